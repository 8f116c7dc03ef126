"""Consumers' hot-water tanks, whose temperature may float around its mean."""

import numpy as np
import xarray as xr

from iesx.model.system import System
from iesx.physics.components.hot_water_tanks import hot_water_use


def add(system: System) -> None:
    tanks = system.during(hot_water_use(system.whole_case))
    names, comfort = tanks.indexes["hot_water_tank"], tanks.comfort_c
    has_inertia = bool(system.case.heat_hot_water_inertia)
    most = (tanks.number * tanks.max_heat_mw).rename(None)
    heat = system.add_dispatch("hot_water_tank_heat_mw", names, upper=most)
    system.limits["hot_water_tank_heat_mw", "upper"] = [tanks.max_heat_mw]
    coldest, hottest = (tanks.min_c, tanks.max_c) if has_inertia else (comfort, comfort)
    water = system.add_dispatch("hot_water_tank_water_c", names, coldest, hottest)

    # Over a step, drawing keeps exp(−turnover) of the water that was there.
    turnover = tanks.draw_l_h * system.step_hours / tanks.volume_l
    lag = xr.where(turnover > 0, turnover / -np.expm1(-turnover.clip(min=1e-300)), 1)
    initial = xr.where(tanks.initial_c.notnull() & has_inertia, tanks.initial_c, comfort)
    before = system.before(water, system.last("hot_water_tank_water_c", initial))
    warming = (water - before) * lag + (before - tanks.cold_c) * turnover
    system.constrain(
        "hot_water_tank_heat_balance", heat == warming * (tanks.capacity_mwh_k / system.step_hours)
    )
    warmer = (water - comfort).sum("hour") + system.so_far("hot_water_tank_water_c", comfort)
    system.constrain("hot_water_tank_mean_temperature", warmer == 0)

    system.report("hot_water_tank_heat_mw", heat)
    system.report("hot_water_tank_water_c", water)
    system.report("hot_water_tank_stored_mwh", (water - comfort) * tanks.capacity_mwh_k)
