"""The linear relaxation of a problem, and the way from any of its points to a physical plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from iesx.solver.backends.engine import Answer, Engine, Status
from iesx.solver.direct.cut_pool import CutPool
from iesx.solver.direct.cuts import Cuts
from iesx.solver.nonconvex.local_search import FINE, LocalSteps
from iesx.solver.program.problem import FEASIBLE, Plan, Problem, Program, Rows
from iesx.solver.program.tracker import Clock

_MAX_ROUNDS, _LOCAL_ROUNDS = 60, 150
_STALLED = 0.05  # of the precision, over two rounds
_DIVING = 1e-5  # the precision while pairs are still being closed


class Relaxation:
    """One warm linear program, which keeps its cuts."""

    def __init__(self, problem: Problem, load: Callable[[Program], Engine], clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.cuts, self.steps = Cuts(problem), LocalSteps(problem)
        self.engine = load(problem.program.relaxed())
        self.lower, self.upper = problem.program.lower, problem.program.upper
        self.pool = CutPool(problem.program, self.engine, sum(map(len, problem.curves)))
        tangents = self.steps.tangents(self.steps.centre)
        self._tangent_count = 0 if tangents is None else len(tangents)
        self.pool.add(tangents)
        self.pool.add(self.cuts.first())
        self.ever_overlapped = np.zeros(len(problem.pairs), dtype=bool)
        self.last = Answer("stopped")
        self.closed_bounds = self.lower, self.upper  # under which `restore` last solved

    @property
    def added(self) -> Rows:
        """The cuts so far, which are true of every physical point."""
        return self.pool.rows[np.arange(self._tangent_count, len(self.pool.rows))]

    def adopt_cuts(self, other: "Relaxation") -> None:
        """Take as many rows as another relaxation has, so that its basis fits.

        Tangents of the same cones hold here too. The other rows are left without limits.
        """
        mine, theirs = self.problem.of_kind("cone"), other.problem.of_kind("cone")
        if mine is None or theirs is None or not mine.equals(theirs):
            return
        rows = other.pool.rows[np.arange(len(self.pool.rows), len(other.pool.rows))]
        is_shared = other.pool.is_of_cone[len(self.pool.rows) :]
        upper = np.where(is_shared, rows.upper, np.inf)
        self.pool.add(Rows(rows.matrix, np.full(len(rows), -np.inf), upper), True, is_shared)

    def solve(self, precision: float = FINE) -> Answer:
        """Solve, and cut, until no cut is broken, or a rough bound on curves stops rising."""
        bounds, may_stall = [-np.inf, -np.inf], self.problem.is_nonconvex and precision > FINE
        for left in reversed(range(_MAX_ROUNDS)):
            answer = self._solve_once()
            if may_stall and answer.status == "optimal" and answer.x is not None:
                bounds.append(answer.bound)
                size = abs(self.problem.program.cost) @ abs(answer.x)
                left *= bool(
                    bounds[-1] - bounds[-3] > _STALLED * precision * size or len(bounds) < 5
                )
            if answer.status == "unbounded" and (rows := self.cuts.against_unboundedness()):
                self.pool.add(rows)
            elif answer.status != "optimal" or not left or not self._cut(answer, precision):
                break
        return answer

    def _solve_once(self) -> Answer:
        self.last = self.engine.solve(self.clock.seconds_left)
        if self.last.status == "optimal":
            self.pool.note(self.last.row_duals)
        return self.last

    def _cut(self, answer: Answer, precision: float, shift: np.ndarray | None = None) -> bool:
        assert answer.x is not None
        rows = self.cuts.broken_by(answer.x, precision, answer.row_duals)
        tangents = self.cuts.outer_approximation_cuts(answer.x, precision, answer.row_duals, shift)
        if tangents is not None:
            self.pool.clean(answer.x)
        self.pool.add(rows)
        if tangents is not None:
            self.pool.add(tangents, True, self.cuts.are_of_cones(tangents))
        return rows is not None or tangents is not None

    def solve_locally(self, x: np.ndarray, precision: float = FINE) -> Answer:
        """From x to a local optimum under the true equations. Its `bound` includes any penalty."""
        if not self.problem.is_nonconvex:
            return self.solve(precision)
        steps, answer = self.steps, self.last
        with steps.searching(self.engine, x, self.lower, self.upper):
            for _ in range(_LOCAL_ROUNDS):
                shift, constant = steps.prepare(x)
                if (tangents := steps.tangents(x)) is not None:
                    self.pool.replace_first(tangents)
                answer = self._solve_once()
                if answer.status == "infeasible" and steps.expand_trust_region():
                    continue
                if answer.status != "optimal" or answer.x is None:
                    return answer
                before, x, answer = x, answer.x, replace(answer, bound=answer.bound + constant)
                is_settled = steps.is_settled(before, answer, precision)
                if steps.is_exhausted:
                    break
                if not self._cut(answer, precision, shift) and is_settled:
                    return answer
        self.last = replace(answer, status="lost")
        return self.last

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
        self,
        guide: np.ndarray,
        fixes_integers: bool = True,
        closes_all: bool = False,
        precision: float = FINE,
        closed: np.ndarray | None = None,
    ) -> Plan | Status:
        """The best plan with the guide's integers, closing one side of each pair that overlaps.

        The columns in `closed` start closed. Only at the finest precision is the plan close enough
        to the curves to be returned.
        """
        problem, lower, upper = self.problem, self.lower.copy(), self.upper.copy()
        fixed = problem.program.integer & fixes_integers
        lower[fixed] = upper[fixed] = np.round(guide[fixed])
        x, closing = guide, problem.has_negative_cost() | closes_all
        # Beside invented losses, which pairs overlap says little.
        dives = problem.is_nonconvex and not closes_all
        closing |= problem.overlapping(guide) & (not dives)
        is_closed = np.zeros(len(problem.pairs), dtype=bool)
        if closed is not None:
            upper[closed], is_closed = 0, closed[problem.pairs].any(axis=1)
            closing &= ~is_closed
        self.steps.penalties.ease()
        step_precision = max(precision, _DIVING) if dives else precision
        while True:
            pairs = problem.pairs[closing]
            is_guided = (guide[pairs].max(axis=1, keepdims=True) > FEASIBLE) & (
                x is guide or not dives
            )
            first, second = np.where(is_guided, guide[pairs], x[pairs]).T
            upper[np.where(first >= second, pairs[:, 1], pairs[:, 0])] = 0
            is_closed |= closing
            self.closed_bounds = lower, upper
            if (lower > upper).any():
                return "infeasible"
            with self.bounded(lower, upper):
                answer = self.netted(self.solve_locally(x, step_precision))
            if answer.status == "unbounded" and not is_closed.all():
                closing = ~is_closed
                continue
            if answer.status != "optimal" or answer.x is None:
                return answer.status
            x = answer.x
            if (closing := problem.overlapping(x) & ~is_closed).any():
                self.ever_overlapped |= closing
                closing = _most_decided(x[problem.pairs], closing) if dives else closing
            elif step_precision > precision:
                step_precision = precision
            else:
                plan = self.plan_from(answer)
                # A fixed binary may stray by the tolerance, and let much through a huge limit.
                is_checked = (fixed.any() or problem.curves) and precision <= FINE
                return "infeasible" if is_checked and not problem.is_physical(plan.x) else plan

    def plan_from(self, answer: Answer) -> Plan:
        assert answer.x is not None
        x, program = self.problem.exact(answer.x), self.problem.program
        duals = None if answer.row_duals is None else answer.row_duals[: len(program.rows)]
        return Plan(x, float(program.cost @ x), duals, answer.column_duals)


def _most_decided(sides: np.ndarray, overlapping: np.ndarray) -> np.ndarray:
    """The half of these pairs that lean most to one side. The others can then adapt to them."""
    at = np.flatnonzero(overlapping)
    order = np.argsort(sides[at].min(axis=1) / sides[at].max(axis=1), kind="stable")
    return np.isin(np.arange(len(sides)), at[order[: max(len(at) // 2, 3)]])
