"""The states that a period starts from and must end in, as far as they apply."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from iesx.case.access import ever, in_case, with_columns
from iesx.case.schema import BY_DIM, COMMITTABLE, SIZED, with_column

_FOR_LONG_H = 1e6


def with_states(case: xr.Dataset) -> xr.Dataset:
    """Of a derived case: without the states of what is gone, and with those that others imply."""
    return _with_implied_status(without_states(case, is_gone))


def counts_from_output(case: xr.Dataset, dim: str) -> xr.DataArray:
    """By row, whether any limit counts from the output of the step before."""
    up, down, stop = (case[f"{dim}_{c}"] for c in ("ramp_mw_h", "ramp_down_mw_h", "max_start_mw"))
    return ever(up < np.inf) | ever(down < np.inf) | ever(stop < np.inf)


def has_no_capacity(case: xr.Dataset, dim: str) -> xr.DataArray:
    """By year and row. A CHP unit has no size."""
    if (size := SIZED.get(BY_DIM[dim].name)) is None:
        return xr.zeros_like(case.year, dtype=bool)
    return case[size.result("capacity")] + 0 * case.year == 0


def is_gone(case: xr.Dataset, dim: str) -> xr.DataArray:
    is_empty = has_no_capacity(case, dim)
    return (case.year >= case[f"{dim}_retire_year"]) | (is_empty & ((~is_empty).cumsum("year") > 0))


def without_states(
    case: xr.Dataset, where: Callable[[xr.Dataset, str], xr.DataArray]
) -> xr.Dataset:
    """What is built there starts as a row without states does. A 0 holds for it too."""
    changes = {}
    for units in in_case(case, with_column("retire_year")):
        dim, names = units.dim, [units.variable(column) for column in units.boundary_states]
        names += ["chp_plan_mw"] * (dim == "chp")
        names = [name for name in names if np.nan_to_num(case.variables[name].data).any()]
        if names and (has_ended := where(case, dim)).any():
            for name in names:
                rest = 0.0 if name == "chp_plan_mw" else np.nan
                changes[name] = case[name].where(~(has_ended & (abs(case[name]) > 0)), rest)
    return with_columns(case, changes)


def _with_implied_status(case: xr.Dataset) -> xr.Dataset:
    """A unit that ramps from a given output has that status too, and not its last step's."""
    changes = {}
    for dim in (dim for dim in COMMITTABLE if dim in case.dims and case.time_cyclic):
        if not case[f"{dim}_committable"].data.any():
            continue
        output, since = case[f"{dim}_initial_output_mw"], case[f"{dim}_initial_on_hours"]
        applies = case[f"{dim}_committable"] & counts_from_output(case, dim)
        if (applies := applies & output.notnull() & since.isnull()).any():
            long_ago = xr.where(output > 0, _FOR_LONG_H, -_FOR_LONG_H)
            changes[f"{dim}_initial_on_hours"] = xr.where(applies, long_ago, since)
    return with_columns(case, changes)
