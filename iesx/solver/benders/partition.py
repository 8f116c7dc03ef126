"""A problem split into shared decisions and blocks. Each worker holds one such part."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from iesx.solver.backends.loading import Solver
from iesx.solver.benders.subproblem import Block, Cut
from iesx.solver.direct.relaxation import FINE
from iesx.solver.program.blocks import (
    Layout,
    block_of_curves,
    block_of_rows,
    by_block,
    merged_blocks,
    subproblem,
)
from iesx.solver.program.curves import Curves
from iesx.solver.program.problem import Plan, Problem, Program, Rows
from iesx.solver.program.propagation import implied_bounds
from iesx.solver.program.tracker import Clock

_DOUBT = 0.002  # of the largest demand: how far operation may be from that at the exact optimum


class Outline(NamedTuple):
    """What the master needs to know of a part."""

    shared: Program  # the columns that are in no block and not fixed, and their own rows
    constant: float
    uses: sparse.csr_array  # (block, shared column)
    labels: np.ndarray  # each block's number in the layout
    scale: float  # a typical size: the largest demand
    is_bent: bool
    has_own_integers: bool


class Cuts(NamedTuple):
    """One cut from each block."""

    is_feasible: np.ndarray
    values: np.ndarray
    slopes: sparse.csr_array  # (block, shared column)


class Blend(NamedTuple):
    """How much each block's cut from an earlier trial counts in the proof of the bound."""

    trial: int
    sizes: np.ndarray
    is_local: bool
    weights: np.ndarray


@dataclass
class _Member:
    block: Block
    columns: np.ndarray  # in the whole problem
    priced_rows: np.ndarray
    sizes: np.ndarray  # among the shared columns
    history: dict[int, np.ndarray]  # the prices of each trial's cut


