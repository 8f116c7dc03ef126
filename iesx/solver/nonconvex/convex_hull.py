"""The convex hull of y = x·|x| over the range of x: the relaxation of the gas laws."""

import numpy as np

from iesx.solver.program.curves import TOLERANCE, Curves
from iesx.solver.program.problem import Problem, Rows, stacked
from iesx.solver.program.propagation import implied_bounds

TOUCH = np.sqrt(2) - 1  # where the line from the far end touches, as a share of that end


class Hull:
    def __init__(self, problem: Problem, parabolas: Curves) -> None:
        self._parabolas, x = parabolas, parabolas.argument(0)
        self._low, self._high = (x @ end for end in implied_bounds(problem))
        self._high = np.maximum(self._low, self._high)

    def first(self) -> Rows:
        """The lines through the ends of each range, and the tangents at them."""
        ends = (np.nan_to_num(end, posinf=0, neginf=0) for end in (self._low, self._high))
        return stacked([self._lines(at, sign)[0] for at in ends for sign in (1, -1)])

    def broken_by(self, x: np.ndarray, precision: float) -> Rows | None:
        at, cuts = self._parabolas.arguments(x), []
        allowed = self._parabolas.residual(x)[1] * max(precision / TOLERANCE, 1)
        for sign in (1, -1):
            rows, exists = self._lines(at[:, 0], sign)
            cuts.append(rows[rows.excess(x) > allowed[exists]])
        return stacked(cuts) if any(map(len, cuts)) else None

    def _lines(self, x: np.ndarray, sign: int) -> tuple[Rows, np.ndarray]:
        """The highest lines under the curve at x, and where there is one. With −1, from above."""
        low, high = (self._low, self._high) if sign > 0 else (-self._high, -self._low)
        exists = low > -np.inf
        low, high, parabolas = low[exists], high[exists], self._parabolas[exists]
        touch = np.maximum(np.clip(sign * x[exists], low, high), -TOUCH * np.minimum(low, 0))
        is_chord = touch > high
        end = np.where(is_chord, high, touch)
        chord = (end * abs(end) - low * abs(low)) / np.maximum(end - low, 1e-9)
        slope = np.where(is_chord, chord, 2 * touch)
        height = np.minimum(end * abs(end) - slope * end, low * abs(low) - slope * low)
        weights = np.outer(slope, [sign, 0, 0, 0, 0]) + np.array([0, -sign, -sign, 0, 0])
        side = -height - (weights * parabolas.offset).sum(axis=1)
        return Rows(parabolas.combined(weights), np.full(len(side), -np.inf), side), exists
