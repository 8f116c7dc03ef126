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
from iesx.solver.benders.size_bounds import Inequalities, SizeBounds
from iesx.solver.benders.tableau import Tableau
from iesx.solver.direct.relaxation import Relaxation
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

    @property
    def is_condensed(self) -> bool:
        return self._relaxation.engine is not self._highs

    @property
    def cost_scale(self) -> float:
        return self._highs.cost_scale

    def start_from_pieces(self, step_of: np.ndarray, sizes: np.ndarray, clock: Clock) -> None:
        self._last = None
        if not self._resize(sizes, clock):
            relaxation = self._relaxation
            program = replace(relaxation.problem.program, rows=self._rows())
            program = replace(program, lower=relaxation.lower, upper=relaxation.upper)
            self._highs.start_from_pieces(program, np.r_[step_of, np.full(len(sizes), -1)], clock)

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

    def _bounds_at(self, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = -self._minus_lower.at(sizes), self._upper.at(sizes)
        lower[self._operating :] = upper[self._operating :] = sizes
        return lower, upper

    def _resize(self, sizes: np.ndarray, clock: Clock) -> Cut | None:
        """Set the bounds for these sizes. Returns a cut if they cross."""
        lower, upper = self._bounds_at(sizes)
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

    def tableau_at(self, sizes: np.ndarray, precision: float, clock: Clock) -> Tableau | None:
        """It holds until the next solve."""
        if self._relaxation.last is not self._answer:  # a plan has moved the basis since
            self._last = None
        if self.is_condensed or self.cut_at(sizes, clock, precision).kind != "optimality":
            return None
        rows, width, count = self._rows(), self._operating, len(sizes)
        if len(self._highs.basic_variables()) != len(rows):
            return None
        held = [
            Inequalities(
                width + np.arange(count), np.full(count, sign), sign * sizes,
                sign * sparse.eye_array(count, format="csr"),
            )
            for sign in (1.0, -1.0)
        ]  # fmt: skip
        bounds = self._upper.around(sizes, 1.0).joined(self._minus_lower.around(sizes, -1.0), *held)
        bounds = bounds.with_static(
            0, -self._minus_lower.static[:width], self._upper.static[:width]
        )
        try:
            return Tableau(self._highs, rows, bounds, self._answer)
        except RuntimeError:  # SuperLU finds the basis singular
            return None

    def cut_from_duals(self, change: np.ndarray, sizes: np.ndarray) -> Cut | None:
        """The Lagrangian bound of the last duals plus this change. Any duals give a valid one."""
        rows, answer, scale, self._last = self._rows(), self._answer, self.cost_scale, None
        assert answer.row_duals is not None and answer.column_duals is not None
        duals, reduced = answer.row_duals + change, answer.column_duals - change @ rows.matrix
        value = _lowest(scale * duals, rows.lower, rows.upper)
        value += _lowest(scale * reduced, *self._bounds_at(sizes))
        if value == -np.inf:
            return None
        return Cut("optimality", value / scale, self._slope(reduced), duals[self._priced])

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

        Plant that is further than `margin` from its limits sets the price. Elsewhere a little
        trade at the given prices does, which keeps what scarce capacity earns.
        """
        if self._problem.is_nonconvex or self._resize(sizes, clock):
            return prices
        duals = self._last = None
        with suppress(NoPlanError), self._highs.with_priced_slack(prices[self._traded], margin):
            duals = self._relaxation.engine.solve(clock.seconds_left).row_duals
        return prices if duals is None else duals[self._priced]


def _without_noise(values: np.ndarray) -> np.ndarray:
    return np.where(abs(values) > 1e-11, values, 0)


def _lowest(weights: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """Within the solver's tolerance, a weight may point to a side that has no bound."""
    ends = np.where(weights > 0, lower, upper)
    used = (weights != 0) & (np.isfinite(ends) | (abs(weights) > FEASIBLE))
    return float(weights[used] @ ends[used])
