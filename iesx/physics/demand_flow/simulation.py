"""Run a network through its periods, at given heat and outlet temperatures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iesx.case.access import by_step
from iesx.physics.demand_flow.circuit import idle_flows
from iesx.physics.demand_flow.network import Network
from iesx.physics.demand_flow.parcels import ParcelQueues, filled_queues, with_more_room
from iesx.physics.demand_flow.valves import BoundaryConditions, Record, closed_valves, run_steps
from iesx.physics.pumping import Pressures

_FINE, _FINE_IF_LARGE = 1e-10, 1e-6  # how closely the valves are set, as a share of their flow
_NOTHING_MW = 1e-9
_FOR_EVER_S = 1e9
_PLAIN_PASSES, _PLAIN_STEPS = 15, 300  # of a cyclic period, before its flows are searched for
_MAX_GUESSES, _FLUSHING_STEPS, _MEMORY, _DAMPING = 60, 3000, 6, 0.5
_SAME_K = 1e-3  # at which a cyclic period has repeated itself, if it gets no closer


@dataclass
class Water:
    """What one network's pipes hold at the start of each block."""

    queues: list[ParcelQueues]
    held_kg_k: np.ndarray  # (block, pipe)


@dataclass
class Operation:
    """A simulated network. Its arrays are over (block, step, ...), as those of `record` are."""

    network: Network
    outlet_c: np.ndarray  # by source
    asked_mw: np.ndarray  # by node, positive where fed
    holder: np.ndarray
    record: Record
    start_kg_k: np.ndarray
    end: Water
    precision: float
    repeats: bool  # whether each cyclic period ends as it starts

    @cached_property
    def heat_mw(self) -> np.ndarray:
        """By active node. It is as asked, but for the source that holds the pressure."""
        network, record, sources = self.network, self.record, self.network.sources
        drawn, heat = record.drawn_kg_s[..., sources], self.asked_mw.copy()
        fed = -drawn * network.mj_kg_k * (self.outlet_c - record.return_c[..., sources])
        heat[..., sources] = np.where(drawn > 0, heat[..., sources], np.where(drawn < 0, fed, 0.0))
        return heat[..., network.active]

    @property
    def node_outlet_c(self) -> np.ndarray:
        """By node: supply at one that feeds, and return at one that draws."""
        network, drawn = self.network, self.record.drawn_kg_s
        outlet_c = self.record.supply_c + self.asked_mw / np.where(
            drawn > 0, network.mj_kg_k * drawn, np.nan
        )
        is_feeding = drawn[..., network.sources] < 0
        outlet_c[..., network.sources] = np.where(
            is_feeding, self.outlet_c, outlet_c[..., network.sources]
        )
        return outlet_c

    @cached_property
    def pressures(self) -> Pressures:
        return Pressures(self.network.case, self.record.flow_kg_s, self.network.graph)

    @cached_property
    def loss_mw(self) -> np.ndarray:
        """By pipe: what went in, and neither came out nor stayed."""
        stored = np.diff(self.record.held, axis=1, prepend=self.start_kg_k[:, None])
        return self.network.mj_kg_k * (self.record.gained - stored / self.network.step_s)


def initial_water(network: Network) -> Water | None:
    if network.is_cyclic:
        return None
    case, sides = network.case, ("supply", "return")
    initial = [by_step(case[f"pipe_initial_{side}_c"].fillna(0), case)[:, 0] for side in sides]
    queues = [_queues(network, *by_side) for by_side in zip(*initial, strict=True)]
    return Water(queues, network.walls.held_kg * sum(initial))


def _queues(
    network: Network, supply_c: np.ndarray | float, return_c: np.ndarray | float
) -> ParcelQueues:
    ones = np.ones(len(network.pipes))
    held_kg, loss_kg_s = (np.tile(values, 2) for values in network.walls)
    return filled_queues(held_kg, loss_kg_s, np.r_[supply_c * ones, return_c * ones])


def simulate(
    network: Network,
    heat_mw: np.ndarray,
    outlet_c: np.ndarray,
    start: Water | None,
    precision: float | None = None,
) -> Operation:
    """`heat_mw` is by active node. Without water to `start` from, the periods are cyclic."""
    precision = precision or (_FINE_IF_LARGE if network.is_large else _FINE)
    asked = -network.demand_mw
    asked[..., network.active] = heat_mw
    asked[abs(asked) < _NOTHING_MW] = 0
    is_source = np.isin(np.arange(len(network.nodes)), network.sources)
    asked[..., ~is_source] = np.minimum(asked[..., ~is_source], 0)
    holder = network.sources[np.maximum(asked[..., network.sources], 0).argmax(axis=2)]
    record, ends, repeats = _empty_record(network, network.shape), [], True
    for block in range(network.shape[0]):
        outlets = np.zeros(asked.shape[1:])
        outlets[:, network.sources] = outlet_c[block]
        boundary = BoundaryConditions(
            heat=_contiguous(asked[block] / network.mj_kg_k),
            outlet_c=outlets,
            return_c=_contiguous(network.return_c[block]),
            bypass_kg_s=_contiguous(network.bypass_kg_s[block]),
            ambient_c=_contiguous(network.ambient_c[block]),
            holder=holder[block],
        )
        run = _Run(network, float(outlet_c[block].max()), precision)
        of_block = Record._make(values[block] for values in record)
        if start is None:
            queues, is_closed = run.until_cyclic(boundary, of_block)
            ends.append(queues)
            repeats &= is_closed
        else:
            queues = with_more_room(start.queues[block])
            run.hottest_c = max(run.hottest_c, _hottest_c(queues))
            ends.append(run.once(queues, boundary, of_block)[0])
    held = record.held[:, -1].copy()
    first = held if start is None else start.held_kg_k
    return Operation(
        network, outlet_c, asked, holder, record, first, Water(ends, held), precision, repeats
    )


