"""One step after another toward a local optimum under the equations that are not convex."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from iesx.solver.backends.engine import Answer, Engine
from iesx.solver.nonconvex.penalties import Penalties
from iesx.solver.nonconvex.sequential_lp import SequentialLP
from iesx.solver.program.curves import TOLERANCE
from iesx.solver.program.problem import Problem, Rows, stacked

FINE = 1e-10  # how closely tangents follow a square. Prices are good to about the root of this
_MOVING_ROUNDS = 30  # in which the penalties' centre moves
_OSCILLATING = 4  # rounds after which angles that do not hold get shorter steps
_ROUGH_ANGLES = 100  # so that, in radians, an angle is as precise as the cost
_SETTLED = 1e-8  # a step that gains less, as a share of the cost, is the last


class LocalSteps:
    """Penalties for an AC grid, and sequential linear programming for a gas network."""

    def __init__(self, problem: Problem) -> None:
        self._cost, self.penalties = problem.program.cost, Penalties(problem)
        parabolas = problem.of_kind("parabola")
        self._gas_steps = None if parabolas is None else SequentialLP(parabolas)
        self.centre = np.clip(0, problem.program.lower, problem.program.upper)  # of the penalties

    @property
    def is_exhausted(self) -> bool:
        return self.penalties.is_exhausted or bool(self._gas_steps and self._gas_steps.is_exhausted)

    def tangents(self, x: np.ndarray) -> Rows | None:
        """The equations that are linearised at x. They bind only under `penalty_cost`."""
        linearised = [
            self.penalties.angle_rows(x),
            self._gas_steps.tangents(x) if self._gas_steps else None,
        ]
        return (
            stacked(rows) if (rows := [part for part in linearised if part is not None]) else None
        )

    def penalty_cost(
        self, centre: np.ndarray, least_level: float = 0.0
    ) -> tuple[np.ndarray, float]:
        """The penalty as cost @ x + constant."""
        cost, constant = self.penalties.penalty_cost(centre, least_level)
        return cost if self._gas_steps is None else cost + self._gas_steps.penalty_cost(), constant

    @contextmanager
    def searching(
        self, engine: Engine, x: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> Iterator[None]:
        self._engine, self._bounds = engine, (lower, upper)
        self._is_moving, self._number = True, 0
        with ExitStack() as stack:
            stack.callback(engine.shift_cost, np.zeros(len(self._cost)))
            if self._gas_steps is not None:
                stack.enter_context(self._gas_steps.searching(engine, x, lower, upper))
            yield

    def prepare(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """Set the engine's costs and bounds for a step from x. Returns the penalty."""
        self._number += 1
        if self._is_moving:
            self.centre = x
        shift, constant = self.penalty_cost(self.centre)
        self._engine.shift_cost(shift)
        if self._gas_steps is not None:
            self._gas_steps.apply_trust_region(self._engine, x, *self._bounds)
        return shift, constant

    def expand_trust_region(self) -> bool:
        return self._gas_steps is not None and self._gas_steps.expand_trust_region()

    def is_settled(self, before: np.ndarray, answer: Answer, precision: float) -> bool:
        """Take note of a step. Returns whether it can be the last."""
        x, number = answer.x, self._number
        assert x is not None
        slack = 1.0 if precision <= FINE else max(precision / TOLERANCE, 1.0)
        negligible = max(precision, _SETTLED) * abs(self._cost) @ abs(x)
        is_oscillating = number % _OSCILLATING == 0 < number - _OSCILLATING
        shift, constant = self.penalties.penalty_cost(self.centre)
        is_far = shift @ x + constant > negligible
        angle_slack = slack * (_ROUGH_ANGLES if precision > FINE else 1)
        is_oscillating = is_oscillating and not self.penalties.angles_hold(x, angle_slack)
        is_violated = self.penalties.raise_where_violated(x, slack, is_oscillating)
        self._is_moving = is_violated or (is_far and number < _MOVING_ROUNDS)
        follows = self._gas_steps is None or self._gas_steps.adapt(
            before, answer, slack, negligible
        )
        return follows and not self._is_moving and self.penalties.angles_hold(x, angle_slack)
