"""The limit on a flow or a size that has none, where a binary must switch it off."""

import numpy as np
import xarray as xr

from iesx.case.access import ever, peak
from iesx.case.schema import SIZES, VARIABLES
from iesx.case.schema.component import Size
from iesx.model.algebra import finite
from iesx.physics.demand import node_demand_mw, peak_load_mw

_RATINGS = [name for name, (_, column) in VARIABLES.items() if column.unit in ("MW", "MVA", "MWh")]
_MARGIN = 20  # times all demand and all those ratings
_NO_LIMIT = 1e4  # times the largest demand: a rating that is meant as none


def big_m_mw(case: xr.Dataset) -> float:
    demand = peak(abs(node_demand_mw(case)))
    total = float(demand.sum())
    no_limit = _NO_LIMIT * max(float(demand.max()), peak_load_mw(case))
    for name in (name for name in _RATINGS if name in case):
        total += float(peak(finite(abs(case[name]))).clip(max=no_limit).sum())
    return _MARGIN * (total or 1.0) + min(_affordable_mw(case), no_limit)


def _affordable_mw(case: xr.Dataset) -> float:
    """The most plant without a size limit that `max_investment` can pay for."""
    budget = float(finite(case.economics_max_investment + 0 * case.year).sum())
    cheapest = np.inf
    for size in (size for size in SIZES if size.unit == "MW" and size.dim in case.dims):
        capex = case[f"{size.dim}_{size.prefix}capex"]
        is_open = _is_open(case, size) & (capex > 0)
        cheapest = min(cheapest, float(capex.where(is_open, np.inf).min()))
    return budget / cheapest


def may_exceed_big_m(case: xr.Dataset) -> bool:
    """Whether both a source and a use have no limit. Otherwise demand or ratings bound flows."""
    is_open = {size: _is_open(case, size) for size in SIZES if size.dim in case.dims}
    buyers = sellers = np.zeros(0, dtype=bool)
    if "market" in case.dims:
        buyers = ever(case.market_sell_price.notnull() & (case.market_sell_max_mw == np.inf)).data
        sellers = ever(case.market_buy_max_mw == np.inf).data
    pays_for_any_reserve = "reserve" in case.dims and bool(
        ((case.reserve_price > 0) & (case.reserve_max_mw == np.inf)).any()
    )
    stores_any = any(rows.any() for size, rows in is_open.items() if size.unit == "MWh")
    has_use = buyers.any() or stores_any or pays_for_any_reserve or "hook" in case.attrs
    builds_any = any(rows.any() for rows in is_open.values())
    has_budget = bool((case.economics_max_investment < np.inf).all())
    trades = "line" in case.dims and buyers.any() and sellers.any() and (buyers | sellers).sum() > 1
    return bool((has_use and builds_any and not has_budget) or trades)


def _is_open(case: xr.Dataset, size: Size) -> xr.DataArray:
    """Where a size can be added to without a limit."""
    capex = case[f"{size.dim}_{size.prefix}capex"]
    return capex.notnull() & (case[f"{size.dim}_max_{size.name}"] == np.inf)


def assumed_limit_warning(result: xr.Dataset) -> str:
    return (
        f"A cheaper plan may need more than {result.attrs['assumed_limit_mw']:.4g} MW, which iesx "
        "assumed as the limit of lines and units that a decision can switch off. Give plant, "
        "heaters and stores their largest size, and markets their sell_max_mw."
    )
