"""The master problem: the shared decisions, and what the cuts so far say of the blocks' cost."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from iesx.solver.backends.engine import ARTIFICIAL_BOUND, Branching, Status, cost_scale
from iesx.solver.backends.loading import Solver
from iesx.solver.benders.partition import Cuts, CutWeights
from iesx.solver.benders.splitting import MasterData
from iesx.solver.program.problem import Program, Rows, stacked
from iesx.solver.program.tracker import Clock

_GROUPS = 60  # of blocks, each with its own cost in the master: more need fewer, slower rounds
_TRUST_RADIUS = 0.3  # of a step, in units of `step_scale`
_MONEY = 1e4  # what the objective is scaled to
# A square, in straight pieces that double in length: the distance that a step is charged for.
_KNOTS = np.r_[0, 2.0 ** np.arange(-11, 3, 1.5)]
_FINE_KNOTS = np.r_[0, 2.0 ** np.arange(-7, 6, 0.2)]  # for a Newton step, whose length matters
# On a master, which is small and dense, these defaults of HiGHS triple the time.
_QUICK_BRANCHING = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
}


class MasterSolution(NamedTuple):
    status: Status
    bound: float
    sizes: np.ndarray | None
    duals: np.ndarray | None = None  # of the cuts


@dataclass
class _Iterate:
    sizes: np.ndarray
    cuts: Rows  # over the shared columns, then the groups' costs
    shares: sparse.csr_array  # (cut, block): how each is made of the blocks' cuts
    is_optimality: np.ndarray
    is_local: bool


class Master:
    def __init__(self, master_data: list[MasterData], clock: Clock, absolute_gap: float) -> None:
        first, self._clock = master_data[0].shared, clock
        others = [
            part.shared.rows for part in master_data[1:] if not _same(part.shared.rows, first.rows)
        ]
        cost = np.sum([part.shared.cost for part in master_data], axis=0)
        self.program = replace(first, cost=cost).with_rows(*others)
        self.constant = sum(part.constant for part in master_data)
        self.scale = max(part.scale for part in master_data) or 1.0

        uses = sparse.vstack([part.uses for part in master_data], format="csr")
        self.labels = np.concatenate([part.labels for part in master_data])
        self.linked = np.unique(uses.indices)
        is_unlinked = ~np.isin(np.arange(first.width), self.linked)
        self._unlinked = replace(self.program, integer=first.integer & is_unlinked)
        self._members = _groups(uses, self.labels)
        self._has_cut = np.zeros(self._members.shape[0], dtype=bool)
        self.iterates: list[_Iterate] = []
        self._unit, self._least_unit = 1 / cost_scale(cost), absolute_gap
        self._has_cost = False  # whether a trial was feasible
        self.price = self._prices()

    def add(self, sizes: np.ndarray, cuts: Cuts, is_local: bool) -> float:
        """Learn from a trial. Returns its cost, which is infinite if a block was infeasible."""
        members, failed = self._members, np.flatnonzero(~cuts.is_feasible)
        complete = np.flatnonzero(members @ (~cuts.is_feasible).astype(float) == 0)
        steepest = (
            abs(cuts.slopes[failed]).max(axis=1).toarray().ravel()
            if len(failed) and len(sizes)
            else np.zeros(len(failed))
        )
        norm = 1 / np.where(steepest > 1e-9, steepest, cuts.values[failed])
        feasibility_shares = sparse.csr_array(
            (norm, (np.arange(len(failed)), failed)), (len(failed), members.shape[1])
        )
        shares = sparse.vstack([members[complete], feasibility_shares], format="csr")

        slopes, at = shares @ cuts.slopes, np.arange(len(complete))
        costs = sparse.csr_array(
            (np.ones(len(at)), (at, complete)), (shares.shape[0], members.shape[0])
        )
        lower = shares @ cuts.values - slopes @ sizes
        rows = Rows(
            sparse.hstack([-slopes, costs], format="csr"), lower, np.full(len(lower), np.inf)
        )
        self.iterates.append(
            _Iterate(sizes, rows, shares, np.arange(len(lower)) < len(complete), is_local)
        )
        self._has_cut[complete] = True

        investment = self.program.cost @ sizes + self.constant
        magnitude = abs(self.program.cost) @ abs(sizes) + abs(cuts.values[cuts.is_feasible]).sum()
        is_smaller = not len(failed) and magnitude / _MONEY < self._unit
        if magnitude > 0 and (is_smaller or not self._has_cost):
            self._unit, self._has_cost = max(magnitude / _MONEY, self._least_unit), not len(failed)
        return np.inf if len(failed) else float(investment + cuts.values.sum())

    def _model(self, fixed: np.ndarray | None) -> Program:
        """Money counts in `_unit`. The integers are relaxed, or held at their values in `fixed`."""
        program, count = self.program, len(self._has_cut)
        lower, upper = program.lower.copy(), program.upper.copy()
        if fixed is not None:
            lower[program.integer] = upper[program.integer] = fixed[program.integer]
        reach = np.where(self._has_cut, np.inf, 0)
        model = Program(
            np.r_[program.cost / self._unit, np.ones(count)],
            np.r_[lower, -reach],
            np.r_[upper, reach],
            np.zeros(program.width + count, dtype=bool),
            program.rows.widened(program.width + count),
        )
        if not self.iterates:
            return model
        cuts = stacked([iterate.cuts for iterate in self.iterates])
        by_row = self._row_scale()
        by_column = sparse.diags_array(np.r_[np.ones(program.width), np.full(count, self._unit)])
        matrix = sparse.diags_array(by_row) @ cuts.matrix @ by_column
        return model.with_rows(Rows(sparse.csr_array(matrix), by_row * cuts.lower, cuts.upper))

    def _row_scale(self) -> np.ndarray:
        return np.where(
            np.concatenate([iterate.is_optimality for iterate in self.iterates]),
            1 / self._unit,
            1.0,
        )

    def _with_integers(self, model: Program) -> Program:
        integer = np.r_[self.program.integer, np.zeros(model.width - self.program.width, bool)]
        return replace(model, integer=integer)

    def tidied(self, x: np.ndarray | None, is_integral: bool) -> np.ndarray | None:
        if x is None:
            return None
        sizes = np.clip(x[: self.program.width], self.program.lower, self.program.upper)
        sizes[abs(sizes) < 1e-10] = 0
        sizes = np.where(self.program.integer & is_integral, np.round(sizes), sizes)
        return self._unlinked.tidied(sizes) if is_integral else sizes

    def solve_lp(self, fixed: np.ndarray | None = None) -> MasterSolution:
        """The least cost that the cuts allow, with the integers relaxed or fixed."""
        answer = Solver().load(self._model(fixed)).solve(self._clock.seconds_left)
        duals = None if answer.row_duals is None else answer.row_duals[len(self.program.rows) :]
        sizes = self.tidied(answer.x, fixed is not None)
        return MasterSolution(answer.status, self._in_money(answer.bound), sizes, duals)

    def solve_mip(
        self, allowance: float, start: np.ndarray | None, is_strict: bool
    ) -> MasterSolution:
        """The same with whole integers, proven to within `allowance`."""
        model = self._with_integers(self._model(None))
        seconds, x = self._clock.seconds_left, None
        if start is not None:
            x = Solver().load(self._model(start)).solve(seconds).x
        branching = Branching(
            0.0,
            x,
            is_strict,
            should_stop=lambda: self._clock.interrupted,
            allowance=allowance / self._unit,
        )
        solver = Solver(options=_QUICK_BRANCHING)
        answer = solver.load(model).solve(seconds / 2, branching)
        return MasterSolution(
            answer.status, self._in_money(answer.bound), self.tidied(answer.x, True)
        )

    def _in_money(self, bound: float) -> float:
        return bound * self._unit + self.constant if self._has_cut.all() else -np.inf

    def project(
        self, centre: np.ndarray, level: float, fixed: np.ndarray | None, is_integral: bool = False
    ) -> np.ndarray | None:
        """The sizes closest to the centre that the cuts say cost at most `level`."""
        model = self._model(fixed)
        if level < np.inf:
            limit = np.array([(level - self.constant) / self._unit])
            model = model.with_rows(
                Rows(sparse.csr_array(model.cost[None, :]), np.array([-np.inf]), limit)
            )
        model = replace(model, cost=np.zeros(model.width))
        axes = sparse.diags_array(self.step_scale(centre))
        model = self._with_squared_step(model, centre, axes, _KNOTS, 100)
        if is_integral:
            answer = (
                Solver()
                .load(self._with_integers(model))
                .solve(self._clock.seconds_left / 2, Branching(0.5))
            )
        else:
            answer = Solver().load(model).solve(self._clock.seconds_left)
        return self.tidied(answer.x, is_integral or fixed is not None)

    def proximal_step(self, centre: np.ndarray, axes: np.ndarray) -> np.ndarray | None:
        """The least cost by the cuts plus u² / 2, where the step from the centre is axes @ u."""
        in_units = sparse.csr_array(axes * np.sqrt(self._unit))
        model = self._with_squared_step(self._model(None), centre, in_units, _FINE_KNOTS, 0.5)
        linked, reach = self.linked, _TRUST_RADIUS * self.step_scale(centre)
        model.lower[linked] = np.maximum(model.lower[linked], centre[linked] - reach)
        model.upper[linked] = np.minimum(model.upper[linked], centre[linked] + reach)
        return self.tidied(Solver().load(model).solve(self._clock.seconds_left).x, False)

    def _with_squared_step(
        self,
        model: Program,
        centre: np.ndarray,
        axes: sparse.sparray,
        knots: np.ndarray,
        price: float,
    ) -> Program:
        """It pays price · u² in straight pieces, where the step from the centre is axes @ u."""
        linked, count = self.linked, 2 * len(self.linked)
        lengths, slopes = (
            np.r_[np.diff(knots), np.inf],
            np.r_[knots[1:] + knots[:-1], 4 * knots[-1]],
        )
        picked = sparse.eye_array(model.width, format="csr")[linked]
        moves = sparse.kron(axes, np.repeat([-1.0, 1.0], len(knots))[None, :])
        model = model.with_columns(count * len(knots), np.tile(price * slopes, count), np.inf)
        model.upper[model.width - moves.shape[1] :] = np.tile(lengths, count)
        return model.with_rows(
            Rows(sparse.hstack([picked, moves], format="csr"), centre[linked], centre[linked])
        )

    def within_trust_region(
        self, centre: np.ndarray, sizes: np.ndarray, radius: float = _TRUST_RADIUS
    ) -> tuple[np.ndarray, float]:
        """Cut a step short where the cuts are too far away to be trusted. Also the share left."""
        longest = (abs(sizes - centre)[self.linked] / self.step_scale(centre)).max(initial=0)
        share = min(radius / max(longest, 1e-9), 1.0)
        return centre + share * (sizes - centre), share

    def step_scale(self, centre: np.ndarray) -> np.ndarray:
        """How far each size may step for the same risk.

        What a size is worth fades over about the size itself, so the cost curves by worth / size.
        """
        size = np.maximum(abs(centre[self.linked]), 0.3 * self.scale)
        worth = self.price[self.linked]
        return np.sqrt(size / worth * np.mean(size * worth)) if len(size) else size

    def _prices(self) -> np.ndarray:
        """Roughly what one more of each size costs: the duals of holding it at a typical value."""
        program, linked = self.program, self.linked
        price = np.zeros(program.width)
        if not len(linked):
            return price
        lower = program.lower.copy()
        rising = 1 + np.arange(len(linked)) / max(len(linked), 1)  # later years need more
        lower[linked] = np.clip(lower[linked], -ARTIFICIAL_BOUND, None) + self.scale * rising
        upper = np.full(program.width, np.inf)
        answer = Solver().load(replace(program, lower=lower, upper=upper).relaxed()).solve(np.inf)
        if answer.column_duals is not None:
            price = abs(answer.column_duals)
        typical = price[linked].mean() if price[linked].any() else 1.0
        return np.where(price > 0, np.maximum(price, 1e-4 * typical), typical)

    def cheapest_with(self, sizes: np.ndarray, is_integral: bool) -> np.ndarray:
        """The cheapest shared decisions that give the blocks these sizes."""
        program = self.program
        is_held = np.isin(np.arange(program.width), self.linked) | (program.integer & is_integral)
        if is_held.all():
            return sizes
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[is_held] = upper[is_held] = sizes[is_held]
        held = replace(program, cost=program.cost / self._unit, lower=lower, upper=upper).relaxed()
        cheapest = self.tidied(Solver().load(held).solve(self._clock.seconds_left).x, is_integral)
        return sizes if cheapest is None else cheapest

    def cut_weights(self, duals: np.ndarray) -> list[CutWeights]:
        """The duals of the cuts, as a weight for each block's cut in each trial."""
        weights = duals * self._row_scale() * self._unit
        ends = np.cumsum([len(iterate.cuts) for iterate in self.iterates])
        return [
            CutWeights(number, iterate.sizes, iterate.is_local, iterate.shares.T @ of_cuts)
            for number, (iterate, of_cuts) in enumerate(
                zip(self.iterates, np.split(weights, ends[:-1]), strict=True)
            )
            if of_cuts.any()
        ]


def _same(rows: Rows, other: Rows) -> bool:
    return (
        len(rows) == len(other)
        and not (rows.matrix != other.matrix).nnz
        and np.array_equal(np.r_[rows.lower, rows.upper], np.r_[other.lower, other.upper])
    )


def _groups(uses: sparse.csr_array, labels: np.ndarray) -> sparse.csr_array:
    """(group, block). Blocks that depend on different sizes, as years do, stay separate."""
    kinds: dict[int, list[int]] = {}
    for block in np.argsort(labels).tolist():
        sizes = uses.indices[uses.indptr[block] : uses.indptr[block + 1]]
        kinds.setdefault(int(sizes.max(initial=-1)), []).append(block)
    per_kind = max(_GROUPS // max(len(kinds), 1), 1)
    groups = [g for kind in kinds.values() for g in np.array_split(kind, min(per_kind, len(kind)))]
    blocks = np.concatenate([np.zeros(0, dtype=int), *groups])
    starts = np.r_[0, np.cumsum([len(group) for group in groups], dtype=int)]
    return sparse.csr_array((np.ones(len(blocks)), blocks, starts), (len(groups), len(labels)))
