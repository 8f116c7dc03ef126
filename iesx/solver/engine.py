"""What the search needs from a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Literal, Protocol

import numpy as np

from iesx.solver.problem import Rows

FAR = 1e7  # stands in for infinity, to find where an unbounded problem is heading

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


def cost_scale(cost: np.ndarray) -> float:
    """A power of 2 that lifts the smallest costs above the tolerance, if the largest allow."""
    used = abs(cost[cost != 0])
    wanted = min(1e-2 / used.min(), 1e8 / used.max()) if len(used) else 1.0
    return float(2.0 ** np.floor(np.log2(max(wanted, 1.0))))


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
