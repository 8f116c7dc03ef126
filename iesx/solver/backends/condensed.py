"""An engine that solves a program without its dependent columns, and answers for all of them.

The bounds of an eliminated column become a row, which enters only once a solution breaks it.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from iesx.solver.backends.engine import ARTIFICIAL_BOUND, Answer, Branching, Engine
from iesx.solver.program.elimination import Elimination
from iesx.solver.program.problem import FEASIBLE, Program, Rows

FEWEST_COLUMNS = 1000  # that are dependent; with fewer, a solver's own presolve does as well

# Loads the small program, given the rows of the whole one that it has.
Load = Callable[[Program, np.ndarray], Engine]


def load_condensed(program: Program, load: Load) -> Engine:
    if program.family is None or (program.family >= 0).sum() < FEWEST_COLUMNS:
        return load(program, np.arange(len(program.rows)))
    return Condensed(program, load)


class Condensed:
    def __init__(
        self, program: Program, load: Load, elimination: Elimination | None = None
    ) -> None:
        assert program.family is not None
        self._map = elimination = elimination or Elimination(program)
        self._family = program.family[elimination.columns]
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._base_cost = self._cost = program.cost
        rows, self._entries = elimination.condensed(program.rows[elimination.other_rows])
        cost, self._constant = elimination.condensed_cost(program.cost)
        kept = elimination.kept
        small = Program(cost, program.lower[kept], program.upper[kept], program.integer[kept], rows)
        self.inner = load(small, elimination.other_rows)
        # For each inner row, its row here, or -1 less the eliminated column that it bounds.
        self._owner, self._row_count = elimination.other_rows, len(program.rows)
        self._unseeded = (program.relaxed(), load) if program.integer.any() else None

    def add_rows(self, rows: Rows) -> None:
        condensed, entries = self._map.condensed(rows)
        self._append(condensed, entries, self._row_count + np.arange(len(rows)))
        self._row_count += len(rows)

    def _append(self, rows: Rows, entries: sparse.csr_array, owners: np.ndarray) -> None:
        self.inner.add_rows(rows)
        self._entries = sparse.vstack([self._entries, entries], format="csr")
        self._owner = np.r_[self._owner, owners]

    def _drop(self, goes: np.ndarray) -> None:
        self.inner.drop_rows(np.flatnonzero(goes))
        self._entries, self._owner = self._entries[~goes], self._owner[~goes]

    def drop_rows(self, rows: np.ndarray) -> None:
        self._drop(np.isin(self._owner, rows))
        self._owner = self._owner - np.searchsorted(np.sort(rows), self._owner)
        self._row_count -= len(rows)

    def replace_rows(self, first: int, old: Rows, new: Rows) -> None:
        if len(new):
            at = int(np.flatnonzero(self._owner == first)[0])
            rows, entries = self._map.condensed(new)
            self.inner.replace_rows(at, self._map.condensed(old)[0], rows)
            parts = [self._entries[:at], entries, self._entries[at + len(new) :]]
            self._entries = sparse.vstack(parts, format="csr")

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._lower[columns], self._upper[columns] = lower, upper
        place, count = self._map.place[columns], len(self._map.kept)
        is_kept = place < count
        self.inner.set_bounds(place[is_kept], lower[is_kept], upper[is_kept])
        if (outdated := np.isin(self._owner, count - 1 - place[~is_kept])).any():
            self._drop(outdated)

    def set_cost(self, cost: np.ndarray) -> None:
        self._base_cost = self._cost = cost
        small, self._constant = self._map.condensed_cost(cost)
        self.inner.set_cost(small)

    def shift_cost(self, change: np.ndarray) -> None:
        self._cost = self._base_cost + change
        self._constant = self._map.condensed_cost(self._cost)[1]
        self.inner.shift_cost(self._map.condensed_cost(change)[0])

    def solve(self, seconds: float, branching: Branching | None = None) -> Answer:
        deadline = time.monotonic() + seconds

        def left() -> float:
            return max(deadline - time.monotonic(), 0.0)

        self._seed(seconds)
        while True:
            answer = self.inner.solve(left(), branching and self._for_inner(branching))
            x = self._far_point(left()) if answer.status == "unbounded" else answer.x
            if answer.status == "unbounded" and x is None and not left():
                return Answer("stopped")
            if x is not None and len(broken := self._broken_by(x)):
                if answer.status != "stopped":
                    self._limit(broken)
                    continue
                answer = replace(answer, x=None)
            return self._expanded(answer)

    def _seed(self, seconds: float) -> None:
        """Branching starts anew with each row, so take first those that the relaxation needs."""
        if self._unseeded is not None:
            relaxation, self._unseeded = Condensed(*self._unseeded, self._map), None
            relaxation.solve(seconds)
            self._limit(-1 - relaxation._owner[relaxation._owner < 0])

    def _for_inner(self, branching: Branching) -> Branching:
        return replace(
            branching,
            start=None if branching.start is None else branching.start[self._map.kept],
            on_point=lambda x: branching.on_point(self._map.expanded(x)),
            on_bound=lambda bound: branching.on_bound(bound + self._constant),
        )

    def _far_point(self, seconds: float) -> np.ndarray | None:
        """Where the program heads without the rows that have not entered."""
        lower, upper = self._lower[self._map.kept], self._upper[self._map.kept]
        at = np.flatnonzero(np.isinf(lower) | np.isinf(upper))
        lower, upper = lower[at], upper[at]
        self.inner.set_bounds(
            at,
            np.nan_to_num(lower, neginf=-ARTIFICIAL_BOUND),
            np.nan_to_num(upper, posinf=ARTIFICIAL_BOUND),
        )
        x = self.inner.solve(seconds).x
        self.inner.set_bounds(at, lower, upper)
        return x

    def _broken_by(self, kept: np.ndarray) -> np.ndarray:
        """Of each family, the column that is furthest above its bounds, and furthest below."""
        columns, values = self._map.columns, self._map.filters @ kept + self._map.offset
        worst_columns = []
        for excess in (self._lower[columns] - values, values - self._upper[columns]):
            excess[-1 - self._owner[self._owner < 0]] = 0
            broken = np.flatnonzero(excess > FEASIBLE)
            family, worst = self._family[broken], np.zeros(self._family.max(initial=0) + 1)
            np.maximum.at(worst, family, excess[broken])
            broken = broken[excess[broken] == worst[family]]
            worst_columns.append(broken[np.unique(self._family[broken], return_index=True)[1]])
        return np.concatenate(worst_columns)

    def _limit(self, places: np.ndarray) -> None:
        columns, offset = self._map.columns[places], self._map.offset[places]
        lower, upper = self._lower[columns] - offset, self._upper[columns] - offset
        parts = (np.ones(len(places)), places, np.arange(len(places) + 1))
        entries = sparse.csr_array(parts, shape=(len(places), len(self._family)))
        self._append(Rows(self._map.filters[places], lower, upper), entries, -1 - places)

    def _expanded(self, answer: Answer) -> Answer:
        """An infeasible answer's duals prove that it is, and owe nothing to the cost."""
        elimination, owner, is_priced = self._map, self._owner, answer.status != "infeasible"
        x = None if answer.x is None else elimination.expanded(answer.x)
        answer = replace(answer, x=x, bound=answer.bound + is_priced * self._constant)
        if (inner := answer.row_duals) is None:
            return answer
        duals = np.zeros(self._row_count)
        duals[owner[owner >= 0]] = inner[owner >= 0]
        unpaid = is_priced * self._cost[elimination.columns] - inner @ self._entries
        duals[elimination.rows] = elimination.duals(unpaid)
        if answer.column_duals is None:
            return replace(answer, row_duals=duals)
        reduced = np.zeros(len(self._family))
        reduced[-1 - owner[owner < 0]] = inner[owner < 0]
        reduced = np.r_[answer.column_duals, reduced][elimination.place]
        return replace(answer, row_duals=duals, column_duals=reduced)
