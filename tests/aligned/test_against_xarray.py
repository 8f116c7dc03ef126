"""Each shortcut gives what plain xarray gives, also where it must hand over to xarray."""

import operator

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from iesx.aligned import (
    aligned_array,
    aligned_dataset,
    assigned,
    if_else,
    looked_up,
    plain_dataset,
    renamed_part,
    selected_rows,
)

LABELS = {"year": [2030, 2035], "hour": [0.0, 1.0, 2.0], "store": ["b", "a", "007"]}
NAMES = np.array(["007", "b", "b"], dtype=object)

OPERATIONS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "pow", "lt", "ge", "eq", "ne")},
    "scalars": lambda a, b: 1 - (-a) ** 2 / 3 + abs(a) * np.float64(2),
    "logic": lambda a, b: ~(a > 0) & (b > 0) | True & a.isnull(),
    "ufunc": lambda a, b: np.maximum(a, b),
    "one ufunc": lambda a, b: np.isfinite(a),
    "fillna": lambda a, b: a.fillna(b),
    "fillna with a whole number": lambda a, b: a.fillna(0),
    "where": lambda a, b: a.where(b > 0),
    "where, else": lambda a, b: a.where(b > 0, 7),
    "where of flags": lambda a, b: (a > 0).where(b > 0),
    "clip": lambda a, b: a.clip(min=0).clip(max=b),
    "astype": lambda a, b: a.notnull().astype(float),
    "isin": lambda a, b: a.isin([1, 2]),
    **{f"{name} of all": lambda a, b, name=name: getattr(a, name)() for name in ("any", "all", "sum", "max", "min")},
    **{f"{name} by hour": lambda a, b, name=name: getattr(a, name)("hour") for name in ("any", "all", "sum", "max", "min")},
    "over no dimension": lambda a, b: (a > 0).any([]) + a.max([]) + a.sum([]),
    "count": lambda a, b: (a > 0).sum(list(a.dims[:2])),
    "transpose": lambda a, b: a.transpose("year", "hour", ..., missing_dims="ignore"),
    "transpose strictly": lambda a, b: a.transpose(..., "hour"),
    "reverse": lambda a, b: a.transpose(),
    "rename": lambda a, b: a.rename(year="vintage"),
    "no name": lambda a, b: a.rename(None),
    "copy": lambda a, b: a.copy(data=np.ones(a.shape)),
    "isel": lambda a, b: a.isel(store=np.array([1, 0, -1])),
    "sel": lambda a, b: a.sel(store=NAMES),
    "sel by index": lambda a, b: a.sel({"store": pd.Index(["a"], name="store")}),
}  # fmt: skip


def drawn(random):
    """Mostly on the shared labels; at times on fewer, in another order, or with one picked."""
    dims = list(random.permutation(list(LABELS))[: random.integers(4)])
    values = random.choice([np.nan, np.inf, -2.0, 0, 1, 2, 3.5], [len(LABELS[d]) for d in dims])
    coords = {str(d): np.array(LABELS[d], dtype=object if d == "store" else None) for d in dims}
    array = xr.DataArray(values, coords, list(coords), name=random.choice(["x", "y"]).item())
    if dims and (twist := random.integers(10)) < 3:
        array = array.isel({str(dims[0]): [[1, 0], slice(None, None, -1), 0][twist]})
    return array


def outcome(operation, *operands):
    try:
        return operation(*operands)
    except (KeyError, ValueError):
        return None


def assert_same(found, expected):
    assert (found is None) == (expected is None)
    if expected is not None:
        assert (found.dims, found.dtype) == (expected.dims, expected.dtype)
        np.testing.assert_array_equal(found.data, expected.data)
        if isinstance(expected, xr.DataArray):
            assert found.name == expected.name
            assert {n: c.data.tolist() for n, c in found.coords.items()} == {n: c.data.tolist() for n, c in expected.coords.items()}  # fmt: skip


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_arrays_give_what_xarray_gives(seed):
    random = np.random.default_rng(seed)
    a, b = drawn(random), drawn(random)
    for name, operation in OPERATIONS.items():
        expected = outcome(operation, a, b)
        assert_same(outcome(operation, aligned_array(a), aligned_array(b)), expected)
        assert_same(outcome(operation, aligned_array(a), b), expected)
        if name == "where":
            assert_same(
                outcome(if_else, a > 0, b, 0), outcome(xr.where, (a > 0).rename(None), b, 0)
            )
        if name in ("add", "sub", "mul", "truediv", "pow", "ufunc"):
            assert_same(outcome(operation, a, aligned_array(b)), expected)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_variables_give_what_xarray_gives(seed):
    random = np.random.default_rng(seed)
    plain = [drawn(random).variable, drawn(random).variable]
    aligned = [aligned_dataset(xr.Dataset({"v": variable})).variables["v"] for variable in plain]
    for name in OPERATIONS.keys() - {"isin", "rename", "no name", "sel", "sel by index"}:
        assert_same(outcome(OPERATIONS[name], *aligned), outcome(OPERATIONS[name], *plain))


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_datasets_give_what_xarray_gives(seed):
    random = np.random.default_rng(seed)
    level = (("hour", "store"), random.random((3, 3)))
    plain = xr.Dataset({"level": level, "size": ("store", [1, 2, 3]), "rate": 0.1}, LABELS)
    aligned, added, rows = aligned_dataset(plain), {"new": drawn(random)}, np.array([2, 0])
    for found, expected in (
        (renamed_part(aligned, {"size": "s"}), plain[["size"]].rename_vars(size="s")),
        (selected_rows(aligned, "store", rows), plain.isel(store=rows)),
        (assigned(aligned, added), plain.assign(added)),
    ):
        xr.testing.assert_identical(plain_dataset(found), expected)
    assert_same(aligned.level, plain.level)
    assert_same(aligned.sel(store="a").level, plain.sel(store="a").level)
    names = xr.DataArray(NAMES, {"line": ["l1", "l2", "l3"]})
    assert_same(looked_up(plain.level, "store", names), plain.level.sel(store=names).drop_vars("store"))  # fmt: skip
