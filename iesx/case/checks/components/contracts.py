"""Checks of contracts."""

from iesx.case.checks.rows import Rows


def check(contracts: Rows) -> None:
    is_both = contracts["hourly"] & contracts.is_given("volume_mw")
    contracts.flag("hourly", is_both, "volume_mw is given, so nothing is decided. Use its profile.")
