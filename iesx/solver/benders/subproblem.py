"""One block of operation: its cost at given sizes, and how that changes with them."""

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
from iesx.solver.benders.free_sizes import SizeCoupling
from iesx.solver.benders.size_bounds import SizeBounds
from iesx.solver.direct.relaxation import FINE, Relaxation
from iesx.solver.program.problem import FEASIBLE, Problem, Program, Rows, stacked
from iesx.solver.program.tracker import Clock


@dataclass(frozen=True)
class Cut:
    """value + slope · (sizes − those tried) is at most the block's cost, or at most 0."""

    kind: Literal["optimality", "feasibility"]
    value: float
    slope: np.ndarray
    prices: np.ndarray  # the duals of the priced rows that go with it


class UndecidedError(Exception):
    """A block gave no cut: it is unbounded, out of time, or in numerical trouble."""


class Subproblem:
    """A problem whose last columns are sizes. They are fixed anew for each trial.

    Rows with one operating column become bounds, which leaves a far smaller program.
    """

    def __init__(
        self,
        problem: Problem,
        size_count: int,
        is_priced: np.ndarray,
        big_m: np.ndarray | None,
        solver: Solver,
    ) -> None:
        program, rows = problem.program, problem.program.rows
        self._operating = width = program.width - size_count
        self._solver, self._problem = solver, problem

        operating = rows.matrix[:, :width]
        is_bound = (np.diff(operating.indptr) == 1) & ~is_priced
        single, shared = operating[is_bound], rows.matrix[is_bound][:, width:]
        factor, ends = single.data, np.c_[rows.lower[is_bound], rows.upper[is_bound]]
        low, high = np.sort(ends / factor[:, None], axis=1).T
        slope = sparse.csr_array(shared.multiply(-1 / factor[:, None]))

        def bounds(static: np.ndarray, offset: np.ndarray, sign: int) -> SizeBounds:
            at = np.isfinite(offset)
            return SizeBounds(
                sign * static, single.indices[at], sign * offset[at], sign * slope[at]
            )

        upper = program.upper if big_m is None else big_m
        self._upper, self._minus_lower = bounds(upper, high, 1), bounds(program.lower, low, -1)
        self._priced = np.flatnonzero(is_priced[~is_bound])
        self._priced_in_whole = np.flatnonzero(is_priced)
        self._relaxation = Relaxation(
            replace(problem, program=replace(program, rows=rows[~is_bound])),
            lambda relaxed: load_condensed(relaxed, self._load),
            Clock(),
        )
        if problem.is_nonconvex:  # among many tangents, HiGHS can take long to find it infeasible
            self._highs.add_slack()
        self._last: tuple[np.ndarray, float, Cut] | None = None
        self._answer = Answer("stopped")

    def _load(self, program: Program, rows: np.ndarray) -> ElasticHighs:
        balances = np.flatnonzero(np.isin(rows, self._priced))
        self._traded = np.searchsorted(self._priced, rows[balances])  # among the priced rows
        self._highs = ElasticHighs(program, balances, self._solver.options)
        return self._highs

    def start_like(self, other: "Subproblem") -> None:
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
            precision if len(self._problem.squares) or self._problem.curves else 0.0,
            cut,
        )
        return cut

    def _resize(self, sizes: np.ndarray, clock: Clock) -> Cut | None:
        """Set the bounds for these sizes. Returns a cut if they cross."""
        lower, upper = -self._minus_lower.at(sizes), self._upper.at(sizes)
        lower[self._operating :] = upper[self._operating :] = sizes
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
        return Cut("optimality", answer.bound, self._slope(answer.column_duals), prices)

    def cut_after(
        self, sizes: np.ndarray, moves: Program, moved_sizes: sparse.csr_array, clock: Clock
    ) -> tuple[np.ndarray, Cut] | None:
        """The best moves of the shared decisions from these sizes, and the cut that proves it."""
        if self._relaxation.engine is not self._highs:  # its columns are condensed
            return None
        if self._solve(sizes, clock, FINE).kind != "optimality":
            return None
        self._last, sides = None, (self._upper.as_rows(), self._minus_lower.as_rows())
        coupling = SizeCoupling(
            self._rows().matrix[:, self._operating :], *sides, moves, moved_sizes
        )
        answer = self._highs.solve_with_free_sizes(coupling, clock.seconds_left)
        if answer.x is None or answer.row_duals is None or answer.column_duals is None:
            return None
        moved, prices = answer.x[-moves.width :], answer.row_duals[self._priced]
        slope = answer.column_duals[self._operating : self._operating + len(sizes)]
        return moved, Cut("optimality", answer.bound - moves.cost @ moved, slope, prices)

    def _rows(self) -> Rows:
        return stacked([self._relaxation.problem.program.rows, self._relaxation.pool.rows])

    def _slope(self, reduced: np.ndarray) -> np.ndarray:
        through_upper = self._upper.slope(np.minimum(reduced, 0))
        return (
            reduced[self._operating :]
            + through_upper
            - self._minus_lower.slope(np.maximum(reduced, 0))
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

    def reconciled(
        self, prices: np.ndarray, sizes: np.ndarray, margin: float, clock: Clock
    ) -> np.ndarray:
        """Prices from other sizes, put right wherever the operation at these leaves no doubt.

        Plant that is further than `doubt` from its limits sets the price. Elsewhere a little
        trade at the given prices does, which keeps what scarce capacity earns.
        """
        if self._problem.is_nonconvex or self._resize(sizes, clock):
            return prices
        duals = self._last = None
        with suppress(NoPlanError), self._highs.trading(prices[self._traded], margin):
            duals = self._relaxation.engine.solve(clock.seconds_left).row_duals
        return prices if duals is None else duals[self._priced]


def _without_noise(values: np.ndarray) -> np.ndarray:
    return np.where(abs(values) > 1e-11, values, 0)


def _lowest(weights: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """Within the solver's tolerance, a weight may point to a side that has no bound."""
    ends = np.where(weights > 0, lower, upper)
    used = (weights != 0) & (np.isfinite(ends) | (abs(weights) > FEASIBLE))
    return float(weights[used] @ ends[used])
