"""Rows that are true of every physical point, added where a solution breaks them."""

from functools import cached_property

import numpy as np

from iesx.solver.backends.engine import cost_scale
from iesx.solver.nonconvex.convex_hull import Hull
from iesx.solver.program.curves import TOLERANCE
from iesx.solver.program.problem import FEASIBLE, Problem, Rows, rows_of, stacked
from iesx.solver.program.propagation import implied_bounds

_FIRST_TANGENTS = 9
_EXACT = 1e-9  # a precision from which every broken curve is cut
_ROUGH = 1e-2  # a residual that is cut even where it costs nothing
_FIRST_REACH, _LAST_REACH = 1e2, 1e7  # of an unbounded root: the root of a cost an hour


def tangents(problem: Problem, which: np.ndarray, at: np.ndarray) -> Rows:
    """square >= 2·at·root − at²"""
    values = np.c_[np.ones(len(at)), -2 * at]
    return rows_of(problem.squares[which], values, problem.program.width, lower=-(at**2))


class Cuts:
    """Finds the cuts for one program, and each tightening row only once."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._is_unused = np.ones(len(problem.tightening), dtype=bool)
        self._reach = _FIRST_REACH
        self._no_worth = FEASIBLE / cost_scale(problem.program.cost)  # of a dual
        self._worth: np.ndarray | None = None  # of each cone's residual, at the last duals

    @cached_property
    def _hull(self) -> Hull | None:
        parabolas = self._problem.of_kind("parabola")
        return None if parabolas is None else Hull(self._problem, parabolas)

    @cached_property
    def _square_counts(self) -> np.ndarray:
        """In the cost, or in a row such as that of risk."""
        program, columns = self._problem.program, self._problem.squares[:, 0]
        if (is_paid := program.cost[columns] > 0).all():
            return is_paid
        return is_paid | np.isin(columns, program.rows.matrix.indices)

    def first(self) -> Rows | None:
        cuts = [self._first_tangents()] if len(self._problem.squares) else []
        cuts += [] if self._hull is None else [self._hull.first()]
        return stacked(cuts) if cuts else None

    def _first_tangents(self) -> Rows:
        """A few tangents across each root's range."""
        problem, roots = self._problem, self._problem.squares[:, 1]
        low, high = (
            np.clip(end[roots], -_LAST_REACH, _LAST_REACH) for end in implied_bounds(problem)
        )
        low = np.where(low > -_LAST_REACH, low, np.minimum(high, 0) - _FIRST_REACH)
        high = np.where(high < _LAST_REACH, high, np.maximum(low, 0) + _FIRST_REACH)
        at = np.linspace(low, high, _FIRST_TANGENTS).ravel()
        return tangents(problem, np.tile(np.arange(len(roots)), _FIRST_TANGENTS), at)

    def broken_by(
        self, x: np.ndarray, precision: float, duals: np.ndarray | None = None
    ) -> Rows | None:
        """Tangents for squares that are too low by more than a share `precision`, and so on."""
        problem, cuts = self._problem, []
        square, root = x[problem.squares.T]
        is_low = root**2 - square > precision * root**2 + 2 * FEASIBLE
        if (is_low := is_low & self._square_counts).any():
            # The next point would lie halfway to a neighbouring tangent, so cut there too.
            reach = np.sqrt(root**2 - square, where=is_low, out=np.zeros(len(root)))[is_low] / 2
            cuts += [tangents(problem, is_low, root[is_low] + side * reach) for side in (-1, 0, 1)]
        overlapping = problem.overlapping(x)
        if duals is not None and overlapping.any():
            # Where energy is worthless an overlap gains nothing, and no row would raise the bound.
            worth = abs(problem.overlap_effect[overlapping]) @ abs(
                duals[: len(problem.program.rows)]
            )
            is_earning = problem.has_negative_cost()[overlapping]
            overlapping[overlapping] = (worth > self._no_worth) | is_earning
        if overlapping.any():
            cuts.append(self._take(problem.tightening.excess(x) > FEASIBLE))
        return stacked(cuts) if any(map(len, cuts)) else None

    def outer_approximation_cuts(
        self,
        x: np.ndarray,
        precision: float,
        duals: np.ndarray | None = None,
        shift: np.ndarray | None = None,
    ) -> Rows | None:
        """Tangents of broken curves. A share `precision` of the cost may stay hidden.

        `shift` is what a local search adds to the cost. Such a search needs no hull.
        """
        problem = self._problem
        cuts: list[Rows] = []
        if self._hull is not None and shift is None:
            cuts += filter(None, [self._hull.broken_by(x, precision)])
        for curves in (
            kind for kind in problem.curves if kind.kind in ("disc", "cone") and len(kind)
        ):
            residual, allowed = curves.residual(x)
            is_broken = residual > allowed
            if precision > _EXACT and curves.kind == "disc":
                is_broken = residual > allowed * max(precision / TOLERANCE, 1)
            elif precision > _EXACT:
                if duals is not None:
                    rows, last = problem.program.rows, curves.argument(2)
                    reduced = problem.program.cost - duals[: len(rows)] @ rows.matrix
                    reduced = reduced if shift is None else reduced + shift
                    self._worth = abs(last @ reduced)
                if self._worth is not None:
                    budget = precision * abs(problem.program.cost) @ abs(x)
                    is_rough = residual > allowed * (_ROUGH / TOLERANCE)
                    is_broken &= (
                        _over_budget(np.maximum(residual, 0) * self._worth, budget) | is_rough
                    )
            if is_broken.any():
                matrix, side = curves[is_broken].tangents(x)
                cuts.append(Rows(matrix, np.full(len(side), -np.inf), side))
        return stacked(cuts) if cuts else None

    def are_of_cones(self, tangents: Rows) -> np.ndarray:
        """Of the outer approximation's cuts, those that hold a cone's last argument."""
        if (cones := self._problem.of_kind("cone")) is None:
            return np.zeros(len(tangents), dtype=bool)
        return abs(tangents.matrix) @ abs(cones.argument(2)).sum(axis=0) > 0

    def against_unboundedness(self) -> Rows | None:
        """Whatever is left that could put a floor under the cost."""
        if self._is_unused.any():
            return self._take(self._is_unused)
        if self._reach >= _LAST_REACH or not (count := len(self._problem.squares)):
            return None
        self._reach *= 10
        at = np.repeat([-self._reach, self._reach], count)
        return tangents(self._problem, np.tile(np.arange(count), 2), at)

    def _take(self, wanted: np.ndarray) -> Rows:
        chosen = wanted & self._is_unused
        self._is_unused = self._is_unused & ~chosen
        return self._problem.tightening[chosen]


def _over_budget(errors: np.ndarray, budget: float) -> np.ndarray:
    """If the errors exceed the budget, the largest, without which the rest take half of it."""
    order, chosen = np.argsort(errors), np.zeros(len(errors), dtype=bool)
    if errors.sum() > budget:
        chosen[order] = errors[order].cumsum() > budget / 2
    return chosen
