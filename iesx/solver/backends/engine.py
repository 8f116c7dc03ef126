"""What the search needs from a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Literal, Protocol

import numpy as np

from iesx.solver.program.problem import Program, Rows, power_of_two

ARTIFICIAL_BOUND = 1e7  # stands in for infinity, to find where an unbounded problem is heading
_SMALLEST_COST, _USUAL_COST, _HIGH_COST, _LARGEST_COST = 1e-2, 1e2, 1e5, 1e8

# "lost": a local search found no point on the true equations, though there may be one.
Status = Literal["optimal", "infeasible", "unbounded", "stopped", "lost"]


@dataclass(frozen=True)
class Answer:
    status: Status
    x: np.ndarray | None = None
    bound: float = -inf
    row_duals: np.ndarray | None = None
    column_duals: np.ndarray | None = None


@dataclass(frozen=True)
class Branching:
    """How to run a mixed-integer solve, and whom to tell about its progress."""

    gap: float
    start: np.ndarray | None = None
    is_strict: bool = False  # hold integers closer to whole numbers than by default
    allowance: float = 1e-7  # an absolute gap that also ends the solve
    on_point: Callable[[np.ndarray], None] = lambda x: None
    on_bound: Callable[[float], None] = lambda bound: None
    should_stop: Callable[[], bool] = lambda: False


def artificial_bound(program: Program) -> float:
    """`ARTIFICIAL_BOUND`, or more where the demands are those of a country."""
    rows = program.rows
    return max(ARTIFICIAL_BOUND, 1e5 * abs(rows.lower[rows.lower == rows.upper]).max(initial=0))


def cost_scale(cost: np.ndarray) -> float:
    """A power of 2 that keeps the smallest costs above the tolerance, and the largest in reach.

    Where both cannot be had, the usual cost stays well above the tolerance: a few huge penalties
    must not drown the rest.
    """
    if not len(used := abs(cost[cost != 0])):
        return 1.0
    usual, room = np.median(used), _LARGEST_COST / used.max()
    if room >= 1 and usual <= _HIGH_COST:
        up = max(_SMALLEST_COST / used.min(), 1 / usual, 1.0)
        return float(power_of_two(min(up, room)))
    return float(power_of_two(min(max(min(room, _USUAL_COST / usual), 1 / usual), 1.0)))


class Engine(Protocol):
    """A program inside a solver, which can be changed and solved again."""

    def add_rows(self, rows: Rows) -> None: ...

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None: ...

    def set_cost(self, cost: np.ndarray) -> None: ...

    def shift_cost(self, change: np.ndarray) -> None:
        """Add this to the program's own cost, in place of any earlier change."""

    def drop_rows(self, rows: np.ndarray) -> None: ...

    def replace_rows(self, first: int, old: Rows, new: Rows) -> None: ...

    def solve(self, seconds: float, branching: Branching | None = None) -> Answer: ...
