"""Columns that are another way to give others. A stored case keeps them as they were typed."""

import numpy as np
import xarray as xr

from iesx.aligned import labelled_array
from iesx.case.access import ever, has_table, positions_in, with_columns
from iesx.case.schema import COMPONENTS, SIZED

_KJ_A_MWH = 3.6e6


def water_mwh_m3_k(case: xr.Dataset) -> float:
    return float(case.heat_density_kg_m3) * float(case.heat_specific_heat_kj_kg_k) / _KJ_A_MWH


def store_density_mwh_m3(case: xr.Dataset) -> xr.DataArray:
    """NaN for a store whose volume is unknown."""
    given, hot, cold = (case.variables[f"store_{n}"] for n in ("density_mwh_m3", "hot_c", "cold_c"))
    water = water_mwh_m3_k(case) * (hot - cold)
    density = given.where(given.notnull(), water.where(water > 0))
    return labelled_array(density.data, map(case.get_index, density.dims))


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
    return with_columns(case, changes)


def _from_retirement(case: xr.Dataset) -> dict[str, xr.DataArray]:
    changes = {}
    for name, size in SIZED.items():  # a CHP unit has no size, and is switched off instead
        dim = size.dim
        if dim not in case.dims or (year := case[f"{dim}_retire_year"]).isnull().all():
            continue
        is_retired = case.year >= year
        sizes = [column.name for column in COMPONENTS[name].sizes]
        for column in (*sizes, "reactive_min_mvar", "reactive_max_mvar"):
            if (variable := f"{dim}_{column}") in case:
                changes[variable] = case[variable] * ~is_retired
        floor = f"{dim}_min_{size.name}"  # on what may be retired early
        changes[floor] = case[floor] * ~(is_retired & case[f"{dim}_can_retire"])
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
    limit = (case.store_max_capacity_m3 * density).fillna(np.inf)
    empty = np.nan * density
    return {
        "store_capex": capex,
        "store_capacity_mwh": standing.where(standing.notnull() | ~ever(capex.notnull()), 0),
        "store_max_capacity_mwh": xr.ufuncs.minimum(case.store_max_capacity_mwh, limit),
        "store_unit_mwh": case.store_unit_mwh.fillna(case.store_unit_m3 * density),
        "store_capex_m3": empty,
        "store_capacity_m3": empty,
        "store_unit_m3": empty,
        "store_max_capacity_m3": empty.fillna(np.inf),
    }
