"""Checks of loads."""

from iesx.case.checks.rows import Rows


def check(loads: Rows) -> None:
    for column in ("tariff", "incentive"):
        is_negative = (loads["demand_mw"] * loads["profile"] < 0) & loads.is_given(column)
        loads.flag(column, is_negative, "a load that responds cannot have a negative demand.")
    is_negative = loads["demand_mw"] * loads["profile"] * loads["shiftable_share"] < 0
    loads.flag("shiftable_share", is_negative, "a negative demand cannot be shifted.")
