"""What each flexibility contributes: alone, when left out, and its Shapley share."""

import warnings
from collections.abc import Mapping
from itertools import combinations, product
from math import comb
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from iesx.case.access import has_table, is_switched_on
from iesx.case.load import check_case
from iesx.case.parse.assemble import flatten
from iesx.case.schema import BASE, VIRTUAL_STORAGE
from iesx.case.sweeps import sweep_of
from iesx.case.variants import share_a_cell
from iesx.errors import CaseError, IesxWarning
from iesx.model.hook import Hook
from iesx.physics.gas import pipe_constants
from iesx.results.schema import FILE_ATTRS
from iesx.studies.study import study

# Each flexibility that a case may have: its table, and the setting that switches it off.
_BUILT_IN = {
    **{s.flexibility or c.name: (c.name, s.switch) for c, s in VIRTUAL_STORAGE},
    "shifting": ("loads", "response.shifting"),
    "tariffs": ("tariffs", "response.tariffs"),
    "incentives": ("incentives", "response.incentives"),
}
_MAX_FLEXIBILITIES = 8  # flexibilities; each doubles the runs
_MEASURES = ("alone", "left_out", "shapley")


def contributions(
    case: xr.Dataset,
    flexibilities: Mapping[str, Mapping[str, Any]] | None = None,
    output: str | PathLike[str] | None = None,
    *,
    hook: Hook | None = None,
    progress: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The cost, curtailment and storage that each flexibility avoids.

    `flexibilities` gives, by name, the overrides that take each one away. By default they are the
    case's pipes, buildings, hot-water tanks, linepack and demand response. Every combination is
    solved, as a `study` that is saved as `output`.
    """
    case = check_case(case)
    removals = _removals(case, flexibilities)
    names = list(removals)
    subsets = [lacking for n in range(len(names) + 1) for lacking in combinations(names, n)]
    labels = [f"without {' + '.join(lacking)}" if lacking else BASE for lacking in subsets]
    variants = {
        label: {key: value for name in lacking for key, value in removals[name].items()}
        for label, lacking in zip(labels[1:], subsets[1:], strict=True)
    }
    case.attrs.pop("variant", None)  # a variant is the base here
    solving = {"hook": hook, "progress": progress, "workers": workers, "client": client}
    with study(case, output, variants=variants, **solving) as runs:
        totals, gaps = _totals(runs), (runs.objective - runs.bound).load()
        if lost := runs.variant[runs.objective.isnull().any(runs.status.dims[1:])].data.tolist():
            message = f'No plan in "{lost[0]}", so what depends on it is NaN. iesx.solve says why.'
            warnings.warn(message, IesxWarning, stacklevel=2)

    coords = {"flexibility": np.array(names, object), "measure": np.array(_MEASURES, object)}
    weights = xr.DataArray(_weights(names, subsets), coords | {"variant": labels})

    def combined(values: xr.DataArray, by: xr.DataArray) -> xr.DataArray:
        terms = (by * values).where(by != 0, 0)
        return terms.sum("variant", skipna=False).assign_attrs(values.attrs)

    savings = xr.Dataset({name: combined(values, weights) for name, values in totals.items()})
    # Each run's true optimum lies between its bound and its objective.
    too_high, too_low = (combined(gaps, (sign * weights).clip(min=0)) for sign in (1, -1))
    tolerance = xr.ufuncs.maximum(too_high, too_low)
    about = {"units": case.attrs["currency"], "long_name": "How far the runs' gaps let it be off"}
    is_harmful = savings.cost_saved < -tolerance - 1e-6 * (1 + abs(totals["cost_saved"]).max())
    for name in savings.flexibility[is_harmful.any(is_harmful.dims[1:])].data:
        message = f'Taking "{name}" away lowers the cost, so that changes more than a freedom.'
        warnings.warn(message, IesxWarning, stacklevel=2)
    savings["cost_tolerance"] = tolerance.assign_attrs(about)
    return savings.assign_attrs({name: case.attrs[name] for name in FILE_ATTRS})


def _removals(
    case: xr.Dataset, flexibilities: Mapping[str, Mapping[str, Any]] | None
) -> dict[str, dict[str, Any]]:
    if flexibilities is None:
        flexibilities = {
            name: {setting: False}
            for name, (table, setting) in _BUILT_IN.items()
            if has_table(case, table) and is_switched_on(case, setting)
            if name != "shifting" or case.load_shiftable_share.any()
            if name != "linepack" or pipe_constants(case).linepack_mwh_bar.any()
        }
    if not isinstance(flexibilities, Mapping) or not all(
        isinstance(overrides, Mapping) and overrides for overrides in flexibilities.values()
    ):
        raise CaseError(
            "flexibilities: give each name the overrides that take it away, such as "
            '{"pipes": {"heat.delay": False}}.'
        )
    if not 1 <= len(flexibilities) <= _MAX_FLEXIBILITIES:
        raise CaseError(
            f"flexibilities: there are {len(flexibilities)}. Give 1 to {_MAX_FLEXIBILITIES}."
        )
    removals = {str(name): dict(flatten(overrides)) for name, overrides in flexibilities.items()}
    for (first, overrides), (second, others) in combinations(removals.items(), 2):
        if shared := [key for key in overrides if key in others and overrides[key] != others[key]]:
            raise CaseError(f"flexibilities: {first} and {second} set {shared[0]} differently.")
    for name, overrides in removals.items():
        for key, swept in product(overrides, sweep_of(case)):
            if share_a_cell(key, swept):
                raise CaseError(
                    f"flexibilities: {name} sets {key}, which the sweep of {swept} would set back. "
                    "Take that out of the sweep."
                )
    return removals


def _totals(runs: xr.Dataset) -> dict[str, xr.DataArray]:
    """What each run has of what a flexibility avoids."""
    totals = {"cost_saved": (runs.objective, runs.attrs["currency"], "Discounted cost saved")}
    if "generator_curtailed_mw" in runs:
        energy = runs.generator_curtailed_mw * runs.step_weight_h
        yearly = energy.sum(["scenario", "period", "hour"], skipna=False)
        totals["curtailment_avoided_mwh"] = (yearly, "MWh/year", "Expected curtailment avoided")
    if "store_capacity_mwh" in runs:
        totals["storage_avoided_mwh"] = (runs.store_capacity_mwh, "MWh", "Capacity not needed")
    return {
        name: values.load().drop_attrs(deep=False).assign_attrs(units=units, long_name=about)
        for name, (values, units, about) in totals.items()
    }


def _weights(names: list[str], subsets: list[tuple[str, ...]]) -> np.ndarray:
    """(flexibility, measure, run). Each measure is a mean of (without it) − (with it)."""
    count, place = len(names), {frozenset(lacking): at for at, lacking in enumerate(subsets)}
    weights = np.zeros((count, len(_MEASURES), len(subsets)))
    for number, name in enumerate(names):
        for lacking in (subset for subset in place if name not in subset):
            absent = len(lacking)
            shapley = 1 / (count * comb(count - 1, absent))
            shares = np.array([absent == count - 1, absent == 0, shapley])
            weights[number, :, place[lacking | {name}]] += shares
            weights[number, :, place[lacking]] -= shares
    return weights
