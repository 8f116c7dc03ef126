"""Checks of converters."""

from iesx.case.checks.rows import Rows


def check(converters: Rows) -> None:
    converters.require("efficiency2", converters.is_given("output2_node"), "output2_node needs it.")
    converters.require("output2_node", converters.is_given("efficiency2"), "efficiency2 needs it.")
