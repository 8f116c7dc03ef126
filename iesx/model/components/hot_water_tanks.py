"""Consumers' hot-water tanks, whose temperature may float around its mean."""

import numpy as np
import xarray as xr

from iesx.model.algebra import Linear
from iesx.model.states import state_before
from iesx.model.system import System
from iesx.physics.components.hot_water_tanks import hot_water_use


def add(system: System) -> None:
    tanks = system.during(hot_water_use(system.whole_case))
    names, comfort = tanks.indexes["hot_water_tank"], tanks.comfort_c
    has_inertia = bool(system.case.heat_hot_water_inertia)
    max_heat_mw = (tanks.number * tanks.max_heat_mw).rename(None)
    heat = system.add_dispatch("hot_water_tank_heat_mw", names, upper=max_heat_mw)
    system.limits["hot_water_tank_heat_mw", "upper"] = [tanks.max_heat_mw]
    coldest, hottest = (tanks.min_c, tanks.max_c) if has_inertia else (comfort, comfort)
    water = system.add_dispatch("hot_water_tank_water_c", names, coldest, hottest)
    initial = xr.where(tanks.initial_c.notnull() & has_inertia, tanks.initial_c, comfort)
    before = state_before(system, "hot_water_tanks", water, initial)

    add_heat_balance(system, tanks, heat, water, before)
    add_mean_temperature(system, tanks, water)

    system.report("hot_water_tank_heat_mw", heat)
    system.report("hot_water_tank_water_c", water)
    system.report("hot_water_tank_stored_mwh", (water - comfort) * tanks.capacity_mwh_k)


def add_heat_balance(
    system: System, tanks: xr.Dataset, heat: Linear, water: Linear, before: Linear
) -> None:
    """Q Δt / C = lag · (T − T[h−1]) + n · (T[h−1] − T_cold), where a step draws n tankfuls.

    The lag n / (1 − exp(−n)) makes this exact. With a lag of 1 it is Cheng 24.
    """
    turnover = tanks.draw_l_h * system.step_hours / tanks.volume_l
    lag = xr.where(turnover > 0, turnover / -np.expm1(-turnover.clip(min=1e-300)), 1)
    warming = (water - before) * lag + (before - tanks.cold_c) * turnover
    system.constrain(
        "hot_water_tank_heat_balance", heat == warming * (tanks.capacity_mwh_k / system.step_hours)
    )


def add_mean_temperature(system: System, tanks: xr.Dataset, water: Linear) -> None:
    """Over each period, the water is as warm as `comfort_c` on average (Cheng 25)."""
    so_far = system.so_far("hot_water_tank_water_c", tanks.comfort_c)
    warmer = (water - tanks.comfort_c).sum("hour") + so_far
    system.constrain("hot_water_tank_mean_temperature", warmer == 0)
