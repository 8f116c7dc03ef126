"""A problem split into the master's columns and subproblems. Each worker holds one partition."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from iesx.solver.backends.loading import Solver
from iesx.solver.benders.physical import PhysicalSubproblem
from iesx.solver.benders.subproblem import Cut
from iesx.solver.direct.relaxation import FINE
from iesx.solver.program.blocks import (
    Layout,
    block_of_curves,
    block_of_rows,
    by_block,
    merged_blocks,
    restricted,
)
from iesx.solver.program.curves import Curves
from iesx.solver.program.problem import Plan, Problem, Program, Rows
from iesx.solver.program.propagation import implied_bounds
from iesx.solver.program.tracker import Clock

_MARGIN = 0.002  # of the largest demand: how far operation may be from that at the exact optimum


class MasterData(NamedTuple):
    """What the master needs to know of a part."""

    shared: Program  # the columns that are in no block and not fixed, and their own rows
    constant: float
    uses: sparse.csr_array  # (block, shared column)
    labels: np.ndarray  # each block's number in the layout
    scale: float  # a typical size: the largest demand
    is_nonconvex: bool
    has_operating_integers: bool


class Cuts(NamedTuple):
    """One cut from each block."""

    is_feasible: np.ndarray
    values: np.ndarray
    slopes: sparse.csr_array  # (block, shared column)


class CutWeights(NamedTuple):
    """How much each block's cut from an earlier trial counts in the proof of the bound."""

    trial: int
    sizes: np.ndarray
    is_local: bool
    weights: np.ndarray


@dataclass
class _Block:
    subproblem: PhysicalSubproblem
    columns: np.ndarray  # in the whole problem
    priced_rows: np.ndarray
    sizes: np.ndarray  # among the shared columns
    history: dict[int, np.ndarray]  # the prices of each trial's cut


