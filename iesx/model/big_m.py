"""The limit on a flow or a size that has none, where a binary must switch it off."""

import numpy as np
import xarray as xr

from iesx.case.access import peak
from iesx.case.schema import SIZES, VARIABLES
from iesx.case.schema.component import Size
from iesx.model.algebra import finite
from iesx.physics.demand import node_demand_mw, peak_load_mw

_RATINGS = [name for name, (_, column) in VARIABLES.items() if column.unit in ("MW", "MVA", "MWh")]
_MARGIN = 20  # times all demand and all those ratings
_NO_LIMIT = 1e4  # times the largest demand: a rating that is meant as none


def big_m_mw(case: xr.Dataset) -> float:
    total, no_limit = float(peak(abs(node_demand_mw(case))).sum()), _no_limit_mw(case)
    for name in (name for name in _RATINGS if name in case):
        total += float(peak(finite(abs(case[name]))).clip(max=no_limit).sum())
    return _MARGIN * (total or 1.0) + min(_affordable_mw(case, no_limit), no_limit)


def _no_limit_mw(case: xr.Dataset) -> float:
    return _NO_LIMIT * max(float(abs(node_demand_mw(case)).max()), peak_load_mw(case))


def _affordable_mw(case: xr.Dataset, no_limit: float) -> float:
    """The most plant without a size limit that `max_investment` can pay for."""
    budget = float(finite(case.economics_max_investment + 0 * case.year).sum())
    cheapest = np.inf
    for size in (size for size in SIZES if size.unit == "MW" and size.dim in case.dims):
        capex = case[f"{size.dim}_{size.prefix}capex"]
        is_open = _is_open(case, size, no_limit) & (capex > 0)
        cheapest = min(cheapest, float(capex.where(is_open, np.inf).min()))
    return budget / cheapest


def may_exceed_big_m(case: xr.Dataset) -> bool:
    """Whether both a source and a use have no limit. Otherwise demand or ratings bound flows."""
    has_budget = bool((case.economics_max_investment < np.inf).all())
    no_limit = _no_limit_mw(case)
    plant = "contract" in case.dims and bool(
        (case.contract_volume_mw.fillna(case.contract_max_volume_mw) > no_limit).any()
    )
    stores = False
    for size in (size for size in SIZES if size.dim in case.dims):
        is_open, stands = _is_open(case, size, no_limit), case[size.result("capacity")] > no_limit
        if size.unit == "MWh":
            stores |= bool((is_open | stands).any())
        else:
            is_free = case[f"{size.dim}_{size.prefix}capex"] == 0
            plant |= bool((stands | (is_open & (is_free | (not has_budget)))).any())
    paid_reserve = "reserve" in case.dims and bool(
        ((case.reserve_price > 0) & (case.reserve_max_mw > no_limit)).any()
    )
    buys, trades_over_lines = _open_markets(case, stores, no_limit)
    if stores and buys:  # a store gathers a small source over many steps
        return True
    return trades_over_lines or (plant and (stores or buys or paid_reserve or "hook" in case.attrs))


def _open_markets(case: xr.Dataset, has_open_store: bool, no_limit: float) -> tuple[bool, bool]:
    """Whether one buys any amount, and whether lines could carry any amount that one sells."""
    if "market" not in case.dims:
        return False, False
    paid = peak(case.market_sell_price.where(case.market_sell_max_mw > no_limit)).data
    asked = -peak(-case.market_buy_price.where(case.market_buy_max_mw > no_limit)).data
    ends = [*case.line_from_node.data, *case.line_to_node.data] if "line" in case.dims else []
    on_grid = case.market_node.isin(ends).data
    gains = (paid[:, None] > asked) & np.outer(on_grid, on_grid) & ~np.eye(len(paid), dtype=bool)
    fills_stores = has_open_store and (on_grid & ~np.isnan(asked)).any()
    return not np.isnan(paid).all(), bool(gains.any() or fills_stores)


def _is_open(case: xr.Dataset, size: Size, no_limit: float) -> xr.DataArray:
    """Where a size can be added to without a limit."""
    capex = case[f"{size.dim}_{size.prefix}capex"]
    return capex.notnull() & (case[f"{size.dim}_max_{size.name}"] > no_limit)


def assumed_limit_warning(result: xr.Dataset) -> str:
    return (
        f"A cheaper plan may need more than {result.attrs['assumed_limit_mw']:.4g} MW, which iesx "
        "assumed as the limit of lines and units that a decision can switch off. Give plant, "
        "heaters and stores their largest size, and markets their sell_max_mw."
    )
