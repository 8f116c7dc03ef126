"""Follow single drops of supply water back to the sources that they came from."""

import math
from typing import NamedTuple

import numpy as np

from iesx.compiled import inlined, kernel
from iesx.physics.demand_flow.circuit import Circuit
from iesx.physics.demand_flow.simulation import Operation
from iesx.physics.pipe_graph import PipeGraph

LONGEST_STEPS = 200  # older water counts as from no source
_MIN_SHARE, _MAX_BRANCHES = 0.01, 512


class Origins(NamedTuple):
    """For each way that a drop's water has come. Times are in steps, and may be below 0."""

    drop: np.ndarray
    source: np.ndarray  # a node
    time: np.ndarray
    share: np.ndarray
    kept: np.ndarray  # of its temperature above ambient
    stretch: np.ndarray  # steps at the source for each step here


class FlowSlopes(NamedTuple):
    """How a drop's temperature rises with the flow in a pipe, or with what a node draws."""

    drop: np.ndarray
    place: np.ndarray  # a pipe, or the number of pipes and a node
    step: np.ndarray
    slope: np.ndarray


class _Water(NamedTuple):
    """Arrays are over (block, step, ...)."""

    flows: np.ndarray
    drawn: np.ndarray
    supply_c: np.ndarray
    ambient_c: np.ndarray
    outlet_c: np.ndarray  # by source
    joins: np.ndarray  # by source: the first node with flow that its water reaches, or would
    sources: np.ndarray
    held_kg: np.ndarray
    loss_kg_s: np.ndarray
    step_s: float
    is_cyclic: bool


class _Output(NamedTuple):
    """Rows that find no room are only counted."""

    origins: np.ndarray
    slopes: np.ndarray
    counts: np.ndarray


def trace(
    operation: Operation,
    steps: np.ndarray,
    nodes: np.ndarray,
    phases: np.ndarray,
    with_slopes: bool,
) -> tuple[Origins, FlowSlopes]:
    """Of the drops that pass these nodes so far into these steps, which count across all blocks."""
    network, record = operation.network, operation.record
    sources = network.sources if with_slopes and len(network.sources) > 1 else network.sources[:0]
    water = _Water(
        flows=record.flow_kg_s,
        drawn=record.drawn_kg_s,
        supply_c=record.supply_c,
        ambient_c=np.array(network.ambient_c, order="C"),
        outlet_c=np.array(operation.outlet_c, order="C"),
        joins=_joins(operation, sources),
        sources=sources,
        held_kg=network.walls.held_kg,
        loss_kg_s=network.walls.loss_kg_s,
        step_s=network.step_s,
        is_cyclic=network.is_cyclic,
    )
    blocks, hours = np.divmod(steps, network.shape[1])
    drops = np.stack([blocks, nodes, hours + phases], axis=1)
    room, branches = np.array([1, 40 * with_slopes]) * len(steps) + 1, np.empty((_MAX_BRANCHES, 5))
    while True:
        output = _Output(np.empty((room[0], 6)), np.empty((room[1], 4)), np.zeros(2, dtype=int))
        _trace(network.circuit, water, drops, with_slopes, branches, output)
        if (output.counts < room).all():
            break
        room = output.counts + 1
    drop, source, *ways = output.origins[: output.counts[0]].T
    *places, slope = output.slopes[: output.counts[1]].T
    origins = Origins._make([drop.astype(int), source.astype(int), *ways])
    return origins, FlowSlopes._make([*(values.astype(int) for values in places), slope])


def _joins(operation: Operation, sources: np.ndarray) -> np.ndarray:
    network = operation.network
    joins = np.zeros((*network.shape, len(sources)), dtype=int)
    for at, source in enumerate(sources):
        nearest = np.array([source, *PipeGraph(network.case, [source]).order])
        joins[..., at] = nearest[np.isnan(operation.record.supply_c)[..., nearest].argmin(axis=2)]
    return joins


