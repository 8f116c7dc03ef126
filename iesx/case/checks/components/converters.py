"""Checks of converters."""

from iesx.case.checks.rows import Rows


def check(converters: Rows) -> None:
    converters.require_with("efficiency2", "output2_node")
    converters.require_with("output2_node", "efficiency2")
