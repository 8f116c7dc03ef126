"""Lines and pipes as graphs."""

from typing import NamedTuple

import networkx as nx
import xarray as xr

from iesx.case.access import positions_in, table


class Mesh(NamedTuple):
    """Lines that lie in connected loops, and their nodes, as positions in their tables."""

    nodes: list[int]
    lines: list[int]


def branch_graph(case: xr.Dataset, name: str) -> nx.MultiDiGraph:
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
