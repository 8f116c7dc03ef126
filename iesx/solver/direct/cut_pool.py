"""The rows that an engine holds beyond its program's, and the dropping of those long unused."""

import numpy as np

from iesx.solver.backends.engine import Engine
from iesx.solver.program.problem import Program, Rows, stacked

_IDLE_SOLVES = 4


class CutPool:
    def __init__(self, program: Program, engine: Engine, room: int) -> None:
        """The pool is cleaned whenever it has grown by `room` rows that may go."""
        self._first, self._engine, self._room = len(program.rows), engine, room
        self._parts = [program.rows[np.zeros(0, dtype=int)]]
        self._last_used = np.zeros(0)  # infinite for a row that stays
        self.is_of_cone = np.zeros(0, dtype=bool)
        self._solves = self._growth = 0

    @property
    def rows(self) -> Rows:
        if len(self._parts) > 1:
            self._parts = [stacked(self._parts)]
        return self._parts[0]

    def add(
        self, rows: Rows | None, may_go: bool = False, is_of_cone: np.ndarray | bool = False
    ) -> None:
        if rows is not None:
            self._engine.add_rows(rows)
            self._parts.append(rows)
            self._last_used = np.r_[
                self._last_used, np.full(len(rows), self._solves if may_go else np.inf)
            ]
            self.is_of_cone = np.r_[self.is_of_cone, np.full(len(rows), is_of_cone)]
            self._growth += may_go * len(rows)

    def replace_first(self, new: Rows) -> None:
        rows, at = self.rows, np.arange(len(self._last_used))
        self._engine.replace_rows(self._first, rows[at[: len(new)]], new)
        self._parts = [new, rows[at[len(new) :]]]

    def note(self, duals: np.ndarray | None) -> None:
        if duals is not None and self._room:
            self._solves += 1
            used = np.flatnonzero(duals[self._first :])
            self._last_used[used] = np.maximum(self._last_used[used], self._solves)

    def clean(self, x: np.ndarray) -> None:
        """Only rows that are slack at the last point go, so the basis stays valid."""
        if self._growth > self._room:
            rows, self._growth = self.rows, 0
            goes = (self._last_used < self._solves - _IDLE_SOLVES) & (
                rows.upper - rows.matrix @ x > 1e-6
            )
            self._engine.drop_rows(self._first + np.flatnonzero(goes))
            self._parts, self._last_used = [rows[~goes]], self._last_used[~goes]
            self.is_of_cone = self.is_of_cone[~goes]
