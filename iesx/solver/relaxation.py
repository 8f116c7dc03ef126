"""The linear relaxation of a problem, and the way from any of its points to a physical plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from iesx.solver.cuts import Cuts
from iesx.solver.engine import Answer, Solver, Status
from iesx.solver.problem import FEASIBLE, Plan, Problem, Rows
from iesx.solver.tracker import Clock

# How closely tangents follow a square. Prices are good to about the root of this.
FINE = 1e-10
_MOST_ROUNDS = 60


class Relaxation:
    """One warm linear program, which keeps its cuts."""

    def __init__(self, problem: Problem, solver: Solver, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.cuts = Cuts(problem)
        self.added: list[Rows] = [self.cuts.first()]
        self.engine = solver.load(problem.program.relaxed().with_rows(*self.added))
        self.ever_overlapped = np.zeros(len(problem.pairs), dtype=bool)

    def solve(self, precision: float = FINE) -> Answer:
        """Solve, and cut, until no cut is broken. Harmless overlaps are netted out."""
        for _ in range(_MOST_ROUNDS):
            answer = self.engine.solve(self.clock.seconds_left)
            rows = self.cuts.against_unboundedness() if answer.status == "unbounded" else None
            if answer.status == "optimal" and answer.x is not None:
                x = self.problem.netted(answer.x)
                answer, rows = replace(answer, x=x), self.cuts.broken_by(x, precision)
            if rows is None:
                break
            self.added.append(rows)
            self.engine.add_rows(rows)
        return answer

    @contextmanager
    def bounded(self, lower: np.ndarray, upper: np.ndarray) -> Iterator[None]:
        """Other bounds for a while."""
        program = self.problem.program
        changed = np.flatnonzero((lower != program.lower) | (upper != program.upper))
        self.engine.set_bounds(changed, lower[changed], upper[changed])
        try:
            yield
        finally:
            self.engine.set_bounds(changed, program.lower[changed], program.upper[changed])

    def restore(self, guide: np.ndarray, fixes_integers: bool = True) -> Plan | Status:
        """The best plan with the guide's integers, closing one side of each pair that overlaps."""
        problem, program = self.problem, self.problem.program
        lower, upper = program.lower.copy(), program.upper.copy()
        fixed = program.integer & fixes_integers
        lower[fixed] = upper[fixed] = np.round(guide[fixed])
        x, closing = guide, problem.paying()
        is_closed = np.zeros(len(problem.pairs), dtype=bool)
        while True:
            pairs = problem.pairs[closing]
            leads = np.where(
                guide[pairs].max(axis=1, keepdims=True) > FEASIBLE, guide[pairs], x[pairs]
            )
            upper[np.where(leads[:, 0] >= leads[:, 1], pairs[:, 1], pairs[:, 0])] = 0
            is_closed |= closing
            with self.bounded(lower, upper):
                answer = self.solve()
            if answer.status == "unbounded" and not is_closed.all():
                closing = ~is_closed
                continue
            if answer.status != "optimal" or answer.x is None:
                return answer.status
            x = answer.x
            if not (closing := problem.overlapping(x) & ~is_closed).any():
                return self.plan_from(answer)
            self.ever_overlapped |= closing

    def plan_from(self, answer: Answer) -> Plan:
        assert answer.x is not None
        x, program = self.problem.exact(answer.x), self.problem.program
        duals = None if answer.row_duals is None else answer.row_duals[: len(program.rows)]
        return Plan(x, float(program.cost @ x), duals, answer.column_duals)
