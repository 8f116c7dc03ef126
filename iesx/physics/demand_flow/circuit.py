"""The flows in one network's pipes in one step, from what its nodes draw."""

from typing import NamedTuple

import numpy as np

from iesx.compiled import kernel_part
from iesx.physics import friction

_resistance = kernel_part(friction.resistance)
_MAX_NEWTON_STEPS = 60


class Circuit(NamedTuple):
    """Node 0 is the root, and every node comes after its parent."""

    start: np.ndarray
    end: np.ndarray
    parent: np.ndarray
    feeder: np.ndarray
    sense: np.ndarray
    first_link: np.ndarray  # each node's pipes, as in a sparse matrix's row
    links: np.ndarray
    first_loop: np.ndarray  # each pipe's loops, likewise
    loops: np.ndarray
    loop_signs: np.ndarray
    friction: np.ndarray  # (pipe, constant)


class Flows(NamedTuple):
    """The present flows, and room to work."""

    pipes: np.ndarray
    order: np.ndarray  # the nodes along the supply water
    beyond: np.ndarray
    waiting: np.ndarray
    around: np.ndarray  # by loop
    change: np.ndarray
    jacobian: np.ndarray


def idle_flows(circuit: Circuit) -> Flows:
    nodes, pipes = len(circuit.parent), len(circuit.start)
    loops = pipes - nodes + 1
    by_node = np.arange(nodes), np.zeros(nodes), np.zeros(nodes, int)
    return Flows(
        np.zeros(pipes), *by_node, np.zeros(loops), np.zeros(loops), np.zeros((loops, loops))
    )


@kernel_part
def distribute(circuit: Circuit, flows: Flows, drawn: np.ndarray, total: float) -> None:
    """`total` is what the stations draw together."""
    pipes, beyond, is_plain = flows.pipes, flows.beyond, len(flows.around) == 0
    for pipe in range(len(pipes)):
        pipes[pipe] = 0.0
    for node in range(len(drawn)):
        beyond[node] = drawn[node]
    for node in range(len(drawn) - 1, 0, -1):
        beyond[circuit.parent[node]] += beyond[node]
        pipes[circuit.feeder[node]] = circuit.sense[node] * beyond[node]
        is_plain &= beyond[node] >= 0
    if len(flows.around) and total > 0:
        _balance_loops(circuit, flows, total)
    for pipe in range(len(pipes)):
        if abs(pipes[pipe]) < 1e-12 * total:
            pipes[pipe] = 0.0
    for node in range(len(drawn)):
        flows.order[node] = node
    if not is_plain:
        _sort_along_flow(circuit, flows)


@kernel_part
def _balance_loops(circuit: Circuit, flows: Flows, total: float) -> None:
    """Newton's method, until the drops around each loop sum to 0."""
    pipes, change, size = flows.pipes, flows.change, np.inf
    is_stale = flows.jacobian[0, 0] == 0
    for loop in range(len(change)):
        change[loop] = flows.around[loop] * total
    _send_around(circuit, pipes, change, 1.0)
    for _ in range(_MAX_NEWTON_STEPS):
        if is_stale:
            _factorise(circuit, flows, total)
        for loop in range(len(change)):
            change[loop] = 0.0
        for pipe in range(len(pipes)):
            if circuit.first_loop[pipe] < circuit.first_loop[pipe + 1]:
                drop = _resistance_of(circuit, pipe, pipes[pipe]) * pipes[pipe]
                for at in range(circuit.first_loop[pipe], circuit.first_loop[pipe + 1]):
                    change[circuit.loops[at]] += circuit.loop_signs[at] * drop
        _substitute(flows.jacobian, change)
        before, size = size, 0.0
        for loop in range(len(change)):
            size = max(size, abs(change[loop]) / total)
        if not is_stale and size > min(0.3 * before, 0.02):  # the old slopes no longer fit
            is_stale, size = True, before
            continue
        is_stale = False
        _send_around(circuit, pipes, change, -1.0)
        for loop in range(len(change)):
            flows.around[loop] -= change[loop] / total
        if size < 1e-13:
            return


@kernel_part
def _resistance_of(circuit: Circuit, pipe: int, flow: float) -> float:
    table = circuit.friction
    return _resistance(
        flow, table[pipe, 0], table[pipe, 1], table[pipe, 2], table[pipe, 3], table[pipe, 4]
    )


@kernel_part
def _send_around(circuit: Circuit, pipes: np.ndarray, by_loop: np.ndarray, sign: float) -> None:
    for pipe in range(len(pipes)):
        for at in range(circuit.first_loop[pipe], circuit.first_loop[pipe + 1]):
            pipes[pipe] += sign * circuit.loop_signs[at] * by_loop[circuit.loops[at]]


@kernel_part
def _factorise(circuit: Circuit, flows: Flows, total: float) -> None:
    """Cholesky's factor of how each loop's drops change with the flow around each."""
    lower, count = flows.jacobian, len(flows.around)
    for row in range(count):
        for column in range(count):
            lower[row, column] = 0.0
    for pipe in range(len(flows.pipes)):
        slope = 2 * _resistance_of(circuit, pipe, abs(flows.pipes[pipe]) + 1e-9 * total)
        for one in range(circuit.first_loop[pipe], circuit.first_loop[pipe + 1]):
            for other in range(circuit.first_loop[pipe], circuit.first_loop[pipe + 1]):
                sign = circuit.loop_signs[one] * circuit.loop_signs[other]
                lower[circuit.loops[one], circuit.loops[other]] += sign * slope
    for row in range(count):
        for column in range(row + 1):
            rest = whole = lower[row, column]
            for earlier in range(column):
                rest -= lower[row, earlier] * lower[column, earlier]
            is_pivot = column == row
            lower[row, column] = (
                max(rest, 1e-14 * whole) ** 0.5 if is_pivot else rest / lower[column, column]
            )


@kernel_part
def _substitute(lower: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(values)):
        for earlier in range(row):
            values[row] -= lower[row, earlier] * values[earlier]
        values[row] /= lower[row, row]
    for row in range(len(values) - 1, -1, -1):
        values[row] /= lower[row, row]
        for earlier in range(row):
            values[earlier] -= lower[row, earlier] * values[row]


@kernel_part
def _sort_along_flow(circuit: Circuit, flows: Flows) -> None:
    pipes, order, waiting, placed = flows.pipes, flows.order, flows.waiting, 0
    for node in range(len(order)):
        waiting[node] = 0
    for pipe in range(len(pipes)):
        waiting[circuit.end[pipe] if pipes[pipe] > 0 else circuit.start[pipe]] += pipes[pipe] != 0
    for node in range(len(order)):
        if waiting[node] == 0:
            order[placed], placed = node, placed + 1
    for place in range(len(order)):
        if place == placed:  # rounding has left a trickle around a loop
            order[placed], placed = waiting.argmax(), placed + 1
            waiting[order[place]] = 0
        node = order[place]
        for link in range(circuit.first_link[node], circuit.first_link[node + 1]):
            pipe = circuit.links[link]
            target = circuit.end[pipe] if pipes[pipe] > 0 else circuit.start[pipe]
            if pipes[pipe] != 0 and target != node:
                waiting[target] -= 1
                if waiting[target] == 0:
                    order[placed], placed = target, placed + 1
