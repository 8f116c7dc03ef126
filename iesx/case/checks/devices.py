"""Checks between the columns of generators, converters, markets and stores."""

from iesx.case.checks.rows import Rows


def check_min_load(units: Rows) -> None:
    is_short = (units["availability"] < units["min_load"]) & ~units["committable"]
    cause = "{value} is below min_load = {low}."
    units.flag(
        "availability", is_short & ~units.is_reported("min_load"), cause, low=units["min_load"]
    )


def check_converters(converters: Rows) -> None:
    converters.require("efficiency2", converters.is_given("output2_node"), "output2_node needs it.")
    converters.require("output2_node", converters.is_given("efficiency2"), "efficiency2 needs it.")


def check_markets(markets: Rows) -> None:
    buys = markets.ever(markets["buy_max_mw"] > 0)
    markets.require("buy_price", buys, "For a market that only takes sales, set buy_max_mw to 0.")


def check_wind(generators: Rows) -> None:
    is_flat = generators["rated_m_s"] <= generators["cut_in_m_s"]
    generators.flag("rated_m_s", is_flat, "{value} must be above cut_in_m_s.")
    generators.require_order("rated_m_s", "cut_out_m_s")
