"""Lossless lines that carry whatever suits: within their limits, or without on a copperplate."""

import numpy as np
import xarray as xr

from iesx.case.access import ever
from iesx.model.algebra import Linear
from iesx.model.networks.lines import Lines
from iesx.model.system import System


def add(system: System) -> tuple[Lines, Linear]:
    lines = Lines(system)
    flow = lines.add_flow("line_flow_mw", lines.highest_mva)
    lines.add_reinforced_limit(flow)
    carry_without_loss(system, lines, flow)
    return lines, flow


def add_copperplate(system: System) -> None:
    """Only a candidate has a limit."""
    lines = Lines(system)
    big_m = system.big_m_mw if lines.is_switched.any() else np.inf
    unlimited = xr.where(lines.is_switched, big_m, np.inf)
    is_candidate = system.case.get("line_is_candidate", ever(lines.table.build_cost.notnull()))
    limit = lines.highest_mva.where(is_candidate, unlimited)
    flow = lines.add_flow("line_flow_mw", limit)
    if lines.is_switched.any():
        system.under_big_m.append(flow)
    lines.add_reinforced_limit(flow, is_candidate)
    carry_without_loss(system, lines, flow)


def carry_without_loss(system: System, lines: Lines, flow: Linear) -> None:
    system.inject(-flow, lines.table.from_node)
    system.inject(flow, lines.table.to_node)
    system.report("line_flow_mw", flow)
    system.report_derived("line_loss_mw", lambda value: 0 * value(flow))
