"""The linear relaxation of a problem, and the way from any of its points to a physical plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from iesx.solver.cuts import Cuts
from iesx.solver.engine import Answer, Engine, Status
from iesx.solver.problem import FEASIBLE, Plan, Problem, Program, Rows
from iesx.solver.tracker import Clock

# How closely tangents follow a square. Prices are good to about the root of this.
FINE = 1e-10
_MOST_ROUNDS = 60


class Relaxation:
    """One warm linear program, which keeps its cuts."""

    def __init__(self, problem: Problem, load: Callable[[Program], Engine], clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.cuts = Cuts(problem)
        self.added: list[Rows] = [self.cuts.first()] if len(problem.squares) else []
        self.engine = load(problem.program.relaxed().with_rows(*self.added))
        self.lower, self.upper = problem.program.lower, problem.program.upper
        self.ever_overlapped = np.zeros(len(problem.pairs), dtype=bool)

    def solve(self, precision: float = FINE) -> Answer:
        """Solve, and cut, until no cut is broken."""
        for _ in range(_MOST_ROUNDS):
            answer = self.engine.solve(self.clock.seconds_left)
            rows = self.cuts.against_unboundedness() if answer.status == "unbounded" else None
            if answer.status == "optimal" and answer.x is not None:
                rows = self.cuts.broken_by(answer.x, precision, answer.row_duals)
            if rows is None:
                break
            self.added.append(rows)
            self.engine.add_rows(rows)
        return answer

    def set_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        self.engine.set_bounds(changed, lower[changed], upper[changed])
        self.lower, self.upper = lower, upper

    @contextmanager
    def bounded(self, lower: np.ndarray, upper: np.ndarray) -> Iterator[None]:
        """Other bounds for a while."""
        usual = self.lower, self.upper
        self.set_bounds(lower.copy(), upper.copy())
        try:
            yield
        finally:
            self.set_bounds(*usual)

    def netted(self, answer: Answer) -> Answer:
        if answer.x is None:
            return answer
        return replace(answer, x=self.problem.netted(answer.x, self.lower))

    def restore(
        self, guide: np.ndarray, fixes_integers: bool = True, closes_all: bool = False
    ) -> Plan | Status:
        """The best plan with the guide's integers, closing one side of each pair that overlaps."""
        problem, lower, upper = self.problem, self.lower.copy(), self.upper.copy()
        fixed = problem.program.integer & fixes_integers
        lower[fixed] = upper[fixed] = np.round(guide[fixed])
        x, closing = guide, problem.paying() | problem.overlapping(guide) | closes_all
        is_closed = np.zeros(len(problem.pairs), dtype=bool)
        while True:
            pairs = problem.pairs[closing]
            is_guided = guide[pairs].max(axis=1, keepdims=True) > FEASIBLE
            first, second = np.where(is_guided, guide[pairs], x[pairs]).T
            upper[np.where(first >= second, pairs[:, 1], pairs[:, 0])] = 0
            is_closed |= closing
            if (lower > upper).any():
                return "infeasible"
            with self.bounded(lower, upper):
                answer = self.netted(self.solve())
            if answer.status == "unbounded" and not is_closed.all():
                closing = ~is_closed
                continue
            if answer.status != "optimal" or answer.x is None:
                return answer.status
            x = answer.x
            if not (closing := problem.overlapping(x) & ~is_closed).any():
                plan = self.plan_from(answer)
                # A fixed binary may stray by the tolerance, and let much through a huge limit.
                return plan if not fixed.any() or problem.is_physical(plan.x) else "infeasible"
            self.ever_overlapped |= closing

    def plan_from(self, answer: Answer) -> Plan:
        assert answer.x is not None
        x, program = self.problem.exact(answer.x), self.problem.program
        duals = None if answer.row_duals is None else answer.row_duals[: len(program.rows)]
        return Plan(x, float(program.cost @ x), duals, answer.column_duals)
