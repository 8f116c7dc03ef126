"""Lossless lines that carry whatever suits: within their limits, or without on a copperplate."""

import numpy as np
import xarray as xr

from iesx.model.algebra import Linear
from iesx.model.system import System


def add(system: System) -> Linear:
    return _add_flow(system, system.table("lines").limit_mva)


def add_copperplate(system: System) -> Linear:
    return _add_flow(system, np.inf)


def _add_flow(system: System, limit: xr.DataArray | float) -> Linear:
    lines = system.table("lines")
    flow = system.add_dispatch("line_flow_mw", lines.indexes["line"], -limit, limit)
    system.inject(-flow, lines.from_node)
    system.inject(flow, lines.to_node)
    system.report("line_flow_mw", flow)
    system.report_derived("line_loss_mw", lambda value: xr.zeros_like(value(flow)))
    return flow
