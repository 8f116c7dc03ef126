"""Columns that are another way to give others. A stored case keeps them as they were typed."""

import numpy as np
import xarray as xr

from iesx.case.access import ever, has_table, positions_in
from iesx.case.columns import TIME
from iesx.case.schema import COMMITTABLE, SIZED, SIZES, TABLES

_KJ_A_MWH = 3.6e6
_FOR_LONG_H = 1e6
_RETIRING = ("generator", "converter", "store", "chp")
_ENDED = {
    "initial_on_hours": -_FOR_LONG_H, "initial_output_mw": 0.0, "plan_mw": 0.0,
    "initial_level_mwh": 0.0, "final_level_mwh": 0.0,
}  # fmt: skip


def water_mwh_m3_k(case: xr.Dataset) -> float:
    return float(case.heat_density_kg_m3) * float(case.heat_specific_heat_kj_kg_k) / _KJ_A_MWH


def store_density_mwh_m3(case: xr.Dataset) -> xr.DataArray:
    """NaN for a store whose volume is unknown."""
    given, hot, cold = (case.variables[f"store_{n}"] for n in ("density_mwh_m3", "hot_c", "cold_c"))
    water = water_mwh_m3_k(case) * (hot - cold)
    density = given.where(given.notnull(), water.where(water > 0))
    return xr.DataArray(density, {dim: case.indexes[dim] for dim in density.dims})


def highest_chp_power_mw(case: xr.Dataset) -> xr.DataArray:
    highest = case.chp_capacity_mw.fillna(0)
    if has_table(case, "chp_corners"):
        owners = positions_in(case, "chp", case.chp_corner_chp)
        np.maximum.at(highest.data, owners, case.chp_corner_power_mw.data)
    return highest


def with_derived(case: xr.Dataset) -> xr.Dataset:
    """The case with volumes as energy, wind speeds as availability, and what retires as gone."""
    changes: dict[str, xr.DataArray] = {}
    if has_table(case, "generators") and case.generator_wind_speed_m_s.notnull().any():
        changes |= _from_wind(case)
    if has_table(case, "stores") and (density := store_density_mwh_m3(case)).notnull().any():
        changes |= _from_volumes(case, density)
    changes |= _from_retirement(case.assign(changes) if changes else case)
    changes |= _from_lost_capacity(case, changes)
    changes |= _from_initial_output(case.assign(changes) if changes else case)
    ordered = {n: a.transpose(*TIME, ..., missing_dims="ignore") for n, a in changes.items()}
    return case.assign(ordered) if changes else case


def counts_from_output(case: xr.Dataset, dim: str) -> xr.DataArray:
    """By row, whether any limit counts from the output of the step before."""
    up, down, stop = (case[f"{dim}_{c}"] for c in ("ramp_mw_h", "ramp_down_mw_h", "max_start_mw"))
    return ever(up < np.inf) | ever(down < np.inf) | ever(stop < np.inf)


def _from_initial_output(case: xr.Dataset) -> dict[str, xr.DataArray]:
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
    return changes


def _from_retirement(case: xr.Dataset) -> dict[str, xr.DataArray]:
    changes = {}
    for dim in _RETIRING:
        if dim not in case.dims or (year := case[f"{dim}_retire_year"]).isnull().all():
            continue
        is_retired = case.year >= year
        if dim != "chp":  # which has no size, and is switched off instead
            sizes = [f"{p}capacity_{s}" for table, p, s in SIZES if TABLES[table].dim == dim]
            for column in (*sizes, "reactive_min_mvar", "reactive_max_mvar"):
                if (name := f"{dim}_{column}") in case:
                    changes[name] = case[name] * ~is_retired
            floor = f"{dim}_min_capacity_{SIZED[f'{dim}s'][0]}"  # on what may be retired early
            changes[floor] = case[floor] * ~(is_retired & case[f"{dim}_can_retire"])
            changes[f"{dim}_retire_year"] = np.nan * year
    return changes


def _from_lost_capacity(
    case: xr.Dataset, derived: dict[str, xr.DataArray]
) -> dict[str, xr.DataArray]:
    """States are those of what stood. What is added in its place starts off and empty."""
    changes: dict[str, xr.DataArray] = {}
    for dim in (dim for dim in _RETIRING if dim in case.dims):
        ends = {f"{dim}_{column}": end for column, end in _ENDED.items()}
        states = [n for n in ends if n in case and not np.isnan(case.variables[n].data).all()]
        if not states:
            continue
        is_gone = case.year >= case[f"{dim}_retire_year"]
        if dim != "chp":
            name = f"{dim}_capacity_{SIZED[f'{dim}s'][0]}"
            stands = derived.get(name, case[name]) + 0 * case.year > 0
            is_gone = is_gone | (~stands & (stands.cumsum("year") > 0))
        if is_gone.any():
            changes |= {n: case[n].where(case[n].isnull() | ~is_gone, ends[n]) for n in states}
    return changes


def _from_wind(case: xr.Dataset) -> dict[str, xr.DataArray]:
    speed, start = case.generator_wind_speed_m_s, case.generator_cut_in_m_s
    rising = ((speed - start) / (case.generator_rated_m_s - start)).clip(0, 1)
    curve = rising.where(speed <= case.generator_cut_out_m_s, 0).where(speed.notnull(), 1)
    return {
        "generator_availability": case.generator_availability * curve,
        "generator_wind_speed_m_s": np.nan * start,
    }


def _from_volumes(case: xr.Dataset, density: xr.DataArray) -> dict[str, xr.DataArray]:
    def either(first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
        return (first.fillna(0) + second.fillna(0)).where(first.notnull() | second.notnull())

    capex = either(case.store_capex, case.store_capex_m3 / density)
    standing = either(case.store_capacity_mwh, case.store_capacity_m3 * density)
    most = (case.store_max_capacity_m3 * density).fillna(np.inf)
    empty = np.nan * density
    return {
        "store_capex": capex,
        "store_capacity_mwh": standing.where(standing.notnull() | ~ever(capex.notnull()), 0),
        "store_max_capacity_mwh": xr.ufuncs.minimum(case.store_max_capacity_mwh, most),
        "store_unit_mwh": case.store_unit_mwh.fillna(case.store_unit_m3 * density),
        "store_capex_m3": empty,
        "store_capacity_m3": empty,
        "store_unit_m3": empty,
        "store_max_capacity_m3": empty.fillna(np.inf),
    }
