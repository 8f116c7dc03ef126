"""What hot-water tanks need and hold before any decision."""

import xarray as xr

from iesx.case.access import at_step, grown, table
from iesx.case.derived.columns import water_mwh_m3_k


def hot_water_use(case: xr.Dataset) -> xr.Dataset:
    """The tanks' table, with the heat capacity of all of a row's, and its steady demand."""
    tanks = table(case, "hot_water_tanks")
    number = tanks["count"] * grown(case, tanks.growth)
    per_litre = number * water_mwh_m3_k(case) / 1000
    steady = per_litre * tanks.draw_l_h * (tanks.comfort_c - tanks.cold_c)
    return tanks.assign(number=number, capacity_mwh_k=per_litre * tanks.volume_l, steady_mw=steady)


def steady_mw(case: xr.Dataset) -> xr.DataArray:
    """What they draw at their comfort temperature."""
    return hot_water_use(case).steady_mw


def initial_mwh(case: xr.Dataset) -> xr.DataArray:
    """Held above comfort when a period starts that is not cyclic."""
    tanks = hot_water_use(case)
    return ((tanks.initial_c - tanks.comfort_c) * tanks.capacity_mwh_k).fillna(0)


def spare_mwh(case: xr.Dataset) -> xr.DataArray:
    """What such a period starts with, beyond the least that it must end with."""
    tanks = hot_water_use(case)
    cooling = tanks.initial_c.fillna(tanks.comfort_c) - at_step(tanks.min_c, -1)
    return cooling * tanks.capacity_mwh_k


def has_period_rule(case: xr.Dataset) -> xr.DataArray:
    """Whether it can shift heat within a period, but must make up for that."""
    return case.hot_water_tank_max_c > case.hot_water_tank_min_c
