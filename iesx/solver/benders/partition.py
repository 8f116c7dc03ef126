"""What the master asks of a group of subproblems. Each worker holds one such partition."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from iesx.solver.backends.highs import map_in_threads
from iesx.solver.backends.loading import Solver
from iesx.solver.benders.splitting import Block, Split
from iesx.solver.benders.subproblem import Cut
from iesx.solver.benders.tableau import TableauRows
from iesx.solver.direct.relaxation import FINE
from iesx.solver.program.blocks import (
    Layout,
)
from iesx.solver.program.problem import Plan, Problem
from iesx.solver.program.tracker import Clock

_MARGIN = 0.002  # of the largest demand: how far operation may be from that at the exact optimum
_Result = TypeVar("_Result")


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


class Partition(Split):
    def __init__(self, problem: Problem, layout: Layout, solver: Solver, threads: int = 1) -> None:
        super().__init__(problem, layout, solver)
        self._threads, self._is_cold = threads, True

    def _each(self, function: Callable[..., _Result], *by_block: list) -> list[_Result]:
        """`function(block, ...)` for each block. Only long ones spend enough time in HiGHS."""
        if min(self._threads, len(self._blocks)) <= 1 or not self.master_data.is_long:
            return list(map(function, self._blocks, *by_block))
        return map_in_threads(function, self._threads, self._blocks, *by_block)

    def cuts_at(
        self, trial: int, sizes: np.ndarray, precision: float, is_local: bool, clock: Clock
    ) -> Cuts:
        """Local cuts are those of physical operation. They prove nothing."""

        def cut_of(block: Block, before: Block | None) -> Cut:
            subproblem, used = block.subproblem, sizes[block.sizes]
            if self._is_cold and self.master_data.is_long:
                subproblem.start_from_pieces(self._step_of[block.columns], used, clock)
            elif self._is_cold and before:
                subproblem.start_like(before.subproblem)
            cut = (subproblem.local_cut_at if is_local else subproblem.cut_at)(
                used, clock, precision
            )
            block.history[trial], block.tableau = cut.prices, None
            return cut

        cuts, self._is_cold = self._each(cut_of, [None, *self._blocks]), False
        return self._joined(cuts)

    def _joined(self, cuts: list[Cut]) -> Cuts:
        return Cuts(
            np.array([cut.kind == "optimality" for cut in cuts], dtype=bool),
            np.array([cut.value for cut in cuts]),
            self._by_size([cut.slope for cut in cuts]),
        )

    def slope_differences(
        self, sizes: np.ndarray, steps: np.ndarray, precision: float, clock: Clock
    ) -> sparse.csr_array:
        """(slope, size): how operation's slope changes as each size in turn takes its step.

        One block stands in for all that use the same sizes.
        """
        alike, total = defaultdict(list), sparse.lil_array((len(sizes), len(sizes)))
        for block in self._blocks:
            cut = block.subproblem.cut_at(sizes[block.sizes], clock, precision)
            alike[block.sizes.tobytes()].append(
                (abs(cut.slope) @ abs(steps[block.sizes]), cut, block)
            )
        for group in alike.values():
            worth, last, block = max(group, key=lambda entry: entry[0])
            moved, weight = sizes, sum(entry[0] for entry in group) / (worth or 1.0)
            for size in block.sizes:
                trial = moved + steps * (np.arange(len(sizes)) == size)
                cut = block.subproblem.cut_at(trial[block.sizes], clock, precision)
                if cut.kind == "optimality":
                    total[block.sizes, [size]] += weight * (cut.slope - last.slope)
                    moved, last = trial, cut
        return total.tocsr()

    def open_tableaus(
        self, sizes: np.ndarray, precision: float, clock: Clock
    ) -> tuple[np.ndarray, float] | None:
        """Operation's slope at these sizes, and the largest scale of its costs in the solver."""

        def slope_of(block: Block) -> np.ndarray | None:
            block.tableau = block.subproblem.tableau_at(sizes[block.sizes], precision, clock)
            return None if block.tableau is None else block.tableau.slope

        slopes = [slope for slope in self._each(slope_of) if slope is not None]
        if len(slopes) < len(self._blocks):
            return None
        scale = max(block.subproblem.cost_scale for block in self._blocks)
        return self._by_size(slopes).sum(axis=0), scale

    def broken_rows(
        self, slacks: list[np.ndarray], move: np.ndarray, limit: int, clock: Clock
    ) -> list[TableauRows | None] | None:
        """None if the tableaus are lost, with a worker that died."""

        def rows_of(block: Block, block_slacks: np.ndarray) -> TableauRows | None:
            assert block.tableau is not None
            if (rows := block.tableau.broken_rows(move[block.sizes], block_slacks, limit)) is None:
                return None
            parts = (rows.on_move.data, block.sizes[rows.on_move.indices], rows.on_move.indptr)
            return rows._replace(on_move=sparse.csr_array(parts, (len(rows.room), len(move))))

        return self._each(rows_of, slacks) if all(block.tableau for block in self._blocks) else None

    def tableau_cuts(
        self, duals: list[np.ndarray], trial: int, sizes: np.ndarray, clock: Clock
    ) -> Cuts | None:
        cuts = []
        for block, block_duals in zip(self._blocks, duals, strict=True):
            if block.tableau is None:
                return None
            change, block.tableau = block.tableau.dual_change(block_duals), None
            if (cut := block.subproblem.cut_from_duals(change, sizes[block.sizes])) is None:
                return None
            block.history[trial] = cut.prices
            cuts.append(cut)
        return self._joined(cuts)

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
                margin = _MARGIN * self.master_data.scale
                weighted = block.subproblem.reconciled(weighted, sizes[block.sizes], margin, clock)
            duals[block.priced_rows] = plan.row_duals if weighted is None else weighted
            is_rough |= weighted is None and bool(len(block.sizes))
        return Plan(x, float(program.cost @ x), duals, None, is_rough), bound


def _weighted_prices(
    block: Block, index: int, cut_weights: list[CutWeights], clock: Clock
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
