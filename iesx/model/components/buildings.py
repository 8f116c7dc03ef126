"""Buildings: one heat capacity behind one resistance, kept within a band of comfort."""

import numpy as np
import xarray as xr

from iesx.model.algebra import finite
from iesx.model.system import System
from iesx.physics.demand import building_climate


def add(system: System) -> None:
    climate = building_climate(system.whole_case)
    buildings = system.during(climate)
    names, comfort = buildings.indexes["building"], buildings.comfort_c
    has_inertia = bool(system.case.heat_inertia)
    most = (buildings.number * buildings.max_heat_mw).rename(None)
    heat = system.add_dispatch("building_heat_mw", names, upper=most)
    coldest = comfort - has_inertia * buildings.below_comfort_k
    warmest = comfort + has_inertia * buildings.above_comfort_k
    indoor = system.add_dispatch(
        "building_indoor_c", names, coldest.rename(None), warmest.rename(None)
    )
    system.limits["building_heat_mw", "upper"] = [buildings.max_heat_mw]
    system.limits["building_indoor_c", "lower"] = [buildings.below_comfort_k]
    system.limits["building_indoor_c", "upper"] = [buildings.above_comfort_k]

    # Over a step the temperature decays toward the one that the step's heat would sustain.
    capacity = has_inertia * buildings.heat_capacity_mwh_k
    time_constant_h = (buildings.resistance_k_mw * capacity).clip(min=1e-300)
    closing = -np.expm1(-system.step_hours / time_constant_h)
    given = buildings.initial_c
    before = system.before(
        indoor, system.last("building_indoor_c", xr.where(given.notnull(), given, comfort))
    )
    sustained = before + (indoor - before) / closing
    if buildings.spare_k.any():
        sustained = sustained - system.add_dispatch(
            "building_let_in_k", names, upper=buildings.spare_k.rename(None)
        )
    needed = (sustained - buildings.unheated_c) * (buildings.number / buildings.resistance_k_mw)
    system.constrain("building_heat_balance", heat == needed)

    if has_inertia:
        condition = xr.DataArray(np.inf, name="the condition")
        if (is_limited := buildings.max_change_k_h < np.inf).any():
            column = buildings.max_change_k_h
            most = finite(column) * system.step_hours
            system.constrain("building_warming", indoor - before <= most, is_limited, column)
            system.constrain("building_cooling", before - indoor <= most, is_limited, column)
        if (applies := buildings.condition == "mean_temperature").any():
            warmer = (indoor - comfort).sum("hour") + system.so_far(
                "building_indoor_c", climate.comfort_c
            )
            system.constrain("building_mean_temperature", warmer == 0, applies, condition)
        if (applies := buildings.condition == "total_heat").any():
            surplus = (heat - buildings.steady_mw).sum("hour")
            surplus = surplus + system.so_far("building_heat_mw", climate.steady_mw)
            system.constrain("building_total_heat", surplus >= 0, applies, condition)

    system.inject(-heat, buildings.node)
    system.report("building_heat_mw", heat)
    system.report("building_indoor_c", indoor)
    system.report("building_stored_mwh", (indoor - comfort) * (buildings.number * capacity))
