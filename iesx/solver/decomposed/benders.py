"""The rounds of Benders decomposition, stabilised by the level method.

Each trial is the point nearest the best one so far that the cuts say is cheaper by a set amount.
Short steps keep the blocks' warm starts cheap, and the master from swinging between extremes.
"""

import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from iesx.solver.decomposed.block import UndecidedError
from iesx.solver.decomposed.master import Master
from iesx.solver.decomposed.part import Blend, Cuts, Layout, Outline, Part
from iesx.solver.direct import FAR
from iesx.solver.engine import Solver
from iesx.solver.problem import Plan, Problem
from iesx.solver.tracker import Clock, Ending, Tracker, is_within

_LEVEL = 0.5  # the share of the gap that a step aims to close
UP, DOWN, GOOD = 2, 0.5, 0.5
_FIRST_AIM = 0.05  # and at most this share of the cost, until steps have shown that more is there
_RELAXED_GAP = 1e-3  # how far to go before the integers are made whole
_PATIENCE = 60  # rounds without progress on either bound
_PLANNING_SHARE = 0.1  # of the time, for turning the best sizes into a plan along the way
_FIRST_PLAN_S = 3.0


class Parts(Protocol):
    """The parts of a problem, wherever they are."""

    def outlines(self) -> list[Outline]: ...

    def call(self, method: str, arguments: Sequence[tuple], clock: Clock) -> list[Any]:
        """`Part.method(*arguments, clock)` on each part, with its own arguments."""


class _Here:
    def __init__(self, part: Part) -> None:
        self._part = part

    def outlines(self) -> list[Outline]:
        return [self._part.outline]

    def call(self, method: str, arguments: Sequence[tuple], clock: Clock) -> list[Any]:
        return [getattr(self._part, method)(*arguments[0], clock)]


def search_here(tracker: Tracker, problem: Problem, layout: Layout, solver: Solver) -> Ending:
    tracker.begin("splitting into blocks")
    return search(tracker, _Here(Part(problem, layout, solver)))


def search(tracker: Tracker, parts: Parts) -> Ending:
    """A plan's columns and rows are those of the parts, one after the other."""
    try:
        ending = _Benders(tracker, parts).run()
    except UndecidedError:
        ending = tracker.clock.ending or "decomposition"
    return "gap" if tracker.is_closed else ending


