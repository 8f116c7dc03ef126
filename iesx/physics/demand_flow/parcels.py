"""The water in a pipe as a line of parcels, and the water that passes a point as a line of fronts.

A front keeps its place within a step from pipe to pipe, so no number of pipes smears it.
"""

import math
from typing import NamedTuple

import numpy as np

from iesx.compiled import inlined, kernel_part

MAX_FRONTS = 48  # in one step at one point
_SAME_K = 0.02  # neighbouring water that differs by less is mixed
_MAX_SPREAD_K = 0.5  # within water that counts as one temperature
# A parcel's temperature is base + excess · exp(−age), with an age that is linear along it.
MASS, BASE, EXCESS, HEAD_AGE, TAIL_AGE = range(5)


class Fronts(NamedTuple):
    """For each row: until which share of the step the water has which temperature."""

    ends: np.ndarray
    temperatures: np.ndarray
    counts: np.ndarray


class ParcelQueues(NamedTuple):
    """Supply and return pipes. Each has a ring of parcels, whose head is at its from end."""

    parcels: np.ndarray
    first: np.ndarray  # where its ring lies among the parcels
    room: np.ndarray  # a power of 2
    head: np.ndarray
    counts: np.ndarray
    held_kg: np.ndarray
    loss_kg_s: np.ndarray


def filled_queues(
    held_kg: np.ndarray, loss_kg_s: np.ndarray, temperature: np.ndarray
) -> ParcelQueues:
    count, room = len(held_kg), 128
    parcels, first = np.zeros((count * room, 5)), room * np.arange(count)
    parcels[first, MASS], parcels[first, BASE] = held_kg, temperature
    rings = np.full(count, room), np.zeros(count, int), (held_kg > 0).astype(int)
    return ParcelQueues(parcels, first, *rings, held_kg, loss_kg_s)


def with_more_room(queues: ParcelQueues) -> ParcelQueues:
    """A copy in which each ring has room for some more steps."""
    room = np.where(queues.counts + 2 * MAX_FRONTS > queues.room, 2 * queues.room, queues.room)
    first, queue = room.cumsum() - room, np.repeat(np.arange(len(room)), queues.counts)
    place = np.arange(len(queue)) - (queues.counts.cumsum() - queues.counts)[queue]
    parcels = np.zeros((room.sum(), 5))
    old = queues.first[queue] + (queues.head[queue] + place) % queues.room[queue]
    parcels[first[queue] + place] = queues.parcels[old]
    return ParcelQueues(parcels, first, room, 0 * room, queues.counts.copy(), *queues[5:])


@inlined
def _parcel(queues: ParcelQueues, queue: int, from_head: int) -> int:
    return queues.first[queue] + ((queues.head[queue] + from_head) & (queues.room[queue] - 1))


@kernel_part
def mean_decay(first: float, last: float) -> float:
    """The mean of exp(−x) from one x to another."""
    middle, half = (first + last) / 2, (last - first) / 2
    if abs(half) > 0.02:
        return (math.exp(-first) - math.exp(-last)) / (last - first)
    return math.exp(-middle) * (1 + half * half * (1 / 6 + half * half / 120))


@inlined
def append(fronts: Fronts, row: int, end: float, temperature: float) -> None:
    ends, temperatures, count = fronts.ends, fronts.temperatures, fronts.counts[row]
    begin = ends[row, count - 1] if count else 0.0
    if end <= begin:
        return
    if count and abs(temperature - temperatures[row, count - 1]) < _SAME_K:
        share = (end - begin) / (end - (ends[row, count - 2] if count > 1 else 0.0))
        temperatures[row, count - 1] += (temperature - temperatures[row, count - 1]) * share
        ends[row, count - 1] = end
        return
    if count == MAX_FRONTS:
        _drop_weakest_front(ends, temperatures, row)
        count -= 1
    ends[row, count], temperatures[row, count], fronts.counts[row] = end, temperature, count + 1


@kernel_part
def _drop_weakest_front(ends: np.ndarray, temperatures: np.ndarray, row: int) -> None:
    weakest, smallest, mixed, begin = 0, math.inf, 0.0, 0.0
    for at in range(MAX_FRONTS - 1):
        early, late = ends[row, at] - begin, ends[row, at + 1] - ends[row, at]
        change = (temperatures[row, at + 1] - temperatures[row, at]) * late / (early + late)
        if abs(change) * early < smallest:
            weakest, smallest, mixed = at, abs(change) * early, temperatures[row, at] + change
        begin = ends[row, at]
    for at in range(weakest, MAX_FRONTS - 1):
        ends[row, at], temperatures[row, at] = ends[row, at + 1], temperatures[row, at + 1]
    temperatures[row, weakest] = mixed


@inlined
def mean_between(fronts: Fronts, row: int, begin: float, end: float) -> float:
    total, reached = 0.0, begin
    for at in range(fronts.counts[row]):
        until = min(fronts.ends[row, at], end)
        if until > reached:
            total += (until - reached) * fronts.temperatures[row, at]
            reached = until
    return total / (end - begin)


