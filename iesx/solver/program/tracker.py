"""The state of a search: its best plan, its bound and its time."""

import time
from dataclasses import dataclass
from math import inf
from typing import Literal

from iesx.solver.program.problem import Plan

# Why a search ended. "precision": the solver's tolerances allow no smaller gap.
# "solver_limit": the solver stopped at a limit of its own, such as one in `solver.options`.
# "decomposition": the blocks' relaxations cannot prove more.
# "local_optimum": the relaxation of the AC equations or the gas laws cannot.
# "rolling", "alternative": the search was not for the cheapest plan.
Ending = Literal[
    "gap",
    "time_limit",
    "solver_limit",
    "interrupt",
    "precision",
    "missing_limit",
    "decomposition",
    "local_optimum",
    "rolling",
    "alternative",
    "infeasible",
    "unbounded",
]

_LONGEST_HISTORY = 100
_PRECISION = 1e-7  # a smaller gap is lost in the solver's tolerances
ABSOLUTE_GAP = 1e-6  # an absolute gap that counts as none, for plans that cost about 0


def is_within(
    objective: float, bound: float, gap: float, absolute_gap: float = ABSOLUTE_GAP
) -> bool:
    return (
        objective < inf
        and objective - bound <= max(gap, _PRECISION) * abs(objective) + absolute_gap
    )


@dataclass
class Clock:
    deadline: float = inf  # on time.monotonic, which the processes of one machine share
    interrupted: bool = False

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def half(self) -> "Clock":
        """One that ends after half of the time that is left."""
        return Clock(time.monotonic() + self.seconds_left / 2)

    @property
    def ending(self) -> Ending | None:
        return "interrupt" if self.interrupted else None if self.seconds_left else "time_limit"

    @property
    def why_stopped(self) -> Ending:
        """Of a solver that has not finished. It gets only a share of the time that is left."""
        return self.ending or ("time_limit" if self.deadline < inf else "solver_limit")


class Tracker:
    """Keeps the best that is known, so that a search can be cut off at any moment."""

    def __init__(self, clock: Clock, gap: float, known: float = inf) -> None:
        """`known` is the cost of a plan found elsewhere, which a bound need not pass."""
        self.clock, self.gap, self._known = clock, gap, known
        self.absolute_gap = ABSOLUTE_GAP  # less, where all money is small
        self.wants_prices = True
        self.plan: Plan | None = None
        self.bound = -inf
        self.history: list[tuple[float, float, float]] = []  # the clock, objective and bound
        self.stage = "building the model"
        self.delegate: Tracker | None = None  # of a search that now runs in this one's place
        self.suspected_block: int | None = None  # the last one found infeasible

    @property
    def objective(self) -> float:
        return self.plan.objective if self.plan else inf

    @property
    def open_gap(self) -> float:
        if self.plan is None:
            return inf
        return min((self.objective - self.bound) / (abs(self.objective) + self.absolute_gap), 1.0)

    @property
    def is_closed(self) -> bool:
        return self.is_within(min(self.objective, self._known), self.bound, self.gap)

    def is_within(self, objective: float, bound: float, gap: float) -> bool:
        return is_within(objective, bound, gap, self.absolute_gap)

    def inner(self, known: float = inf) -> "Tracker":
        """For a search on a part of the same problem."""
        inner = Tracker(self.clock, self.gap, known)
        inner.absolute_gap = self.absolute_gap
        return inner

    def offer(self, plan: Plan, is_preferred: bool = False) -> None:
        """Keep a cheaper plan. Of two that cost the same, keep the preferred or the priced one."""
        if self.plan is not None:
            preference = (self.plan.row_duals is None) - (plan.row_duals is None) + is_preferred
            same = (_PRECISION * abs(self.objective) + self.absolute_gap) / 2
            if plan.objective >= self.objective + preference * same:
                return
        self.plan = plan
        self.note()

    def prove(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.note()

    def note(self) -> None:
        if len(self.history) > _LONGEST_HISTORY:
            del self.history[1::2]
        self.history.append((time.monotonic(), self.objective, self.bound))

    def suspect(self, block: int) -> None:
        self.suspected_block = block

    def begin(self, stage: str) -> None:
        self.stage = stage