class _Benders:
    def __init__(self, tracker: Tracker, parts: Parts) -> None:
        self.tracker, self.parts, self.clock = tracker, parts, tracker.clock
        outlines = parts.outlines()
        self.master = Master(outlines, self.clock)
        self.block_counts = [len(outline.labels) for outline in outlines]
        self.has_integers = bool(self.master.program.integer.any())
        # The cheapest trial with whole integers. Its blocks are relaxed, so it is not yet a plan.
        self.best: np.ndarray | None = None
        self.best_cost = np.inf
        self.planned_cost = np.inf
        self.start = time.monotonic()
        self.next_plan_at = self.start + _FIRST_PLAN_S * (self.clock.deadline == np.inf)
        self.round_s = self.plan_s = 0.0

    def run(self) -> Ending:
        gap = self.tracker.gap
        if self.has_integers and self._descend(None, max(gap, _RELAXED_GAP)) == "infeasible":
            return "infeasible"
        # A plan can cost more than its relaxed blocks did, which leaves less of the gap for them.
        for share in (0.95, 0.2):
            ending = (
                self._branch(share * gap) if self.has_integers else self._descend(None, share * gap)
            )
            if self.best is None:
                return ending or self._stopped()
            ending = self._plan(is_final=True) or ending
            if (
                self.tracker.is_closed
                or ending
                or not is_within(self.planned_cost, self.best_cost, gap)
            ):
                break
        return ending or "decomposition"

    def _stopped(self) -> Ending:
        return "interrupt" if self.clock.interrupted else "time_limit"

    @property
    def _must_stop(self) -> bool:
        """Whether to stop now, so that the best sizes can still be made a plan."""
        return (
            self.clock.interrupted
            or self.clock.seconds_left <= 2.5 * self.round_s + 1.2 * self.plan_s
        )

    def _try(self, sizes: np.ndarray, is_whole: bool) -> tuple[np.ndarray, float]:
        master, started = self.master, time.monotonic()
        self.tracker.begin(f"round {len(master.trials) + 1}")
        sizes = master.cheapest_with(sizes, is_whole)
        arguments = (len(master.trials), sizes, self.tracker.gap / 20)
        found: list[Cuts] = self.parts.call(
            "cuts_at", [arguments] * len(self.block_counts), self.clock
        )
        cuts = Cuts(
            np.concatenate([own.is_feasible for own in found]),
            np.concatenate([own.values for own in found]),
            sparse.vstack([own.slopes for own in found], format="csr"),
        )
        if not cuts.is_feasible.all():
            self.tracker.suspect(
                int(master.labels[np.where(cuts.is_feasible, -np.inf, cuts.values).argmax()])
            )
        cost = master.add(sizes, cuts)
        self.round_s = time.monotonic() - started
        if is_whole and cost < self.best_cost:
            self.best, self.best_cost = sizes, cost
            if time.monotonic() >= self.next_plan_at and master.program.width:
                self._plan(is_final=False)
        return sizes, cost

    def _descend(
        self, fixed: np.ndarray | None, gap: float, centre_cost: float = np.inf
    ) -> Ending | None:
        """Close in on the optimum with the integers relaxed, or held at their values in `fixed`."""
        master, is_whole = self.master, fixed is not None or not self.has_integers
        centre = fixed if fixed is not None else np.full(master.program.width, master.scale)
        if fixed is None and self.best is not None and is_whole:
            centre, centre_cost = self.best, self.best_cost
        aim, waited, known_gap = np.inf, 0, np.inf
        while True:
            lowest = master.lowest(fixed)
            if lowest.status == "infeasible":
                return "infeasible" if centre_cost == np.inf else "decomposition"
            if fixed is None:
                self.tracker.prove(lowest.bound)
            ceiling = min(centre_cost, self.best_cost)
            if ceiling < np.inf and is_within(ceiling, lowest.bound, gap):
                return None
            if master.trials and self._must_stop:
                return self._stopped()
            waited = 0 if ceiling - lowest.bound < 0.999 * known_gap else waited + 1
            known_gap = known_gap if waited else ceiling - lowest.bound
            if (
                waited > _PATIENCE + len(master.linked)
                or abs(centre).max(initial=0) > FAR * master.scale
            ):
                return "decomposition"

            level = np.inf
            if centre_cost < np.inf:
                aim = _FIRST_AIM * abs(centre_cost) if aim == np.inf else aim
                enough = 0.99 * gap * abs(centre_cost) + 1e-7
                aim = max(min(aim, _LEVEL * (centre_cost - lowest.bound)), enough)
                level = centre_cost - aim
            sizes = master.nearest(centre, level, fixed)
            if (sizes := lowest.sizes if sizes is None else sizes) is None:
                return self.clock.ending or "decomposition"
            sizes, cost = self._try(sizes, is_whole)
            if level < np.inf:
                gained = (centre_cost - cost) / aim
                aim *= UP if gained > GOOD else 1 if gained > 0 else DOWN
            if cost < centre_cost:
                centre, centre_cost = sizes, cost
            elif centre_cost == np.inf and fixed is None and len(master.trials) < 6:
                centre = 2 * np.maximum(centre, sizes)  # more plant is the usual cure
            if not is_whole and self.best is None and centre_cost < np.inf:
                self._round_early(centre)

    def _round_early(self, centre: np.ndarray) -> None:
        """In a long search, have some plan in hand before the relaxation has converged."""
        if time.monotonic() >= self.next_plan_at:
            sizes = self.master.nearest(1.05 * centre, np.inf, None, is_whole=True)
            if sizes is not None:
                self._try(sizes, is_whole=True)

    def _branch(self, gap: float) -> Ending | None:
        """Try the master's best whole numbers, and fit the continuous sizes to them, in turn."""
        master, tracker, tried, is_strict = self.master, self.tracker, set(), False
        while self.best is None or not is_within(self.best_cost, tracker.bound, gap):
            if self._must_stop and (self.best is not None or self.clock.ending):
                return self._stopped()
            magnitude = abs(self.best_cost if self.best is not None else tracker.bound)
            open_gap = min((self.best_cost - tracker.bound) / (magnitude + 1e-9), 1e-2)
            open_gap = open_gap if np.isfinite(open_gap) else 1e-2
            allowance = 0 if is_strict else max(0.7 * gap, open_gap / 10) * magnitude
            lowest = master.lowest_whole(np.nan_to_num(allowance, posinf=0), self.best, is_strict)
            if lowest.sizes is None:
                is_proven = lowest.status == "infeasible" and self.best is None
                return "infeasible" if is_proven else self.clock.ending or "decomposition"
            tracker.prove(min(lowest.bound, self.best_cost))
            if self.best is not None and is_within(self.best_cost, tracker.bound, gap):
                break
            rounds = len(master.trials)
            fitted = master.lowest(lowest.sizes).sizes  # free of the integer tolerance
            if fitted is not None and (key := fitted.round(9).tobytes()) not in tried:
                tried.add(key)
                sizes, cost = self._try(fitted, is_whole=True)
                self._descend(sizes, max(0.25 * gap, open_gap / 10), cost)
            if len(master.trials) == rounds and open_gap / 10 <= 0.7 * gap:
                if is_strict:
                    return "decomposition"
                is_strict = True
            elif len(master.trials) == rounds:
                is_strict = True
        return None

    def _plan(self, is_final: bool) -> Ending | None:
        """Make the best sizes a physical plan, and offer it."""
        assert self.best is not None
        tracker, master, started = self.tracker, self.master, time.monotonic()
        blends: list[Blend] = []
        if is_final and master.program.width:
            tracker.begin("making the plan physical, and pricing it")
            if (duals := master.lowest(self.best).duals) is not None:
                blends = master.blends(duals)
        ends = np.cumsum([0, *self.block_counts])
        room = tracker.gap * abs(self.best_cost) * (0.9 if not master.program.width else 0.25)
        allowance = (room if is_final else max(room, 0.01 * abs(self.best_cost))) / max(ends[-1], 1)
        arguments = [
            (self.best, allowance, [b._replace(weights=b.weights[start:end]) for b in blends])
            for start, end in pairwise(ends)
        ]
        plans, bounds = zip(*self.parts.call("plan_at", arguments, self.clock), strict=True)

        if not master.program.width:  # with nothing shared, the blocks' own bounds are the proof
            if np.inf in bounds:
                return "infeasible"
            tracker.prove(sum(bounds))
        if all(plan is not None for plan in plans):
            self.planned_cost = sum(plan.objective for plan in plans)
            x, duals = (
                np.concatenate([getattr(p, name) for p in plans]) for name in ("x", "row_duals")
            )
            tracker.offer(Plan(x, self.planned_cost, duals), is_final)
        self.plan_s = time.monotonic() - started
        self.next_plan_at = time.monotonic() + self.plan_s / _PLANNING_SHARE
        return None
