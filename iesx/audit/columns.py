"""A case's columns as plain arrays, and what they mean once wind, volumes and retirement count.

Every array has the axes (year, scenario, period, hour, row), of length 1 where it is constant.
"""

from typing import Any

import numpy as np
import xarray as xr

from iesx.case.schema import COMMITTABLE, COMPONENTS, SIZED, TABLES
from iesx.case.schema.columns import TIME

YEAR, SCENARIO, PERIOD, HOUR, ROW = range(5)
ALL_TIME = (YEAR, SCENARIO, PERIOD, HOUR)


class Columns:
    """One table's columns as attributes. Assigning to one leaves the case as it is."""

    def __init__(self, case: xr.Dataset, table: str) -> None:
        self._case, self._table = case, TABLES[table]

    def __getattr__(self, column: str) -> np.ndarray:
        variable = self._case.variables[self._table.variable(column)]
        is_text = variable.dtype == object
        vars(self)[column] = variable.to_numpy() if is_text else spread(variable, self._table.dim)
        return vars(self)[column]

    def __setattr__(self, column: str, values: Any) -> None:
        vars(self)[column] = values


def spread(variable: xr.Variable, dim: str | None) -> np.ndarray:
    dims = (*TIME, None if dim in TIME else dim)
    places, shape = [dims.index(d) for d in variable.dims], [1] * len(dims)
    values = variable.to_numpy()
    for place, size in zip(places, values.shape, strict=True):
        shape[place] = size
    order = sorted(range(len(places)), key=places.__getitem__)
    return values.transpose(order).reshape(shape).astype(float, copy=False)


def first_known(*choices: np.ndarray | float) -> np.ndarray:
    known = np.asarray(choices[0])
    for choice in choices[1:]:
        known = np.where(np.isnan(known), choice, known)
    return known


def ever(condition: np.ndarray) -> np.ndarray:
    """By row."""
    return np.asarray(condition.any(axis=ALL_TIME))


def is_retired(case: xr.Dataset, units: Columns) -> np.ndarray:
    return case.year.to_numpy().reshape(-1, 1, 1, 1, 1) >= units.retire_year


def growth(case: xr.Dataset, rate: np.ndarray) -> np.ndarray:
    years = case.year.to_numpy()
    return (1 + rate) ** (years - years[0]).reshape(-1, 1, 1, 1, 1)


def planned_size(case: xr.Dataset, table: str, units: Columns, column: str) -> np.ndarray:
    """What stands before any decision."""
    grows = "growth" in TABLES[table].by_name
    return getattr(units, column) * (growth(case, units.growth) if grows else 1)


def annuity(rate: float, life: np.ndarray) -> np.ndarray:
    return np.nan_to_num(rate / (1 - (1 + rate) ** -life) if rate > 1e-9 else 1 / life)


def effective_columns(case: xr.Dataset, table: str, edition: int) -> Columns:
    units = Columns(case, table)
    if table == "generators":
        _apply_wind(units)
    if table == "stores":
        _apply_volumes(case, units)
    if "retire_year" in TABLES[table].by_name:
        _apply_retirement(case, table, units, edition)
    if TABLES[table].dim in COMMITTABLE and case.time_cyclic:
        _apply_initial_output(units, edition)
    return units


def _apply_wind(turbines: Columns) -> None:
    speed, cut_in, rated = turbines.wind_speed_m_s, turbines.cut_in_m_s, turbines.rated_m_s
    if not np.isnan(speed).all():
        share = np.select(
            [np.isnan(speed), (speed > turbines.cut_out_m_s) | (speed <= cut_in), speed >= rated],
            [1.0, 0.0, 1.0],
            1 - (rated - speed) / np.where(rated > cut_in, rated - cut_in, np.nan),
        )
        turbines.availability = turbines.availability * share


def _apply_volumes(case: xr.Dataset, stores: Columns) -> None:
    kwh_kg = float(case.heat_specific_heat_kj_kg_k) * (stores.hot_c - stores.cold_c) / 3600
    water = np.where(kwh_kg > 0, kwh_kg * float(case.heat_density_kg_m3) / 1000, np.nan)
    stores.density_mwh_m3 = density = first_known(stores.density_mwh_m3, water)
    if np.isnan(density).all():
        return

    def total(by_energy: np.ndarray, by_volume: np.ndarray) -> np.ndarray:
        return first_known(by_energy + by_volume, by_energy, by_volume)

    stores.capex = total(stores.capex, stores.capex_m3 / density)
    standing = total(stores.capacity_mwh, stores.capacity_m3 * density)
    stores.capacity_mwh = first_known(standing, np.where(ever(~np.isnan(stores.capex)), 0, np.nan))
    stores.max_capacity_mwh = np.fmin(stores.max_capacity_mwh, stores.max_capacity_m3 * density)
    stores.unit_mwh = first_known(stores.unit_mwh, stores.unit_m3 * density)


def _apply_retirement(case: xr.Dataset, table: str, units: Columns, edition: int) -> None:
    retired = states_end = is_retired(case, units)
    if edition < 3 and table in SIZED:  # a row that could be added to kept its states
        states_end = retired & ~ever(~np.isnan(units.capex))
    elif table in SIZED:  # they also end where a profile takes away all that stood
        size = getattr(units, SIZED[table].name)
        states_end = retired | ((size == 0) & (np.maximum.accumulate(size, axis=0) > 0))

    def end(column: str, where: np.ndarray, value: float = 0.0) -> None:
        if column in TABLES[table].by_name:
            typed = getattr(units, column)
            setattr(units, column, np.where(where & ~np.isnan(typed), value, typed))

    if edition < 3:
        for column in (*COMPONENTS[table].boundary_states, "plan_mw"):
            end(column, states_end)
        end("initial_on_hours", states_end, -1.0)
    else:
        end_states(table, units, states_end)
    if table in SIZED:  # a CHP unit has no size, and is switched off instead
        sizes = [size.name for size in COMPONENTS[table].sizes]
        for column in (*sizes, "reactive_min_mvar", "reactive_max_mvar"):
            end(column, retired)
        if edition >= 3:
            end(f"min_{sizes[0]}", retired & (units.can_retire > 0))


def end_states(table: str, units: Columns, is_gone: np.ndarray) -> None:
    """They count as empty, but for a 0 and for a CHP unit's planned power."""
    for column in COMPONENTS[table].boundary_states + ["plan_mw"] * (table == "chps"):
        typed, rest = getattr(units, column), 0.0 if column == "plan_mw" else np.nan
        setattr(units, column, np.where(is_gone & (typed != 0) & ~np.isnan(typed), rest, typed))


def _apply_initial_output(units: Columns, edition: int) -> None:
    """A unit that ramps from a given output starts in that status, and not in its last step's."""
    has_ramp = np.isfinite(units.ramp_mw_h[:, :, :, :1])
    if edition >= 3:
        has_ramp = ever(
            np.isfinite(units.ramp_mw_h)
            | np.isfinite(units.ramp_down_mw_h)
            | np.isfinite(units.max_start_mw)
        )
    output = units.initial_output_mw
    applies = (units.committable > 0) & has_ramp & ~np.isnan(output)
    implied = np.where(applies, np.where(output > 0, np.inf, -np.inf), np.nan)
    units.initial_on_hours = first_known(units.initial_on_hours, implied)
