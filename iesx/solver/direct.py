"""Solve a problem whole: relax, restore physics, and enforce it wherever that left a gap."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from iesx.solver.cuts import Cuts, tangents
from iesx.solver.engine import Answer, Branching, Solver
from iesx.solver.narrowing import narrow
from iesx.solver.problem import Plan, Problem, Rows, stacked
from iesx.solver.relaxation import FINE, Relaxation
from iesx.solver.siting import solve_sites_first
from iesx.solver.switches import Ceilings, with_switches
from iesx.solver.tracker import Ending, Tracker, is_within

FAR = 1e7  # stands in for infinity, to find where an unbounded problem is heading
_COARSE = 1e-3  # precision of the tangents that branching starts from
_PROGRESS = (
    0.9  # a round of branching that leaves more of the gap is the last, if curves keep it open
)
_FAILURES = 2  # local choices in a row that gain nothing
_BRANCHING_SHARE = 0.85  # of the time left; the rest is for restoring and pricing its plan


def search(tracker: Tracker, problem: Problem, solver: Solver) -> Ending:
    """Look for the best plan. The tracker holds it, and the bound, at every moment."""
    ending = _search_once(tracker, problem, solver)
    if ending == "local_optimum" and problem.of_kind("parabola") is not None:
        ending = narrow(tracker, problem, solver, _search_once)
    if tracker.plan is not None and tracker.plan.row_duals is None and not tracker.clock.ending:
        tracker.begin("pricing")  # HiGHS always has duals, whichever solver found the plan
        priced = Relaxation(problem, Solver().load, tracker.clock).restore(tracker.plan.x)
        if isinstance(priced, Plan):
            tracker.offer(priced)
    return "gap" if tracker.is_closed and ending != "unbounded" else ending


def _search_once(tracker: Tracker, problem: Problem, solver: Solver) -> Ending:
    return _Search(tracker, problem, solver).run()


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
        self.relaxation = Relaxation(problem, solver.load, tracker.clock)
        self.has_integers = bool(problem.program.integer.any())
        self.enforced = np.zeros(len(problem.pairs), dtype=bool)  # the pairs that get a binary

    def run(self) -> Ending:
        tracker, problem = self.tracker, self.problem
        tracker.begin("solving the relaxation" if self.has_integers else "solving")
        precision = max(tracker.gap / 10, FINE) if problem.is_bent else FINE
        answer = self.relaxation.solve(_COARSE if self.has_integers else precision)
        answer, seeds = self.relaxation.netted(answer), [self.relaxation.added]
        if answer.status in ("infeasible", "stopped"):
            self._offer_point(answer.x)
            return "infeasible" if answer.status == "infeasible" else self._stopped()
        tracker.prove(answer.bound)
        if tracker.plan is None and tracker.is_closed:
            return "gap"

        x = answer.x if answer.status == "optimal" else far_point(self.relaxation)
        if x is None:
            return tracker.clock.ending or "unbounded"
        if (
            answer.status == "optimal"
            and not self.has_integers
            and not problem.overlapping(x).any()
            and not problem.is_bent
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
        self.enforced = problem.overlapping(x) | problem.paying()
        if not problem.is_bent:
            return self._branch(seeds)
        if self.has_integers or self.enforced.any():
            ending = self._branch(seeds)
            if ending in ("infeasible", "unbounded") or tracker.is_closed:
                return ending
        return self._improve_locally()

    @cached_property
    def ceilings(self) -> Ceilings:
        return Ceilings(self.problem, self.solver, self.tracker)

    def _switched_pairs(self, upper: np.ndarray, rows: list[Rows]) -> np.ndarray:
        """The pairs to enforce. Their ceilings go into `upper`."""
        if len(pairs := self.problem.pairs[self.enforced]):
            self.ceilings.extend_to(pairs, rows)
            upper[pairs] = self.ceilings.upper[pairs]
        return pairs

    def _branch(self, rows: list[Rows]) -> Ending:
        """Solve with integers and switches, adding what each solution shows to be missing."""
        tracker, problem, cuts = self.tracker, self.problem, Cuts(self.problem)
        upper, is_strict = problem.program.upper.copy(), False
        while not tracker.clock.ending:
            tracker.begin("branching")
            if not problem.is_bent:  # there, restoring closes pairs that no bound depends on
                self.enforced |= self.relaxation.ever_overlapped
            pairs, open_gap = self._switched_pairs(upper, rows), tracker.open_gap
            answer = self._solve_with_switches(pairs, upper, rows, is_strict)
            if answer.status == "unbounded":
                if self.enforced.all():
                    return self._guess(rows) if len(self.enforced) else "unbounded"
                self.enforced[:] = True
                continue
            if answer.status == "infeasible":
                return "precision" if tracker.plan else "infeasible"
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
            found = [cuts.broken_by(x, tracker.gap / 10), self._across_curves(x, rows)]
            if broken := [own for own in found if own is not None]:
                rows += broken
            elif problem.is_bent:
                if tracker.plan and tracker.open_gap > _PROGRESS * open_gap:
                    return "local_optimum"
                if not tracker.plan and not (overlapping & ~self.enforced).any():
                    return "local_optimum"
            elif not (overlapping & ~self.enforced).any() and had_plan == bool(tracker.plan):
                if np.isinf(upper[problem.pairs[overlapping]]).any():
                    return self._guess(rows)
                if is_strict:
                    return "precision"
                is_strict, leaky = True, self.ceilings.under_huge_limits(rows)
                upper[leaky] = self.ceilings.upper[leaky]
            self.enforced |= overlapping
        return self._stopped()

    def _across_curves(self, x: np.ndarray, rows: list[Rows]) -> Rows | None:
        """Tangents that x breaks. Those at the relaxed optimum of its integers join `rows`."""
        if not self.problem.curves:
            return None
        relaxation, precision = self.relaxation, max(self._branching_gap() / 5, FINE)
        fixed = [
            np.where(self.problem.program.integer, x.round(), b)
            for b in (relaxation.lower, relaxation.upper)
        ]
        with relaxation.bounded(*fixed):
            relaxation.solve(precision)
        rows.append(_without_repeats(relaxation.added, stacked(rows)))
        return relaxation.cuts.across_curves(x, precision)

    def _branching_gap(self) -> float:
        """Where the relaxation is inexact, a bound need not be much closer than it is."""
        tracker, is_known = self.tracker, self.tracker.plan is not None
        if self.problem.is_bent:
            return max(tracker.gap / 2, tracker.open_gap / 5 if is_known else _COARSE, FINE)
        return (0.5 if len(self.problem.squares) or self.problem.curves else 0.9) * tracker.gap

    def _improve_locally(self) -> Ending:
        """Choose the integers again, with the true equations' tangents at the best plan."""
        tracker, problem, relaxation = self.tracker, self.problem, self.relaxation
        self.enforced |= relaxation.ever_overlapped
        upper, failures = problem.program.upper.copy(), 0
        while (self.has_integers or self.enforced.any()) and failures < _FAILURES:
            if tracker.is_closed or tracker.clock.ending:
                break
            tracker.begin("choosing again under the true equations")
            steps, before = relaxation.steps, tracker.objective
            centre = tracker.plan.x if tracker.plan else steps.centre
            shift, _ = steps.charge(centre, least_level=1.0)
            linearised, rows = steps.tangents(centre), [relaxation.added]
            pairs = self._switched_pairs(upper, rows)
            rows += [] if linearised is None else [linearised]
            x = self._solve_with_switches(pairs, upper, rows, False, False, shift).x
            if x is None:
                break
            x = problem.netted(x[: problem.program.width])
            self._restore(x, closes_all=not problem.overlapping(x).any())
            self.enforced |= problem.overlapping(x)
            if not tracker.plan or is_within(before, tracker.objective, tracker.gap / 2):
                failures += 1
        return tracker.clock.ending or "local_optimum"

    def _guess(self, rows: list[Rows]) -> Ending:
        """Where no limit is known, a generous one still gives a good plan, though no proof."""
        program, pairs = self.problem.program, self.problem.pairs
        sides = abs(np.r_[program.rows.lower, program.rows.upper, 1])
        upper = program.upper.copy()
        upper[pairs] = np.minimum(self.ceilings.upper[pairs], 100 * sides[sides < np.inf].max())
        x = self._solve_with_switches(pairs, upper, rows, False, proves=False).x
        is_unbounded = x is not None and self._restore(x[: program.width]) == "unbounded"
        return "unbounded" if is_unbounded else "missing_limit"

    def _solve_with_switches(
        self,
        pairs: np.ndarray,
        upper: np.ndarray,
        rows: list[Rows],
        is_strict: bool,
        proves: bool = True,
        shift: np.ndarray | float = 0.0,
    ) -> Answer:
        tracker, pairs = self.tracker, pairs[np.isfinite(upper[pairs]).all(axis=1)]
        program = replace(
            self.problem.program, cost=self.problem.program.cost + shift, upper=upper
        ).with_rows(*rows)
        program, start = with_switches(program, pairs, upper), None
        if tracker.plan is not None:
            x = tracker.plan.x
            start = np.r_[x, x[pairs[:, 0]] >= x[pairs[:, 1]]]
        prove = self._prove if proves else lambda bound: None
        branching = Branching(
            gap=0.1 * tracker.gap if is_strict else self._branching_gap(),
            start=start,
            is_strict=is_strict,
            on_point=self._offer_point,
            on_bound=prove,
            should_stop=lambda: tracker.clock.interrupted,
        )
        seconds = _BRANCHING_SHARE * tracker.clock.seconds_left
        if self.problem.sites and self.solver.name == "highs" and not is_strict:
            sites = np.array(self.problem.sites)
            answer = solve_sites_first(program, sites, self.solver.options, seconds, branching)
        else:
            answer = self.solver.load(program).solve(
                seconds, branching if program.integer.any() else None
            )
        prove(answer.bound)
        return answer

    def _prove(self, bound: float) -> None:
        # Ceilings may rule out plans that are dearer than the best one.
        self.tracker.prove(min(bound, self.tracker.objective))

    def _offer_point(self, x: np.ndarray | None) -> None:
        if x is not None:
            problem = self.problem
            x = problem.exact(problem.netted(x[: problem.program.width]))
            if problem.is_physical(x):
                self.tracker.offer(Plan(x, float(problem.program.cost @ x)))

    def _restore(self, guide: np.ndarray, closes_all: bool = False) -> Plan | str:
        restored = self.relaxation.restore(guide, closes_all=closes_all)
        if restored == "infeasible" and self.has_integers:  # a binary near 0 may be in use
            raised = np.where(self.problem.program.integer, np.ceil(guide - 1e-13), guide)
            restored = self.relaxation.restore(np.minimum(raised, self.problem.program.upper))
        if isinstance(restored, Plan):
            self.tracker.offer(restored)
        return restored

    def _stopped(self) -> Ending:
        return self.tracker.clock.ending or "time_limit"


def _without_repeats(new: Rows, known: Rows) -> Rows:
    probe = np.random.default_rng(0).random(new.matrix.shape[1])
    own, others = (
        r.matrix @ probe + np.where(r.upper < np.inf, r.upper, r.lower) for r in (new, known)
    )
    return new[~np.isin(own, others)]
