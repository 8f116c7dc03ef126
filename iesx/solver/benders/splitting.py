"""Split a problem into the master's columns and one subproblem for each block."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from iesx.solver.backends.loading import Solver
from iesx.solver.benders.crash import LONG
from iesx.solver.benders.physical import PhysicalSubproblem
from iesx.solver.benders.tableau import Tableau
from iesx.solver.program.blocks import (
    Layout,
    block_of_curves,
    block_of_rows,
    by_block,
    merged_blocks,
    restricted,
)
from iesx.solver.program.curves import Curves
from iesx.solver.program.problem import Problem, Program, Rows
from iesx.solver.program.propagation import implied_bounds


class MasterData(NamedTuple):
    """What the master needs to know of a part."""

    shared: Program  # the columns that are in no block and not fixed, and their own rows
    constant: float
    uses: sparse.csr_array  # (block, shared column)
    labels: np.ndarray  # each block's number in the layout
    scale: float  # a typical size: the largest demand
    is_nonconvex: bool
    has_operating_integers: bool
    is_long: bool  # whether each block is a plain linear program over very many steps


@dataclass
class Block:
    subproblem: PhysicalSubproblem
    columns: np.ndarray  # in the whole problem
    priced_rows: np.ndarray
    sizes: np.ndarray  # among the shared columns
    history: dict[int, np.ndarray]  # the prices of each trial's cut
    tableau: Tableau | None = None


class Split:
    def __init__(self, problem: Problem, layout: Layout, solver: Solver) -> None:
        self._step_of = layout.step_of
        program = self._program = problem.program
        is_known = program.lower == program.upper
        is_known[problem.pairs] = is_known[problem.squares] = False
        if (parabolas := problem.of_kind("parabola")) is not None:  # the search moves their bounds
            is_known[np.r_[parabolas.argument(0).indices, parabolas.argument(2).indices]] = False
        is_shared = (layout.block_of < 0) & ~is_known
        self._free = free = np.flatnonzero(is_shared)
        self._known = np.where(is_known, program.lower, 0.0)
        rows, tightening = (self._without(r, is_known) for r in (program.rows, problem.tightening))

        block_of, labels = merged_blocks(rows.matrix, np.where(is_known, -1, layout.block_of))
        row_block = block_of_rows(rows.matrix, block_of)
        big_m = None
        if problem.has_negative_cost().any():  # such pairs would make the relaxation unbounded
            big_m, earning = program.upper.copy(), problem.pairs[problem.has_negative_cost()]
            big_m[earning] = np.maximum(implied_bounds(problem)[1][earning], 0)

        # In a block the sizes are data: they cost nothing and need not be whole.
        costs = replace(
            program, cost=program.cost * ~is_shared, integer=program.integer & ~is_shared
        )
        curves = tuple(self._curves_without(kind, is_known) for kind in problem.curves)
        operating = replace(
            problem, program=replace(costs, rows=rows), tightening=tightening, curves=curves
        )
        self._blocks: list[Block] = []
        place = np.zeros(program.width, dtype=int)
        for columns, block_rows, block_tightening, pairs, squares, *block_curves in zip(
            *(
                by_block(blocks, len(labels))
                for blocks in (
                    block_of,
                    row_block,
                    block_of_rows(tightening.matrix, block_of),
                    block_of[problem.pairs[:, 0]],
                    block_of[problem.squares[:, 0]],
                    *(block_of_curves(kind, block_of) for kind in curves),
                )
            ),
            strict=True,
        ):
            used = np.r_[
                rows.matrix[block_rows].indices, tightening.matrix[block_tightening].indices
            ]
            picked = tuple(kind[at] for kind, at in zip(curves, block_curves, strict=True))
            used = np.concatenate([used, *(kind.matrix.indices for kind in picked)])
            sizes = np.unique(used[is_shared[used]])
            every = np.r_[columns, sizes]
            small = restricted(
                operating, every, place, block_rows, block_tightening, pairs, squares, picked
            )
            block_big_m = None if big_m is None else big_m[every]
            loaded = PhysicalSubproblem(
                small, len(sizes), layout.is_priced[block_rows], block_big_m, solver
            )
            priced = block_rows[layout.is_priced[block_rows]]
            self._blocks.append(Block(loaded, columns, priced, np.searchsorted(free, sizes), {}))

        none = np.zeros(0, dtype=int)
        whole = replace(problem, program=replace(program, rows=rows))
        shared = restricted(whole, free, place, np.flatnonzero(row_block < 0), none, none, none, ())
        demands = abs(rows.lower[layout.is_priced])
        self.master_data = MasterData(
            shared.program,
            float(program.cost @ self._known),
            self._by_size([np.ones(len(block.sizes)) for block in self._blocks]),
            labels,
            float(demands.max(initial=0)),
            problem.is_nonconvex,
            bool(costs.integer[block_of >= 0].any()),
            not problem.is_nonconvex and all(map(self._is_long, self._blocks)),
        )

    def _is_long(self, block: Block) -> bool:
        steps = self._step_of[block.columns]
        return not block.subproblem.is_condensed and steps.max() >= LONG and steps.min() >= 0

    def _without(self, rows: Rows, is_known: np.ndarray) -> Rows:
        matrix, moved = rows.matrix.copy(), rows.matrix @ self._known
        matrix.data[is_known[matrix.indices]] = 0
        matrix.eliminate_zeros()
        return Rows(matrix, rows.lower - moved, rows.upper - moved)

    def _curves_without(self, curves: Curves, is_known: np.ndarray) -> Curves:
        offset = -curves.offset.ravel()
        rows = self._without(Rows(curves.matrix, offset, offset), is_known)
        return replace(curves, matrix=rows.matrix, offset=-rows.lower.reshape(curves.offset.shape))

    def _by_size(self, values: list[np.ndarray]) -> sparse.csr_array:
        sizes = [block.sizes for block in self._blocks]
        parts = (
            np.concatenate([np.zeros(0), *values]),
            np.concatenate([np.zeros(0, dtype=int), *sizes]),
            np.r_[0, np.cumsum([len(used) for used in sizes], dtype=int)],
        )
        return sparse.csr_array(parts, shape=(len(sizes), len(self._free)))
