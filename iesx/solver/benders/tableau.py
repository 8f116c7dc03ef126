"""A solved subproblem in terms of its basis, with only the bounds that a move would break.

A nonbasic variable follows the bound that it rests on, less a slack that costs its reduced cost.
The basic variables follow from those. Each of their bounds is then one row in the move of the
sizes and a few slacks. Near the optimum, some hundred such rows stand in for a whole year.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from iesx.solver.backends.engine import Answer
from iesx.solver.benders.elastic import ElasticHighs
from iesx.solver.benders.size_bounds import Inequalities
from iesx.solver.program.problem import FEASIBLE, Rows

_NOISE = 1e-11


class TableauRows(NamedTuple):
    """on_move @ move + on_slacks @ slacks <= room. The slacks that are new come last."""

    on_move: sparse.csr_array
    on_slacks: sparse.csr_array
    room: np.ndarray
    new_slacks: np.ndarray  # their costs, and their lower bounds


class _Factors:
    """Of a basis. It falls into independent parts wherever the stores are empty or full."""

    def __init__(self, basis: sparse.csc_array) -> None:
        self.lu, self._size = linalg.splu(basis, relax=1, panel_size=1), basis.shape[0]
        starts = np.r_[basis.indptr, np.full(self._size, basis.nnz)]
        graph = sparse.csr_array(
            (basis.data, self._size + basis.indices, starts), (2 * self._size,) * 2
        )
        self._count, parts = csgraph.connected_components(graph, directed=False)
        self._part_of_place, self._part_of_row = np.split(parts, 2)

    def inverse_rows(self, places: np.ndarray) -> sparse.csr_array:
        """The row for a place of -1 is empty. One solve gives a row in each part."""
        waiting, entries = np.flatnonzero(places >= 0), [np.zeros((3, 0))]
        while len(waiting):
            parts, first = np.unique(self._part_of_place[places[waiting]], return_index=True)
            side, owner = np.zeros(self._size), np.zeros(self._count)
            side[places[waiting[first]]], owner[parts] = 1, waiting[first]
            solved = self.lu.solve(side, "T")
            filled = np.flatnonzero(abs(solved) > _NOISE / 100)
            entries.append(np.stack([solved[filled], owner[self._part_of_row[filled]], filled]))
            waiting = np.delete(waiting, first)
        values, *at = np.hstack(entries)
        return sparse.csr_array((values, np.array(at, dtype=int)), (len(places), self._size))


class Tableau:
    """Its variables are the columns, the elastic columns, and minus each row's activity."""

    def __init__(self, highs: ElasticHighs, rows: Rows, bounds: Inequalities, at: Answer) -> None:
        """`bounds` are those of the columns, in terms of a move from the solved sizes."""
        assert at.x is not None and at.row_duals is not None and at.column_duals is not None
        elastic = highs.elastic_columns()
        zeros, identity = np.zeros(elastic.shape[1]), sparse.eye_array(len(rows), format="csr")
        self._matrix = sparse.hstack([rows.matrix, elastic, identity], format="csr")
        self._basic = highs.basic_variables()
        self._factors = _Factors(self._matrix.tocsc()[:, self._basic])
        self._place = np.full(self._matrix.shape[1], -1)
        self._place[self._basic] = np.arange(len(rows))

        bounds = bounds.with_static(len(at.x), np.r_[zeros, -rows.upper], np.r_[zeros, -rows.lower])
        values = np.r_[at.x, zeros, -(rows.matrix @ at.x)]
        reduced = np.r_[at.column_duals, zeros, -at.row_duals]
        room = np.maximum(bounds.offset - bounds.sign * values[bounds.variable], 0)
        is_active = self._follow_active_bounds(bounds._replace(offset=room), reduced)
        self._bounds = bounds._replace(offset=room).only(~is_active)
        self.slope = reduced @ self._by_move
        self._slacks = np.zeros(0, dtype=int)  # the variables whose slack is in some row
        self._weights = [sparse.csr_array((0, len(rows)))]  # of the program's rows, in each of ours

    def _follow_active_bounds(self, bounds: Inequalities, reduced: np.ndarray) -> np.ndarray:
        """Of two bounds that a variable rests on, its reduced cost says which one holds it."""
        is_nonbasic, variable, sign = self._place < 0, bounds.variable, bounds.sign
        tight = np.flatnonzero((bounds.offset <= FEASIBLE) & is_nonbasic[variable])
        tight = tight[np.argsort(sign[tight] * reduced[variable[tight]] < 0, kind="stable")]
        active = np.full(len(reduced), -1)
        active[variable[tight]] = tight
        self._is_free = active < 0
        active = active[active >= 0]
        parts = (sign[active], (variable[active], active))
        self._by_move = sparse.csr_array(parts, (len(reduced), len(sign))) @ bounds.slope

        self._by_slack = 1.0 * is_nonbasic
        self._by_slack[variable[active]] = -sign[active]
        self._by_slack[variable[tight[sign[tight] == self._by_slack[variable[tight]]]]] = 0  # fixed
        self._slack_cost = np.maximum(self._by_slack * reduced, 0) * ~self._is_free
        return np.bincount(active, minlength=len(sign)) > 0

    def broken_rows(self, move: np.ndarray, slacks: np.ndarray, limit: int) -> TableauRows | None:
        """At most so many of the bounds that break on the way to this point, the earliest first."""
        bounds, change = self._bounds, self._by_move @ move
        change[self._slacks] += self._by_slack[self._slacks] * slacks
        change[self._basic] = -self._factors.lu.solve(self._matrix @ change)
        used = bounds.sign * change[bounds.variable] - bounds.slope @ move
        if not len(broken := np.flatnonzero(used > bounds.offset + FEASIBLE)):
            return None
        broken = broken[np.argsort(bounds.offset[broken] / used[broken], kind="stable")[:limit]]
        new = bounds.only(broken)
        bounds.offset[broken] = np.inf  # each enters once

        signs = sparse.diags_array(new.sign)
        self._weights.append(signs @ self._factors.inverse_rows(self._place[new.variable]))
        parts = (new.sign, new.variable, np.arange(len(broken) + 1))
        rows = (
            sparse.csr_array(parts, (len(broken), len(change))) - self._weights[-1] @ self._matrix
        )
        on_move = rows @ self._by_move - new.slope
        rows.data *= self._by_slack[rows.indices] * (abs(rows.data) > _NOISE)
        rows.eliminate_zeros()
        fresh = np.setdiff1d(rows.indices, self._slacks)
        self._slacks = np.r_[self._slacks, fresh]
        lower = np.where(self._is_free[fresh], -np.inf, 0)
        columns = np.stack([self._slack_cost[fresh], lower])
        return TableauRows(on_move, rows[:, self._slacks], new.offset, columns)

    def dual_change(self, duals: np.ndarray) -> np.ndarray:
        """Of the program's rows, given the duals of those that `broken_rows` gave."""
        return -duals @ sparse.vstack(self._weights, format="csr")
