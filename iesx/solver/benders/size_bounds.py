"""Bounds on a subproblem's columns that move with the sizes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Inequalities(NamedTuple):
    """Bounds, one a row: sign · x[variable] <= offset + slope @ move, for a move of the sizes."""

    variable: np.ndarray
    sign: np.ndarray
    offset: np.ndarray
    slope: sparse.csr_array

    def only(self, chosen: np.ndarray) -> "Inequalities":
        return Inequalities(*(field[chosen] for field in self))

    def joined(self, *others: "Inequalities") -> "Inequalities":
        *vectors, slopes = zip(self, *others, strict=True)
        variable, sign, offset = map(np.concatenate, vectors)
        return Inequalities(variable, sign, offset, sparse.vstack(slopes, format="csr"))

    def with_static(self, first: int, lower: np.ndarray, upper: np.ndarray) -> "Inequalities":
        """With bounds that do not move, on the variables from `first` on."""
        offset = np.r_[-lower, upper]
        at = np.flatnonzero(offset < np.inf)
        slope = sparse.csr_array((len(at), self.slope.shape[1]))
        sign = np.where(at < len(lower), -1.0, 1.0)
        return self.joined(Inequalities(first + at % len(lower), sign, offset[at], slope))


class SizeBounds:
    """The upper bounds that rows with one operating column put on it, at given sizes."""

    def __init__(
        self, static: np.ndarray, columns: np.ndarray, offset: np.ndarray, slope: sparse.csr_array
    ) -> None:
        self.static, self._columns, self._offset = static, columns, offset
        self._slope, self._transposed = slope, slope.T.tocsr()

    def at(self, sizes: np.ndarray) -> np.ndarray:
        values, bounds = self._offset + self._slope @ sizes, self.static.copy()
        np.minimum.at(bounds, self._columns, values)
        self._row_of = np.full(len(bounds), len(values))
        tight = np.flatnonzero(values <= bounds[self._columns])
        self._row_of[self._columns[tight]] = tight
        return bounds

    def slope(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of weights · bounds, at the sizes last asked for."""
        by_row = np.bincount(self._row_of, weights, len(self._offset) + 1)
        return self._transposed @ by_row[:-1]

    def around(self, sizes: np.ndarray, sign: float) -> Inequalities:
        signs = np.full(len(self._columns), sign)
        return Inequalities(self._columns, signs, self._offset + self._slope @ sizes, self._slope)
