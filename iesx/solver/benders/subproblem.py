"""One block of operation: its cost at given sizes, and how that changes with them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from iesx.errors import NoPlanError
from iesx.solver.backends.condensed import load_condensed
from iesx.solver.backends.engine import Answer
from iesx.solver.backends.loading import Solver
from iesx.solver.benders.elastic import ElasticHighs
from iesx.solver.benders.free_sizes import Freed, Side
from iesx.solver.direct.relaxation import FINE, Relaxation
from iesx.solver.direct.search import search_directly
from iesx.solver.program.problem import FEASIBLE, Plan, Problem, Program, Rows, stacked
from iesx.solver.program.tracker import NO_MONEY, Clock, Tracker

_BOUNDING = 1e-6  # the precision of a bound on a block with curves
_SIMILAR = 0.2
_REMEMBERED = 2_000_000  # numbers in a block's local optima


@dataclass(frozen=True)
class Cut:
    """value + slope · (sizes − those tried) is at most the block's cost, or at most 0."""

    kind: Literal["cost", "feasibility"]
    value: float
    slope: np.ndarray
    prices: np.ndarray  # the duals of the priced rows that go with it


class UndecidedError(Exception):
    """A block gave no cut: it is unbounded, out of time, or in numerical trouble."""


class _Bounds:
    """The upper bounds that rows with one operating column put on it, at given sizes."""

    def __init__(
        self, static: np.ndarray, columns: np.ndarray, offset: np.ndarray, slope: sparse.csr_array
    ) -> None:
        self._static, self._columns, self._offset = static, columns, offset
        self._slope, self._transposed = slope, slope.T.tocsr()

    def at(self, sizes: np.ndarray) -> np.ndarray:
        values, bounds = self._offset + self._slope @ sizes, self._static.copy()
        np.minimum.at(bounds, self._columns, values)
        self._row_of = np.full(len(bounds), len(values))
        tight = np.flatnonzero(values <= bounds[self._columns])
        self._row_of[self._columns[tight]] = tight
        return bounds

    def slope(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of weights · bounds, at the sizes last asked for."""
        by_row = np.bincount(self._row_of, weights, len(self._offset) + 1)
        return self._transposed @ by_row[:-1]

    def as_rows(self) -> Side:
        """Those that move with the sizes become rows again."""
        moves, static = np.diff(self._slope.indptr) > 0, self._static.copy()
        np.minimum.at(static, self._columns[~moves], self._offset[~moves])
        rows = np.flatnonzero(moves)
        columns = self._columns[rows]
        is_tightest = self._row_of[columns] == rows
        return Side(static, columns, self._offset[rows], self._slope[rows], is_tightest)


class Block:
    """A problem whose last columns are sizes. They are fixed anew for each trial.

    Rows with one operating column become bounds, which leaves a far smaller program.
    """

    def __init__(
        self,
        problem: Problem,
        size_count: int,
        is_priced: np.ndarray,
        ceilings: np.ndarray | None,
        solver: Solver,
    ) -> None:
        program, rows = problem.program, problem.program.rows
        self._own = own = program.width - size_count
        self._solver, self._whole = solver, problem

        operating = rows.matrix[:, :own]
        is_bound = (np.diff(operating.indptr) == 1) & ~is_priced
        single, shared = operating[is_bound], rows.matrix[is_bound][:, own:]
        factor, ends = single.data, np.c_[rows.lower[is_bound], rows.upper[is_bound]]
        low, high = np.sort(ends / factor[:, None], axis=1).T
        slope = sparse.csr_array(shared.multiply(-1 / factor[:, None]))

        def bounds(static: np.ndarray, offset: np.ndarray, sign: int) -> _Bounds:
            at = np.isfinite(offset)
            return _Bounds(sign * static, single.indices[at], sign * offset[at], sign * slope[at])

        upper = program.upper if ceilings is None else ceilings
        self._upper, self._minus_lower = bounds(upper, high, 1), bounds(program.lower, low, -1)
        self._priced = np.flatnonzero(is_priced[~is_bound])
        self._priced_in_whole = np.flatnonzero(is_priced)
        self._relaxation = Relaxation(
            replace(problem, program=replace(program, rows=rows[~is_bound])),
            lambda relaxed: load_condensed(relaxed, self._load),
            Clock(),
        )
        if problem.is_bent:  # among many tangents, HiGHS can take long to find it infeasible
            self._highs.add_slack()
        self._needs_search = bool(program.integer[:own].any() or problem.paying().any())
        self._needs_search |= problem.of_kind("parabola") is not None
        self._last: tuple[np.ndarray, float, Cut] | None = None
        self._answer = Answer("stopped")
        self._local: dict[bytes, tuple[Cut, np.ndarray | None]] = {}  # by sizes, with its point
        self._closed: tuple[np.ndarray, np.ndarray] | None = None  # for which sizes, and what

    def _load(self, program: Program, rows: np.ndarray) -> ElasticHighs:
        balances = np.flatnonzero(np.isin(rows, self._priced))
        self._traded = np.searchsorted(self._priced, rows[balances])  # among the priced rows
        self._highs = ElasticHighs(program, balances, self._solver.options)
        return self._highs

    def start_like(self, other: "Block") -> None:
        """Blocks of one shape differ only in their numbers, so one's basis suits the next."""
        self._relaxation.adopt_cuts(other._relaxation)
        self._highs.start_from(other._highs)

    def cut_at(self, sizes: np.ndarray, clock: Clock, precision: float) -> Cut:
        if self._last and self._last[1] <= precision and np.array_equal(self._last[0], sizes):
            return self._last[2]
        self._last = None
        cut = self._solve(sizes, clock, precision)
        self._last = (
            sizes,
            precision if len(self._whole.squares) or self._whole.curves else 0.0,
            cut,
        )
        return cut

    def _resize(self, sizes: np.ndarray, clock: Clock) -> Cut | None:
        """Set the bounds for these sizes. Returns a cut if they cross."""
        lower, upper = -self._minus_lower.at(sizes), self._upper.at(sizes)
        lower[self._own :] = upper[self._own :] = sizes
        if (crossed := lower - upper).max() > FEASIBLE:
            worst = (np.arange(len(crossed)) == crossed.argmax()).astype(float)
            slope = -self._minus_lower.slope(worst) - self._upper.slope(worst)
            return Cut("feasibility", crossed.max(), slope, np.zeros(len(self._priced)))

        self._relaxation.set_bounds(lower, np.maximum(lower, upper))
        self._relaxation.clock = clock
        return None

    def _solve(self, sizes: np.ndarray, clock: Clock, precision: float) -> Cut:
        if crossed := self._resize(sizes, clock):
            return crossed
        relaxation = self._relaxation
        answer = relaxation.solve(precision)
        if answer.status == "infeasible":
            return self._feasibility_cut(answer, relaxation.lower, relaxation.upper)
        if answer.x is None or answer.row_duals is None or answer.column_duals is None:
            raise UndecidedError
        self._answer = answer
        prices = answer.row_duals[self._priced].astype(np.float32)
        return Cut("cost", answer.bound, self._slope(answer.column_duals), prices)

    def cut_after(
        self, sizes: np.ndarray, moves: Program, moved_sizes: sparse.csr_array, clock: Clock
    ) -> tuple[np.ndarray, Cut] | None:
        """The best moves of the shared decisions from these sizes, and the cut that proves it."""
        if self._relaxation.engine is not self._highs:  # its columns are condensed
            return None
        if self._solve(sizes, clock, FINE).kind != "cost":
            return None
        self._last, sides = None, (self._upper.as_rows(), self._minus_lower.as_rows())
        freed = Freed(self._rows().matrix[:, self._own :], *sides, moves, moved_sizes)
        answer = self._highs.solve_freed(freed, clock.seconds_left)
        if answer.x is None or answer.row_duals is None or answer.column_duals is None:
            return None
        moved, prices = answer.x[-moves.width :], answer.row_duals[self._priced]
        slope = answer.column_duals[self._own : self._own + len(sizes)]
        return moved, Cut("cost", answer.bound - moves.cost @ moved, slope, prices)

    def _rows(self) -> Rows:
        return stacked([self._relaxation.problem.program.rows, self._relaxation.pool.rows])

    def local_cut_at(self, sizes: np.ndarray, clock: Clock, precision: float) -> Cut:
        """The cost of physical operation, and its slope at that local optimum."""
        if (key := sizes.tobytes()) not in self._local:
            if len(self._local) * self._own > _REMEMBERED:
                del self._local[next(iter(self._local))]
            self._local[key] = self._solve_locally(sizes, clock, precision)
        return self._local[key][0]

    def _solve_locally(
        self, sizes: np.ndarray, clock: Clock, precision: float
    ) -> tuple[Cut, np.ndarray | None]:
        relaxation, self._last = self._relaxation, None
        if crossed := self._resize(sizes, clock):
            return crossed, None
        if self._answer.x is None and (cut := self._solve(sizes, clock, precision)).kind != "cost":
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
            return Cut("cost", plan.objective, slope, prices), plan.x
        # The penalties now outweigh all else, so the slope says how to be rid of them.
        penalty = answer.bound - relaxation.problem.program.cost @ answer.x
        return Cut("feasibility", max(penalty, 1e-6), slope, 0 * prices), None

    def _slope(self, reduced: np.ndarray) -> np.ndarray:
        through_upper = self._upper.slope(np.minimum(reduced, 0))
        return (
            reduced[self._own :] + through_upper - self._minus_lower.slope(np.maximum(reduced, 0))
        )

    def _feasibility_cut(self, answer: Answer, lower: np.ndarray, upper: np.ndarray) -> Cut:
        """From the solver's proof of infeasibility, which is checked here."""
        relaxation, ray, rows = self._relaxation, answer.row_duals, self._rows()
        for duals in () if ray is None or not ray.any() else (ray, -ray):
            largest = abs(duals).max()
            duals = _without_noise(duals / largest)
            reduced = _without_noise(-(rows.matrix.T @ duals))
            value = _lowest(duals, rows.lower, rows.upper) + _lowest(reduced, lower, upper)
            if value > -np.inf and answer.bound > 0:  # free of the duals' noise on wide bounds
                value = answer.bound / largest
            if value > 0:
                reduced = np.where(upper < relaxation.upper, np.maximum(reduced, 0), reduced)
                return Cut("feasibility", value, self._slope(reduced), duals[self._priced])
        raise UndecidedError

    def plan_at(
        self, sizes: np.ndarray, clock: Clock, allowance: float
    ) -> tuple[Plan | None, float, bool]:
        """A physical plan within `allowance` of its bound, and whether the relaxation gave it.

        The plan's duals are those of the priced rows.
        """
        problem = self._whole
        # Without sizes a block's own bound counts, and a search can raise that of a gas network.
        narrows = not len(sizes) and problem.of_kind("parabola") and not problem.of_kind("cone")
        if problem.is_bent and not problem.program.integer[: self._own].any() and not narrows:
            return self._local_plan_at(sizes, clock, allowance)
        cut = self.cut_at(sizes, clock, _BOUNDING if problem.is_bent else FINE)
        self._relaxation.clock = clock
        if cut.kind == "feasibility":
            return None, np.inf, False
        no_money = min(allowance or NO_MONEY, NO_MONEY)
        for quick in () if self._needs_search else self._restored():
            # Where closing directions costs nothing, the relaxation's prices are still true.
            if quick.objective - cut.value <= 1e-7 * abs(cut.value) + no_money / 10:
                return Plan(quick.x, quick.objective, cut.prices), cut.value, True

        lower, upper = problem.program.lower.copy(), problem.program.upper.copy()
        lower[self._own :] = upper[self._own :] = sizes
        fixed = replace(problem, program=replace(problem.program, lower=lower, upper=upper))
        tracker = Tracker(clock, min(allowance / (abs(cut.value) + allowance + no_money), 0.1))
        tracker.no_money = no_money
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

    def reconciled(
        self, prices: np.ndarray, sizes: np.ndarray, doubt: float, clock: Clock
    ) -> np.ndarray:
        """Prices from other sizes, put right wherever the operation at these leaves no doubt.

        Plant that is further than `doubt` from its limits sets the price. Elsewhere a little
        trade at the given prices does, which keeps what scarce capacity earns.
        """
        if self._whole.is_bent or self._resize(sizes, clock):
            return prices
        duals = self._last = None
        with suppress(NoPlanError), self._highs.trading(prices[self._traded], doubt):
            duals = self._relaxation.engine.solve(clock.seconds_left).row_duals
        return prices if duals is None else duals[self._priced]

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


def _without_noise(values: np.ndarray) -> np.ndarray:
    return np.where(abs(values) > 1e-11, values, 0)


def _lowest(weights: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """Within the solver's tolerance, a weight may point to a side that has no bound."""
    ends = np.where(weights > 0, lower, upper)
    used = (weights != 0) & (np.isfinite(ends) | (abs(weights) > FEASIBLE))
    return float(weights[used] @ ends[used])
