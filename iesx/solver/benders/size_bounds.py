"""Bounds on a subproblem's columns that move with the sizes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class BoundRows(NamedTuple):
    """The bounds on one side of a block's columns: sign · x <= offset + slope · sizes."""

    static: np.ndarray  # by column; the others are by row
    columns: np.ndarray
    offset: np.ndarray
    slope: sparse.csr_array
    is_tightest: np.ndarray


class SizeBounds:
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

    def as_rows(self) -> BoundRows:
        """Those that move with the sizes become rows again."""
        moves, static = np.diff(self._slope.indptr) > 0, self._static.copy()
        np.minimum.at(static, self._columns[~moves], self._offset[~moves])
        rows = np.flatnonzero(moves)
        columns = self._columns[rows]
        is_tightest = self._row_of[columns] == rows
        return BoundRows(static, columns, self._offset[rows], self._slope[rows], is_tightest)
