"""Write the columns that follow from others, by equations, as linear maps of those others."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from iesx.solver.program.problem import Program, Rows, rows_of

_NEGLIGIBLE = 1e-13


class Elimination:
    """x[columns] = filters @ x[kept] + offset, which makes the equations `rows` hold.

    A column is eliminated by an equation in which it is the last dependent one left. So the
    equations form a triangle, and are solved level by level. Columns on a circle are kept.
    """

    def __init__(self, program: Program) -> None:
        matrix = program.rows.matrix
        self.rows, self.columns, self._levels = _triangular_order(program)
        is_kept = np.ones(program.width, dtype=bool)
        is_kept[self.columns] = False
        self.kept, self.width = np.flatnonzero(is_kept), program.width
        self.other_rows = np.delete(np.arange(len(program.rows)), self.rows)
        self.place = np.empty(program.width, dtype=int)  # among the kept, and then the eliminated
        self.place[np.r_[self.kept, self.columns]] = np.arange(program.width)

        on_kept, on_eliminated = self.split(matrix[self.rows])
        self._pivots = on_eliminated.diagonal()
        scale = sparse.diags_array(-1 / self._pivots)
        earlier = sparse.csr_array(scale @ on_eliminated + sparse.eye_array(len(self.rows)))
        earlier.data[abs(earlier.data) < _NEGLIGIBLE] = 0
        earlier.eliminate_zeros()
        later = earlier.T.tocsr()
        self._later = [later[start:end] for start, end in self._levels]
        self.filters = _substituted(earlier, sparse.csr_array(scale @ on_kept), self._levels)
        self.offset = program.rows.lower[self.rows] / self._pivots
        for start, end in self._levels:
            self.offset[start:end] += earlier[start:end] @ self.offset

    def split(self, matrix: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Its entries in the kept columns, and in the eliminated ones."""
        parts = (matrix.data, self.place[matrix.indices], matrix.indptr)
        placed = sparse.csr_array(parts, shape=(matrix.shape[0], self.width))
        return placed[:, : len(self.kept)], placed[:, len(self.kept) :]

    def condensed(self, rows: Rows) -> tuple[Rows, sparse.csr_array]:
        """The same rows in the kept columns, and the entries that they had in the others."""
        on_kept, on_eliminated = self.split(rows.matrix)
        matrix, moved = on_kept + on_eliminated @ self.filters, on_eliminated @ self.offset
        matrix.sort_indices()
        return Rows(matrix, rows.lower - moved, rows.upper - moved), on_eliminated

    def condensed_cost(self, cost: np.ndarray) -> tuple[np.ndarray, float]:
        """Of the kept columns, and a constant."""
        eliminated_cost = cost[self.columns]
        if not eliminated_cost.any():
            return cost[self.kept], 0.0
        return cost[self.kept] + eliminated_cost @ self.filters, float(
            eliminated_cost @ self.offset
        )

    def expanded(self, kept: np.ndarray) -> np.ndarray:
        return np.r_[kept, self.filters @ kept + self.offset][self.place]

    def duals(self, unpaid: np.ndarray) -> np.ndarray:
        """Those of `rows` at which they pay this rest of each eliminated column's cost."""
        worth = unpaid.copy()
        for (start, end), later in zip(self._levels[::-1], self._later[::-1], strict=True):
            worth[start:end] += later @ worth
        return worth / self._pivots


