"""What stores, built and virtual, hold at the start of each step."""

import numpy as np
import xarray as xr

from iesx.case.access import is_switched_on, table
from iesx.case.derived.columns import with_derived
from iesx.case.derived.states import with_states
from iesx.case.plan.applied import with_plan_applied
from iesx.case.schema import BY_DIM
from iesx.case.schema.component import Component
from iesx.physics.components import physics_of
from iesx.physics.hydraulics import follows_demand, mass_flows_kg_s
from iesx.physics.plug_flow import walls_of
from iesx.results.schema import RESULTS

_ALL_BUT_LOST = 1e-3  # of a level, within a step


def level_before(result: xr.Dataset, case: xr.Dataset, name: str) -> xr.DataArray:
    """Of a level at each step's end. NaN where a selection lacks the step before."""
    level, step, hours = result[name], float(case.time_step_hours), case.hour.data
    if name == "store_level_mwh":
        return _before_in_stores(result, case)
    if name == "gas_pipe_linepack_mwh":
        return level - (result.gas_pipe_inflow_mw - result.gas_pipe_outflow_mw) * step
    earlier = np.roll(hours, 1)[case.indexes["hour"].get_indexer(level.hour.data)]
    before = level.reindex(hour=earlier).assign_coords(hour=level.hour)
    if case.time_cyclic:
        return before
    component = BY_DIM[RESULTS[name].dims.removeprefix("time, ")]
    initial = _initial_mwh(case, component).reset_coords(drop=True)
    initial = initial.isel(hour=0, drop=True, missing_dims="ignore")
    initial = initial.sel({d: level.indexes[d] for d in initial.dims})
    return xr.where(level.hour == hours[0], initial, before).transpose(*level.dims)


def concat_ends(before: xr.DataArray, after: xr.DataArray) -> xr.DataArray:
    """One after the other along `hour`, which loses its labels."""
    ends = [level.drop_vars("hour").reset_coords(drop=True) for level in (before, after)]
    return xr.concat(ends, "hour")


def swing(before: xr.DataArray, after: xr.DataArray) -> xr.DataArray:
    """From the lowest to the highest level of each period."""
    ends = concat_ends(before, after)
    return ends.max("hour") - ends.min("hour")


def _before_in_stores(result: xr.Dataset, case: xr.Dataset) -> xr.DataArray:
    """By their balance, which holds for initial levels and seasonal stores too."""
    stores, step = table(case, "stores"), float(case.time_step_hours)
    stores = stores.sel({dim: result.indexes[dim] for dim in stores.dims})
    gained = (
        result.store_charge_mw * stores.charge_efficiency
        - result.store_discharge_mw / stores.discharge_efficiency
    )
    if "store_heater_mw" in result:
        gained = gained + result.store_heater_mw.fillna(0) * stores.heater_efficiency
    kept = (1 - stores.self_discharge) ** step
    return (result.store_level_mwh - gained * step) / kept.where(kept > _ALL_BUT_LOST)


def _initial_mwh(case: xr.Dataset, component: Component) -> xr.DataArray:
    """At the start of a period that is not cyclic."""
    if component.name == "pipes":
        return _in_pipes(case)
    if storage := component.virtual_storage:
        return physics_of(component).initial_mwh(case) * is_switched_on(case, storage.switch)
    assert component.state is not None
    solved = with_states(with_derived(with_plan_applied(case)))  # what is gone holds nothing
    return solved[component.variable(component.state.initial)].fillna(0)


def _in_pipes(case: xr.Dataset) -> xr.DataArray:
    ambient = case.heat_ambient_c
    ambient = ambient.mean("hour") if "hour" in ambient.dims else ambient
    above_k = case.pipe_initial_supply_c + case.pipe_initial_return_c - 2 * ambient
    held_kg = case.pipe_length_m.copy(data=walls_of(case).held_kg)
    if not follows_demand(case):  # the case's flows, since the result may lack some hours
        flows = mass_flows_kg_s(case) != 0
        held_kg = held_kg * (flows.any("hour") if "hour" in flows.dims else flows)
    return (held_kg * above_k * case.heat_specific_heat_kj_kg_k / 3.6e6).fillna(0)
