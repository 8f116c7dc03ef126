"""Benders' iteration: try sizes on the subproblems, keep the incumbent, and make it a plan."""

import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from iesx.solver.benders.master import Master
from iesx.solver.benders.partition import Cuts, CutWeights, Partition
from iesx.solver.benders.splitting import MasterData
from iesx.solver.program.problem import Plan
from iesx.solver.program.tracker import Clock, Tracker

_BLURRED = 1e-9  # of the cost
_PLANNING_SHARE = 0.1  # of the time, for making plans along the way
_FIRST_PLAN_S = 3.0
_HASTY_GAP = 0.01  # of the blocks' own integers, in a plan that is not the last


class Partitions(Protocol):
    """The parts of a problem, wherever they are."""

    def master_data(self) -> list[MasterData]: ...

    def call(self, method: str, arguments: Sequence[tuple], clock: Clock) -> list[Any]:
        """`Partition.method(*arguments, clock)` on each part, with its own arguments."""


class LocalPartition:
    """One part, in this process."""

    def __init__(self, part: Partition) -> None:
        self._part = part

    def master_data(self) -> list[MasterData]:
        return [self._part.master_data]

    def call(self, method: str, arguments: Sequence[tuple], clock: Clock) -> list[Any]:
        return [getattr(self._part, method)(*arguments[0], clock)]