@inlined
def mix(fronts: Fronts, row: int, other: int, share: float, spare: int) -> None:
    """Make `other` that share of the water in `row`."""
    ends, temperatures, count = fronts.ends, fronts.temperatures, fronts.counts[row]
    for at in range(count):
        ends[spare, at], temperatures[spare, at] = ends[row, at], temperatures[row, at]
    fronts.counts[row] = mine = theirs = 0
    while mine < count and theirs < fronts.counts[other]:
        end, known = min(ends[spare, mine], ends[other, theirs]), temperatures[spare, mine]
        append(fronts, row, end, known + share * (temperatures[other, theirs] - known))
        mine += ends[spare, mine] <= end
        theirs += ends[other, theirs] <= end


@inlined
def let_out(
    queues: ParcelQueues,
    queue: int,
    flow: float,
    step_s: float,
    ambient: float,
    fronts: Fronts,
    inlet: int,
    outlet: int,
) -> None:
    """The water that would leave in a step, if that of the row `inlet` entered."""
    parcels, held, count = queues.parcels, queues.held_kg[queue], queues.counts[queue]
    moved, left = abs(flow) * step_s, 0.0
    ageing = queues.loss_kg_s[queue] * step_s / held if held > 0 else 0.0
    fronts.counts[outlet] = 0
    for number in range(count):
        at = _parcel(queues, queue, count - 1 - number if flow > 0 else number)
        near, far = parcels[at, TAIL_AGE], parcels[at, HEAD_AGE]
        if flow < 0:
            near, far = far, near
        taken, excess = min(parcels[at, MASS], moved - left), parcels[at, EXCESS]
        begin, length = left / moved, taken / moved
        age, older = (
            near + ageing * begin,
            (far - near) * taken / parcels[at, MASS] + ageing * length,
        )
        offset = parcels[at, BASE] - ambient
        pieces = 1 + int(min(abs(older * excess) / _MAX_SPREAD_K, 7.0))
        length, older = length / pieces, older / pieces
        for _ in range(pieces):
            temperature = ambient + excess * mean_decay(age, age + older)
            if offset != 0:
                temperature += offset * mean_decay(ageing * begin, ageing * (begin + length))
            begin, age = begin + length, age + older
            append(fronts, outlet, min(begin, 1.0), temperature)
        left += taken
        if left >= moved * (1 - 1e-14):
            break
    else:
        kept = math.exp(-queues.loss_kg_s[queue] / abs(flow))
        for at in range(fronts.counts[inlet]):
            end = min(fronts.ends[inlet, at] + left / moved, 1.0)
            append(fronts, outlet, end, ambient + (fronts.temperatures[inlet, at] - ambient) * kept)
    fronts.ends[outlet, fronts.counts[outlet] - 1] = 1.0


@inlined
def advance(
    queues: ParcelQueues,
    queue: int,
    flow: float,
    step_s: float,
    ambient: float,
    fronts: Fronts,
    inlet: int,
) -> float:
    """Move the water by a step. Returns what the queue then holds, in kg K above 0 °C."""
    parcels, held, moved = queues.parcels, queues.held_kg[queue], abs(flow) * step_s
    if held == 0:
        return 0.0
    ageing, total = queues.loss_kg_s[queue] * step_s / held, 0.0
    if moved >= held:
        queues.counts[queue] = 0
    _take_out(queues, queue, flow > 0, moved)
    for number in range(queues.counts[queue]):
        at = _parcel(queues, queue, number)
        if parcels[at, BASE] != ambient:
            parcels[at, BASE] = ambient + (parcels[at, BASE] - ambient) * math.exp(-ageing)
        parcels[at, HEAD_AGE] += ageing
        parcels[at, TAIL_AGE] += ageing

    deepest = min(moved, held)
    for front in range(fronts.counts[inlet] if moved > 0 else 0):
        depth = (1 - fronts.ends[inlet, front]) * moved
        if depth < deepest:
            queues.head[queue] -= flow > 0
            queues.counts[queue] += 1
            at = _parcel(queues, queue, 0 if flow > 0 else queues.counts[queue] - 1)
            parcels[at, MASS], parcels[at, BASE] = deepest - depth, ambient
            parcels[at, EXCESS] = fronts.temperatures[inlet, front] - ambient
            parcels[at, TAIL_AGE if flow > 0 else HEAD_AGE] = ageing * deepest / moved
            parcels[at, HEAD_AGE if flow > 0 else TAIL_AGE] = ageing * depth / moved
            deepest = depth
    for number in range(queues.counts[queue]):
        at = _parcel(queues, queue, number)
        excess = parcels[at, EXCESS] * mean_decay(parcels[at, HEAD_AGE], parcels[at, TAIL_AGE])
        total += parcels[at, MASS] * (parcels[at, BASE] + excess)
    return total


@inlined
def _take_out(queues: ParcelQueues, queue: int, is_at_tail: bool, mass: float) -> None:
    parcels = queues.parcels
    near, far = (TAIL_AGE, HEAD_AGE) if is_at_tail else (HEAD_AGE, TAIL_AGE)
    while queues.counts[queue] and mass > 0:
        at = _parcel(queues, queue, queues.counts[queue] - 1 if is_at_tail else 0)
        if parcels[at, MASS] > mass:
            parcels[at, near] += (parcels[at, far] - parcels[at, near]) * mass / parcels[at, MASS]
            parcels[at, MASS] -= mass
            return
        mass -= parcels[at, MASS]
        queues.head[queue] += not is_at_tail
        queues.counts[queue] -= 1
