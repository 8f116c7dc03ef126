"""Lines and pipes as graphs."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from iesx.case.access import has_table, positions_in, table
from iesx.graphs import nx


class Mesh(NamedTuple):
    """Lines that lie in connected loops, and their nodes, as positions in their tables."""

    nodes: list[int]
    lines: list[int]


def branch_graph(case: xr.Dataset, name: str) -> "nx.MultiDiGraph":
    """Lines or pipes as edges between positions of nodes, keyed by their own position."""
    branches = table(case, name)
    starts = positions_in(case, "node", branches.from_node).tolist()
    ends = positions_in(case, "node", branches.to_node).tolist()
    graph = nx.MultiDiGraph()
    graph.add_edges_from(
        (start, end, position, {})
        for position, (start, end) in enumerate(zip(starts, ends, strict=True))
        if min(start, end) >= 0 and start != end
    )
    return graph


def meshes(case: xr.Dataset) -> list[Mesh]:
    graph = nx.MultiGraph()
    graph.add_edges_from(branch_graph(case, "lines").edges(keys=True, data=True))
    graph.remove_edges_from(list(nx.bridges(graph)))
    return [
        Mesh(sorted(nodes), sorted(line for *_, line in graph.edges(nodes, keys=True)))
        for nodes in nx.connected_components(graph)
        if len(nodes) > 1
    ]


def grid_islands(case: xr.Dataset) -> list[list[int]]:
    """The nodes that lines join, each island with its reference first: a market's node, if any."""
    names = case.node.to_numpy()
    traded = set(case.market_node.to_numpy()) if has_table(case, "markets") else set()
    return [
        sorted(nodes, key=lambda at: (names[at] not in traded, names[at]))
        for nodes in nx.weakly_connected_components(branch_graph(case, "lines"))
    ]


def mesh_voltages_kv(case: xr.Dataset) -> np.ndarray:
    """The voltage at which each line's ohms count. In a mesh of one level, nodes may lack it."""
    levels = case.node_v_nom_kv.to_numpy()[positions_in(case, "node", case.line_from_node)]
    for mesh in meshes(case):
        known = np.nan_to_num(case.node_v_nom_kv.to_numpy()[mesh.nodes]).max() or 1.0
        levels[mesh.lines] = np.nan_to_num(levels[mesh.lines], nan=known)
    return np.nan_to_num(levels, nan=1.0)
