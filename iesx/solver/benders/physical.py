"""A subproblem under the physics that its relaxation leaves out: local cuts, and plans."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from iesx.solver.benders.subproblem import Cut, Subproblem, UndecidedError
from iesx.solver.direct.relaxation import FINE
from iesx.solver.direct.search import search_directly
from iesx.solver.program.problem import Plan
from iesx.solver.program.tracker import ABSOLUTE_GAP, Clock, Tracker

_BOUNDING = 1e-6  # the precision of a bound on a block with curves
_SIMILAR = 0.2
_REMEMBERED = 2_000_000  # numbers in a block's local optima


class PhysicalSubproblem(Subproblem):
    _closed: tuple[np.ndarray, np.ndarray] | None = None  # for which sizes, and which columns

    @cached_property
    def _local(self) -> dict[bytes, tuple[Cut, np.ndarray | None]]:
        """Local optima by their sizes: the cut, and its point."""
        return {}

    @cached_property
    def _needs_search(self) -> bool:
        problem = self._problem
        has_integers = problem.program.integer[: self._operating].any()
        return bool(
            has_integers or problem.has_negative_cost().any() or problem.of_kind("parabola")
        )

    def local_cut_at(self, sizes: np.ndarray, clock: Clock, precision: float) -> Cut:
        """The cost of physical operation, and its slope at that local optimum."""
        if (key := sizes.tobytes()) not in self._local:
            if len(self._local) * self._operating > _REMEMBERED:
                del self._local[next(iter(self._local))]
            self._local[key] = self._solve_locally(sizes, clock, precision)
        return self._local[key][0]

    def _solve_locally(
        self, sizes: np.ndarray, clock: Clock, precision: float
    ) -> tuple[Cut, np.ndarray | None]:
        relaxation, self._last = self._relaxation, None
        if crossed := self._resize(sizes, clock):
            return crossed, None
        if (
            self._answer.x is None
            and (cut := self._solve(sizes, clock, precision)).kind != "optimality"
        ):
            return cut, None
        centre = relaxation.steps.centre
        guide = centre if centre.any() and self._local else self._answer.x
        assert guide is not None
        # Directions closed for similar sizes stay so, which is quick and keeps the cost smooth.
        plan: Plan | str = "infeasible"
        if self._closed and abs(sizes - self._closed[0]).sum() <= _SIMILAR * abs(sizes).sum():
            plan = relaxation.restore(guide, False, False, precision, self._closed[1])
        if not isinstance(plan, Plan):
            plan, self._closed = relaxation.restore(guide, False, False, precision), None
        if isinstance(plan, Plan):
            is_closed = relaxation.closed_bounds[1] < relaxation.upper
            self._closed = (self._closed[0] if self._closed else sizes), is_closed
        answer, (lower, upper) = relaxation.last, relaxation.closed_bounds
        if answer.status == "infeasible":
            return self._feasibility_cut(answer, lower, upper), None
        if answer.x is None or answer.row_duals is None or answer.column_duals is None:
            raise UndecidedError
        # A closed direction stays closed at any size.
        reduced = np.where(
            upper < relaxation.upper, np.maximum(answer.column_duals, 0), answer.column_duals
        )
        slope, prices = self._slope(reduced), answer.row_duals[self._priced].astype(np.float32)
        if isinstance(plan, Plan):
            return Cut("optimality", plan.objective, slope, prices), plan.x
        # The penalties now outweigh all else, so the slope says how to be rid of them.
        penalty = answer.bound - relaxation.problem.program.cost @ answer.x
        return Cut("feasibility", max(penalty, 1e-6), slope, 0 * prices), None

    def plan_at(
        self, sizes: np.ndarray, clock: Clock, allowance: float
    ) -> tuple[Plan | None, float, bool]:
        """A physical plan within `allowance` of its bound, and whether the relaxation gave it.

        The plan's duals are those of the priced rows.
        """
        problem = self._problem
        # Without sizes a block's own bound counts, and a search can raise that of a gas network.
        tightens = not len(sizes) and problem.of_kind("parabola") and not problem.of_kind("cone")
        if (
            problem.is_nonconvex
            and not problem.program.integer[: self._operating].any()
            and not tightens
        ):
            return self._local_plan_at(sizes, clock, allowance)
        cut = self.cut_at(sizes, clock, _BOUNDING if problem.is_nonconvex else FINE)
        self._relaxation.clock = clock
        if cut.kind == "feasibility":
            return None, np.inf, False
        absolute_gap = min(allowance or ABSOLUTE_GAP, ABSOLUTE_GAP)
        for quick in () if self._needs_search else self._restored():
            # Where closing directions costs nothing, the relaxation's prices are still true.
            excess = quick.objective - cut.value
            if excess <= 1e-7 * abs(cut.value) + absolute_gap / 10 or self._is_physical():
                return Plan(quick.x, quick.objective, cut.prices), cut.value, True

        lower, upper = problem.program.lower.copy(), problem.program.upper.copy()
        lower[self._operating :] = upper[self._operating :] = sizes
        fixed = replace(problem, program=replace(problem.program, lower=lower, upper=upper))
        tracker = Tracker(clock, min(allowance / (abs(cut.value) + allowance + absolute_gap), 0.1))
        tracker.absolute_gap = absolute_gap
        tracker.prove(cut.value)
        ending = search_directly(tracker, fixed, self._solver)
        if (plan := tracker.plan) is not None:
            duals = (
                np.full(len(fixed.program.rows), np.nan)
                if plan.row_duals is None
                else plan.row_duals
            )
            plan = Plan(plan.x, plan.objective, duals[self._priced_in_whole])
        return plan, np.inf if ending == "infeasible" else tracker.bound, False

    def _is_physical(self) -> bool:
        """Then only rounding onto a bound, such as the CVaR's, makes the plan cost more."""
        problem, x = self._problem, self._answer.x
        is_linear = not (len(problem.squares) or problem.curves)
        return is_linear and x is not None and not problem.overlapping(x).any()

    def _local_plan_at(
        self, sizes: np.ndarray, clock: Clock, allowance: float
    ) -> tuple[Plan | None, float, bool]:
        """No search over the directions: the curves would keep its gap open."""
        relaxation = self._relaxation
        tried, known = self._local.get(sizes.tobytes(), (None, None))
        bound = -np.inf  # with sizes, the master has the bound
        if tried is None or known is None or not len(sizes):
            cut = self.cut_at(sizes, clock, _BOUNDING)
            if cut.kind == "feasibility":
                return None, np.inf, False
            tried, bound = tried or cut, cut.value
        else:
            self._resize(sizes, clock)
            self._last = None
        guide, relaxation.clock = self._answer.x if known is None else known, clock
        assert guide is not None
        plan = relaxation.restore(guide, closes_all=known is not None)
        if not isinstance(plan, Plan) or plan.row_duals is None:
            return None, bound, False
        is_as_tried = abs(plan.objective - tried.value) <= allowance
        return Plan(plan.x, plan.objective, plan.row_duals[self._priced]), bound, is_as_tried

    def _restored(self) -> Iterator[Plan]:
        """Quick ways from the last answer to a plan."""
        relaxation = self._relaxation
        answer = relaxation.netted(self._answer)
        assert answer.x is not None
        if not relaxation.problem.overlapping(answer.x).any():
            yield relaxation.plan_from(answer)
            return
        for closes_all in (True, False):
            if isinstance(plan := relaxation.restore(answer.x, closes_all=closes_all), Plan):
                yield plan