def _hottest_c(queues: ParcelQueues) -> float:
    return float(queues.parcels[:, 1:3].sum(axis=1).max())


def _contiguous(values: np.ndarray) -> np.ndarray:
    """One kind of array, so that the kernel is compiled once."""
    return np.array(values, dtype=float, order="C")


def _empty_record(network: Network, shape: tuple[int, ...]) -> Record:
    by_node, by_pipe = (*shape, len(network.nodes)), (*shape, len(network.pipes))
    of_nodes = [*(np.zeros(by_node) for _ in range(5)), np.zeros(by_node, np.int8)]
    return Record._make([*of_nodes, *(np.zeros(by_pipe) for _ in range(3))])


class _Run:
    def __init__(self, network: Network, hottest_c: float, precision: float) -> None:
        self._network, self.hottest_c, self._precision = network, hottest_c, precision
        self._flows = idle_flows(network.circuit)
        self._valves = closed_valves(len(network.nodes), len(network.pipes))

    def once(
        self,
        queues: ParcelQueues,
        boundary: BoundaryConditions,
        record: Record,
        same_k: float = -1.0,
        step_s: float = 0.0,
        holds_valves: bool = False,
    ) -> tuple[ParcelQueues, bool]:
        """The water afterwards, and whether it stopped early since it repeats `record`."""
        precision = 0.0 if holds_valves else self._precision
        step, settings = 0, (step_s or self._network.step_s, self.hottest_c, precision, same_k)
        while True:
            state = (self._network.circuit, self._flows, queues, *self._valves)
            step = run_steps(*state, boundary, record, step, *settings)
            if step in (-1, len(boundary.ambient_c)):
                return queues, step == -1
            queues = with_more_room(queues)

    def until_cyclic(
        self, boundary: BoundaryConditions, record: Record
    ) -> tuple[ParcelQueues, bool]:
        """From the steady state of the mean step, run the period until it repeats itself."""
        network = self._network
        means = [
            np.repeat(values.mean(axis=0, keepdims=True), 3, axis=0) for values in boundary[:-1]
        ]
        holder = network.sources[means[0][:, network.sources].clip(min=0).argmax(axis=1)]
        queues = _queues(network, means[1][0, network.sources].mean(), means[2].mean())
        steady = BoundaryConditions._make([*means, holder])
        queues, _ = self.once(queues, steady, _empty_record(network, (3,)), step_s=_FOR_EVER_S)
        queues, _ = self.once(queues, boundary, record)
        passes = max(_PLAIN_STEPS // len(boundary.ambient_c), _PLAIN_PASSES)
        queues, repeats = self._repeat(queues, boundary, record, passes)
        return (queues, True) if repeats else self._find_cycle(queues, boundary, record)

    def _repeat(
        self,
        queues: ParcelQueues,
        boundary: BoundaryConditions,
        record: Record,
        passes: int,
        holds_valves: bool = False,
    ) -> tuple[ParcelQueues, bool]:
        for number in range(passes):
            # Mixing away weak fronts leaves noise, so a period gets ever more leeway.
            patience = min(number - 5, number * len(boundary.ambient_c) / 100)
            same_k = min(100 * self._precision * 10 ** min(max(patience, 0), 9), _SAME_K)
            queues, repeats = self.once(queues, boundary, record, same_k, holds_valves=holds_valves)
            if repeats:
                return queues, True
        return queues, False

    def _find_cycle(
        self, queues: ParcelQueues, boundary: BoundaryConditions, record: Record
    ) -> tuple[ParcelQueues, bool]:
        """After a large jump in temperature, the valves can swing from one period to the next.

        With the valves held, the water always repeats itself. Anderson's method then finds the
        flows at which they would stay as they are held.
        """
        held, tried, changes = record.drawn_kg_s.copy(), [], []
        for _ in range(_MAX_GUESSES):
            record.drawn_kg_s[:] = held
            passes = max(_FLUSHING_STEPS // len(boundary.ambient_c), _PLAIN_PASSES)
            queues, _ = self._repeat(queues, boundary, record, passes, holds_valves=True)
            before = record.held.copy()
            queues, _ = self.once(queues, boundary, record)
            if (abs(record.held - before) <= _SAME_K / 2 * self._network.walls.held_kg).all():
                return queues, True
            tried.append(held.ravel())
            changes.append((record.drawn_kg_s - held).ravel())
            points, steps = np.array(tried[-_MEMORY:]), np.array(changes[-_MEMORY:])
            weights = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-8)[0]
            damped = points + _DAMPING * steps
            guess = (damped[-1] - weights @ np.diff(damped, axis=0)).reshape(held.shape)
            low, high = np.sort([damped[-1] / 1.5, damped[-1] * 1.5], axis=0).reshape(
                2, *held.shape
            )
            held = np.clip(guess, low, high)
        return queues, False
