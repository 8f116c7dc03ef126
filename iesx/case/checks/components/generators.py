"""Checks of a generator's power curve."""

from iesx.case.checks.rows import Rows


def check_as_typed(generators: Rows) -> None:
    is_flat = generators["rated_m_s"] <= generators["cut_in_m_s"]
    generators.flag("rated_m_s", is_flat, "{value} must be above cut_in_m_s.")
    generators.require_order("rated_m_s", "cut_out_m_s")
