"""How a simulated network responds to the plan's decisions, to first order.

Each matrix has a column for the heat of each active node in each step, and then one for each
source's outlet in each step. Steps count across all blocks. The slopes only guide the search:
the values that they start from are the simulation's.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from iesx.physics.demand_flow.simulation import Operation
from iesx.physics.demand_flow.tracing import Origins, trace
from iesx.physics.friction import PA_A_BAR

_MIN_LIFT_K = 3.0


def triplets(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((values, (rows, columns)), shape=shape)


class Slopes:
    def __init__(self, operation: Operation) -> None:
        self.operation, self.network = operation, operation.network
        network = self.network
        self.steps, self._nodes = int(np.prod(network.shape)), len(network.nodes)
        self.heat_columns = self.steps * len(network.active)
        self.width = self.heat_columns + self.steps * len(network.sources)
        self._drawn = self.flat(operation.record.drawn_kg_s)
        self._flows = self.flat(operation.record.flow_kg_s)

    def flat(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.steps, -1)

    def outlet_column(self, step: np.ndarray, hour: np.ndarray, source: np.ndarray) -> np.ndarray:
        """Of an hour in the block of `step`, and of a source among the sources."""
        count = self.network.shape[1]
        at = step - step % count + hour % count
        return self.heat_columns + at * len(self.network.sources) + source

    @cached_property
    def at_stations(self) -> tuple[np.ndarray, Origins]:
        """Each step and node that draws, as one number, and the origins of its last drop."""
        cells = np.flatnonzero(self._drawn > 0)
        return cells, trace(
            self.operation, *np.divmod(cells, self._nodes), np.ones(len(cells)), False
        )[0]

    @cached_property
    def decay_exponent(self) -> np.ndarray:
        """By node: Σ λ L / (c m) from the main source, as if each step's flows lasted."""
        flows, loss_kg_s = self.operation.record.flow_kg_s, self.network.walls.loss_kg_s
        by_pipe = np.divide(loss_kg_s, flows, out=np.zeros(flows.shape), where=flows != 0)
        return abs(self.network.graph.along_paths(by_pipe))

    @cached_property
    def _cooling_k(self) -> np.ndarray:
        """What one more kg gives a node: its own cooling, and what the rest then loses less.

        A node without flow gets the cooling of the sources' water.
        """
        network, record = self.network, self.operation.record
        supply_c = record.supply_c
        lost_k = self.decay_exponent * (supply_c - network.ambient_c[..., None])
        hottest_c = self.operation.outlet_c.max(axis=(1, 2), keepdims=True)
        cooling = np.minimum(supply_c + lost_k, np.maximum(hottest_c, supply_c)) - network.return_c
        sources, is_drawing = network.sources, self.operation.asked_mw[..., network.sources] < 0
        lift = self.operation.outlet_c - record.return_c[..., sources]
        cooling[..., sources] = np.where(is_drawing, cooling[..., sources], lift)
        usual = self.operation.outlet_c.mean(axis=2, keepdims=True) - network.return_c
        return self.flat(np.maximum(np.where(np.isnan(cooling), usual, cooling), _MIN_LIFT_K))

    @cached_property
    def _of_valves(self) -> sparse.csr_array:
        """(step and node, decision): the change of what each node draws."""
        network, operation, nodes = self.network, self.operation, self._nodes
        steps, shape = np.arange(self.steps)[:, None], (self.steps * nodes, self.width)
        is_free = self._drawn > self.flat(network.bypass_kg_s) * (1 + 1e-9)
        is_free |= self._drawn <= 0
        is_free[steps[:, 0], operation.holder.ravel()] = False
        per_k = is_free / self._cooling_k
        cells = (steps * nodes + network.active).ravel()
        matrix = triplets(
            -per_k.ravel()[cells] / network.mj_kg_k, cells, np.arange(len(cells)), shape
        )
        if network.decides_outlets:
            per_k *= -self._drawn
            cells = (steps * nodes + network.sources).ravel()
            columns = self.heat_columns + np.arange(len(cells))
            matrix += triplets(per_k.ravel()[cells].clip(min=0), cells, columns, shape)
            cells, origins = self.at_stations
            cells = cells[origins.drop]
            matrix += self._from_sources(
                origins, cells // nodes, cells, per_k.ravel()[cells], 1.0, shape
            )
        # The source that holds the pressure feeds what the others change.
        parts = (np.ones(shape[0]), np.arange(shape[0]), nodes * np.arange(self.steps + 1))
        totals = sparse.csr_array(parts, shape=(self.steps, shape[0])) @ matrix
        holders = steps[:, 0] * nodes + operation.holder.ravel()
        return (
            matrix
            - triplets(np.ones(self.steps), holders, steps[:, 0], (shape[0], self.steps)) @ totals
        )

    def _from_sources(
        self,
        origins: Origins,
        steps: np.ndarray,
        rows: np.ndarray,
        weights: np.ndarray | float,
        span: float,
        shape: tuple[int, int],
    ) -> sparse.csr_array:
        """Of the mean temperature in the `span` of a step before each drop."""
        hour = np.ceil(origins.time).astype(int) - 1
        recent = np.minimum((origins.time - hour) / (span * origins.stretch), 1)
        weights = weights * origins.share * origins.kept
        source = np.searchsorted(self.network.sources, origins.source)
        values, columns = np.empty((len(hour), 2)), np.empty((len(hour), 2), dtype=int)
        values[:, 0], values[:, 1] = (
            weights * recent,
            weights * (1 - recent) * ((hour > 0) | self.network.is_cyclic),
        )
        for back in (0, 1):
            columns[:, back] = self.outlet_column(steps, hour - back, source)
        starts = np.r_[0, 2 * np.bincount(rows, minlength=shape[0]).cumsum()]  # the rows rise
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _carried(self) -> sparse.csr_array:
        """(pipe, node): the share of a node's water that each pipe carries, at the mean flows."""
        tree, loops = self.network.paths.T.tocsr(), self.network.graph.loops
        if not loops.shape[0]:
            return tree
        mean = abs(self._flows).mean(axis=0)
        weighted = loops * self.network.friction.resistances(mean + 1e-6 * mean.max() + 1e-12)
        around = np.linalg.lstsq((weighted @ loops.T).toarray(), (weighted @ tree).toarray())[0]
        shares = sparse.csr_array(tree - loops.T @ sparse.csr_array(around))
        shares.data[abs(shares.data) < 1e-4] = 0
        shares.eliminate_zeros()
        return shares

    def _by_step(self, by_node: sparse.csr_array, steps: np.ndarray) -> sparse.csr_array:
        """Move each row's weights on the nodes to the columns of its step."""
        columns = by_node.indices + self._nodes * np.repeat(steps, np.diff(by_node.indptr))
        parts = (by_node.data, columns, by_node.indptr)
        return sparse.csr_array(parts, shape=(len(steps), self.steps * self._nodes))

    def of_flows(self, by_pipe: sparse.csr_array, steps: np.ndarray) -> sparse.csr_array:
        """Of weighted sums of the pipes' flows, each in one step."""
        return self._by_step(sparse.csr_array(by_pipe @ self._carried), steps) @ self._of_valves

    def of_speeds(self, steps: np.ndarray, pipes: np.ndarray) -> sparse.csr_array:
        """Of the flow in these pipes, whichever way it runs."""
        signs, shape = np.sign(self._flows[steps, pipes]), (len(steps), self._flows.shape[1])
        return self.of_flows(triplets(signs, np.arange(len(steps)), pipes, shape), steps)

    @cached_property
    def _bar_per_kg_s(self) -> np.ndarray:
        """Of the drop there and back, which goes about with the square of the flow."""
        return 4 * self.network.friction.resistances(self._flows) / PA_A_BAR

    def of_heads(
        self, steps: np.ndarray, sources: np.ndarray, stations: np.ndarray
    ) -> sparse.csr_array:
        """Of the pump head that these sources need for these stations."""
        way = self.network.paths[stations] - self.network.paths[sources]
        way.data *= self._bar_per_kg_s[np.repeat(steps, np.diff(way.indptr)), way.indices]
        return self.of_flows(way, steps)

    def of_hydraulic_power(self) -> sparse.csr_array:
        """Of Σ flow · head over the sources, in each step."""
        differentials, steps = (
            self.flat(self.operation.pressures.differentials_bar),
            np.arange(self.steps),
        )
        worst, matrix = differentials.argmin(axis=1), sparse.csr_array((self.steps, self.width))
        for source in self.network.sources:
            fed = np.maximum(-self._drawn[:, source], 0)
            matrix += self.of_heads(steps, np.full(self.steps, source), worst) * fed[:, None]
            head = differentials[:, source] * (self._drawn[:, source] <= 0)
            matrix -= self._of_valves[steps * self._nodes + source] * head[:, None]
        return sparse.csr_array(matrix)

    def of_supply(
        self, steps: np.ndarray, nodes: np.ndarray, phases: np.ndarray, span: float
    ) -> sparse.csr_array:
        """Of the supply at these nodes, over a `span` of a step that ends at these phases."""
        network, shape, pipes = self.network, (len(steps), self.width), self._flows.shape[1]
        origins, _ = trace(self.operation, steps, nodes, phases, False)
        by_outlets = self._from_sources(
            origins, steps[origins.drop], origins.drop, 1.0, span, shape
        )
        by_flow, count = (
            trace(self.operation, steps, nodes, phases - span / 2, True)[1],
            network.shape[1],
        )
        pairs, pair = np.unique(by_flow.drop * count + by_flow.step, return_inverse=True)
        drops, hours = np.divmod(pairs, count)
        when = steps[drops] - steps[drops] % count + hours
        by_place = triplets(by_flow.slope, pair, by_flow.place, (len(pairs), pipes + self._nodes))
        carried = sparse.vstack([self._carried, sparse.eye_array(self._nodes)], format="csr")
        if network.is_large:
            # For the passive stations' valves, the drop's own stands in, as if all moved alike.
            carried = sparse.csr_array(carried * ~network.is_passive)
            carried.eliminate_zeros()
            in_pipes = by_flow.place < pipes
            flows = self._flows[when[pair], by_flow.place * in_pipes] * in_pipes
            drawn = self._drawn[when, nodes[drops]] * network.is_passive[nodes[drops]]
            alike = np.bincount(pair, by_flow.slope * flows, len(pairs)) / np.where(
                drawn > 0, drawn, np.inf
            )
            by_node = by_place @ carried + triplets(
                alike, np.arange(len(pairs)), nodes[drops], (len(pairs), self._nodes)
            )
        else:
            by_node = by_place @ carried
        summed = triplets(
            np.ones(len(pairs)), drops, np.arange(len(pairs)), (len(steps), len(pairs))
        )
        return by_outlets + summed @ (self._by_step(by_node, when) @ self._of_valves)
