"""Step by step: find the flows at which every node exchanges its heat, and move the water."""

from typing import NamedTuple

import numpy as np

from iesx.compiled import kernel, kernel_part
from iesx.physics.demand_flow.circuit import Circuit, Flows, distribute
from iesx.physics.demand_flow.parcels import (
    MAX_FRONTS,
    Fronts,
    ParcelQueues,
    advance,
    append,
    let_out,
    mean_between,
    mix,
)

WINDOWS = 6  # parts of a step, in each of which the supply must keep its limits
_MIN_COOLING_K = 0.01  # at which a valve is fully open
_SECANT_ROUNDS, _MAX_ROUNDS = 25, 400
_UNKNOWN_LIFT_K = 30.0
_ALIKE_STEPS = 24


class BoundaryConditions(NamedTuple):
    """By step, and node. Heat is in kg K / s, and positive where it is fed in."""

    heat: np.ndarray
    outlet_c: np.ndarray
    return_c: np.ndarray
    bypass_kg_s: np.ndarray
    ambient_c: np.ndarray
    holder: np.ndarray  # the source that holds the pressure, and feeds what the others leave


class Record(NamedTuple):
    """By step, and node or pipe. Temperatures are NaN where no water passes."""

    drawn_kg_s: np.ndarray  # negative where fed
    supply_c: np.ndarray
    return_c: np.ndarray
    coldest_c: np.ndarray  # of the supply, in any window
    hottest_c: np.ndarray
    coldest_window: np.ndarray
    flow_kg_s: np.ndarray
    gained: np.ndarray  # what enters both pipes less what leaves them, in kg K / s
    held: np.ndarray  # at the step's end, in kg K


class Valves(NamedTuple):
    """By node. The water's arrays have the supply side first, and then the return side."""

    opening: np.ndarray  # the flow that it asks for, drawn or fed
    drawn: np.ndarray
    cooling: np.ndarray  # the K that it last found, as a start for the next step
    last_opening: np.ndarray
    last_surplus: np.ndarray
    leaving_c: np.ndarray  # of what it lets out
    mean_c: np.ndarray
    let_out_c: np.ndarray  # by queue


def closed_valves(nodes: int, pipes: int) -> tuple[Valves, Fronts]:
    valves = Valves._make([*np.zeros((6, nodes)), np.zeros(2 * nodes), np.zeros(2 * pipes)])
    valves.cooling[:] = _UNKNOWN_LIFT_K
    shape = (2 * nodes + 2, MAX_FRONTS)
    return valves, Fronts(np.zeros(shape), np.zeros(shape), np.zeros(shape[0], int))


@kernel
def run_steps(
    circuit: Circuit,
    flows: Flows,
    queues: ParcelQueues,
    valves: Valves,
    fronts: Fronts,
    boundary: BoundaryConditions,
    record: Record,
    first: int,
    step_s: float,
    hottest_c: float,
    precision: float,
    same_k: float,
) -> int:
    """Returns the step before which a queue needs more room, or the number of steps.

    Returns -1 once the water has been within `same_k` of what `record` held, for a day of steps or
    for all. At a `precision` of 0 the valves stay as `record` has them.
    """
    alike = 0
    for step in range(first, len(boundary.ambient_c)):
        for queue in range(len(queues.counts)):
            if queues.counts[queue] + MAX_FRONTS > queues.room[queue]:
                return step
        ambient, has_others = boundary.ambient_c[step], _guess_openings(valves, boundary, step)
        for node in range(len(valves.opening) if precision == 0 else 0):
            valves.opening[node] = abs(record.drawn_kg_s[step, node])
        for number in range(_MAX_ROUNDS + 1):
            distribute(circuit, flows, valves.drawn, _share_out(valves, boundary, step))
            # The fronts that are mixed away leave a little noise, which must not hold it up.
            allowed, is_set = precision * 2.0 ** min(max(number - 12, 0), 8), False
            for side in range(2):  # only a source's valve needs to know the return water
                _mix_along_flow(circuit, flows, queues, valves, fronts, side, step_s, ambient)
                if side == 0:
                    _let_stations_out(valves, boundary, step)
                if side == has_others:
                    change = _adjust(valves, fronts, boundary, step, number, hottest_c)
                    if not (is_set := change <= allowed or number == _MAX_ROUNDS or not precision):
                        break
            if is_set:
                break
        change_k = _note_nodes(valves, fronts, record, step)
        change_k += _move(circuit, flows, queues, valves, fronts, record, step, step_s, ambient)
        alike = (alike + 1) * (change_k < same_k)
        if alike == min(len(boundary.ambient_c), _ALIKE_STEPS):
            return -1
    return len(boundary.ambient_c)


