"""A first basis for a long subproblem, from short pieces of its time.

A pivot in a piece takes a third of the time, and each piece starts from the basis of the last.
"""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from iesx.solver.backends.highs import Highs
from iesx.solver.program.blocks import block_of_rows, by_block
from iesx.solver.program.problem import Program, Rows
from iesx.solver.program.propagation import tighten
from iesx.solver.program.tracker import Clock

_PIECE = 288  # steps: whole days at most lengths of step, so that one piece looks like the next
LONG = 4 * _PIECE  # steps, from which pieces pay
_ROUGHLY = 1e-4  # a basis need not be feasible
_STATUSES = np.array([highspy.HighsBasisStatus(number) for number in range(3)], dtype=object)
_LOWER, _BASIC, _UPPER = range(3)


class _Piece(Highs):
    def run_from(self, last: "_Piece | None", seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """Its point and basic variables, also where it is infeasible on its own."""
        if last is not None:
            self.start_from(last)
        self._highs.setOptionValue("time_limit", seconds)
        self._highs.run()
        return np.array(self._highs.getSolution().col_value), self.basic_variables()


def crash_basis(
    program: Program, step_of: np.ndarray, options: Mapping[str, Any], clock: Clock
) -> highspy.HighsBasis | None:
    """The columns without a step must be fixed.

    A row belongs to the piece of its latest column, so the pieces' bases form a triangle.
    """
    piece_of, rows = step_of // _PIECE, program.rows
    lower = _without_implied_floors(program)
    count, last = piece_of.max() + 1, None
    x, status = np.clip(0, program.lower, program.upper), np.full(program.width + len(rows), _LOWER)
    row_piece = block_of_rows(rows.matrix, piece_of)
    status[program.width + np.flatnonzero(row_piece < 0)] = _BASIC
    for columns, at in zip(by_block(piece_of, count), by_block(row_piece, count), strict=True):
        x[columns], matrix = 0, rows.matrix[at]
        used, upper = matrix @ x, program.upper[columns]
        small = Program(
            program.cost[columns], lower[columns], upper, np.zeros(len(columns), bool),
            Rows(matrix[:, columns], rows.lower[at] - used, rows.upper[at] - used),
        )  # fmt: skip
        piece = _Piece(small, {**options, "presolve": "off", "solver": "simplex"})
        point, basic = piece.run_from(last, clock.seconds_left)
        if len(basic) != len(at) or not np.isfinite(point).all() or clock.ending:
            return None
        x[columns], last = point, piece
        status[columns[point == upper]] = _UPPER
        status[np.r_[columns, program.width + at][basic]] = _BASIC

    basis, statuses = highspy.HighsBasis(), _STATUSES[status].tolist()
    basis.col_status, basis.row_status = statuses[: program.width], statuses[program.width :]
    basis.alien = False  # which spares a check of its rank
    return basis


def _without_implied_floors(program: Program) -> np.ndarray:
    """Lower bounds, less those that a column's only row implies, as presolve would drop them.

    Such a column stays basic. So the market of a fuel sets its price also where none is burnt.
    """
    is_singleton = np.bincount(program.rows.matrix.indices, minlength=program.width) == 1
    implied = np.where(is_singleton, -np.inf, program.lower)
    tighten(program.rows, implied, program.upper.copy())
    return np.where(is_singleton & (implied >= program.lower - _ROUGHLY), -np.inf, program.lower)