def _triangular_order(program: Program) -> tuple[np.ndarray, np.ndarray, list[tuple[int, int]]]:
    """Equations and the column that each gives, in an order to solve them, and its levels."""
    assert program.family is not None
    rows, is_open = program.rows, program.family >= 0
    equations = np.flatnonzero(rows.lower == rows.upper)
    entries = rows.matrix[equations].tocoo()
    is_dependent = is_open[entries.col]
    row, column = entries.row[is_dependent], entries.col[is_dependent]
    size = abs(entries.data[is_dependent])
    largest = np.zeros(len(equations))
    np.maximum.at(largest, row, size)
    # Dividing by a small entry would blow up the rounding errors.
    is_unfit = size < (1 - 1e-9) * largest[row]
    by_column = sparse.csr_array((1 + is_unfit, (column, row)), (program.width, len(equations)))
    left, unfit = (np.bincount(row, weights, len(equations)) for weights in (None, is_unfit))
    column_sum = np.bincount(row, column, len(equations))  # the last one left, once it is alone

    pivot_rows, pivot_columns, touched = [], [], np.arange(len(equations))
    while len(ready := touched[(left[touched] == 1) & (unfit[touched] == 0)]):
        columns, first = np.unique(column_sum[ready].astype(int), return_index=True)
        pivot_rows.append(equations[ready[first]])
        pivot_columns.append(columns)
        gone = by_column[columns]
        touched = gone.indices
        np.subtract.at(left, touched, 1)
        np.subtract.at(unfit, touched, gone.data - 1.0)
        np.subtract.at(column_sum, touched, np.repeat(columns.astype(float), np.diff(gone.indptr)))
    ends = np.cumsum([0, *map(len, pivot_rows)]).tolist()
    none = np.zeros(0, dtype=int)
    return (
        np.concatenate([none, *pivot_rows]),
        np.concatenate([none, *pivot_columns]),
        list(pairwise(ends)),
    )


def _substituted(
    earlier: sparse.csr_array, direct: sparse.csr_array, levels: list[tuple[int, int]]
) -> sparse.csr_array:
    """Solve X = direct + earlier @ X. The rows so far grow in place, since stacking would copy."""
    count, width = direct.shape
    data, indices, starts = np.zeros(0), np.zeros(0, np.int64), np.zeros(count + 1, np.int64)
    for start, end in levels:
        used, known = starts[start], sparse.csr_array((start, width))
        known.data, known.indices, known.indptr = data[:used], indices[:used], starts[: start + 1]
        block = earlier[start:end]
        block = sparse.csr_array(
            (block.data, block.indices, block.indptr), shape=(end - start, start)
        )
        level = block @ known + direct[start:end]
        level.data[abs(level.data) < _NEGLIGIBLE] = 0
        level.eliminate_zeros()
        if used + level.nnz > len(data):
            full = data[:used], indices[:used]
            data, indices = (np.empty(4 * (used + level.nnz), old.dtype) for old in full)
            data[:used], indices[:used] = full
        data[used : used + level.nnz], indices[used : used + level.nnz] = level.data, level.indices
        starts[start + 1 : end + 1] = used + level.indptr[1:]
    return sparse.csr_array((data[: starts[-1]], indices[: starts[-1]], starts), (count, width))


def with_elastic_families(program: Program) -> Program:
    """Its only cost is how far each family's bounds must give way, each way.

    Each bound moves to a new dependent column, which is the old one plus or less that slack.
    """
    assert program.family is not None
    columns = np.flatnonzero(program.family >= 0)
    family, count = program.family[columns], program.family.max() + 1
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[columns], upper[columns] = -np.inf, np.inf
    loose = replace(program, cost=0 * program.cost, lower=lower, upper=upper)
    for sign, limits in ((1, program.lower), (-1, program.upper)):
        is_set = np.isfinite(limits[columns])
        slack, at = loose.width + family[is_set], columns[is_set]
        loose = loose.with_columns(count, cost=1.0, upper=np.inf)
        bounded = loose.width + np.arange(len(at))
        loose = loose.with_columns(len(at), cost=0.0, upper=np.inf)
        assert loose.family is not None
        loose.lower[bounded], loose.family[bounded] = (
            sign * limits[at],
            family[is_set] + count * (sign < 0),
        )
        terms = np.tile([sign, 1, -1], (len(at), 1))
        loose = loose.with_rows(rows_of(np.c_[at, slack, bounded], terms, loose.width, 0.0, 0.0))
    return loose
