"""Follow the gas laws by their tangents: sequential linear programming in a trust region.

Where the optimum is no corner, a linear program jumps past it. So a flow or pressure that turns
back gets a smaller trust radius, and one that keeps pulling the same way a larger one.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from iesx.solver.backends.engine import Answer, Engine
from iesx.solver.program.curves import Curves
from iesx.solver.program.problem import Rows

_FACTOR, _HIGHEST = 10.0, 1e6  # on the first price of leaving a tangent
_SHRINK, _EXPAND = 0.4, 2.0
_CONTRACTING = 0.3  # a step back that is shorter than this share of the last keeps its radius
_FIRST_MAX_RADIUS, _FIRST_MIN_RADIUS = 30.0, 1.0  # where a variable spans about 100
_SLOW_DECAY, _FAST_DECAY = 0.88, 0.45  # on the largest radius, while steps gain and after
_SPREAD = 8  # largest over smallest radius, so that none holds the others back for long


class SequentialLP:
    def __init__(self, parabolas: Curves) -> None:
        self._parabolas, x = parabolas, parabolas.argument(0)
        self._columns, self._scale = x.indices, x.data
        self._loose = parabolas.argument(2).indices
        self._misses = parabolas.argument(3) + parabolas.argument(4)
        self._level = 1.0

    def _start(self, x: np.ndarray) -> None:
        """A point that is near the curves needs only short steps to reach them."""
        count, off = len(self._columns), np.sqrt(abs(self._parabolas.residual(x)[0]).max())
        self._max_radius, self._level, self._rounds = _FIRST_MAX_RADIUS, 1.0, 0
        self._trust_radius = np.full(count, np.clip(off, _FIRST_MIN_RADIUS, _FIRST_MAX_RADIUS))
        self._last, self._was_pulling = np.zeros(count), np.zeros(count, dtype=bool)

    @property
    def is_exhausted(self) -> bool:
        return self._level > _HIGHEST

    def tangents(self, x: np.ndarray) -> Rows:
        matrix, side = self._parabolas.tangents(x)
        return Rows(matrix, side, side)

    def penalty_cost(self) -> np.ndarray:
        return (self._level * self._parabolas.price) @ self._misses

    @contextmanager
    def searching(
        self, engine: Engine, x: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> Iterator[None]:
        """The hull's cuts are set aside meanwhile, since they would keep each step short."""
        self._start(x)
        endless = np.full(len(self._loose), np.inf)
        engine.set_bounds(self._loose, -endless, endless)
        try:
            yield
        finally:
            columns = np.r_[self._columns, self._loose]
            engine.set_bounds(columns, lower[columns], upper[columns])

    def apply_trust_region(
        self, engine: Engine, x: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        columns, reach = self._columns, self._trust_radius / self._scale
        centre = np.clip(x[columns], lower[columns], upper[columns])
        engine.set_bounds(
            columns,
            np.maximum(lower[columns], centre - reach),
            np.minimum(upper[columns], centre + reach),
        )

    def expand_trust_region(self) -> bool:
        """After an infeasible step. Returns whether the trust region could have been the cause."""
        was_held = bool((self._trust_radius < np.inf).any())
        self._trust_radius = np.where(
            self._trust_radius < _FIRST_MAX_RADIUS, 30 * self._trust_radius, np.inf
        )
        self._max_radius = min(30 * self._max_radius, _FIRST_MAX_RADIUS)
        return was_held

    def adapt(self, before: np.ndarray, answer: Answer, slack: float, negligible: float) -> bool:
        """Take note of a step. Returns whether the equations hold, and no more can be saved."""
        assert answer.x is not None and answer.column_duals is not None
        residual, allowed = self._parabolas.residual(answer.x)
        allowed, self._rounds = slack * allowed, self._rounds + 1
        step = (answer.x - before)[self._columns] * self._scale
        is_held = abs(step) >= (1 - 1e-3) * self._trust_radius
        gain = abs(answer.column_duals[self._columns] / self._scale * step) * is_held
        pulls = gain > negligible / len(gain)
        turns = (step * self._last < 0) & (abs(step) > _CONTRACTING * abs(self._last))
        missed = self._misses @ answer.x
        is_missed = bool((missed > allowed / 2).any())

        is_spent = not is_missed and gain.sum() <= negligible
        if is_spent:
            self._max_radius = _FAST_DECAY * min(self._max_radius, abs(step).max())
        else:
            self._max_radius = min(
                self._max_radius * (_EXPAND if is_missed else _SLOW_DECAY), _FIRST_MAX_RADIUS
            )
        radius = np.where(turns | (is_held & ~pulls), _SHRINK * abs(step), self._trust_radius)
        radius = np.where(
            pulls & ~turns & (self._was_pulling | is_missed), _EXPAND * radius, radius
        )
        shortest = min(self._max_radius, abs(step).max()) / _SPREAD
        # Within the root of what is allowed, a tangent is as good as the curve.
        self._trust_radius = np.maximum(
            np.clip(radius, shortest, self._max_radius), np.sqrt(allowed) / 2
        )
        self._last = np.where(abs(step) > np.sqrt(allowed) / 4, step, self._last)
        self._was_pulling = pulls & ~turns

        # Raise the price once the miss is more than the tangents' own error can explain.
        if is_missed and 10 * (step**2).max() < missed.max():
            self._level *= _FACTOR
        holds = not is_missed and bool((abs(residual) <= allowed).all())
        return holds and (is_spent or self._max_radius**2 < allowed.min())
