"""Markets: buying and selling, never both at once."""

import numpy as np
import xarray as xr

from iesx.model.algebra import Linear, finite
from iesx.model.components.headroom import Call, add_called, of_units
from iesx.model.system import Exclusion, System


def add(system: System) -> None:
    markets = system.table("markets")
    buy, sell = add_trade_limits(system, markets)

    system.add_hourly_cost("purchases", markets.buy_price.fillna(0), buy)
    system.add_hourly_cost("sales", -markets.sell_price.fillna(0), sell)

    system.report("market_buy_mw", buy)
    system.report("market_sell_mw", sell)


def add_trade_limits(system: System, markets: xr.Dataset) -> tuple[Linear, Linear]:
    """Buying and selling each have a limit, and buy · sell = 0 (Cheng 10)."""
    names, may_sell = markets.indexes["market"], markets.sell_price.notnull()
    buy = system.add_dispatch("market_buy_mw", names, upper=markets.buy_max_mw)
    sell = system.add_dispatch(
        "market_sell_mw", names, upper=markets.sell_max_mw.where(may_sell, 0)
    )
    system.limits["market_sell_mw", "upper"] = [markets.sell_max_mw.where(may_sell)]
    system.exclusions.append(
        Exclusion("market_buy_mw", "market_sell_mw", "buy_max_mw and sell_max_mw")
    )
    return buy, sell


def add_call(system: System, units: xr.Dataset) -> Call:
    """buy − sell + called ≤ buy_max_mw."""
    called, limit = add_called(system, "market", units), units.buy_max_mw
    if (is_limited := limit < np.inf).any():
        net = of_units(system, "market_buy_mw", units) - of_units(system, "market_sell_mw", units)
        system.constrain("market_headroom", net + called <= finite(limit), is_limited, limit)
    return Call((called,))