class Partition:
    def __init__(self, problem: Problem, layout: Layout, solver: Solver) -> None:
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
        if problem.paying().any():  # such pairs would make the relaxation unbounded
            big_m, paying = program.upper.copy(), problem.pairs[problem.paying()]
            big_m[paying] = np.maximum(implied_bounds(problem)[1][paying], 0)

        # In a block the sizes are data: they cost nothing and need not be whole.
        costs = replace(
            program, cost=program.cost * ~is_shared, integer=program.integer & ~is_shared
        )
        curves = tuple(self._curves_without(kind, is_known) for kind in problem.curves)
        operating = replace(
            problem, program=replace(costs, rows=rows), tightening=tightening, curves=curves
        )
        self._blocks: list[_Block] = []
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
            self._blocks.append(_Block(loaded, columns, priced, np.searchsorted(free, sizes), {}))

        none = np.zeros(0, dtype=int)
        whole = replace(problem, program=replace(program, rows=rows))
        shared = restricted(whole, free, place, np.flatnonzero(row_block < 0), none, none, none, ())
        demands = abs(rows.lower[layout.is_priced])
        self.outline = MasterData(
            shared.program,
            float(program.cost @ self._known),
            self._by_size([np.ones(len(block.sizes)) for block in self._blocks]),
            labels,
            float(demands.max(initial=0)),
            problem.is_nonconvex,
            bool(costs.integer[block_of >= 0].any()),
        )
        self._is_cold = True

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

    def cuts_at(
        self, trial: int, sizes: np.ndarray, precision: float, is_local: bool, clock: Clock
    ) -> Cuts:
        """Local cuts are those of physical operation. They prove nothing."""
        cuts: list[Cut] = []
        for index, block in enumerate(self._blocks):
            if self._is_cold and index:
                block.subproblem.start_like(self._blocks[index - 1].subproblem)
            cut_at = block.subproblem.local_cut_at if is_local else block.subproblem.cut_at
            cuts.append(cut_at(sizes[block.sizes], clock, precision))
            block.history[trial] = cuts[-1].prices
        self._is_cold = False
        return self._joined(cuts)

    def _joined(self, cuts: list[Cut]) -> Cuts:
        return Cuts(
            np.array([cut.kind == "optimality" for cut in cuts], dtype=bool),
            np.array([cut.value for cut in cuts]),
            self._by_size([cut.slope for cut in cuts]),
        )

    def best_sizes_from(
        self, trial: int, sizes: np.ndarray, seconds: float, clock: Clock
    ) -> tuple[np.ndarray, Cuts] | None:
        """Of a lone block: the best sizes with the same whole numbers, and its cut there."""
        (block,), shared = self._blocks, self.outline.shared
        identity = sparse.eye_array(shared.width, format="csr")
        steps = sparse.hstack([identity, -identity], format="csr")  # up, and down
        room = np.r_[shared.upper - sizes, sizes - shared.lower]
        room[np.tile(shared.integer, 2) | (room < 0)] = 0
        rows, used = shared.rows, shared.rows.matrix @ sizes
        moves = Program(
            shared.cost @ steps,
            np.zeros(len(room)),
            room,
            np.zeros(len(room), dtype=bool),
            Rows(rows.matrix @ steps, rows.lower - used, rows.upper - used),
        )
        clock = Clock(min(clock.deadline, time.monotonic() + seconds))
        solved = block.subproblem.cut_after(sizes[block.sizes], moves, steps[block.sizes], clock)
        if solved is None:
            return None
        moved, cut = solved
        block.history[trial] = cut.prices
        return sizes + steps @ moved, self._joined([cut])

    def plan_at(
        self,
        sizes: np.ndarray,
        allowance: float,
        cut_weights: list[CutWeights],
        reconciles: bool,
        clock: Clock,
    ) -> tuple[Plan | None, float]:
        """A physical plan at these sizes, if there is one, and a bound on its cost at them.

        `allowance` is how far from its bound each block may be. Blended prices need reconciling
        with the plan unless the sizes are the exact optimum.
        """
        program = self._program
        x, duals = self._known.copy(), np.zeros(len(program.rows))
        x[self._free] = sizes
        bound, is_rough = float(program.cost @ x), False
        for index, block in enumerate(self._blocks):
            # A hard block must not take the time of those after it.
            share = clock.seconds_left / min(len(self._blocks) - index, 3)
            block_clock = (
                clock if share == np.inf else replace(clock, deadline=time.monotonic() + share)
            )
            plan, block_bound, is_relaxed = block.subproblem.plan_at(
                sizes[block.sizes], block_clock, allowance
            )
            if plan is None:
                return None, block_bound if block_bound == np.inf else -np.inf
            bound += block_bound
            x[block.columns] = plan.x[: len(block.columns)]
            weighted = (
                _weighted_prices(block, index, cut_weights, clock)
                if cut_weights and is_relaxed
                else None
            )
            if weighted is not None and reconciles:
                margin = _MARGIN * self.outline.scale
                weighted = block.subproblem.reconciled(weighted, sizes[block.sizes], margin, clock)
            duals[block.priced_rows] = plan.row_duals if weighted is None else weighted
            is_rough |= weighted is None and bool(len(block.sizes))
        return Plan(x, float(program.cost @ x), duals, None, is_rough), bound


def _weighted_prices(
    block: _Block, index: int, cut_weights: list[CutWeights], clock: Clock
) -> np.ndarray:
    """Prices at fixed sizes lack what scarce capacity earns. The cuts behind the bound have it."""
    prices = np.zeros(len(block.priced_rows))
    for weighted in cut_weights:
        if weighted.weights[index]:
            if weighted.trial not in block.history:  # this part was rebuilt after its worker died
                cut_at = (
                    block.subproblem.local_cut_at if weighted.is_local else block.subproblem.cut_at
                )
                cut = cut_at(weighted.sizes[block.sizes], clock, FINE)
                block.history[weighted.trial] = cut.prices
            prices += weighted.weights[index] * block.history[weighted.trial].astype(float)
    return prices
