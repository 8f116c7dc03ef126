"""Base values: how much of a quantity the solver counts as 1, so that its tolerances suit it.

Equations stand in physical units, and only name the base of a variable, a row or a curve's
argument. Power has one base for the whole model, which `iesx.solver.program.scaling` chooses.
"""

import numpy as np
import xarray as xr

from iesx.case.access import peak
from iesx.case.schema import VARIABLES
from iesx.model.algebra import finite
from iesx.model.finance import step_weights

ANGLE_BASE_RAD = 0.01
_FULL = 100  # a network's highest pressure, or the peak demand, in bases
_LARGEST_ROOT = 1e4  # in bases, so that its square stays within the solver's range
_PRICE = 100.0  # of a MWh, in euros or the like
_PRICES = ("_price", "_marginal_cost", "chp_cost_p", "chp_cost_h", "_shed_cost")


def loss_base_mva(peak_mw: float) -> float:
    """Of what a line's impedance absorbs."""
    return min(peak_mw / 10, 1.0)


def squared_current_base(impedance: xr.DataArray, peak_mw: float) -> xr.DataArray:
    """At this current, each line absorbs one base of loss."""
    return loss_base_mva(peak_mw) / impedance.where(impedance > 0, 1)


def pressure_base_bar(top_bar: xr.DataArray) -> xr.DataArray:
    """A hundredth of the network's highest pressure, which suits bar and mbar alike."""
    return top_bar / _FULL


def gas_flow_base_mw(pipes: xr.Dataset, base_bar: xr.DataArray) -> xr.DataArray:
    """At this flow, either law takes about as large a share of the highest pressure."""
    low_pressure = np.sqrt(pipes.low_pressure_mw2_bar * base_bar / _FULL)
    return (pipes.weymouth_mw_bar * base_bar).fillna(low_pressure)


def square_root_base_mw(
    case: xr.Dataset, price: xr.DataArray, max_mw: xr.DataArray | float, peak_mw: float
) -> xr.DataArray:
    """Of power that costs price · P². It can be worth selling far more than all loads take."""
    worth_selling = 0.0 * price
    if "market" in case.dims:
        earned = case.market_sell_price.fillna(0).clip(min=0)
        sold_mw = float(peak(case.market_sell_max_mw.where(earned > 0, 0)).sum())
        break_even = float(earned.max()) / (2 * price.where(price > 0, np.inf))
        worth_selling = break_even.clip(max=sold_mw)
    usual_mw = peak(xr.ufuncs.minimum(worth_selling, max_mw))
    return (usual_mw / _LARGEST_ROOT).clip(min=peak_mw / _FULL)


def shortfall_base_mw(peak_mw: float) -> float:
    """Of a shortfall that is minimised in place of all cost."""
    return peak_mw / _FULL


def investment_base(limit: xr.DataArray) -> float:
    return max(float(finite(limit).max()), 1.0) / 1000


def operating_cost_base(case: xr.Dataset) -> float:
    """What a MW costs at all times, so that a scenario's cost is about as large as a demand."""
    return typical_price(case) * float(step_weights(case).sum())


def typical_price(case: xr.Dataset) -> float:
    """Of a MWh. Only where no price is anywhere near the usual one is it the nearest of them."""
    columns = [
        case.variables[name].data.ravel()
        for name, (_, column) in VARIABLES.items()
        if column.unit == "{currency}/MWh" and name.endswith(_PRICES) and name in case
    ]
    prices = [abs(column[abs(column) > 0]).mean() for column in columns if (abs(column) > 0).any()]
    decades = min(np.log10(np.array(prices) / _PRICE), key=abs, default=0.0)
    return _PRICE if abs(decades) <= 2 else _PRICE * 10.0 ** round(decades)
