"""The exact optimum from sizes near it: one small program of all the subproblems' tableaus.

Rows are generated until none is broken. That takes the time of two rounds, where cuts take thirty.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from iesx.solver.backends.highs import Highs
from iesx.solver.benders.iteration import Benders
from iesx.solver.benders.tableau import TableauRows
from iesx.solver.program.problem import Program, Rows, stacked
from iesx.solver.program.tracker import Clock

_FIRST_RADIUS = 3e-3  # of the trust region, in the master's step scale
# At a size of 0 every basis fits, also one that the least growth would break in every step.
_NEARLY_NONE = 0.03  # of that radius
_ROWS_PER_PASS = 200  # from each subproblem
_FEW = 20  # rows from each, at which the trust region is known well enough to grow
_MAX_PASSES, _MAX_ENTRIES = 60, 5_000_000
_OPTIONS = {
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "solver": "simplex",
}


@dataclass
class _Place:
    """Where one subproblem's slacks and rows stand in the program."""

    columns: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))


def solve_with_free_sizes(benders: Benders, clock: Clock) -> np.ndarray | None:
    """The best sizes at the incumbent's whole numbers. The master gets the cuts that prove them.

    If the effort runs out, the sizes are only a good next trial.
    """
    master, incumbent = benders.master, benders.incumbent
    assert incumbent is not None
    benders.tracker.begin("setting the sizes free")
    centre, radius = incumbent.copy(), np.full(len(incumbent), np.inf)
    radius[master.linked] = _FIRST_RADIUS * master.step_scale(incumbent)
    is_none = (incumbent == 0) & (radius < np.inf)
    centre[is_none] = _NEARLY_NONE * radius[is_none]
    opened = benders.call_all("open_tableaus", centre, benders.precision)
    if any(partition is None for partition in opened):
        return None
    slopes, cost_scales = zip(*opened, strict=True)

    program = _Program(
        _moves(master.program, incumbent, centre, np.sum(slopes, axis=0)), max(cost_scales)
    )
    places = [_Place() for _ in master.labels]
    for passes in range(1, _MAX_PASSES + 1):
        program.confine(radius)
        answer = program.solve(clock.seconds_left)
        if answer.x is None or answer.row_duals is None or clock.ending or benders.must_stop:
            return None
        move, row_duals = answer.x[: len(centre)], answer.row_duals
        if passes == _MAX_PASSES or program.entries > _MAX_ENTRIES:
            break
        slacks = [answer.x[place.columns] for place in places]
        broken = benders.call_by_block("broken_rows", slacks, move, _ROWS_PER_PASS)
        if any(partition is None for partition in broken):
            return None
        by_block = zip(places, (rows for partition in broken for rows in partition), strict=True)
        new = [(place, rows) for place, rows in by_block if rows is not None]
        is_confined = (abs(move) >= (1 - 1e-9) * radius).any()
        if not new and not is_confined:
            break
        if is_confined and sum(len(rows.room) for _, rows in new) < _FEW * len(places):
            radius *= 2
        if new:
            program.extend(new)

    sizes = master.tidied(centre + move, is_integral=True)
    assert sizes is not None
    duals = [row_duals[place.rows] for place in places]
    return sizes if benders.add_tableau_cuts(sizes, duals) else None


def _moves(master: Program, sizes: np.ndarray, centre: np.ndarray, slope: np.ndarray) -> Program:
    """The master's columns as moves from the centre, with their integers held at `sizes`."""
    lower, upper = (np.where(master.integer, sizes, end) for end in (master.lower, master.upper))
    rows, used = master.rows, master.rows.matrix @ centre
    moved = Rows(rows.matrix, rows.lower - used, rows.upper - used)
    return Program(
        master.cost + slope, lower - centre, upper - centre, master.integer & False, moved
    )


class _Program(Highs):
    """Its costs have the subproblems' scale, so that its duals are as exact as theirs."""

    def __init__(self, moves: Program, cost_scale: float) -> None:
        super().__init__(replace(moves, cost=0 * moves.cost), _OPTIONS)
        self._moves, self._scale, self.entries = moves, cost_scale, 0
        self._write_cost(moves.cost)

    def confine(self, radius: np.ndarray) -> None:
        lower, upper = (
            np.clip(end, -radius, radius) for end in (self._moves.lower, self._moves.upper)
        )
        self.set_bounds(np.arange(len(radius)), lower, upper)

    def extend(self, new: list[tuple[_Place, TableauRows]]) -> None:
        parts, height = [], self._highs.getNumRow()
        for place, rows in new:
            cost, lower = rows.new_slacks
            width, count = self._highs.getNumCol(), len(cost)
            added = width + np.arange(count)
            self._highs.addVars(count, lower, np.full(count, np.inf))
            self._highs.changeColsCost(count, added, self._scale * cost)
            place.columns = np.r_[place.columns, added]
            place.rows = np.r_[place.rows, height + np.arange(len(rows.room))]
            height += len(rows.room)

            both = sparse.hstack([rows.on_move, rows.on_slacks], format="csr")
            columns = np.r_[np.arange(self._moves.width), place.columns][both.indices]
            matrix = sparse.csr_array(
                (both.data, columns, both.indptr), (both.shape[0], width + count)
            )
            parts.append(Rows(matrix, np.full(len(rows.room), -np.inf), rows.room))
            self.entries += matrix.nnz
        self.add_rows(stacked(parts))
