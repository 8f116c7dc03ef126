"""Warnings where a state or a retirement does not do what it seems to, with the amount at stake."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from iesx.case.access import end_year, ever, grown, has_table, names_where, peak, some, table
from iesx.case.derived.columns import highest_chp_power_mw, water_mwh_m3_k, with_derived
from iesx.case.derived.states import counts_from_output, with_states
from iesx.case.schema import COMMITTABLE, SIZED, TABLES
from iesx.case.schema.columns import TIME
from iesx.case.tolerances import exceeds
from iesx.physics.demand import building_climate, hot_water_use
from iesx.physics.gas import pipe_constants


def find_state_doubts(case: xr.Dataset) -> Iterator[str]:
    derived = with_states(with_derived(case))
    yield from _late_retirement(case)
    yield from _idle_outputs(case)
    yield from _orphaned_exchangers(case)
    yield from _free_energy(derived)
    if "plan" not in case.attrs:
        yield from _forced_capacity(derived)


def _late_retirement(case: xr.Dataset) -> Iterator[str]:
    edges = np.r_[case.year.data, end_year(case) + 1]
    for name in (name for name in (*SIZED, "chps") if has_table(case, name)):
        years = case[TABLES[name].variable("retire_year")].to_series()
        years = years[(years > edges[0]) & (years < edges[-1]) & ~years.isin(edges)]
        for year, rows in years.groupby(years):
            until = edges[edges.searchsorted(year)]
            yield (
                f"{name}: {some(rows.index)} retires in {year:.0f}, which is no modelled year, so "
                f"its {_standing(case, name, list(rows.index))} run through {until - 1}, "
                f"{until - year:.0f} years too long. Add {year:.0f} to time.years."
            )


def _standing(case: xr.Dataset, name: str, rows: list[str]) -> str:
    dim, unit = str(TABLES[name].dim), "MWh" if name == "stores" else "MW"
    kept = with_derived(case.assign({f"{dim}_retire_year": np.nan * case[f"{dim}_retire_year"]}))
    sizes = highest_chp_power_mw(case) if dim == "chp" else kept[f"{dim}_capacity_{unit.lower()}"]
    return f"{float(peak(sizes.sel({dim: rows})).sum()):.6g} {unit}"


def _orphaned_exchangers(case: xr.Dataset) -> Iterator[str]:
    if has_table(case, "exchangers"):
        year = case.store_retire_year.sel(store=case.exchanger_store).drop_vars("store")
        paid = case.exchanger_fixed_om * case.exchanger_capacity_mw_k * (case.year >= year)
        if names := names_where(paid > 0):
            yield (
                f"exchangers: {some(names)} outlives its store, and still costs "
                f"{_total(paid, paid > 0)} a year. Give its capacity_mw_k by year."
            )


def _idle_outputs(case: xr.Dataset) -> Iterator[str]:
    for dim in (dim for dim in COMMITTABLE if dim in case.dims):
        if (output := case[f"{dim}_initial_output_mw"]).notnull().any() and (
            names := names_where((output > 0) & ~counts_from_output(case, dim))
        ):
            yield f"{dim}s: {some(names)} has no ramp, so its initial_output_mw has no effect."


def _forced_capacity(case: xr.Dataset) -> Iterator[str]:
    """A state needs a unit to be the state of."""
    for name in (name for name in SIZED if has_table(case, name)):
        units, unit = table(case, name), "MWh" if name == "stores" else "MW"
        columns = [
            c for c in ("initial_output_mw", "initial_level_mwh", "final_level_mwh") if c in units
        ]
        for column in (column for column in columns if (units[column] > 0).any()):
            needed = units[column]
            if name != "stores":
                fall = units.ramp_down_mw_h.fillna(units.ramp_mw_h) * case.time_step_hours
                cannot_stop = needed > units.max_start_mw
                needed = (needed - _at(fall, 0)).where(~units.committable | cannot_stop, 0)
            stands = units[f"capacity_{unit.lower()}"] * grown(
                case, units.get("growth", xr.DataArray(0))
            )
            if names := names_where(held := units.can_retire & (needed > 0)):
                yield (
                    f"{name}: {some(names)} cannot retire the {_total(needed, held)} {unit} that "
                    f"its {column} needs. Give that by year, or leave it empty."
                )
            has_shrunk = ever(~exceeds(needed, stands) & (stands > 0)) & exceeds(needed, stands)
            if names := names_where(built := has_shrunk & units.capex.notnull()):
                yield (
                    f"{name}: the {column} of {some(names)} needs {_total(needed - stands, built)} "
                    f"{unit} more than then stands, which are built at any price. Give it by year."
                )


def _total(amounts: xr.DataArray, where: xr.DataArray) -> str:
    return f"{float(peak(amounts.where(where, 0)).sum()):.6g}"


def _at(values: xr.DataArray, step: int) -> xr.DataArray:
    return values.isel(hour=step, drop=True, missing_dims="ignore")


def _free_energy(case: xr.Dataset) -> Iterator[str]:
    """A period that occurs once may use up what it starts with. One that repeats gets it anew."""
    calendar_years = end_year(case) - int(case.year[0]) + 1
    if float(case.period_weight.sum()) * calendar_years <= 1:
        return
    if has_table(case, "stores") and not case.time_cyclic:
        fall = _at(case.store_soc_min, 0) - _at(case.store_soc_min, -1)
        yearly = _a_year(case, fall.where(case.store_initial_level_mwh.isnull()))
        if names := names_where(yearly > 0):
            yield (
                f"stores: {some(names)} starts each period at a higher soc_min than it ends at, so "
                f"each MWh of capacity gives up to {float(yearly.max()):,.6g} MWh a year for "
                "nothing. Set time.cyclic = true."
            )
    for name, held_mwh, advice in _unreturned_mwh(case):
        yearly = _a_year(case, held_mwh)
        if names := names_where(yearly > 0):
            yield (
                f"{name}: {some(names)} starts each period fuller than it must end, which gives "
                f"up to {float(peak(yearly).sum()):,.6g} MWh a year for nothing. {advice}"
            )


def _a_year(case: xr.Dataset, each_period: xr.DataArray) -> xr.DataArray:
    weighted = each_period.clip(min=0).fillna(0) * case.period_weight * case.scenario_probability
    return weighted.sum(TIME[1:3])


def _unreturned_mwh(case: xr.Dataset) -> Iterator[tuple[str, xr.DataArray, str]]:
    if has_table(case, "stores"):
        stores = table(case, "stores")
        least = np.maximum(
            stores.final_level_mwh.fillna(0), _at(stores.soc_min, -1) * stores.capacity_mwh
        )
        advice = "Set final_level_mwh as high as initial_level_mwh, or leave both empty."
        yield (
            "stores",
            (stores.initial_level_mwh - least).where(exceeds(stores.initial_level_mwh, least)),
            advice,
        )
    if case.time_cyclic:
        return
    advice = "Set time.cyclic = true."
    if has_table(case, "buildings") and case.heat_inertia:
        buildings = building_climate(case)
        start = buildings.initial_c.fillna(_at(buildings.comfort_c, 0))
        cooling = start - _at(buildings.comfort_c - buildings.below_comfort_k, -1)
        yield "buildings", cooling * buildings.number * buildings.heat_capacity_mwh_k, advice
    if has_table(case, "hot_water_tanks") and case.heat_hot_water_inertia:
        tanks = hot_water_use(case)
        cooling = tanks.initial_c.fillna(tanks.comfort_c) - _at(tanks.min_c, -1)
        yield "hot_water_tanks", cooling * tanks.capacity_mwh_k, advice
    if has_table(case, "pipes") and case.heat_delay:
        pipes = table(case, "pipes")
        cooling = sum(
            (pipes[f"initial_{side}_c"] - _at_end(case, f"{side}_min_c", pipes.to_node)).clip(min=0)
            for side in ("supply", "return")
        )
        water_m3 = np.pi / 4 * pipes.diameter_m**2 * pipes.length_m
        yield "pipes", cooling * water_m3 * water_mwh_m3_k(case), advice
    if has_table(case, "gas_pipes"):
        spare_bar = sum(
            _at_end(case, "initial_pressure_bar", nodes) - _at_end(case, "p_min_bar", nodes)
            for nodes in (case.gas_pipe_from_node, case.gas_pipe_to_node)
        )
        yield "gas_pipes", spare_bar / 2 * pipe_constants(case).linepack_mwh_bar, advice


def _at_end(case: xr.Dataset, column: str, nodes: xr.DataArray) -> xr.DataArray:
    """A column of the nodes in the last step, for each row that names one. 0 where it is empty."""
    return _at(case[f"node_{column}"], -1).fillna(0).sel(node=nodes).drop_vars("node")
