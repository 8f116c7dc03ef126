"""Which units a call of reserve can involve, and where their energy goes."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from iesx.case.access import ever, has_table, in_case, positions_in
from iesx.case.schema import BY_DIM, CONSUMER_NODES, ports_of, with_role
from iesx.case.schema.components import PROVIDERS
from iesx.graphs import nx
from iesx.physics.gas import drive_nodes
from iesx.physics.polygons import convex_pieces
from iesx.physics.topology import branch_graph

# For each kind of unit, the columns of the nodes that it feeds, and of the one it draws from.
OUTPUTS = {dim: [port.name for port in BY_DIM[dim].ports if port.feeds] for dim in PROVIDERS}
INPUTS = {dim: port.name for dim in PROVIDERS for port in BY_DIM[dim].call_inputs}

_OTHER_USES = [port.variable for port in ports_of("plant", "trade") if port.draws]


def pools(case: xr.Dataset) -> np.ndarray:
    """For each node, the position of the first node of its network. One more entry maps −1."""
    return _joined(case, {})


def _joined(case: xr.Dataset, left_out: dict[str, np.ndarray]) -> np.ndarray:
    graph, first = nx.Graph(), np.r_[np.arange(case.sizes["node"]), -1]
    for name in (branch.name for branch in in_case(case, with_role("branch"))):
        edges, skipped = branch_graph(case, name).edges(keys=True), left_out.get(name)
        graph.add_edges_from((a, b) for a, b, at in edges if skipped is None or not skipped[at])
    for nodes in nx.connected_components(graph):
        first[list(nodes)] = min(nodes)
    return first


class Areas(NamedTuple):
    """The parts of the networks between compressors and lines that may be open."""

    first: np.ndarray  # like `pools`
    links: dict[str, np.ndarray]  # whether each line or compressor carries a call between two
    with_demand: np.ndarray  # the first nodes of the linked areas that can take up reserve
    without_demand: np.ndarray  # and of those that must pass it on


def areas(case: xr.Dataset) -> Areas:
    separable = {}
    if has_table(case, "lines"):
        may_open = ever(case.line_build_cost.notnull()) | ever(case.line_in_service == 0)
        separable["lines"] = (may_open | case.line.isin(case.line_replaces.data)).to_numpy()
    if has_table(case, "compressors"):
        separable["compressors"] = np.ones(case.sizes["compressor"], dtype=bool)
    first, pool, called = _joined(case, separable), pools(case), _called_pools(case)[1]
    links, linked = {}, set()
    for dim in (name.removesuffix("s") for name in separable):
        start, end = (_nodes(case, f"{dim}_{side}_node") for side in ("from", "to"))
        if (is_link := (first[start] != first[end]) & np.isin(pool[start], list(called))).any():
            links[dim] = is_link
            linked |= {*first[start[is_link]].tolist(), *first[end[is_link]].tolist()}
    linked_areas = np.array(sorted(linked), dtype=int)
    takes = np.ones(len(linked_areas), dtype=bool)
    for columns in (_OTHER_USES, CONSUMER_NODES):  # the last that a network has decides
        users = _nodes(case, *columns)
        takes = np.where(
            np.isin(pool[linked_areas], pool[users]), np.isin(linked_areas, first[users]), takes
        )
    return Areas(first, links, linked_areas[takes], linked_areas[~takes])


def _nodes(case: xr.Dataset, *columns: str) -> np.ndarray:
    positions = [positions_in(case, "node", case[name]) for name in columns if name in case]
    return np.concatenate([np.zeros(0, dtype=int), *positions])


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
    return _called_pools(case)[0]


def _called_pools(case: xr.Dataset) -> tuple[dict[str, np.ndarray], set[int]]:
    """The involved units, and the networks in which a call moves energy."""
    pool, dims = pools(case), [dim for dim in PROVIDERS if dim in case.dims]
    chosen = {dim: case.indexes[dim].isin(case[f"reserve_offer_{dim}"].data) for dim in dims}
    is_able = {dim: ~cannot_hold(case, dim) for dim in dims}

    def pool_of(dim: str, column: str) -> np.ndarray:
        return pool[_nodes(case, f"{dim}_{column}")]

    drawn: set[int] = set()
    while True:
        fed = {at for d in dims for column in OUTPUTS[d] for at in pool_of(d, column)[chosen[d]]}
        more = {at for d in INPUTS if d in dims for at in pool_of(d, INPUTS[d])[chosen[d]]}
        if has_table(case, "compressors"):
            runs = np.isin(pool_of("compressor", "from_node"), list(fed | drawn))
            runs &= ever(case.compressor_drive_share > 0).to_numpy()
            more |= set(pool[positions_in(case, "node", drive_nodes(case))[runs]])
        if not (more := more - drawn - {-1}):
            return {
                dim: is_involved for dim, is_involved in chosen.items() if is_involved.any()
            }, fed | drawn
        drawn |= more
        for dim in dims:
            feeds = np.isin([pool_of(dim, column) for column in OUTPUTS[dim]], list(drawn))
            chosen[dim] = chosen[dim] | (feeds.any(axis=0) & is_able[dim])


def offered_outputs(case: xr.Dataset, dim: str) -> np.ndarray:
    """For each offer, the first of its unit's outputs that has the reserve's carrier, or −1."""
    units = positions_in(case, dim, case[f"reserve_offer_{dim}"])
    reserves = positions_in(case, "reserve", case.reserve_offer_reserve)
    wanted, carriers = case.reserve_carrier.data[reserves], np.r_[case.node_carrier.data, [None]]
    outputs = np.full(len(units), -1)
    for number, column in reversed(list(enumerate(OUTPUTS[dim]))):
        nodes = positions_in(case, "node", case[f"{dim}_{column}"])[units]
        outputs[(carriers[nodes] == wanted) & (units >= 0)] = number
    return outputs