@kernel_part
def _guess_openings(valves: Valves, boundary: BoundaryConditions, step: int) -> bool:
    """Returns whether any source feeds beside the one that holds the pressure."""
    has_others = False
    for node in range(len(valves.opening)):
        heat = boundary.heat[step, node]
        valves.opening[node] = abs(heat) / max(valves.cooling[node], 5.0)
        valves.leaving_c[node] = boundary.outlet_c[step, node]
        has_others |= heat > 0 and node != boundary.holder[step]
    return has_others


@kernel_part
def _share_out(valves: Valves, boundary: BoundaryConditions, step: int) -> float:
    """Set what each node draws or feeds. Returns what the stations draw together."""
    drawn = fed = 0.0
    for node in range(len(valves.opening)):
        if node == boundary.holder[step]:
            continue
        if boundary.heat[step, node] > 0:
            fed += valves.opening[node]
        else:
            valves.opening[node] = max(valves.opening[node], boundary.bypass_kg_s[step, node])
            valves.drawn[node] = valves.opening[node]
            drawn += valves.opening[node]
    for node in range(len(valves.opening) if fed > 0 else 0):
        if boundary.heat[step, node] > 0:
            valves.drawn[node] = -valves.opening[node] * min(drawn / fed, 1.0)
    valves.drawn[boundary.holder[step]] = min(fed - drawn, 0.0)
    return drawn


@kernel_part
def _mix_along_flow(
    circuit: Circuit,
    flows: Flows,
    queues: ParcelQueues,
    valves: Valves,
    fronts: Fronts,
    side: int,
    step_s: float,
    ambient: float,
) -> None:
    """Mix the water of each node in turn: side 0 is the supply, and 1 the return."""
    nodes, sign = len(valves.drawn), 1 - 2 * side
    for place in range(nodes):
        node = flows.order[nodes - 1 - place if side else place]
        row, mixed = side * nodes + node, 0.0
        for link in range(circuit.first_link[node], circuit.first_link[node + 1]):
            pipe = circuit.links[link]
            flow, queue = sign * flows.pipes[pipe], side * len(flows.pipes) + pipe
            if flow == 0 or (circuit.end[pipe] == node) != (flow > 0):
                continue
            inlet = side * nodes + circuit.start[pipe] + circuit.end[pipe] - node
            outlet = 2 * nodes if mixed > 0 else row
            let_out(queues, queue, flow, step_s, ambient, fronts, inlet, outlet)
            valves.let_out_c[queue] = mean_between(fronts, outlet, 0.0, 1.0)
            mixed += abs(flow)
            if outlet != row:
                mix(fronts, row, outlet, abs(flow) / mixed, outlet + 1)
        outlet_kg_s = max(-sign * valves.drawn[node], 0.0)
        if mixed == 0:
            fronts.counts[row] = 0
            append(fronts, row, 1.0, valves.leaving_c[node] if outlet_kg_s > 0 else ambient)
        for at in range(fronts.counts[row] if outlet_kg_s > 0 else 0):
            warmer = valves.leaving_c[node] - fronts.temperatures[row, at]
            fronts.temperatures[row, at] += warmer * outlet_kg_s / (mixed + outlet_kg_s)
        valves.mean_c[row] = (
            mean_between(fronts, row, 0.0, 1.0) if mixed + outlet_kg_s > 0 else np.nan
        )


@kernel_part
def _let_stations_out(valves: Valves, boundary: BoundaryConditions, step: int) -> None:
    for node in range(len(valves.drawn)):
        if valves.drawn[node] > 0:
            if np.isnan(valves.mean_c[node]):  # too little to count as a flow
                valves.drawn[node] = 0.0
            else:
                valves.leaving_c[node] = (
                    valves.mean_c[node] + boundary.heat[step, node] / valves.drawn[node]
                )


