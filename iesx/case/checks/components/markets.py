"""Checks of markets."""

from iesx.case.checks.rows import Rows


def check(markets: Rows) -> None:
    buys = markets.ever(markets["buy_max_mw"] > 0)
    markets.require("buy_price", buys, "For a market that only takes sales, set buy_max_mw to 0.")
