"""What feeds each carrier and what draws from it, by technology."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from iesx.analysis.heating import taken_mw
from iesx.analysis.runs import View
from iesx.case.access import nodes_of_port
from iesx.case.schema import BY_DIM, ports_of, with_role
from iesx.case.schema.columns import TIME
from iesx.results.text import NOTHING

NOT_SERVED = "not served"
DEMANDS = [consumer.dim for consumer in with_role("consumer")]


class Flow(NamedTuple):
    carrier: str
    kind: str
    technology: str
    mw: xr.DataArray  # over time; what is drawn is negative


def technologies(case: xr.Dataset, dim: str) -> pd.Series:
    """Each unit's `technology`, or else its name without its node's and without a number."""
    names = case.indexes[dim]
    nodes = case[BY_DIM[dim].site.variable].data
    given = case[f"{dim}_technology"].data if f"{dim}_technology" in case else [""] * len(names)
    labels = [
        technology or re.sub(rf"[ _-]{re.escape(node)}(?=$|[ _-])|[ _-]?\d+$", "", name) or name
        for name, node, technology in zip(names, nodes, given, strict=True)
    ]
    return pd.Series(labels, names, dtype=object)


def flows(view: View) -> list[Flow]:
    """At the selected nodes. Each carrier's sum to 0 in every step, unless units are left out."""
    if "flows" not in view.kept:
        view.kept["flows"] = _flows(view)
    return list(view.kept["flows"])


def _flows(view: View) -> list[Flow]:
    totals: dict[tuple, xr.DataArray] = {}
    selected = view.result.indexes["node"]
    for mw, nodes, label, side in _injections(view):
        (dim,) = map(str, nodes.dims)
        names = label or technologies(view.case, dim)[mw.indexes[dim]].to_numpy()
        keys = pd.DataFrame({"carrier": view.carriers_of(nodes), "name": names})
        is_chosen = np.isin(nodes.data, selected)
        for (carrier, name), at in (
            keys[is_chosen].groupby(["carrier", "name"], sort=False).groups.items()
        ):
            kind = "network" if label and dim not in DEMANDS else dim
            kind = "shortfall" if label == NOT_SERVED else kind
            key = (carrier, kind, name, side * (dim != "converter"))  # within a carrier, the net
            total = mw.isel({dim: at.to_numpy()}).sum(dim).reset_coords(drop=True)
            totals[key] = totals.get(key, 0) + total
    shape = xr.zeros_like(view.result.node_price.isel(node=0, drop=True)).reset_coords(drop=True)
    return [
        Flow(carrier, kind, name, (shape + mw).transpose(*TIME))
        for (carrier, kind, name, _), mw in totals.items()
        if (abs(mw) > NOTHING).any()
    ]


def _injections(view: View) -> Iterator[tuple[xr.DataArray, xr.DataArray, str, int]]:
    result, column, is_whole = view.result, view.column, view.is_whole("node")
    for port in ports_of("plant", "trade", "storage", "consumer", "shunt", "branch"):
        label = BY_DIM[port.dim].label
        for name, sign in ((port.feeds, 1), (port.draws, -1)):
            if name in result:
                nodes = nodes_of_port(view.case, port).sel({port.dim: result.indexes[port.dim]})
                yield sign * result[name], nodes, label, 0 if label else sign
    if "load_shed_mw" in result:
        yield -result.load_shed_mw, column("load_node"), BY_DIM["load"].label, 0
        yield result.load_shed_mw, column("load_node"), NOT_SERVED, 0
    if "pump_power_mw" in result and (pump_node := view.case.heat_pump_node.item()):
        at = xr.DataArray([pump_node], dims="pump")
        yield -result.pump_power_mw.expand_dims("pump", axis=-1), at, "network pumps", 0
    if "node_custom_mw" in result:
        yield result.node_custom_mw, result.node, "hook", 0
    if "line_flow_mw" in result:
        label = "line losses" if is_whole else "lines"
        yield -result.line_flow_mw, column("line_from_node"), label, 0
        yield result.line_flow_mw - result.line_loss_mw, column("line_to_node"), label, 0
    if "gas_pipe_inflow_mw" in result:
        label = "linepack" if is_whole else "gas pipes"
        yield -result.gas_pipe_inflow_mw, column("gas_pipe_from_node"), label, 0
        yield result.gas_pipe_outflow_mw, column("gas_pipe_to_node"), label, 0
    if "pipe_loss_mw" in result and view.is_whole("pipe"):
        yield taken_mw(view), result.node, "heat in pipes" if is_whole else "pipes", 0
        if is_whole:
            yield result.pipe_loss_mw, column("pipe_from_node"), "heat in pipes", 0
            yield -result.pipe_loss_mw, column("pipe_from_node"), "pipe losses", 0
