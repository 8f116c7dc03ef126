"""How far a reduced case's series are from the true ones."""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from iesx.case.derived.columns import with_derived
from iesx.case.load import check_case
from iesx.case.schema import PROFILES
from iesx.case.schema.columns import TIME
from iesx.errors import CaseError, IesxWarning
from iesx.results.schema import REDUCTION, described
from iesx.studies.reduction.pinning import changes_by_cut

_SHARES = (np.arange(2000) + 0.5) / 2000  # of the time, at which duration curves are compared


def reduction_error(case: xr.Dataset, reduced: xr.Dataset) -> xr.Dataset:
    """For each hourly series, the error of its mean, its ends and its duration curve."""
    case, reduced = with_derived(check_case(case)), with_derived(check_case(reduced))
    for change in changes_by_cut(case, reduced):
        warnings.warn(change, IesxWarning, stacklevel=2)
    errors, seen = {}, set()
    shared = {d: case.indexes[d] for d in TIME[:2] if case.indexes[d].equals(reduced.indexes[d])}
    for label, name, row in _series(case):
        if name not in reduced or any(at not in reduced.indexes[dim] for dim, at in row.items()):
            raise CaseError(f"The reduced case lacks the series {label}.")
        true, approximate = (
            _figures_by_block(either, name, row, shared) for either in (case, reduced)
        )
        key = np.r_[true, approximate].round(6).tobytes()
        if np.isfinite(true).all() and np.ptp(true) and key not in seen:
            seen.add(key)
            scale = abs(true).max(axis=1, keepdims=True)
            error = (approximate - true) / np.where(scale > 0, scale, scale.max())
            by_block = np.c_[error[:, :3], np.sqrt(np.mean(error[:, 3:] ** 2, axis=1))]
            errors[label] = [column[abs(column).argmax()] for column in by_block.T]
    values = np.reshape(list(errors.values()), (-1, len(REDUCTION))).T
    table = xr.Dataset(
        {name: ("series", column) for name, column in zip(REDUCTION, values, strict=True)},
        {"series": np.array(list(errors), dtype=object)},
    )
    return described(table, REDUCTION, case)


def _series(case: xr.Dataset) -> Iterator[tuple[str, str, dict]]:
    """Profiles first, so that a column that holds one goes by the profile's name."""
    for name in sorted(map(str, case.data_vars), key=lambda name: name != PROFILES):
        variable = case.variables[name]
        if "hour" in variable.dims and variable.dtype.kind == "f":
            if (dim := variable.dims[-1]) in TIME:
                yield name, name, {}
            for row in () if dim in TIME else case.indexes[dim]:
                yield row if name == PROFILES else f"{name} {row}", name, {dim: row}


def _figures_by_block(case: xr.Dataset, name: str, row: dict, blocks: dict) -> np.ndarray:
    """By year and scenario, where opposite errors would cancel, or a large one hide a small."""
    picks = (dict(zip(blocks, labels, strict=True)) for labels in product(*blocks.values()))
    return np.array([_figures(case, name, row | pick) for pick in picks])


def _figures(case: xr.Dataset, name: str, row: dict) -> np.ndarray:
    """Mean, highest, lowest, and the duration curve."""
    series = case[name].sel({dim: label for dim, label in row.items() if dim in case[name].dims})
    chance = 1.0 if "scenario" in row else case.scenario_probability
    both = xr.broadcast(series, chance * case.period_weight)
    values, weights = (array.transpose(*both[0].dims).to_numpy().ravel() for array in both)
    curve = np.quantile(values, _SHARES, weights=weights, method="inverted_cdf")
    with np.errstate(invalid="ignore"):
        return np.r_[values @ weights / weights.sum(), values.max(), values.min(), curve]
