"""Follow single drops of supply water back to the sources that they came from."""

import math
from typing import NamedTuple

import numpy as np

from iesx.compiled import kernel
from iesx.physics.demand_flow.simulation import Operation

LONGEST_STEPS = 200  # older water counts as from no source
_LEAST_SHARE, _MOST_BRANCHES = 0.01, 512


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


def trace(
    operation: Operation,
    steps: np.ndarray,
    nodes: np.ndarray,
    phases: np.ndarray,
    with_slopes: bool,
) -> tuple[Origins, FlowSlopes]:
    """Of the drops that pass these nodes so far into these steps, which count across all blocks."""
    network, record = operation.network, operation.record
    circuit, count = network.circuit, network.shape[1]
    outlets = np.zeros(record.supply_c.shape if with_slopes else (1, 1, 1))
    if with_slopes:
        outlets[..., network.sources] = operation.outlet_c
    fixed = (circuit.start, circuit.end, circuit.first_link, circuit.links, *network.walls)
    water = (
        record.flow_kg_s,
        record.drawn_kg_s,
        record.supply_c,
        outlets,
        np.array(network.ambient_c),
    )
    drops = (steps // count, steps % count + phases, nodes.astype(int))
    origins, slopes = (
        np.empty((len(steps) + 99, 6)),
        np.empty((99 + 40 * len(steps) * with_slopes, 4)),
    )
    while True:
        branches, settings = (
            np.empty((_MOST_BRANCHES, 5)),
            (network.step_s, network.is_cyclic, with_slopes),
        )
        ways, terms = _trace(*fixed, *water, *drops, *settings, branches, origins, slopes)
        if ways < len(origins) and terms < len(slopes):
            found, how = origins[:ways].T, slopes[:terms].T
            return Origins(*found[:2].astype(int), *found[2:]), FlowSlopes(
                *how[:3].astype(int), how[3]
            )  # type: ignore[call-arg]
        origins, slopes = np.empty((ways + 1, 6)), np.empty((terms + 1, 4))


@kernel
def _trace(
    start: np.ndarray,
    end: np.ndarray,
    first_link: np.ndarray,
    links: np.ndarray,
    held_kg: np.ndarray,
    loss_kg_s: np.ndarray,
    flows: np.ndarray,
    drawn: np.ndarray,
    supply_c: np.ndarray,
    outlet_c: np.ndarray,
    ambient_c: np.ndarray,
    blocks: np.ndarray,
    times: np.ndarray,
    nodes: np.ndarray,
    step_s: float,
    is_cyclic: bool,
    with_slopes: bool,
    branches: np.ndarray,
    origins: np.ndarray,
    slopes: np.ndarray,
) -> tuple[int, int]:
    """Returns how many origins and slopes there are. Those that find no room are only counted."""
    count, ways, terms = flows.shape[1], 0, 0
    for drop in range(len(nodes)):
        block, waiting = blocks[drop], 1
        branches[0, 0], branches[0, 1] = nodes[drop], times[drop]
        branches[0, 2] = branches[0, 3] = branches[0, 4] = 1.0
        while waiting:
            waiting -= 1
            node, time, share = (
                int(branches[waiting, 0]),
                branches[waiting, 1],
                branches[waiting, 2],
            )
            kept, stretch = branches[waiting, 3], branches[waiting, 4]
            now = math.ceil(time) - 1
            step = now % count
            own = total = max(-drawn[block, step, node], 0.0)
            for link in range(first_link[node], first_link[node + 1]):
                flow = flows[block, step, links[link]]
                total += abs(flow) * ((end[links[link]] == node) == (flow > 0))
            mixed, ambient = supply_c[block, step, node], ambient_c[block, step]
            if own > 0:
                at, ways = min(ways, len(origins) - 1), ways + 1
                origins[at, 0], origins[at, 1], origins[at, 2] = drop, node, time
                origins[at, 3], origins[at, 4], origins[at, 5] = share * own / total, kept, stretch
                if with_slopes and own < total:
                    at, terms = min(terms, len(slopes) - 1), terms + 1
                    slopes[at, 0], slopes[at, 1], slopes[at, 2] = drop, len(start) + node, step
                    slopes[at, 3] = share * kept * (mixed - outlet_c[block, step, node]) / total

            for link in range(first_link[node], first_link[node + 1]):
                pipe = links[link]
                flow = flows[block, step, pipe]
                if flow == 0 or (end[pipe] == node) != (flow > 0):
                    continue
                part, sign = share * abs(flow) / total, 1.0 if flow > 0 else -1.0
                upstream, held = start[pipe] + end[pipe] - node, held_kg[pipe]
                if with_slopes and abs(flow) < total:
                    steady = math.exp(-loss_kg_s[pipe] / abs(flow))
                    brought = ambient + (supply_c[block, step, upstream] - ambient) * steady
                    at, terms = min(terms, len(slopes) - 1), terms + 1
                    slopes[at, 0], slopes[at, 1], slopes[at, 2] = drop, pipe, step
                    slopes[at, 3] = share * kept * sign * (brought - mixed) / total
                if part < _LEAST_SHARE or waiting == len(branches):
                    continue

                depth, entered, then, first_term = held, time, now, terms
                inflow, span = abs(flow), 1.0
                while then > times[drop] - LONGEST_STEPS and (is_cyclic or then >= 0):
                    inflow = sign * flows[block, then % count, pipe]
                    moved = inflow * step_s * (entered - then)
                    is_out = depth - moved <= 0 or depth - moved > held
                    span = entered - then
                    if is_out:
                        span = (depth - held * (inflow < 0)) / (inflow * step_s)
                    if with_slopes:
                        at, terms = min(terms, len(slopes) - 1), terms + 1
                        slopes[at, 0], slopes[at, 1], slopes[at, 2] = drop, pipe, then % count
                        slopes[at, 3] = span * step_s / held if held > 0 else 1 / inflow
                    entered, depth = entered - span, depth - moved
                    if is_out:
                        break
                    then -= 1
                else:
                    terms = first_term
                    continue
                # More flow on its way lets a drop arrive that entered later, and is warmer.
                stay = (time - entered) * step_s / held if held > 0 else 1 / inflow
                gain = part * kept * (mixed - ambient) * loss_kg_s[pipe] * sign
                for at in range(first_term, min(terms, len(slopes))):
                    slopes[at, 3] *= (
                        gain / max(abs(inflow), 0.3 / max(stay, 1e-300)) * (1 if inflow > 0 else -1)
                    )
                branches[waiting, 0] = upstream if inflow > 0 else node
                branches[waiting, 1], branches[waiting, 2] = max(entered, then + 1e-9), part
                branches[waiting, 3] = kept * math.exp(-loss_kg_s[pipe] * stay)
                branches[waiting, 4] = stretch * abs(flow / inflow)
                waiting += 1
    return ways, terms
