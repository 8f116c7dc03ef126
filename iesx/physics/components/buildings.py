"""What buildings need and hold before any decision."""

import numpy as np
import xarray as xr

from iesx.case.access import at_step, grown, table


def building_climate(case: xr.Dataset) -> xr.Dataset:
    """The buildings' table, with what follows from the weather and their growth.

    `unheated_c` is where a building would settle, up to comfort. `spare_k` is what the weather
    has beyond that, which the building may take or keep out.
    """
    buildings = table(case, "buildings")
    comfort = buildings.comfort_c + buildings.comfort_slope * buildings.outdoor_c
    free = buildings.outdoor_c + buildings.resistance_k_mw * buildings.gains_mw
    unheated, number = (
        np.minimum(free, comfort),
        buildings["count"] * grown(case, buildings.growth),
    )
    return buildings.assign(
        spare_k=free - unheated,
        comfort_c=comfort,
        unheated_c=unheated,
        number=number,
        steady_mw=number * (comfort - unheated) / buildings.resistance_k_mw,
    )


def steady_mw(case: xr.Dataset) -> xr.DataArray:
    """What they draw at their comfort temperature."""
    return building_climate(case).steady_mw


def initial_mwh(case: xr.Dataset) -> xr.DataArray:
    """Held above comfort when a period starts that is not cyclic."""
    buildings = building_climate(case)
    warmer_k = buildings.initial_c - buildings.comfort_c
    return (warmer_k * buildings.number * buildings.heat_capacity_mwh_k).fillna(0)


def spare_mwh(case: xr.Dataset) -> xr.DataArray:
    """What such a period starts with, beyond the least that it must end with."""
    buildings = building_climate(case)
    start = buildings.initial_c.fillna(at_step(buildings.comfort_c, 0))
    cooling = start - at_step(buildings.comfort_c - buildings.below_comfort_k, -1)
    return cooling * buildings.number * buildings.heat_capacity_mwh_k


def has_period_rule(case: xr.Dataset) -> xr.DataArray:
    """Whether it can shift heat within a period, but must make up for that."""
    has_band = (case.building_below_comfort_k > 0) | (case.building_above_comfort_k > 0)
    return has_band & (case.building_condition != "none")
