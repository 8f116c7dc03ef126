"""Checks of incentives."""

from iesx.case.checks.rows import Rows


def check(incentives: Rows) -> None:
    is_empty = incentives["start_hour"] % 24 == incentives["end_hour"] % 24
    is_empty = is_empty & (incentives["end_hour"] - incentives["start_hour"] != 24)
    incentives.flag("end_hour", is_empty, "the window is empty. For the whole day, give 0 and 24.")
