"""The amounts of power and money below which errors count absolutely: 1, or less for a house."""

import numpy as np
import xarray as xr

from iesx.case.schema import VARIABLES

_WIDEST = 1e6  # no solver resolves a load that is further below its case's largest figure


def largest(values: np.ndarray) -> float:
    return float(np.max(abs(values), initial=0, where=np.isfinite(values)))


def _largest_in(case: xr.Dataset, *units: str) -> float:
    names = (n for n, (_, c) in VARIABLES.items() if c.unit in units and c.name != "capex")
    return max(
        (largest(case.variables[name].to_numpy()) for name in names if name in case), default=0
    )


def unit_mw(case: xr.Dataset) -> float:
    """Ten times the largest load."""
    figure, load = _largest_in(case, "MW", "MWh"), 0.0
    if "load" in case.dims:
        load = largest((case.variables["load_demand_mw"] * case.variables["load_profile"]).data)
    return min(10 * max(load or figure or 1, figure / _WIDEST), 1.0)


def unit_money(case: xr.Dataset) -> float:
    """About what that load costs in an hour, at the highest price."""
    return min((_largest_in(case, "{currency}/MWh") or 100) * unit_mw(case) / 10, 1.0)
