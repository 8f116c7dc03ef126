"""Follow the water through a whole network in short steps, from the nodes' own outlets.

In each short step a slice of water enters a pipe, as much leaves at its other end, and all that
is inside cools. This smears a front by a little, so shorter steps come closer to the truth.
"""

import math
from typing import NamedTuple

import numpy as np

from iesx.audit.ledger import Ledger
from iesx.audit.networks.heat.water import Water
from iesx.compiled import inlined, kernel, kernel_part

WINDOWS = 6  # of a step; each one's mean must keep the limits
_SLICES_A_SHORT_STEP = 64  # a pipe holds at most so many for each short step of a step
_FIRST_SLICES = 16
_REPEATED_K, _ALIKE_STEPS, _MAX_STEPS = 2e-3, 24, 10_000
_FIRST, _COUNT, _ORIGIN, _ROOM = range(4)
_BASE, _FACTOR, _TOTAL = range(3)


class Followed(NamedTuple):
    """By step, and node or pipe."""

    supply: np.ndarray
    back: np.ndarray
    coldest: np.ndarray
    hottest: np.ndarray
    held_kg_k: np.ndarray
    lost_kg_k: np.ndarray


class _Network(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    first_link: np.ndarray  # each node's pipes, as in a sparse matrix's row
    links: np.ndarray
    held_kg: np.ndarray
    loss_kg: np.ndarray  # λ L / c, over a short step


class _Plan(NamedTuple):
    """By step. The masses are those of a short step."""

    moved_kg: np.ndarray
    drawn_kg: np.ndarray
    outlet_c: np.ndarray
    ambient_c: np.ndarray


class _Lanes(NamedTuple):
    """The supply pipes, and then the return pipes. Each has a ring of slices.

    A slice has a mass and a figure, and is at base + factor · figure. So changing those two
    cools all of a pipe's slices at once.
    """

    slices: np.ndarray
    rings: np.ndarray  # first, count, origin and room
    states: np.ndarray  # base, factor, and the total of mass times figure


class _Nodes(NamedTuple):
    series: np.ndarray  # by short step: the kg K that have arrived, and then their mean
    mixed_kg: np.ndarray
    waiting: np.ndarray  # for how many pipes
    queue: np.ndarray


def follow(ledger: Ledger, water: Water, block: tuple[int, ...], short_steps: int) -> Followed:
    """One period of one year and scenario, with each step cut into `short_steps`."""

    def in_block(values: np.ndarray) -> np.ndarray:
        whole = np.broadcast_to(values, (*ledger.shape, values.shape[-1]))
        return np.array(whole[block], order="C")

    short_s, is_cyclic = 3600 * ledger.step_hours / short_steps, bool(ledger.case.time_cyclic)
    plan = _Plan(
        moved_kg=in_block(water.flow) * short_s,
        drawn_kg=in_block(water.drawn - water.fed) * short_s,
        outlet_c=np.nan_to_num(in_block(water.outlet)),
        ambient_c=in_block(ledger.setting("heat_ambient_c")).ravel(),
    )
    (steps, count), ends = plan.drawn_kg.shape, np.r_[water.start, water.end]
    network = _Network(
        start=water.start,
        end=water.end,
        first_link=np.r_[0, np.bincount(ends, minlength=count).cumsum()],
        links=np.argsort(ends, kind="stable") % len(water.start),
        held_kg=water.held_kg.flatten(),
        loss_kg=water.loss_mw_k.ravel() / water.heat_mj_kg_k * short_s,
    )
    if is_cyclic:
        first_c = _steady_c(network, plan, in_block(water.supply), in_block(water.back))
    else:
        pipes = ledger.columns("pipes")
        initial_c = np.r_[in_block(pipes.initial_supply_c)[0], in_block(pipes.initial_return_c)[0]]
        first_c = np.repeat(np.nan_to_num(initial_c)[:, None], _FIRST_SLICES, axis=1)
    lanes = _filled(network, plan, first_c, short_steps)
    nodes = _Nodes(
        np.zeros((count, short_steps)), np.zeros(count), *np.zeros((2, count), dtype=int)
    )
    followed = Followed(*np.zeros((4, steps, count)), *np.zeros((2, steps, len(water.start))))
    for cycle in range(max(_MAX_STEPS // steps, 20) if is_cyclic else 1):
        if _run(network, plan, lanes, nodes, followed, _REPEATED_K * (cycle > 0)):
            break
    return followed


def _steady_c(network: _Network, plan: _Plan, supply: np.ndarray, back: np.ndarray) -> np.ndarray:
    """(lane, slice): the water at the period's mean flows, from which it soon repeats itself."""
    ambient, mean = plan.ambient_c.mean(), plan.moved_kg.mean(axis=0)
    along, sides = (np.arange(_FIRST_SLICES) + 0.5) / _FIRST_SLICES, []
    fading = (network.loss_kg / np.maximum(abs(mean), 1e-30))[:, None]
    for mixed, is_ahead in ((supply, mean >= 0), (back, mean < 0)):
        inlet = np.nan_to_num(mixed, nan=ambient).mean(axis=0)[
            np.where(is_ahead, network.start, network.end)
        ]
        kept = np.exp(-fading * np.where(is_ahead[:, None], along, 1 - along))
        sides.append(ambient + (inlet[:, None] - ambient) * kept)
    return np.concatenate(sides)


def _filled(network: _Network, plan: _Plan, first_c: np.ndarray, short_steps: int) -> _Lanes:
    thinnest = np.where(plan.moved_kg != 0, abs(plan.moved_kg), np.inf).min(axis=0)
    max_slices = np.minimum(network.held_kg / thinnest, _SLICES_A_SHORT_STEP * short_steps)
    room, held = np.tile(max_slices.astype(int) + 2 * _FIRST_SLICES, 2), np.tile(network.held_kg, 2)
    rings = np.stack([0 * room, 0 * room + _FIRST_SLICES, room.cumsum() - room, room], axis=1)
    slices, at = np.zeros((room.sum(), 2)), rings[:, [_ORIGIN]] + np.arange(_FIRST_SLICES)
    slices[at, 0], slices[at, 1] = held[:, None] / _FIRST_SLICES, first_c
    states = np.stack([0 * held, 0 * held + 1, held * first_c.mean(axis=1)], axis=1)
    return _Lanes(slices, rings, states)


@kernel
def _run(
    network: _Network,
    plan: _Plan,
    lanes: _Lanes,
    nodes: _Nodes,
    followed: Followed,
    repeated_k: float,
) -> bool:
    """Returns whether the water repeats the last run's, and stops once it does."""
    pipes, states, alike = len(network.start), lanes.states, 0
    for step in range(len(plan.ambient_c)):
        change = 0.0
        for pipe in range(pipes):
            followed.lost_kg_k[step, pipe] = 0.0
        for side in range(2):
            change = max(change, _sweep(network, plan, lanes, nodes, followed, step, side))
        for pipe in range(pipes):
            held, total = network.held_kg[pipe], 0.0
            for lane in (pipe, pipes + pipe):
                total += held * states[lane, _BASE] + states[lane, _FACTOR] * states[lane, _TOTAL]
            change = max(
                change, 10 * abs(total - followed.held_kg_k[step, pipe]) / max(held, 1e-300)
            )
            followed.held_kg_k[step, pipe] = total
        alike = (alike + 1) * (change < repeated_k)
        if alike == min(len(plan.ambient_c), _ALIKE_STEPS):
            return True
    return False


@kernel_part
def _sweep(
    network: _Network,
    plan: _Plan,
    lanes: _Lanes,
    nodes: _Nodes,
    followed: Followed,
    step: int,
    side: int,
) -> float:
    """Side 0 is the supply, and 1 the return. Returns by how many K `found` has changed."""
    start, end, series, mixed = network.start, network.end, nodes.series, nodes.mixed_kg
    (count, shorts), way, ready, change = series.shape, 1 - 2 * side, 0, 0.0
    means, ambient = followed.back if side else followed.supply, plan.ambient_c[step]
    for node in range(count):
        mixed[node], nodes.waiting[node] = max(-way * plan.drawn_kg[step, node], 0.0), 0
        for short in range(shorts):
            series[node, short] = mixed[node] * plan.outlet_c[step, node]
    for pipe in range(len(start)):
        flow = way * plan.moved_kg[step, pipe]
        nodes.waiting[end[pipe] if flow > 0 else start[pipe]] += flow != 0
    for node in range(count):
        if nodes.waiting[node] == 0:
            nodes.queue[ready], ready = node, ready + 1

    for place in range(count):
        if place == ready:  # water that circles has no temperature
            means[step, 0] = np.inf
            break
        node, mean, low, high = nodes.queue[place], 0.0, np.inf, -np.inf
        for window in range(WINDOWS):
            part = 0.0
            for short in range(window * shorts // WINDOWS, (window + 1) * shorts // WINDOWS):
                series[node, short] = series[node, short] / mixed[node] if mixed[node] else ambient
                part += series[node, short] * (WINDOWS / shorts)
            mean, low, high = mean + part / WINDOWS, min(low, part), max(high, part)
        if mixed[node] == 0:
            mean = low = high = np.nan
        change, means[step, node] = max(change, abs(mean - means[step, node])), mean
        if side == 0:
            followed.coldest[step, node], followed.hottest[step, node] = low, high

        for link in range(network.first_link[node], network.first_link[node + 1]):
            pipe = network.links[link]
            flow, target = way * plan.moved_kg[step, pipe], start[pipe] + end[pipe] - node
            if node != (start[pipe] if flow >= 0 else end[pipe]):
                continue
            walls, lane = (network.held_kg[pipe], network.loss_kg[pipe]), side * len(start) + pipe
            followed.lost_kg_k[step, pipe] += _pass(
                lanes, lane, walls, flow, ambient, series, node, target
            )
            mixed[target] += abs(flow)
            nodes.waiting[target] -= flow != 0
            if flow != 0 and nodes.waiting[target] == 0:
                nodes.queue[ready], ready = target, ready + 1
    return change


@inlined
def _pass(
    lanes: _Lanes,
    lane: int,
    walls: tuple[float, float],
    flow: float,
    ambient: float,
    series: np.ndarray,
    node: int,
    target: int,
) -> float:
    """Through one pipe for one step, adding to what the target gets. Returns the kg K lost."""
    (held, loss), (slices, rings, states) = walls, lanes
    mass, lost, shorts = abs(flow), 0.0, series.shape[1]
    if mass >= held:
        return _flush(lanes, lane, walls, mass, ambient, series, node, target)
    first, count, origin, room = (
        rings[lane, _FIRST],
        rings[lane, _COUNT],
        rings[lane, _ORIGIN],
        rings[lane, _ROOM],
    )
    base, factor, total = states[lane, _BASE], states[lane, _FACTOR], states[lane, _TOTAL]
    kept, crumb = max(math.exp(-loss / held), 1e-100), held / (_SLICES_A_SHORT_STEP * shorts)
    inverse, growth = 1 / factor, 1 / kept
    for short in range(shorts):
        if mass:
            figure = (series[node, short] - base) * inverse
            at = first if flow > 0 else first + count - 1
            at += origin - room * (at >= room)
            if count and (count == room or slices[at, 0] + mass < crumb):
                slices[at, 1] += (figure - slices[at, 1]) * mass / (slices[at, 0] + mass)
                slices[at, 0] += mass
            else:
                if flow > 0:
                    first = (first if first else room) - 1
                at, count = first if flow > 0 else first + count, count + 1
                at += origin - room * (at >= room)
                slices[at, 0], slices[at, 1] = mass, figure
            wanted, leaving = mass, 0.0
            while count:
                at = first + count - 1 if flow > 0 else first
                at += origin - room * (at >= room)
                if slices[at, 0] > wanted:
                    slices[at, 0] -= wanted
                    leaving += wanted * slices[at, 1]
                    break
                wanted, leaving, count = (
                    wanted - slices[at, 0],
                    leaving + slices[at, 0] * slices[at, 1],
                    count - 1,
                )
                if flow < 0:
                    first = first + 1 if first + 1 < room else 0
            series[target, short] += mass * base + factor * leaving
            total += mass * figure - leaving
        lost += (held * (base - ambient) + factor * total) * (1 - kept)
        base, factor = ambient + (base - ambient) * kept, factor * kept
        inverse *= growth
        if factor < 1e-3:
            total = 0.0
            for number in range(count):
                at = origin + (first + number) % room
                slices[at, 1] *= factor
                total += slices[at, 0] * slices[at, 1]
            factor = inverse = 1.0
    rings[lane, _FIRST], rings[lane, _COUNT] = first, count
    states[lane, _BASE], states[lane, _FACTOR], states[lane, _TOTAL] = base, factor, total
    return lost


@inlined
def _flush(
    lanes: _Lanes,
    lane: int,
    walls: tuple[float, float],
    mass: float,
    ambient: float,
    series: np.ndarray,
    node: int,
    target: int,
) -> float:
    """The same where each short step replaces all the water, which then cools as in steady flow."""
    (held, loss), states, lost = walls, lanes.states, 0.0
    if mass == 0:
        return 0.0
    kept = math.exp(-loss / mass)
    mean_kept = -math.expm1(-loss / mass) * mass / loss if loss else 1.0
    inside = held * (states[lane, _BASE] - ambient) + states[lane, _FACTOR] * states[lane, _TOTAL]
    for short in range(series.shape[1]):
        above = series[node, short] - ambient
        leaving, staying = (
            inside * kept / mean_kept + (mass - held) * above * kept,
            held * above * mean_kept,
        )
        series[target, short] += mass * ambient + leaving
        lost, inside = lost + mass * above + inside - leaving - staying, staying
    if held:
        lanes.rings[lane, _FIRST], lanes.rings[lane, _COUNT], at = 0, 1, lanes.rings[lane, _ORIGIN]
        lanes.slices[at, 0], lanes.slices[at, 1] = held, inside / held
        states[lane, _BASE], states[lane, _FACTOR], states[lane, _TOTAL] = ambient, 1.0, inside
    return lost
