"""Nonlinear relations between linear expressions: their residuals and their tangents.

| Kind | Arguments | Holds when |
| disc | p, q, r | hypot(p, q) − r <= 0 |
| cone | p, w, y | p² / w − y = 0. Relaxed, <= 0, which is convex |
| angle | s, c, t, ahead, behind | 100 atan2(s, c) − t = 0. Relaxed, = ahead − behind |
| parabola | x, y, loose, ahead, behind | x·abs(x) − y = 0. Relaxed, within its convex hull |

The arguments are per unit. So t counts in hundredths of a radian.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

Kind = Literal["disc", "cone", "angle", "parabola"]

TOLERANCE = 2e-7  # above the solver's own, so that a cut always moves the point
_FLATTEST = 1e-4


@dataclass(frozen=True)
class Curves:
    """Relations of one kind. Each one's arguments are consecutive rows of matrix @ x + offset."""

    kind: Kind
    matrix: sparse.csr_array
    offset: np.ndarray  # (relation, argument)
    step: np.ndarray  # for each relation, the number of its step
    price: np.ndarray  # and a first guess of what a unit of residual could earn there

    def __len__(self) -> int:
        return len(self.offset)

    def __getitem__(self, chosen: np.ndarray) -> "Curves":
        rows = np.arange(self.offset.size).reshape(self.offset.shape)[chosen].ravel()
        picked = (self.matrix[rows], self.offset[chosen], self.step[chosen], self.price[chosen])
        return Curves(self.kind, *picked)

    def equals(self, other: "Curves") -> bool:
        is_alike = self.matrix.shape == other.matrix.shape and not (self.matrix != other.matrix).nnz
        return is_alike and np.array_equal(self.offset, other.offset)

    def widened(self, columns: int) -> "Curves":
        parts = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        return replace(self, matrix=sparse.csr_array(parts, shape=(self.offset.size, columns)))

    def argument(self, position: int) -> sparse.csr_array:
        return self.matrix[position :: self.offset.shape[1]]

    def arguments(self, x: np.ndarray) -> np.ndarray:
        return (self.matrix @ x).reshape(self.offset.shape) + self.offset

    def residual(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each relation is from holding, and how far it may be."""
        at = self.arguments(x)
        size = {"angle": 0 * at[:, 0], "parabola": abs(at[:, 1]) / 10}.get(self.kind, abs(at[:, 2]))
        return _SHAPES[self.kind](*at.T)[0], TOLERANCE * (1 + size)

    def holds(self, x: np.ndarray) -> bool:
        residual, allowed = self.residual(x)
        return bool(((residual if self.kind == "disc" else abs(residual)) <= 2 * allowed).all())

    def tangents(self, x: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Near x, the relaxed residual is matrix @ x − side."""
        at = self.arguments(x)
        residual, slopes = _SHAPES[self.kind](*at.T)
        gradient = np.stack(np.broadcast_arrays(*slopes), axis=1)
        if self.kind in ("angle", "parabola"):
            residual = residual - at[:, 3] + at[:, 4]
        return self.combined(gradient), (gradient * (at - self.offset)).sum(axis=1) - residual

    def combined(self, weights: np.ndarray) -> sparse.csr_array:
        """For each relation, the matrix row of this weighted sum of its arguments."""
        count, width = weights.shape
        parts = (weights.ravel(), np.arange(weights.size), np.arange(count + 1) * width)
        return sparse.csr_array(parts, shape=(count, weights.size)) @ self.matrix


def _disc(p: np.ndarray, q: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, tuple]:
    length = np.maximum(np.hypot(p, q), 1e-300)
    return length - r, (p / length, q / length, -1.0)


def _cone(p: np.ndarray, w: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, tuple]:
    ratio = p / np.maximum(w, 1e-3)
    return p * ratio - y, (2 * ratio, -(ratio**2), -1.0)


def _angle(s: np.ndarray, c: np.ndarray, t: np.ndarray, *_: np.ndarray) -> tuple[np.ndarray, tuple]:
    square = np.maximum(s**2 + c**2, 1e-6)
    return 100 * np.arctan2(s, c) - t, (100 * c / square, -100 * s / square, -1.0, -1.0, 1.0)


def _parabola(x: np.ndarray, y: np.ndarray, *_: np.ndarray) -> tuple[np.ndarray, tuple]:
    # A flat tangent would let any flow circle in a loop of idle pipes.
    return x * abs(x) - y, (2 * np.maximum(abs(x), _FLATTEST), -1.0, 0.0, -1.0, 1.0)


_SHAPES: dict[str, Callable[..., tuple[np.ndarray, tuple]]] = {
    "disc": _disc,
    "cone": _cone,
    "angle": _angle,
    "parabola": _parabola,
}
