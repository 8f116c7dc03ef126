"""What a MWh that a fixed plan cannot serve counts for in its cost."""

import numpy as np
import xarray as xr

from iesx.case.access import has_table
from iesx.case.schema import VARIABLES

# The share of the price that each takes. Reserve goes before demand does.
SHORTFALL_SHARES = {"load_shed_cost": 1.0, "reserve_shortfall_cost": 0.1}
_TIMES_THE_DEAREST, _LEAST_PRICE = 100, 1000


def price_above_all(case: xr.Dataset) -> float:
    def highest(*names: str) -> float:
        peaks = [np.nan_to_num(abs(case[n].data), posinf=0).max() for n in names if n in case]
        return float(max(peaks, default=0))

    def with_unit(unit: str) -> float:
        names = (n for n, (_, c) in VARIABLES.items() if c.unit == unit and c.name != "capex")
        return highest(*names)

    largest_mw = highest(
        "generator_capacity_mw", "chp_capacity_mw", "chp_corner_power_mw", "chp_corner_heat_mw"
    )
    prices = [
        with_unit("{currency}/MWh"),
        with_unit("{currency}/MW/h"),
        with_unit("{currency}/MW2/h") * 2 * largest_mw,
        with_unit("t/MWh") * highest("emissions_price"),
    ]
    if has_table(case, "chp_corners"):
        output = case.chp_corner_power_mw + case.chp_corner_heat_mw
        prices.append(float((abs(case.chp_corner_cost) / output.where(output > 0)).fillna(0).max()))
    return max(_TIMES_THE_DEAREST * max(prices), _LEAST_PRICE)