class Part:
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
        ceilings = None
        if problem.paying().any():  # such pairs would make the relaxation unbounded
            ceilings, paying = program.upper.copy(), problem.pairs[problem.paying()]
            ceilings[paying] = np.maximum(implied_bounds(problem)[1][paying], 0)

        # In a block the sizes are data: they cost nothing and need not be whole.
        costs = replace(
            program, cost=program.cost * ~is_shared, integer=program.integer & ~is_shared
        )
        curves = tuple(self._curves_without(own, is_known) for own in problem.curves)
        operating = replace(
            problem, program=replace(costs, rows=rows), tightening=tightening, curves=curves
        )
        self._members: list[_Member] = []
        place = np.zeros(program.width, dtype=int)
        for columns, own_rows, own_tightening, pairs, squares, *own_curves in zip(
            *(
                by_block(blocks, len(labels))
                for blocks in (
                    block_of,
                    row_block,
                    block_of_rows(tightening.matrix, block_of),
                    block_of[problem.pairs[:, 0]],
                    block_of[problem.squares[:, 0]],
                    *(block_of_curves(own, block_of) for own in curves),
                )
            ),
            strict=True,
        ):
            used = np.r_[rows.matrix[own_rows].indices, tightening.matrix[own_tightening].indices]
            picked = tuple(own[at] for own, at in zip(curves, own_curves, strict=True))
            used = np.concatenate([used, *(own.matrix.indices for own in picked)])
            sizes = np.unique(used[is_shared[used]])
            every = np.r_[columns, sizes]
            small = subproblem(
                operating, every, place, own_rows, own_tightening, pairs, squares, picked
            )
            own_ceilings = None if ceilings is None else ceilings[every]
            block = Block(small, len(sizes), layout.is_priced[own_rows], own_ceilings, solver)
            priced = own_rows[layout.is_priced[own_rows]]
            self._members.append(_Member(block, columns, priced, np.searchsorted(free, sizes), {}))

        none = np.zeros(0, dtype=int)
        whole = replace(problem, program=replace(program, rows=rows))
        shared = subproblem(whole, free, place, np.flatnonzero(row_block < 0), none, none, none, ())
        demands = abs(rows.lower[layout.is_priced])
        self.outline = Outline(
            shared.program,
            float(program.cost @ self._known),
            self._by_size([np.ones(len(member.sizes)) for member in self._members]),
            labels,
            float(demands.max(initial=0)),
            problem.is_bent,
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
        sizes = [member.sizes for member in self._members]
        parts = (
            np.concatenate([np.zeros(0), *values]),
            np.concatenate([np.zeros(0, dtype=int), *sizes]),
            np.r_[0, np.cumsum([len(own) for own in sizes], dtype=int)],
        )
        return sparse.csr_array(parts, shape=(len(sizes), len(self._free)))

    def cuts_at(
        self, trial: int, sizes: np.ndarray, precision: float, is_local: bool, clock: Clock
    ) -> Cuts:
        """Local cuts are those of physical operation. They prove nothing."""
        cuts: list[Cut] = []
        for index, member in enumerate(self._members):
            if self._is_cold and index:
                member.block.start_like(self._members[index - 1].block)
            cut_at = member.block.local_cut_at if is_local else member.block.cut_at
            cuts.append(cut_at(sizes[member.sizes], clock, precision))
            member.history[trial] = cuts[-1].prices
        self._is_cold = False
        return self._joined(cuts)

    def _joined(self, cuts: list[Cut]) -> Cuts:
        return Cuts(
            np.array([cut.kind == "cost" for cut in cuts], dtype=bool),
            np.array([cut.value for cut in cuts]),
            self._by_size([cut.slope for cut in cuts]),
        )

    def best_from(
        self, trial: int, sizes: np.ndarray, seconds: float, clock: Clock
    ) -> tuple[np.ndarray, Cuts] | None:
        """Of a lone block: the best sizes with the same whole numbers, and its cut there."""
        (member,), shared = self._members, self.outline.shared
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
        found = member.block.cut_after(sizes[member.sizes], moves, steps[member.sizes], clock)
        if found is None:
            return None
        moved, cut = found
        member.history[trial] = cut.prices
        return sizes + steps @ moved, self._joined([cut])

    def plan_at(
        self,
        sizes: np.ndarray,
        allowance: float,
        blends: list[Blend],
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
        for index, member in enumerate(self._members):
            # A hard block must not take the time of those after it.
            share = clock.seconds_left / min(len(self._members) - index, 3)
            own_clock = (
                clock if share == np.inf else replace(clock, deadline=time.monotonic() + share)
            )
            plan, own_bound, is_relaxed = member.block.plan_at(
                sizes[member.sizes], own_clock, allowance
            )
            if plan is None:
                return None, own_bound if own_bound == np.inf else -np.inf
            bound += own_bound
            x[member.columns] = plan.x[: len(member.columns)]
            blended = _blended(member, index, blends, clock) if blends and is_relaxed else None
            if blended is not None and reconciles:
                doubt = _DOUBT * self.outline.scale
                blended = member.block.reconciled(blended, sizes[member.sizes], doubt, clock)
            duals[member.priced_rows] = plan.row_duals if blended is None else blended
            is_rough |= blended is None and bool(len(member.sizes))
        return Plan(x, float(program.cost @ x), duals, None, is_rough), bound


def _blended(member: _Member, index: int, blends: list[Blend], clock: Clock) -> np.ndarray:
    """Prices at fixed sizes lack what scarce capacity earns. The cuts behind the bound have it."""
    prices = np.zeros(len(member.priced_rows))
    for blend in blends:
        if blend.weights[index]:
            if blend.trial not in member.history:  # this part was rebuilt after its worker died
                cut_at = member.block.local_cut_at if blend.is_local else member.block.cut_at
                cut = cut_at(blend.sizes[member.sizes], clock, FINE)
                member.history[blend.trial] = cut.prices
            prices += blend.weights[index] * member.history[blend.trial].astype(float)
    return prices
