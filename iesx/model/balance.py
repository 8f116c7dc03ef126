"""Each node's energy balance."""

import numpy as np
import xarray as xr

from iesx.case.access import positions_in, sum_by
from iesx.model.algebra import Quantity, summed, terms, total_by
from iesx.model.system import System

BALANCE = "node_balance"


def add_balance(system: System) -> None:
    """What feeds a node equals what is drawn from it. The dual is the node's price."""
    nodes = system.case.node
    is_bare = xr.ones_like(nodes, dtype=bool)
    given = xr.zeros_like(system.weights) * xr.zeros_like(nodes, dtype=float)
    parts = []
    for power, node in system.injections:
        if not (node != "").any():
            continue
        if isinstance(power, xr.DataArray):
            given = given + at_nodes(system, power, node)
        else:
            parts.append(at_nodes(system, power, node))
            is_bare = is_bare & ~nodes.isin(node.to_numpy())
    if is_bare.any():  # keep the row of a node that has demand and nothing to serve it
        nothing = terms(system.one, *system.steps, nodes.to_index()) - 1
        parts.append(nothing * is_bare.astype(float))
    system.constrain(BALANCE, summed(parts) == -given)


def at_nodes(system: System, power: Quantity, node: xr.DataArray) -> Quantity:
    """The units' power, summed by node. A unit whose node is empty is left out."""
    dim, nodes = node.dims[0], system.case.node
    if isinstance(power, xr.DataArray):
        return sum_by(power.transpose(..., dim), positions_in(system.case, "node", node), nodes)
    if not (is_connected := (node != "").to_numpy()).all():
        connected = {dim: np.flatnonzero(is_connected)}
        power, node = power.isel(connected), node.isel(connected)
    return total_by(power, node, nodes.to_index())
