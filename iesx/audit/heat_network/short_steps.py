"""Follow the water through a whole network in short steps, from the nodes' own outlets.

In each short step a slice of water enters a pipe, as much leaves at its other end, and all that
is inside cools. This smears a front by a little, so shorter steps come closer to the truth.
"""

import math
from typing import NamedTuple

import numpy as np

from iesx.audit.heat_network.water import Water
from iesx.audit.ledger import Ledger
from iesx.compiled import kernel, kernel_part

WINDOWS = 6  # of a step; each one's mean must keep the limits
_SLICES_A_SHORT_STEP = 64  # a pipe holds at most so many for each short step of a step
_FIRST_SLICES = 16
_REPEATED_K, _MOST_STEPS = 2e-3, 10_000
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


def follow(ledger: Ledger, water: Water, block: tuple[int, ...], short_steps: int) -> Followed:
    """One period of one year and scenario, with each step cut into `short_steps`."""

    def own(values: np.ndarray) -> np.ndarray:
        return np.array(
            np.broadcast_to(values, (*ledger.shape, values.shape[-1]))[block], order="C"
        )

    step_s, case = 3600 * ledger.step_hours, ledger.case
    moved, ambient = (
        own(water.flow) * (step_s / short_steps),
        own(ledger.setting("heat_ambient_c"))[:, 0].copy(),
    )
    drawn = own(water.drawn - water.fed) * (step_s / short_steps)
    held, loss = (
        water.held_kg.ravel(),
        water.loss_mw_k.ravel() / water.heat_mj_kg_k * (step_s / short_steps),
    )
    steps, nodes = drawn.shape
    if case.time_cyclic:
        mean, mixed = (
            moved.mean(axis=0),
            [
                np.nan_to_num(own(values), nan=ambient.mean())
                for values in (water.supply, water.back)
            ],
        )
        inlets = [
            mixed[0].mean(axis=0)[np.where(mean >= 0, water.start, water.end)],
            mixed[1].mean(axis=0)[np.where(mean >= 0, water.end, water.start)],
        ]
        fading = np.where(mean >= 0, 1, -1) * loss / np.maximum(abs(mean), 1e-30)
    else:
        inlets = [
            np.nan_to_num(own(getattr(ledger.columns("pipes"), f"initial_{side}_c"))[0])
            for side in ("supply", "return")
        ]
        fading = 0 * loss
    least = np.where(moved != 0, abs(moved), np.inf).min(axis=0)
    room = np.tile(
        np.minimum(held / least, _SLICES_A_SHORT_STEP * short_steps).astype(int)
        + 2 * _FIRST_SLICES,
        2,
    )
    rings = np.stack(
        [0 * room, np.full(len(room), _FIRST_SLICES), room.cumsum() - room, room], axis=1
    )
    # A slice is at base + factor · its own figure, so that one step cools all of a pipe's slices.
    along, fading = (
        (np.arange(_FIRST_SLICES) + 0.5) / _FIRST_SLICES,
        np.r_[fading, -fading][:, None],
    )
    figures = (np.concatenate(inlets) - ambient.mean())[:, None] * np.exp(
        -abs(fading) * np.where(fading > 0, along, 1 - along)
    )
    slices, at = np.zeros((room.sum(), 2)), rings[:, [_ORIGIN]] + np.arange(_FIRST_SLICES)
    slices[at, 0], slices[at, 1] = np.tile(held, 2)[:, None] / _FIRST_SLICES, figures
    states = np.stack(
        [
            np.full(len(room), ambient.mean()),
            np.ones(len(room)),
            np.tile(held, 2) * figures.mean(axis=1),
        ],
        axis=1,
    )

    ends = np.r_[water.start, water.end]
    links = np.argsort(ends, kind="stable") % len(held)
    network = (
        water.start,
        water.end,
        np.r_[0, np.bincount(ends, minlength=nodes).cumsum()],
        links,
        held.copy(),
        loss,
    )
    found = Followed(*np.zeros((4, steps, nodes)), *np.zeros((2, steps, len(held))))
    scratch = np.zeros((nodes, short_steps)), np.zeros(nodes), np.zeros((2, nodes), dtype=int)
    given = moved, drawn, np.nan_to_num(own(water.outlet)), ambient
    for cycle in range(max(_MOST_STEPS // steps, 20) if case.time_cyclic else 1):
        if _run(
            *network, *given, slices, rings, states, *scratch, *found, _REPEATED_K * (cycle > 0)
        ):
            break
    return found


@kernel
def _run(
    start: np.ndarray,
    end: np.ndarray,
    first_link: np.ndarray,
    links: np.ndarray,
    held: np.ndarray,
    loss: np.ndarray,
    moved: np.ndarray,
    drawn: np.ndarray,
    outlet: np.ndarray,
    ambient: np.ndarray,
    slices: np.ndarray,
    rings: np.ndarray,
    states: np.ndarray,
    series: np.ndarray,
    mixed: np.ndarray,
    queue: np.ndarray,
    supply: np.ndarray,
    back: np.ndarray,
    coldest: np.ndarray,
    hottest: np.ndarray,
    held_kg_k: np.ndarray,
    lost_kg_k: np.ndarray,
    repeated_k: float,
) -> bool:
    """Returns whether a step has left the water as the last run did, and stops there."""
    (nodes, shorts), pipes = series.shape, len(held)
    for step in range(len(ambient)):
        change = 0.0
        for pipe in range(pipes):
            lost_kg_k[step, pipe] = 0.0
        for side in range(2):
            way, ready = 1 - 2 * side, 0
            for node in range(nodes):
                mixed[node], queue[0, node] = max(-way * drawn[step, node], 0.0), 0
                for short in range(shorts):
                    series[node, short] = mixed[node] * outlet[step, node]
            for pipe in range(pipes):
                flow = way * moved[step, pipe]
                queue[0, end[pipe] if flow > 0 else start[pipe]] += flow != 0
            for node in range(nodes):
                if queue[0, node] == 0:
                    queue[1, ready], ready = node, ready + 1
            for place in range(nodes):
                if place == ready:  # water that circles has no temperature
                    supply[step, 0] = np.inf
                    return True
                node, mean, low, high = queue[1, place], 0.0, np.inf, -np.inf
                for window in range(WINDOWS):
                    part = 0.0
                    for short in range(
                        window * shorts // WINDOWS, (window + 1) * shorts // WINDOWS
                    ):
                        series[node, short] = (
                            series[node, short] / mixed[node] if mixed[node] else ambient[step]
                        )
                        part += series[node, short] * WINDOWS / shorts
                    mean, low, high = mean + part / WINDOWS, min(low, part), max(high, part)
                if mixed[node] == 0:
                    mean = low = high = np.nan
                change = max(change, abs(mean - (back[step, node] if side else supply[step, node])))
                if side:
                    back[step, node] = mean
                else:
                    supply[step, node], coldest[step, node], hottest[step, node] = mean, low, high
                for link in range(first_link[node], first_link[node + 1]):
                    pipe = links[link]
                    flow = way * moved[step, pipe]
                    if node != (start[pipe] if flow >= 0 else end[pipe]):
                        continue
                    target, lane = start[pipe] + end[pipe] - node, side * pipes + pipe
                    lost_kg_k[step, pipe] += _pass(
                        slices,
                        rings,
                        states,
                        lane,
                        held[pipe],
                        loss[pipe],
                        flow,
                        ambient[step],
                        series,
                        node,
                        target,
                    )
                    mixed[target] += abs(flow)
                    queue[0, target] -= flow != 0
                    if flow != 0 and queue[0, target] == 0:
                        queue[1, ready], ready = target, ready + 1
        for pipe in range(pipes):
            total = 0.0
            for lane in (pipe, pipes + pipe):
                total += (
                    held[pipe] * states[lane, _BASE] + states[lane, _FACTOR] * states[lane, _TOTAL]
                )
            change = max(change, 10 * abs(total - held_kg_k[step, pipe]) / max(held[pipe], 1e-300))
            held_kg_k[step, pipe] = total
        if change < repeated_k:
            return True
    return False


@kernel_part
def _pass(
    slices: np.ndarray,
    rings: np.ndarray,
    states: np.ndarray,
    lane: int,
    held: float,
    loss: float,
    flow: float,
    ambient: float,
    series: np.ndarray,
    node: int,
    target: int,
) -> float:
    """Through one pipe for one step, adding to what the target gets. Returns the kg K lost."""
    mass, lost, shorts = abs(flow), 0.0, series.shape[1]
    if held == 0:
        cooling = -math.expm1(-loss / mass) if mass else 0.0
        for short in range(shorts):
            drop = (series[node, short] - ambient) * cooling
            series[target, short] += mass * (series[node, short] - drop)
            lost += mass * drop
        return lost
    first, count, origin, room = (
        rings[lane, _FIRST],
        rings[lane, _COUNT],
        rings[lane, _ORIGIN],
        rings[lane, _ROOM],
    )
    base, factor, total = states[lane, _BASE], states[lane, _FACTOR], states[lane, _TOTAL]
    kept, crumb = math.exp(-loss / held), held / (_SLICES_A_SHORT_STEP * shorts)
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
