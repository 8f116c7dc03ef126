"""Which units a call of reserve can involve, and where their energy goes."""

import numpy as np
import xarray as xr

from iesx.case.access import has_table, positions_in
from iesx.case.graphs import nx
from iesx.case.polygons import convex_pieces
from iesx.case.tables.services import PROVIDERS
from iesx.case.topology import branch_graph

# For each kind of unit, the columns of the nodes that it feeds, and of the one it draws from.
OUTPUTS = {
    "generator": ("node",),
    "converter": ("output_node", "output2_node"),
    "chp": ("power_node", "heat_node"),
    "store": ("node",),
    "market": ("node",),
}
INPUTS = {"converter": "input_node", "chp": "fuel_node"}


def pools(case: xr.Dataset) -> np.ndarray:
    """For each node, the position of the first node of its network. One more entry maps −1."""
    graph, first = nx.Graph(), np.r_[np.arange(case.sizes["node"]), -1]
    for name in ("lines", "pipes", "gas_pipes", "compressors"):
        if has_table(case, name):
            graph.add_edges_from(branch_graph(case, name).edges())
    for nodes in nx.connected_components(graph):
        first[list(nodes)] = min(nodes)
    return first


def cannot_hold(case: xr.Dataset, dim: str) -> np.ndarray:
    """Stores behind exchangers and CHP units with a dent, whose headroom is not a simple limit."""
    names = case.indexes[dim]
    if dim == "store" and has_table(case, "exchangers"):
        return names.isin(case.exchanger_store.data)
    if dim == "chp" and has_table(case, "chp_corners"):
        points, owners = (
            np.c_[case.chp_corner_power_mw, case.chp_corner_heat_mw],
            case.chp_corner_chp.data,
        )
        return np.array(
            [n in owners and len(convex_pieces(points[owners == n])) > 1 for n in names]
        )
    return np.zeros(len(names), dtype=bool)


def involved(case: xr.Dataset) -> dict[str, np.ndarray]:
    """For each kind, whether each unit offers reserve, or could feed one that does."""
    pool, dims = pools(case), [dim for dim in PROVIDERS if dim in case.dims]
    chosen = {dim: case.indexes[dim].isin(case[f"reserve_offer_{dim}"].data) for dim in dims}
    is_able = {dim: ~cannot_hold(case, dim) for dim in dims}

    def pool_of(dim: str, column: str) -> np.ndarray:
        return pool[positions_in(case, "node", case[f"{dim}_{column}"])]

    drawn: set[int] = set()
    while (
        more := {at for d in INPUTS if d in dims for at in pool_of(d, INPUTS[d])[chosen[d]]}
        - drawn
        - {-1}
    ):
        drawn |= more
        for dim in dims:
            feeds = np.isin([pool_of(dim, column) for column in OUTPUTS[dim]], list(drawn))
            chosen[dim] = chosen[dim] | (feeds.any(axis=0) & is_able[dim])
    return {dim: own for dim, own in chosen.items() if own.any()}


def offered_outputs(case: xr.Dataset, dim: str) -> np.ndarray:
    """For each offer, the first of its unit's outputs that has the reserve's carrier, or −1."""
    units = positions_in(case, dim, case[f"reserve_offer_{dim}"])
    reserves = positions_in(case, "reserve", case.reserve_offer_reserve)
    wanted, carriers = case.reserve_carrier.data[reserves], np.r_[case.node_carrier.data, [None]]
    found = np.full(len(units), -1)
    for number, column in reversed(list(enumerate(OUTPUTS[dim]))):
        nodes = positions_in(case, "node", case[f"{dim}_{column}"])[units]
        found[(carriers[nodes] == wanted) & (units >= 0)] = number
    return found
