"""Binaries that let only one side of each chosen pair run."""

from dataclasses import replace

import numpy as np

from iesx.solver.backends.engine import Engine
from iesx.solver.backends.loading import Solver
from iesx.solver.program.problem import Problem, Program, Rows, rows_of
from iesx.solver.program.propagation import implied_bounds
from iesx.solver.program.tracker import Tracker

_HUGE = 1e9  # a binary cannot switch off more than this within the solver's tolerance
_LEAKY = 1e3  # from here the integer tolerance lets a noticeable amount through


def with_switches(program: Program, pairs: np.ndarray, big_m: np.ndarray) -> Program:
    """first <= M · switch, and second <= M · (1 − switch)"""
    switch = program.width + np.arange(len(pairs))
    program = program.with_columns(len(pairs), cost=0, upper=1, integer=True)
    (first, second), (big_m_first, big_m_second) = pairs.T, big_m[pairs.T]
    ones, width = np.ones(len(pairs)), program.width
    return program.with_rows(
        rows_of(np.c_[first, switch], np.c_[ones, -big_m_first], width, upper=0),
        rows_of(np.c_[second, switch], np.c_[ones, big_m_second], width, upper=big_m_second),
    )


class BigM:
    """Upper bounds on the pairs' columns, true of each physical plan that beats the best so far."""

    def __init__(self, problem: Problem, solver: Solver, tracker: Tracker) -> None:
        self._problem, self._solver, self._tracker = problem, solver, tracker
        self.upper = self._propagated(problem.program.upper)

    def _propagated(self, upper: np.ndarray) -> np.ndarray:
        implied = np.maximum(implied_bounds(self._problem, upper)[1], self._problem.program.lower)
        return np.where(implied < _HUGE, implied, np.inf)

    def cover(self, pairs: np.ndarray) -> np.ndarray:
        return np.isfinite(self.upper[pairs]).all(axis=1)

    def extend_to(self, pairs: np.ndarray, cuts: list[Rows]) -> None:
        """Where the rows alone imply no bound, ask how far a column can go at the best cost."""
        if self.cover(pairs).all():
            return
        engine = self._below_cutoff(cuts)
        # A size is a column that only ever gives room in the tightening rows.
        rows = self._problem.tightening.matrix
        sizes = np.setdiff1d(rows.indices[rows.data < 0], rows.indices[rows.data > 0])
        for size in sizes[np.isinf(self.upper[sizes])]:
            self.upper[size] = self._maximum(engine, [size], [1])
        self.upper = self._propagated(self.upper)

        for side in (0, 1):
            for pair in pairs[np.isinf(self.upper[pairs[:, side]])]:
                maximum = self._maximum(engine, [pair[side], pair[1 - side]], [1, -1])
                if maximum == np.inf:
                    break
                self.upper[pair[side]] = maximum

    def under_huge_limits(self, cuts: list[Rows]) -> np.ndarray:
        """Bound the columns that a binary lets through by a huge limit. Returns them."""
        program = self._problem.program
        entries = program.rows.matrix.tocoo()
        rows = entries.row[program.integer[entries.col] & (abs(entries.data) >= _LEAKY)]
        columns = np.unique(program.rows.matrix[np.unique(rows)].indices)
        columns, engine = columns[~program.integer[columns]], self._below_cutoff(cuts)
        for column in columns:
            self.upper[column] = min(self.upper[column], self._maximum(engine, [column], [1]))
        return columns

    def _below_cutoff(self, cuts: list[Rows]) -> Engine:
        program = self._problem.program.relaxed().with_rows(self._problem.tightening, *cuts)
        upper = program.upper.copy()
        upper[self._problem.pairs] = self.upper[self._problem.pairs]
        costs = abs(program.cost[program.cost != 0])
        scale = np.sqrt(costs.min() * costs.max()) if len(costs) else np.inf
        # The solver drops entries below 1e-9, which would make this row untrue.
        if (best := self._tracker.objective) < np.inf and costs.min(initial=np.inf) > 1e-8 * scale:
            every = np.arange(program.width)[None, :]
            cutoff = (best + 1e-6 * abs(best) + self._tracker.absolute_gap) / scale
            budget = rows_of(every, program.cost[None, :] / scale, program.width, upper=cutoff)
            budget.matrix.eliminate_zeros()
            program = program.with_rows(budget)
        return self._solver.load(replace(program, upper=upper))

    def _maximum(self, engine: Engine, columns: list[int], signs: list[int]) -> float:
        cost = np.zeros(self._problem.program.width)
        cost[columns] = np.negative(signs)
        engine.set_cost(cost)
        clock = self._tracker.clock
        answer = None if clock.ending else engine.solve(clock.seconds_left)
        if answer is None or answer.status != "optimal" or -answer.bound >= _HUGE:
            return np.inf
        return max(-answer.bound, 0) * (1 + 1e-6) + 1e-6
