"""Solve a problem whole: relax, restore physics, and enforce it wherever that left a gap."""

from dataclasses import replace

import numpy as np

from iesx.solver.cuts import Cuts, tangents
from iesx.solver.engine import Answer, Branching, Solver
from iesx.solver.problem import Plan, Problem, Rows
from iesx.solver.relaxation import FINE, Relaxation
from iesx.solver.switches import Ceilings, with_switches
from iesx.solver.tracker import Ending, Tracker

FAR = 1e7  # stands in for infinity, to find where an unbounded problem is heading
_COARSE = 1e-3  # precision of the tangents that branching starts from
_BRANCHING_SHARE = 0.85  # of the time left; the rest is for restoring and pricing its plan


def search(tracker: Tracker, problem: Problem, solver: Solver) -> Ending:
    """Look for the best plan. The tracker holds it, and the bound, at every moment."""
    ending = _Search(tracker, problem, solver).run()
    if tracker.plan is not None and tracker.plan.row_duals is None and not tracker.clock.ending:
        tracker.begin("pricing")  # HiGHS always has duals, whichever solver found the plan
        priced = Relaxation(problem, Solver(), tracker.clock).restore(tracker.plan.x)
        if isinstance(priced, Plan):
            tracker.offer(priced)
    return "gap" if tracker.is_closed else ending


def far_point(relaxation: Relaxation) -> np.ndarray | None:
    """The best point inside a very large box."""
    program = relaxation.problem.program
    upper = np.where(program.upper < np.inf, program.upper, FAR)
    upper[relaxation.problem.squares[:, 0]] = np.inf
    with relaxation.bounded(np.where(program.lower > -np.inf, program.lower, -FAR), upper):
        return relaxation.solve(_COARSE).x


class _Search:
    def __init__(self, tracker: Tracker, problem: Problem, solver: Solver) -> None:
        self.tracker, self.problem, self.solver = tracker, problem, solver
        self.relaxation = Relaxation(problem, solver, tracker.clock)
        self.has_integers = bool(problem.program.integer.any())

    def run(self) -> Ending:
        tracker, problem = self.tracker, self.problem
        tracker.begin("solving the relaxation" if self.has_integers else "solving")
        answer = self.relaxation.solve(_COARSE if self.has_integers else FINE)
        seeds = list(self.relaxation.added)
        if answer.status in ("infeasible", "stopped"):
            self._offer_point(answer.x)
            return "infeasible" if answer.status == "infeasible" else self._stopped()
        tracker.prove(answer.bound)

        x = answer.x if answer.status == "optimal" else far_point(self.relaxation)
        if x is None:
            return tracker.clock.ending or "unbounded"
        if (
            answer.status == "optimal"
            and not self.has_integers
            and not problem.overlapping(x).any()
        ):
            tracker.offer(self.relaxation.plan_from(answer))
            return "precision"
        if answer.status == "unbounded" and self.relaxation.restore(x, False) == "unbounded":
            return "unbounded"  # also with every pair running one way only
        if not self.has_integers:
            tracker.begin("restoring physics")
            self._restore(x)
        if tracker.is_closed:
            return "gap"
        return self._branch(problem.overlapping(x) | problem.paying(), seeds)

    def _branch(self, enforced: np.ndarray, rows: list[Rows]) -> Ending:
        """Solve with integers and switches, adding what each solution shows to be missing."""
        tracker, problem, cuts = self.tracker, self.problem, Cuts(self.problem)
        ceilings, is_strict = None, False
        while not tracker.clock.ending:
            tracker.begin("branching")
            enforced = enforced | self.relaxation.ever_overlapped
            if enforced.any():
                ceilings = ceilings or Ceilings(problem, self.solver, tracker)
                ceilings.extend_to(problem.pairs[enforced], rows)
            answer = self._solve_with_switches(problem.pairs[enforced], ceilings, rows, is_strict)
            if answer.status == "unbounded":
                if enforced.all():
                    return "missing_limit" if len(enforced) else "unbounded"
                enforced = np.ones_like(enforced)
                continue
            if answer.status == "infeasible":
                return "precision" if tracker.plan else "infeasible"
            self._prove(answer.bound)
            if answer.x is None:
                break

            x, had_plan = problem.netted(answer.x[: problem.program.width]), bool(tracker.plan)
            self._offer_point(x)
            if isinstance(restored := self._restore(x), Plan):
                every = np.arange(len(problem.squares))
                rows.append(tangents(problem, every, restored.x[problem.squares[:, 1]]))
            if tracker.is_closed or answer.status == "stopped":
                break

            overlapping = problem.overlapping(x)
            lacks_limit = (
                ceilings is not None and not ceilings.cover(problem.pairs[overlapping]).all()
            )
            if (broken := cuts.broken_by(x, tracker.gap / 10)) is not None:
                rows.append(broken)
            elif not (overlapping & ~enforced).any() and had_plan == bool(tracker.plan):
                if lacks_limit or is_strict:
                    return "missing_limit" if lacks_limit else "precision"
                is_strict = True
            enforced = enforced | overlapping
        return self._stopped()

    def _solve_with_switches(
        self, pairs: np.ndarray, ceilings: Ceilings | None, rows: list[Rows], is_strict: bool
    ) -> Answer:
        tracker, program = self.tracker, self.problem.program.with_rows(*rows)
        start = tracker.plan.x if tracker.plan else None
        if ceilings is not None:
            upper = program.upper.copy()
            upper[pairs] = ceilings.upper[pairs]
            pairs = pairs[ceilings.cover(pairs)]
            program = with_switches(replace(program, upper=upper), pairs, ceilings.upper)
            if start is not None:
                start = np.r_[start, start[pairs[:, 0]] >= start[pairs[:, 1]]]
        share = 0.1 if is_strict else 0.5 if len(self.problem.squares) else 0.9
        branching = Branching(
            gap=share * tracker.gap,
            start=start,
            is_strict=is_strict,
            on_point=self._offer_point,
            on_bound=self._prove,
            should_stop=lambda: tracker.clock.interrupted,
        )
        seconds = _BRANCHING_SHARE * tracker.clock.seconds_left
        return self.solver.load(program).solve(
            seconds, branching if program.integer.any() else None
        )

    def _prove(self, bound: float) -> None:
        # Ceilings may rule out plans that are dearer than the best one.
        self.tracker.prove(min(bound, self.tracker.objective))

    def _offer_point(self, x: np.ndarray | None) -> None:
        if x is not None:
            problem = self.problem
            x = problem.exact(problem.netted(x[: problem.program.width]))
            if problem.is_physical(x):
                self.tracker.offer(Plan(x, float(problem.program.cost @ x)))

    def _restore(self, guide: np.ndarray) -> Plan | str:
        restored = self.relaxation.restore(guide)
        if isinstance(restored, Plan):
            self.tracker.offer(restored)
        return restored

    def _stopped(self) -> Ending:
        return self.tracker.clock.ending or "time_limit"
