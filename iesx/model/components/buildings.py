"""Buildings: one heat capacity behind one resistance, kept within a band of comfort."""

import numpy as np
import xarray as xr

from iesx.model.algebra import Linear, finite
from iesx.model.states import state_before
from iesx.model.system import System
from iesx.physics.components.buildings import building_climate

_CONDITION = xr.DataArray(np.inf, name="the condition")


def add(system: System) -> None:
    climate = building_climate(system.whole_case)
    buildings, has_inertia = system.during(climate), bool(system.case.heat_inertia)
    capacity_mwh_k = has_inertia * buildings.heat_capacity_mwh_k
    heat = add_heat(system, buildings)
    indoor = add_comfort_band(system, buildings, has_inertia)
    initial = xr.where(buildings.initial_c.notnull(), buildings.initial_c, buildings.comfort_c)
    before = state_before(system, "buildings", indoor, initial)

    add_heat_balance(system, buildings, capacity_mwh_k, heat, indoor, before)
    if has_inertia:
        add_change_limits(system, buildings, indoor, before)
        add_mean_temperature(system, buildings, indoor, climate)
        add_total_heat(system, buildings, heat, climate)

    system.report("building_heat_mw", heat)
    system.report("building_indoor_c", indoor)
    stored = (indoor - buildings.comfort_c) * (buildings.number * capacity_mwh_k)
    system.report("building_stored_mwh", stored)


def add_heat(system: System, buildings: xr.Dataset) -> Linear:
    """The heat to all buildings of a row, up to `max_heat_mw` each."""
    upper = (buildings.number * buildings.max_heat_mw).rename(None)
    heat = system.add_dispatch("building_heat_mw", buildings.indexes["building"], upper=upper)
    system.limits["building_heat_mw", "upper"] = [buildings.max_heat_mw]
    return heat


def add_comfort_band(system: System, buildings: xr.Dataset, has_inertia: bool) -> Linear:
    """The indoor temperature, within its band (Cheng 23)."""
    name, comfort = "building_indoor_c", buildings.comfort_c
    coldest = (comfort - has_inertia * buildings.below_comfort_k).rename(None)
    warmest = (comfort + has_inertia * buildings.above_comfort_k).rename(None)
    indoor = system.add_dispatch(name, buildings.indexes["building"], coldest, warmest)
    system.limits[name, "lower"] = [buildings.below_comfort_k]
    system.limits[name, "upper"] = [buildings.above_comfort_k]
    return indoor


def add_heat_balance(
    system: System,
    buildings: xr.Dataset,
    capacity_mwh_k: xr.DataArray,
    heat: Linear,
    indoor: Linear,
    before: Linear,
) -> None:
    """T = k T[h−1] + (1 − k) (T_u + R Q), with k = exp(−Δt / (R C)), solved for Q (Cheng 22)."""
    time_constant_h = (buildings.resistance_k_mw * capacity_mwh_k).clip(min=1e-300)
    one_less_k = -np.expm1(-system.step_hours / time_constant_h)
    steady_c = before + (indoor - before) / one_less_k  # T_u + R Q, which T decays toward
    if buildings.spare_k.any():
        names, spare_k = buildings.indexes["building"], buildings.spare_k.rename(None)
        steady_c = steady_c - system.add_dispatch("building_let_in_k", names, upper=spare_k)
    needed = (steady_c - buildings.unheated_c) * (buildings.number / buildings.resistance_k_mw)
    system.constrain("building_heat_balance", heat == needed)


def add_change_limits(
    system: System, buildings: xr.Dataset, indoor: Linear, before: Linear
) -> None:
    """|T − T[h−1]| ≤ max_change_k_h · Δt (Wang 50)."""
    if (applies := (limit := buildings.max_change_k_h) < np.inf).any():
        max_change_k = finite(limit) * system.step_hours
        system.constrain("building_warming", indoor - before <= max_change_k, applies, limit)
        system.constrain("building_cooling", before - indoor <= max_change_k, applies, limit)


def add_mean_temperature(
    system: System, buildings: xr.Dataset, indoor: Linear, climate: xr.Dataset
) -> None:
    """Over a period, the temperature averages the comfortable one (Cheng 23)."""
    if (applies := buildings.condition == "mean_temperature").any():
        warmer = (indoor - buildings.comfort_c).sum("hour")
        warmer = warmer + system.so_far("building_indoor_c", climate.comfort_c)
        system.constrain("building_mean_temperature", warmer == 0, applies, _CONDITION)


def add_total_heat(
    system: System, buildings: xr.Dataset, heat: Linear, climate: xr.Dataset
) -> None:
    """Over a period, a building gets no less heat than steady comfort would take (Wang 53)."""
    if (applies := buildings.condition == "total_heat").any():
        surplus = (heat - buildings.steady_mw).sum("hour")
        surplus = surplus + system.so_far("building_heat_mw", climate.steady_mw)
        system.constrain("building_total_heat", surplus >= 0, applies, _CONDITION)
