"""Each node's energy balance."""

import numpy as np
import xarray as xr

from iesx.aligned import filled_like, positions_of
from iesx.case.access import sum_by
from iesx.model.algebra import Quantity, summed, terms, total_by
from iesx.model.system import System

BALANCE, REACTIVE_BALANCE = "node_balance", "node_reactive_balance"

Injections = list[tuple[Quantity, xr.DataArray]]


def add_balance(system: System) -> None:
    """What feeds a node equals what is drawn from it. The dual is the node's price."""
    nodes = system.case.node
    for shared in system.shared_balances.values():
        nodes = nodes[~nodes.to_index().isin(shared)]
    add_node_sums(system, BALANCE, system.injections, nodes)


def add_node_sums(system: System, name: str, injections: Injections, nodes: xr.DataArray) -> None:
    """At each of these nodes, the injections sum to 0."""
    is_bare = filled_like(True, nodes)
    given = filled_like(0.0, system.weights, nodes)
    parts = []
    for power, node in injections:
        if not node.isin(nodes.to_numpy()).any():
            continue
        if isinstance(power, xr.DataArray):
            given = given + at_nodes(power, node, nodes)
        else:
            parts.append(at_nodes(power, node, nodes))
            is_bare = is_bare & ~nodes.isin(node.to_numpy())
    if is_bare.any():  # keep the row of a node that has demand and nothing to serve it
        nothing = terms(system.one, *system.steps, nodes.to_index()) - 1
        parts.append(nothing * is_bare.astype(float))
    system.constrain(name, summed(parts) == -given)


def at_nodes(power: Quantity, node: xr.DataArray, nodes: xr.DataArray) -> Quantity:
    """The units' power, summed by node. A unit at none of these nodes is left out."""
    dim, at = node.dims[0], positions_of(nodes.to_index(), node.to_numpy())
    if (at < 0).any():
        connected = {dim: np.flatnonzero(at >= 0)}
        power, node, at = power.isel(connected), node.isel(connected), at[at >= 0]
    if isinstance(power, xr.DataArray):
        return sum_by(power.transpose(..., dim), at, nodes)
    return total_by(power, node, nodes.to_index())
