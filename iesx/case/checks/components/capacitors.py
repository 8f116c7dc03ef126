"""Checks of capacitor banks."""

from iesx.case.checks.rows import Rows


def check(capacitors: Rows) -> None:
    is_fixed = capacitors.is_given("steps") & ~capacitors["switched"]
    capacitors.flag("steps", is_fixed, "a bank that is not switched has no steps.")
