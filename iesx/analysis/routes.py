"""The ways that supply water takes through the heating network. Nodes and pipes are positions."""

from itertools import pairwise

import numpy as np

from iesx.graphs import nx
from iesx.physics.pipe_graph import PipeGraph

Route = list[tuple[int, float]]  # each node, with the sum of some measure of the pipes up to it


def slowest_routes(graph: PipeGraph, flows: np.ndarray, delays: np.ndarray) -> dict[int, Route]:
    """To each node from a source, with the delays. A pipe that never flows has a delay of NaN."""
    ways = nx.MultiDiGraph()
    ways.add_nodes_from(np.flatnonzero(graph.is_piped).tolist())
    for pipe in np.flatnonzero(~np.isnan(delays)).tolist():
        ends = int(graph.start[pipe]), int(graph.end[pipe])
        ways.add_edge(*(ends[::-1] if flows[pipe] < 0 else ends), pipe)
    while not nx.is_directed_acyclic_graph(ways):  # mean flows can run round a loop
        ways.remove_edge(*min(nx.find_cycle(ways), key=lambda edge: abs(flows[edge[2]])))
    routes: dict[int, Route] = {}
    for node in nx.topological_sort(ways):
        arriving = [
            [*routes[start], (node, routes[start][-1][1] + delays[pipe])]
            for start, _, pipe in ways.in_edges(node, keys=True)
        ]
        routes[node] = max(arriving, key=lambda way: way[-1][1], default=[(node, 0.0)])
    return routes


def shortest_routes(
    graph: PipeGraph, flows: np.ndarray, lengths: np.ndarray, source: int
) -> dict[int, tuple[list[int], list[int]]]:
    """The nodes and pipes to each node of a source's network, with the flow wherever it can be."""
    ways, detour = nx.DiGraph(), lengths.sum() + 1
    for pipe, ends in enumerate(zip(graph.start.tolist(), graph.end.tolist(), strict=True)):
        for sign, way in ((1, ends), (-1, ends[::-1])):
            weight = lengths[pipe] + detour * (sign * flows[pipe] <= 0)
            if way not in ways.edges or weight < ways.edges[way]["weight"]:
                ways.add_edge(*way, weight=weight, pipe=pipe)
    return {
        end: (nodes, [ways.edges[way]["pipe"] for way in pairwise(nodes)])
        for end, nodes in nx.single_source_dijkstra_path(ways, source).items()
    }
