"""The pipes as a spanning tree and the loops that the other pipes close."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from iesx.case.access import positions_in


class PipeGraph:
    """Nodes and pipes are positions in their tables. Arrays have them on their last axis.

    Each network is rooted at the first of `roots` that lies in it, or else at its first node.
    """

    def __init__(self, case: xr.Dataset, roots: Iterable[int] = ()) -> None:
        self.start = positions_in(case, "node", case.pipe_from_node)
        self.end = positions_in(case, "node", case.pipe_to_node)
        self.node_count = count = case.sizes["node"]
        self.pipes_at: list[list[int]] = [[] for _ in range(count)]
        ends = list(zip(self.start.tolist(), self.end.tolist(), strict=True))
        for pipe, (start, end) in enumerate(ends):
            if min(start, end) >= 0 and start != end:  # the checks refuse the others
                self.pipes_at[start].append(pipe)
                self.pipes_at[end].append(pipe)

        network, parent, feeder = [-1] * count, [-1] * count, [-1] * count
        self.roots: list[int] = []
        self.order: list[int] = []  # every node but the roots, each after its parent
        for root in (*roots, *range(count)):
            if network[root] >= 0 or not self.pipes_at[root]:
                continue
            network[root], reached = len(self.roots), [root]
            for node in reached:
                for pipe in self.pipes_at[node]:
                    if network[other := sum(ends[pipe]) - node] < 0:
                        network[other], parent[other], feeder[other] = network[root], node, pipe
                        reached.append(other)
            self.roots.append(root)
            self.order += reached[1:]
        self.network, self.parent, self.feeder = map(np.array, (network, parent, feeder))
        self.is_piped = self.network >= 0
        # 1 where a node's feeder is drawn away from the root, and -1 where toward it.
        self.sense = np.where(self.end[self.feeder] == np.arange(count), 1.0, -1.0)

    def networks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The nodes and the pipes of each network."""
        for number in range(len(self.roots)):
            nodes = np.flatnonzero(self.network == number)
            yield nodes, np.unique([pipe for node in nodes for pipe in self.pipes_at[node]])

    def path(self, node: int) -> np.ndarray:
        """By pipe: 1 or -1 where the tree leads from the root to the node along or against it."""
        signs = np.zeros(len(self.start))
        while (pipe := self.feeder[node]) >= 0:
            signs[pipe], node = self.sense[node], self.parent[node]
        return signs

    @cached_property
    def loops(self) -> sparse.csr_array:
        """(loop, pipe): a flow around each loop, which leaves every node's balance as it is."""
        piped = {pipe for pipes in self.pipes_at for pipe in pipes}
        rows = [sparse.csr_array((0, len(self.start)))]
        for chord in sorted(piped - set(self.feeder.tolist())):
            loop = self.path(self.start[chord]) - self.path(self.end[chord])
            loop[chord] = 1
            rows.append(sparse.csr_array(loop[None]))
        return sparse.vstack(rows, format="csr")

    def tree_flows(self, drawn: np.ndarray) -> np.ndarray:
        """What the tree's pipes carry if the nodes draw so much, and the roots feed it."""
        beyond = np.moveaxis(drawn, -1, 0).copy()
        flows = np.zeros((len(self.start), *drawn.shape[:-1]))
        for node in reversed(self.order):
            beyond[self.parent[node]] += beyond[node]
            flows[self.feeder[node]] = self.sense[node] * beyond[node]
        return np.moveaxis(flows, 0, -1)

    def along_paths(self, by_pipe: np.ndarray) -> np.ndarray:
        """For each node, the sum from its root. A pipe that is drawn the other way subtracts."""
        by_pipe = np.ascontiguousarray(np.moveaxis(by_pipe, -1, 0))
        total = np.zeros((self.node_count, *by_pipe.shape[1:]))
        for node in self.order:
            total[node] = total[self.parent[node]] + self.sense[node] * by_pipe[self.feeder[node]]
        return np.moveaxis(total, 0, -1)

    def at_nodes(self, by_pipe: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Sum by each pipe's node, which is its `start` or its `end`."""
        count = len(nodes)
        onto = sparse.csr_array(
            (np.ones(count), (np.arange(count), nodes)), (count, self.node_count)
        )
        return (by_pipe.reshape(-1, count) @ onto).reshape(*by_pipe.shape[:-1], self.node_count)

    def arriving_and_leaving(self, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The supply water that pipes bring to each node, and that they take from it."""
        ahead, back = np.maximum(flows, 0), np.maximum(-flows, 0)
        return (
            self.at_nodes(ahead, self.end) + self.at_nodes(back, self.start),
            self.at_nodes(ahead, self.start) + self.at_nodes(back, self.end),
        )
