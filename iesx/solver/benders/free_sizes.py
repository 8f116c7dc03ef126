"""A block's linear program with its sizes set free, started from the block's own basis.

Near the optimum that takes a few hundred pivots, where cuts would take a hundred rounds.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from iesx.solver.backends.engine import Answer
from iesx.solver.backends.highs import configured
from iesx.solver.benders.size_bounds import BoundRows
from iesx.solver.program.problem import FEASIBLE, Program

_OPTIONS = {
    "simplex_strategy": 4,  # the primal method, since the start is feasible
    "simplex_primal_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "simplex_iteration_limit": 2000,  # about as long as 50 rounds
}
_LOWER, _BASIC, _UPPER = range(3)  # HiGHS's numbers for a place in the basis
_STATUSES = [highspy.HighsBasisStatus(number) for number in range(5)]


class SizeCoupling(NamedTuple):
    """How a block depends on its sizes, whose columns follow its own, and how they may move."""

    size_entries: sparse.csr_array  # (row, size)
    upper: BoundRows
    minus_lower: BoundRows
    moves: Program  # of the shared decisions; they start at 0
    moved_sizes: sparse.csr_array  # (size, move)


def solve_with_free_sizes(
    block: highspy.Highs, scale: float, coupling: SizeCoupling, seconds: float
) -> Answer:
    """Its columns are the solved `block`'s, whose costs have that `scale`, and then the moves."""
    highs, moves, width = configured(_OPTIONS), coupling.moves, block.getNumCol()
    highs.setOptionValue("time_limit", seconds)
    highs.passModel(block.getLp())
    entries = sparse.csc_array(coupling.size_entries @ coupling.moved_sizes)
    highs.addCols(
        moves.width, scale * moves.cost, moves.lower, moves.upper,
        entries.nnz, entries.indptr[:-1], entries.indices, entries.data,
    )  # fmt: skip
    operating = np.arange(len(coupling.upper.static) - coupling.size_entries.shape[1])
    ends = -coupling.minus_lower.static[operating], coupling.upper.static[operating]
    highs.changeColsBounds(len(operating), operating, *ends)

    # A column that rests on a moving bound enters the basis, and that bound's row stays out.
    identity, (columns, rows) = sparse.eye_array(width, format="csr"), _places(block)
    sizes = identity[len(operating) : len(coupling.upper.static)]
    for side, sign, place in ((coupling.upper, 1, _UPPER), (coupling.minus_lower, -1, _LOWER)):
        parts = [
            sign * identity[side.columns] - side.slope @ sizes,
            -side.slope @ coupling.moved_sizes,
        ]
        _add_rows(highs, parts, np.full(len(side.offset), -np.inf), side.offset)
        holds = side.is_tightest & (columns[side.columns] == place)
        columns[side.columns[holds]], rows = _BASIC, np.r_[rows, np.where(holds, _UPPER, _BASIC)]
    parts = [sparse.csr_array((len(moves.rows), width)), moves.rows.matrix]
    _add_rows(highs, parts, moves.rows.lower, moves.rows.upper)

    basis = highspy.HighsBasis()
    basis.col_status = [_STATUSES[at] for at in columns.tolist() + [_LOWER] * moves.width]
    basis.row_status = [_STATUSES[at] for at in rows.tolist() + [_BASIC] * len(moves.rows)]
    basis.alien = False  # which spares a check of its rank
    highs.setBasis(basis)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return Answer("stopped")
    solution = highs.getSolution()
    duals = (np.array(values) / scale for values in (solution.row_dual, solution.col_dual))
    return Answer(
        "optimal", np.array(solution.col_value), highs.getObjectiveValue() / scale, *duals
    )


def _places(block: highspy.Highs) -> tuple[np.ndarray, np.ndarray]:
    """Of the columns and rows. Between equal bounds, a column's dual says which one holds it."""
    basis, duals = block.getBasis(), np.array(block.getSolution().col_dual)
    columns, rows = (np.fromiter(map(int, s), int) for s in (basis.col_status, basis.row_status))
    columns[duals < -FEASIBLE], columns[duals > FEASIBLE] = _UPPER, _LOWER
    return columns, rows


def _add_rows(highs: highspy.Highs, parts: list, lower: np.ndarray, upper: np.ndarray) -> None:
    matrix = sparse.hstack(parts, format="csr")
    highs.addRows(
        len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