@kernel
def _trace(
    circuit: Circuit,
    water: _Water,
    drops: np.ndarray,
    with_slopes: bool,
    branches: np.ndarray,
    output: _Output,
) -> None:
    """`branches` holds the node, time, share, −ln(kept) and stretch of each way still open."""
    for drop in range(len(drops)):
        block, waiting, earliest = int(drops[drop, 0]), 1, drops[drop, 2] - LONGEST_STEPS
        branches[0, 0], branches[0, 1] = drops[drop, 1], drops[drop, 2]
        branches[0, 2], branches[0, 3], branches[0, 4] = 1.0, 0.0, 1.0
        while waiting:
            waiting -= 1
            node, time = int(branches[waiting, 0]), branches[waiting, 1]
            share, faded, stretch = branches[waiting, 2], branches[waiting, 3], branches[waiting, 4]
            step = _wrapped(math.ceil(time) - 1, water.flows.shape[1])
            fed = total = max(-water.drawn[block, step, node], 0.0)
            for link in range(circuit.first_link[node], circuit.first_link[node + 1]):
                flow = water.flows[block, step, circuit.links[link]]
                total += abs(flow) * ((circuit.end[circuit.links[link]] == node) == (flow > 0))
            kept = math.exp(-faded) if with_slopes or fed > 0 else 0.0
            mixed, ambient = water.supply_c[block, step, node], water.ambient_c[block, step]
            if fed > 0:
                at, origins = min(output.counts[0], len(output.origins) - 1), output.origins
                origins[at, 0], origins[at, 1], origins[at, 2] = drop, node, time
                origins[at, 3], origins[at, 4], origins[at, 5] = share * fed / total, kept, stretch
                output.counts[0] += 1
            for source in range(len(water.sources)):
                if water.joins[block, step, source] == node and total > 0:
                    colder = (mixed - water.outlet_c[block, step, source]) / total
                    place = len(circuit.start) + water.sources[source]
                    _note_slope(output, drop, place, step, share * kept * colder)

            for link in range(circuit.first_link[node], circuit.first_link[node + 1]):
                pipe = circuit.links[link]
                flow = water.flows[block, step, pipe]
                if flow == 0 or (circuit.end[pipe] == node) != (flow > 0):
                    continue
                part, sign = share * abs(flow) / total, 1.0 if flow > 0 else -1.0
                upstream = circuit.start[pipe] + circuit.end[pipe] - node
                loss, held = water.loss_kg_s[pipe], water.held_kg[pipe]
                if with_slopes and abs(flow) < total:
                    above = (water.supply_c[block, step, upstream] - ambient) * math.exp(
                        -loss / abs(flow)
                    )
                    warmer = (ambient + above - mixed) / total
                    _note_slope(output, drop, pipe, step, share * kept * sign * warmer)
                if part < _MIN_SHARE or waiting == len(branches):
                    continue
                first = output.counts[1]
                entered, inflow = _entry(
                    water, block, pipe, sign, time, earliest, drop, with_slopes, output
                )
                if inflow == 0:
                    output.counts[1] = first
                    continue
                # More flow on its way lets a drop arrive that entered later, and is warmer.
                stay = (time - entered) * water.step_s / held if held > 0 else 1 / inflow
                gain = part * kept * (mixed - ambient) * loss * (sign if inflow > 0 else -sign)
                for at in range(first, min(output.counts[1], len(output.slopes))):
                    output.slopes[at, 3] *= gain / max(abs(inflow), 0.3 / max(stay, 1e-300))
                branches[waiting, 0] = upstream if inflow > 0 else node
                branches[waiting, 1], branches[waiting, 2] = entered, part
                branches[waiting, 3] = faded + loss * stay
                branches[waiting, 4] = stretch * abs(flow / inflow)
                waiting += 1


@inlined
def _entry(
    water: _Water,
    block: int,
    pipe: int,
    sign: float,
    time: float,
    earliest: float,
    drop: int,
    with_slopes: bool,
    output: _Output,
) -> tuple[float, float]:
    """When the drop entered that leaves at this time, and at what flow in the way that it leaves.

    The flow is 0 if that is too long ago. Each step on its way gets a slope: its seconds a kg.
    """
    depth = held = water.held_kg[pipe]
    step = math.ceil(time) - 1
    while step > earliest and (water.is_cyclic or step >= 0):
        hour = _wrapped(step, water.flows.shape[1])
        inflow, span = sign * water.flows[block, hour, pipe], time - step
        earlier = depth - inflow * water.step_s * span
        if is_out := earlier <= 0 or earlier > held:
            span = (depth - held * (inflow < 0)) / (inflow * water.step_s)
        if with_slopes:
            _note_slope(
                output, drop, pipe, hour, span * water.step_s / held if held else 1 / inflow
            )
        if is_out:
            return max(time - span, step + 1e-9), inflow
        time, depth, step = 1.0 * step, earlier, step - 1
    return time, 0.0


@inlined
def _wrapped(step: int, count: int) -> int:
    return step if step >= 0 else step % count  # dividing is slow


@inlined
def _note_slope(output: _Output, drop: int, place: int, step: int, slope: float) -> None:
    at, slopes = min(output.counts[1], len(output.slopes) - 1), output.slopes
    slopes[at, 0], slopes[at, 1], slopes[at, 2], slopes[at, 3] = drop, place, step, slope
    output.counts[1] += 1
