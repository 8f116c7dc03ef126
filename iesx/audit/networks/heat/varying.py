"""Push the water through each pipe at given flows that change from step to step."""

import math

import numpy as np

from iesx.audit.columns import HOUR
from iesx.audit.ledger import Ledger
from iesx.audit.networks.heat.water import Water
from iesx.compiled import kernel

_CYCLES = 4  # after which no water of the start is left to come out
_KG, _C, _ENTERED_FROM_SIDE, _ENTERED_TO_SIDE, _WAY = range(5)


def through_pipes(
    ledger: Ledger, water: Water, inlet: np.ndarray, initial: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    def by_pipe(values: np.ndarray) -> np.ndarray:
        return (
            np.moveaxis(np.broadcast_to(values, inlet.shape), HOUR, -1)
            .reshape(-1, inlet.shape[HOUR])
            .copy()
        )

    step_s = 3600 * ledger.step_hours
    moved, held = by_pipe(water.flow * step_s), by_pipe(water.held_kg)[:, 0].copy()
    loss_kg = by_pipe(water.loss_mw_k / water.heat_mj_kg_k * step_s)[:, 0].copy()
    # Whole periods in the middle of a long pipe change nothing but the water's age.
    passed = np.c_[np.zeros(len(held)), moved.cumsum(axis=1)]
    swing, drift = np.ptp(passed, axis=1), abs(passed[:, -1])
    drift[(drift <= 1e-9 * swing) | (initial is not None)] = 0
    periods = np.where(drift > 0, np.maximum(held - swing, 0) // np.where(drift > 0, drift, 1), 0)

    cycles, passed = _CYCLES if initial is None else 1, np.zeros((3, *moved.shape))
    first = by_pipe(np.zeros(()) if initial is None else initial)[:, 0].copy()
    line = np.zeros((2 * cycles * moved.shape[1] + 3, 5))
    ambient = by_pipe(ledger.setting("heat_ambient_c"))
    _push(
        moved,
        by_pipe(inlet),
        ambient,
        held,
        held - periods * drift,
        periods,
        loss_kg,
        first,
        cycles,
        line,
        passed,
    )
    shape = (*inlet.shape[:HOUR], inlet.shape[-1], inlet.shape[HOUR])
    delayed, outflow, stay = (np.moveaxis(values.reshape(shape), -1, HOUR) for values in passed)
    return delayed, outflow, stay * ledger.step_hours


@kernel
def _push(
    moved: np.ndarray,
    inlet: np.ndarray,
    ambient: np.ndarray,
    held: np.ndarray,
    shortened: np.ndarray,
    periods: np.ndarray,
    loss_kg: np.ndarray,
    first: np.ndarray,
    cycles: int,
    line: np.ndarray,
    passed: np.ndarray,
) -> None:
    steps = moved.shape[1]
    for pipe in range(len(held)):
        low = high = len(line) // 2
        start, age = (
            moved[pipe, 0],
            shortened[pipe] / abs(moved[pipe, 0]) if moved[pipe, 0] else 0.0,
        )
        line[low, _KG], line[low, _C], line[low, _WAY] = shortened[pipe], first[pipe], 0.0
        line[low, _ENTERED_FROM_SIDE], line[low, _ENTERED_TO_SIDE] = (
            -age * (start < 0),
            -age * (start > 0),
        )
        for time in range(cycles * steps):
            step = time % steps
            mass, is_ahead = abs(moved[pipe, step]), moved[pipe, step] > 0
            if mass == 0:
                continue
            low, high, way = low - is_ahead, high + (not is_ahead), 1.0 if is_ahead else -1.0
            new = low if is_ahead else high
            out, back = (
                (_ENTERED_TO_SIDE, _ENTERED_FROM_SIDE)
                if is_ahead
                else (_ENTERED_FROM_SIDE, _ENTERED_TO_SIDE)
            )
            line[new, _KG], line[new, _C], line[new, _WAY] = mass, inlet[pipe, step], way
            line[new, out], line[new, back] = time, time + 1
            passed[0, pipe, step] = passed[1, pipe, step] = passed[2, pipe, step] = gone = 0.0
            while gone < mass * (1 - 1e-13):
                at = high if is_ahead else low
                taken = min(line[at, _KG], mass - gone)
                later = (line[at, back] - line[at, out]) * taken / line[at, _KG] if taken else 0.0
                stay = time + (gone + taken / 2) / mass - line[at, out] - later / 2
                stay += periods[pipe] * steps * (line[at, _WAY] == way)
                kept = math.exp(-loss_kg[pipe] * (stay / held[pipe] if held[pipe] else 1 / mass))
                passed[0, pipe, step] += taken / mass * line[at, _C]
                passed[1, pipe, step] += (
                    taken / mass * (ambient[pipe, step] * (1 - kept) + line[at, _C] * kept)
                )
                passed[2, pipe, step] += taken / mass * stay * (held[pipe] > 0)
                line[at, _KG], line[at, out], gone = (
                    line[at, _KG] - taken,
                    line[at, out] + later,
                    gone + taken,
                )
                if line[at, _KG] <= 0:
                    if low == high:
                        break
                    low, high = low + (not is_ahead), high - is_ahead
