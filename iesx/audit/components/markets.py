"""Replay markets."""

import numpy as np

from iesx.audit.calls import Call, called
from iesx.audit.ledger import Ledger


def replay(ledger: Ledger) -> None:
    markets = ledger.columns("markets")
    buy, sell = ledger.series("market_buy_mw", "market"), ledger.series("market_sell_mw", "market")
    sell_max = np.where(np.isnan(markets.sell_price), 0, markets.sell_max_mw)
    ledger.power.between("market limits", 0, buy, markets.buy_max_mw, "market")
    ledger.power.between("market limits", 0, sell, sell_max, "market")
    ledger.power.at_most("market one way at a time", np.minimum(buy, sell), 0, "market")
    ledger.feed(buy - sell, markets.node)
    ledger.emit(markets.emission_t_mwh * buy)
    ledger.pay("purchases", np.nan_to_num(markets.buy_price) * buy)
    ledger.pay("sales", -np.nan_to_num(markets.sell_price) * sell)


def replay_call(ledger: Ledger, chosen: np.ndarray) -> Call:
    dim = "market"
    more = called(ledger, "market_called_mw", dim, chosen)
    net = ledger.series("market_buy_mw", dim) - ledger.series("market_sell_mw", dim)
    ledger.power.at_most("headroom", net + more, ledger.columns("markets").buy_max_mw, dim)
    return Call((more,), 0 * more)
