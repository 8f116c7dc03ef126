"""What pulls a relaxed point onto the equations that are not convex.

A cone lies above its tangent plane, so charging for the distance to that plane makes invented
losses dear while the program stays convex. An angle's equation is replaced by its tangent. Moving
the tangents to each new point converges to a local optimum, where the penalty is 0.
"""

import numpy as np

from iesx.solver.program.problem import Problem, Rows

_FACTOR, _HIGHEST = 3.0, 3.0**10  # on a step's first price
_ANGLE_PRICE = 100.0  # times that


class Penalties:
    def __init__(self, problem: Problem) -> None:
        self._cones, self._angles = problem.of_kind("cone"), problem.of_kind("angle")
        self._width = problem.program.width
        steps = [
            np.zeros(0, int) if curves is None else curves.step
            for curves in (self._cones, self._angles)
        ]
        labels, numbers = np.unique(np.concatenate(steps), return_inverse=True)
        self._cone_step, self._angle_step = np.split(numbers, [len(steps[0])])
        # Invented losses would only move to the next line, so the lines of a step share a level.
        self._level = np.zeros(len(labels))

    @property
    def is_exhausted(self) -> bool:
        return bool(self._level.max(initial=0) > _HIGHEST)

    def ease(self) -> None:
        """A high level means short steps, so each search finds its own."""
        self._level = np.minimum(self._level, 1.0)

    def angle_rows(self, centre: np.ndarray) -> Rows | None:
        if self._angles is None:
            return None
        matrix, side = self._angles.tangents(centre)
        return Rows(matrix, side, side)

    def penalty_cost(
        self, centre: np.ndarray, least_level: float = 0.0
    ) -> tuple[np.ndarray, float]:
        """The penalty as cost @ x + constant."""
        level, cost, constant = np.maximum(self._level, least_level), np.zeros(self._width), 0.0
        if self._cones is not None and level.any():
            matrix, side = self._cones.tangents(centre)
            prices = self._cones.price * level[self._cone_step]
            cost, constant = -(prices @ matrix), float(prices @ side)
        if self._angles is not None:
            prices = _ANGLE_PRICE * self._angles.price * np.maximum(level[self._angle_step], 1)
            cost += prices @ (self._angles.argument(3) + self._angles.argument(4))
        return cost, constant

    def raise_where_violated(self, x: np.ndarray, slack: float, is_oscillating: bool) -> bool:
        """Raise the level where the point uses the relaxation, by more than `slack` tolerances."""
        is_violated = np.zeros(len(self._level), dtype=bool)
        if self._cones is not None:
            residual, allowed = self._cones.residual(x)
            is_violated[self._cone_step[-residual > slack * allowed]] = True
        if self._angles is not None:
            residual, allowed = self._angles.residual(x)
            is_used = self._angles.arguments(x)[:, 3:].sum(axis=1) > slack * allowed / 2
            is_violated[
                self._angle_step[is_used | (is_oscillating & (abs(residual) > slack * allowed))]
            ] = True
        self._level[is_violated] = np.maximum(_FACTOR * self._level[is_violated], 1)
        return bool(is_violated.any())

    def angles_hold(self, x: np.ndarray, slack: float) -> bool:
        if self._angles is None:
            return True
        residual, allowed = self._angles.residual(x)
        return bool((abs(residual) <= slack * allowed).all())