class Benders:
    def __init__(self, tracker: Tracker, parts: Partitions) -> None:
        self.tracker, self.parts, self.clock = tracker, parts, tracker.clock
        master_data = parts.master_data()
        self.master = Master(master_data, self.clock, tracker.absolute_gap)
        self._ends = np.cumsum([0, *(len(part.labels) for part in master_data)])
        # The cheapest trial with whole integers. Its blocks are relaxed, so it is not yet a plan.
        self.incumbent: np.ndarray | None = None
        self.incumbent_cost = np.inf
        self.schedule_first_plan()
        self._round_s = self._plan_s = 0.0
        self.is_nonconvex = any(part.is_nonconvex for part in master_data)
        self.has_operating_integers = any(part.has_operating_integers for part in master_data)
        self.is_long = all(part.is_long for part in master_data)
        self.last_slope = np.zeros(self.master.program.width)  # of operation, in the last round
        if self.is_nonconvex and self.clock.deadline == np.inf:
            self.next_plan_at = np.inf  # a plan takes ten rounds' time, and Ctrl-C still gets one
        self.is_local = False  # whether trials are of physical operation, and so prove nothing
        self.is_exact = not len(self.master.linked)  # whether the best sizes are the exact optimum
        self.bound = -np.inf  # what the cuts so far say
        self.precision = tracker.gap / 20

    def schedule_first_plan(self) -> None:
        self.next_plan_at = time.monotonic() + _FIRST_PLAN_S * (self.clock.deadline == np.inf)

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        if not self.is_local:
            self.tracker.prove(bound)

    def switch_to_local_search(self) -> None:
        """The cuts so far stay: physical operation costs no less than relaxed."""
        self.is_local, self.incumbent, self.incumbent_cost = True, None, np.inf

    @property
    def is_plan_due(self) -> bool:
        return time.monotonic() >= self.next_plan_at

    @property
    def must_stop(self) -> bool:
        """Whether to stop now, so that the best sizes can still be made a plan."""
        reserve = 2.5 * self._round_s + 1.2 * self._plan_s
        return self.clock.interrupted or self.clock.seconds_left <= reserve

    def call_all(self, method: str, *arguments: Any) -> list[Any]:
        return self.parts.call(method, [arguments] * (len(self._ends) - 1), self.clock)

    def call_by_block(self, method: str, by_block: list, *arguments: Any) -> list[Any]:
        """Each partition gets its blocks' entries first."""
        shares = [(by_block[start:end], *arguments) for start, end in pairwise(self._ends)]
        return self.parts.call(method, shares, self.clock)

    def iterate(self, sizes: np.ndarray, is_integral: bool) -> tuple[np.ndarray, float]:
        """One round. Returns the sizes as tried and their cost, which is infinite if infeasible."""
        master, started = self.master, time.monotonic()
        self.tracker.begin(
            f"round {len(master.iterates) + 1}{', on the true equations' * self.is_local}"
        )
        sizes = master.cheapest_with(sizes, is_integral)
        trial = len(master.iterates)
        cuts = _joined(self.call_all("cuts_at", trial, sizes, self.precision, self.is_local))
        self.last_slope = cuts.slopes.sum(axis=0)
        if not cuts.is_feasible.all():
            worst = np.where(cuts.is_feasible, -np.inf, cuts.values).argmax()
            self.tracker.suspect(int(master.labels[worst]))
        cost = master.add(sizes, cuts, self.is_local)
        self._round_s = time.monotonic() - started
        if is_integral and cost < self.incumbent_cost:
            self.incumbent, self.incumbent_cost, self.is_exact = sizes, cost, not len(master.linked)
            if self.is_plan_due and master.program.width:
                self.plan(is_final=False)
        return sizes, cost

    def add_tableau_cuts(self, sizes: np.ndarray, duals: list[np.ndarray]) -> bool:
        """From the duals of each subproblem's tableau. Returns whether all gave a cut."""
        cuts = self.call_by_block("tableau_cuts", duals, len(self.master.iterates), sizes)
        if is_complete := all(partition is not None for partition in cuts):
            self.master.add(sizes, _joined(cuts), is_local=False)
        return is_complete

    def physical_cost(self, sizes: np.ndarray) -> float:
        """Of sizes that need not be whole. The master learns nothing from it."""
        self.tracker.begin("checking the relaxation")
        sizes = self.master.cheapest_with(sizes, False)
        cuts = _joined(self.call_all("cuts_at", -1, sizes, self.precision, True))
        operation = cuts.values.sum() if cuts.is_feasible.all() else np.inf
        return float(self.master.program.cost @ sizes + self.master.constant + operation)

    def plan(self, is_final: bool) -> tuple[float, float]:
        """Offer a physical plan at the best sizes. Returns its cost and a bound at those sizes."""
        tracker, master, started = self.tracker, self.master, time.monotonic()
        cut_weights: list[CutWeights] = []
        if is_final and master.program.width:
            tracker.begin("making the plan physical, and pricing it")
            if (duals := master.solve_lp(self.incumbent).duals) is not None:
                cut_weights = master.cut_weights(duals)
        gap = tracker.gap * (0.25 if master.program.width else 0.9)
        gap = gap if is_final and not self.clock.interrupted else max(gap, _HASTY_GAP)
        allowance = gap * abs(self.incumbent_cost) / max(self._ends[-1], 1)
        reconciles = tracker.wants_prices and not self.is_exact and not self.must_stop
        arguments = [
            (
                self.incumbent,
                allowance,
                [
                    weighted._replace(weights=weighted.weights[start:end])
                    for weighted in cut_weights
                ],
                reconciles,
            )
            for start, end in pairwise(self._ends)
        ]
        # After Ctrl-C, this is what is left to do.
        clock = Clock(self.clock.deadline) if self.clock.interrupted else self.clock
        plans, bounds = zip(*self.parts.call("plan_at", arguments, clock), strict=True)

        cost = np.inf
        if all(plan is not None for plan in plans):
            cost = sum(plan.objective for plan in plans)
            x = np.concatenate([plan.x for plan in plans])
            duals = np.concatenate([plan.row_duals for plan in plans])
            is_rough = not self.is_exact or any(plan.is_roughly_priced for plan in plans)
            # The solver's tolerance on the CVaR's rows can blur the last cuts, and so their blend.
            is_rough |= cost - sum(bounds) > _BLURRED * abs(cost) + tracker.absolute_gap
            tracker.offer(Plan(x, cost, duals, None, is_rough), is_final)
        self._plan_s = time.monotonic() - started
        self.next_plan_at = time.monotonic() + self._plan_s / _PLANNING_SHARE
        return cost, np.inf if np.inf in bounds else sum(bounds)


def _joined(by_partition: list[Cuts]) -> Cuts:
    is_feasible, values, slopes = zip(*by_partition, strict=True)
    return Cuts(
        np.concatenate(is_feasible), np.concatenate(values), sparse.vstack(slopes, format="csr")
    )
