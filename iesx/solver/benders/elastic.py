"""HiGHS for a block: an infeasible answer has multipliers that prove it.

Its `bound` is the least total shortfall, where that is the cause.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from iesx.solver.backends.engine import Answer, Branching
from iesx.solver.backends.highs import Highs
from iesx.solver.benders.crash import crash_basis
from iesx.solver.program.problem import FEASIBLE, Program
from iesx.solver.program.tracker import Clock

_WELL_SCALED = 1e3
_PENALTY, _MAX_RAISES = 100.0, 5  # times the largest cost, and how often that is multiplied again


class ElasticHighs(Highs):
    """Once the program has been infeasible, its balances may give way at a high price.

    The solver's own proof names one short hour, not even the worst, so sizes would creep up hour
    by hour. The proof of the least total shortfall covers all of them at once.
    """

    def __init__(self, program: Program, balances: np.ndarray, options: Mapping[str, Any]) -> None:
        # Most of a warm solve is set-up, and these two shorten that by a quarter.
        tuned: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1, "solver": "choose"}
        if abs(program.rows.matrix.data).max(initial=0) < _WELL_SCALED:
            tuned["simplex_scale_strategy"] = 0
        super().__init__(program, tuned | dict(options))
        self._tuned = tuned
        self._base_cost, self._balances = program.cost, balances
        self._unshifted = program.cost
        self._penalty = _PENALTY * (abs(program.cost).max() or 1.0)
        self._is_elastic = self._has_priced_slack = False

    def shift_cost(self, change: np.ndarray) -> None:
        """A raised price of giving way was for the earlier costs, and must not pile up."""
        self._base_cost = self._unshifted + change
        self._penalty = _PENALTY * (abs(self._base_cost).max() or 1.0)
        if self._is_elastic:
            self._price(self._base_cost, self._penalty)
        else:
            self._write_cost(self._base_cost)

    def solve(self, seconds: float, branching: Branching | None = None) -> Answer:
        answer = super().solve(seconds)
        if self._has_priced_slack:
            return self._without_slack(answer)
        if answer.status == "infeasible" and not self._is_elastic:
            self.add_slack()
            answer = super().solve(seconds)
        if answer.status == "infeasible":  # for a reason other than a balance
            _, has_ray, ray = self._highs.getDualRay()
            return replace(answer, row_duals=np.array(ray) if has_ray else None)

        for _ in range(_MAX_RAISES):
            if answer.status == "stopped" or not self._is_short(answer):
                return self._without_slack(answer)
            scale = self._scale  # at which the solver sees a price of 1
            self._price(np.zeros(len(self._base_cost)), 1 / scale)
            least = super().solve(seconds)
            if not self._is_short(least):
                self._penalty *= _PENALTY
            self._price(self._base_cost, self._penalty)
            if least.row_duals is not None and self._is_short(least):
                return Answer("infeasible", None, scale * least.bound, scale * least.row_duals)
            answer = super().solve(seconds)
        return Answer("stopped")

    @contextmanager
    def with_priced_slack(self, prices: np.ndarray, limit: float) -> Iterator[None]:
        """For a while, each balance may buy or sell a little at its price."""
        if not self._is_elastic:
            self.add_slack()
        columns = len(self._base_cost) + np.arange(2 * len(self._balances))
        zeros, self._has_priced_slack = np.zeros(len(columns)), True
        self.set_bounds(columns, zeros, zeros + limit)
        self._write_cost(np.r_[self._base_cost, prices, -prices])
        try:
            yield
        finally:
            self._has_priced_slack = False
            self.set_bounds(columns, zeros, zeros + np.inf)
            self._price(self._base_cost, self._penalty)

    def start_from_pieces(self, program: Program, step_of: np.ndarray, clock: Clock) -> None:
        """`program` is what it holds now."""
        if (basis := crash_basis(program, step_of, self._tuned, clock)) is not None:
            self._highs.setBasis(basis)

    def elastic_columns(self) -> sparse.csc_array:
        """Two for each balance, once it may give way."""
        rows = self._balances if self._is_elastic else self._balances[:0]
        parts = (np.repeat([1.0, -1.0], len(rows)), np.tile(rows, 2), np.arange(2 * len(rows) + 1))
        return sparse.csc_array(parts, shape=(self._highs.getNumRow(), 2 * len(rows)))

    def add_slack(self) -> None:
        self._is_elastic = True
        columns, count = self.elastic_columns(), 2 * len(self._balances)
        zeros, endless = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(
            count, zeros, zeros, endless, count, columns.indptr[:-1], columns.indices, columns.data
        )
        self._price(self._base_cost, self._penalty)

    def _price(self, cost: np.ndarray, slack: float) -> None:
        self._cost = np.r_[cost, np.full(2 * len(self._balances), slack)]
        self._write_cost(self._cost)

    def _is_short(self, answer: Answer) -> bool:
        return answer.x is not None and answer.x[len(self._base_cost) :].max(initial=0) > FEASIBLE

    def _without_slack(self, answer: Answer) -> Answer:
        if answer.status != "optimal" or answer.x is None or answer.column_duals is None:
            return Answer(answer.status)
        width = len(self._base_cost)
        return replace(answer, x=answer.x[:width], column_duals=answer.column_duals[:width])