@kernel_part
def _adjust(
    valves: Valves,
    fronts: Fronts,
    boundary: BoundaryConditions,
    step: int,
    number: int,
    hottest_c: float,
) -> float:
    """A secant step on each valve. Returns the largest change, as a share of the opening."""
    nodes, largest, total = len(valves.drawn), 0.0, 0.0
    for node in range(nodes):
        total += max(valves.drawn[node], 0.0)
    for node in range(nodes):
        heat, opening = boundary.heat[step, node], valves.opening[node]
        if heat == 0 or node == boundary.holder[step] or valves.drawn[node] == 0:
            continue
        if heat < 0:
            back, min_kg_s, max_kg_s = (
                boundary.return_c[step, node],
                boundary.bypass_kg_s[step, node],
                np.inf,
            )
            cooling, steepest = valves.mean_c[node] - back, hottest_c - back
            latest = fronts.temperatures[node, fronts.counts[node] - 1] - back
        else:
            cooling = latest = valves.leaving_c[node] - valves.mean_c[nodes + node]
            steepest, min_kg_s, max_kg_s = (
                valves.leaving_c[node] - boundary.ambient_c[step],
                0.0,
                total,
            )
        surplus, slope = opening * cooling - abs(heat), max(cooling, latest)
        if number >= _SECANT_ROUNDS:  # no slope is steeper, so this cannot overshoot
            slope = max(slope, steepest)
        elif number and opening != valves.last_opening[node]:
            secant = (surplus - valves.last_surplus[node]) / (opening - valves.last_opening[node])
            slope = min(max(secant, 0.8 * min(cooling, latest), 0.3 * slope), max(slope, steepest))
        wanted = opening - surplus / max(slope, _MIN_COOLING_K)
        wanted = min(max(wanted, opening / 3), 3 * opening, abs(heat) / _MIN_COOLING_K, max_kg_s)
        valves.last_opening[node], valves.last_surplus[node] = opening, surplus
        valves.opening[node], valves.cooling[node] = max(wanted, min_kg_s), latest
        largest = max(largest, abs(valves.opening[node] / opening - 1))
    return largest


@kernel_part
def _note_nodes(valves: Valves, fronts: Fronts, record: Record, step: int) -> float:
    """Returns by how much the temperatures differ from those that were there."""
    nodes, change_k = len(valves.drawn), 0.0
    for node in range(nodes):
        coldest = hottest = mean = valves.mean_c[node]
        change_k = max(change_k, abs(mean - record.supply_c[step, node]))
        record.drawn_kg_s[step, node], record.coldest_window[step, node] = (
            valves.drawn[node],
            WINDOWS // 2,
        )
        record.supply_c[step, node], record.return_c[step, node] = mean, valves.mean_c[nodes + node]
        for window in range(WINDOWS if fronts.counts[node] > 1 else 0):
            window_c = mean_between(fronts, node, window / WINDOWS, (window + 1) / WINDOWS)
            hottest = max(hottest, window_c)
            if window_c < coldest:
                coldest, record.coldest_window[step, node] = window_c, window
        record.coldest_c[step, node], record.hottest_c[step, node] = coldest, hottest
    return change_k


@kernel_part
def _move(
    circuit: Circuit,
    flows: Flows,
    queues: ParcelQueues,
    valves: Valves,
    fronts: Fronts,
    record: Record,
    step: int,
    step_s: float,
    ambient: float,
) -> float:
    """Returns by how many K the pipes' water differs from what the record held."""
    nodes, pipes, change_k = len(valves.drawn), len(flows.pipes), 0.0
    for pipe in range(pipes):
        held = gained = 0.0
        for side in range(2):
            flow, queue = (1 - 2 * side) * flows.pipes[pipe], side * pipes + pipe
            inlet = side * nodes + (circuit.start[pipe] if flow > 0 else circuit.end[pipe])
            held += advance(queues, queue, flow, step_s, ambient, fronts, inlet)
            if flow != 0:
                gained += abs(flow) * (
                    mean_between(fronts, inlet, 0.0, 1.0) - valves.let_out_c[queue]
                )
        if queues.held_kg[pipe] > 0:
            change_k = max(change_k, abs(held - record.held[step, pipe]) / queues.held_kg[pipe])
        record.flow_kg_s[step, pipe] = flows.pipes[pipe]
        record.held[step, pipe], record.gained[step, pipe] = held, gained
    return change_k
