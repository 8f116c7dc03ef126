"""Branch and bound that decides the sites first, and the sizes after them.

HiGHS has no priorities for branching. Where a few sites are chosen among many, with exchangers in
whole steps at each, it spends its time on sizes at sites that it will drop. This search uses its
presolve and its warm linear solver, and holds only the inequalities that some node has broken.
"""

import heapq
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from iesx.solver.backends.engine import Answer, Branching
from iesx.solver.backends.highs import Highs, only_exact
from iesx.solver.program.problem import FEASIBLE, Program, Rows

_INTEGRALITY = 1e-6
_ROWS_PER_ROUND = 400
_UP_FIRST = 0.3  # the fraction from which a dive rounds up
_BASIC = highspy.HighsBasisStatus.kBasic


def solve_sites_first(
    program: Program,
    sites: np.ndarray,
    options: Mapping[str, Any],
    seconds: float,
    branching: Branching,
) -> Answer:
    """As `Highs.solve`. What has no plain relaxation to start from is left to that."""
    deadline, whole = time.monotonic() + seconds, _Presolved(program, sites, options)
    if whole.small is not None:
        relaxation = _LazyRows(whole.small.relaxed(), options)
        if relaxation.solve(seconds).status == "optimal":
            relaxation.deactivate_slack_rows()
            return _Tree(whole, relaxation, branching, deadline).search()
    return Highs(program, options).solve(max(deadline - time.monotonic(), 0), branching)


class _Presolved(Highs):
    def __init__(self, program: Program, sites: np.ndarray, options: Mapping[str, Any]) -> None:
        super().__init__(program, options)
        highs, self.cost = self._highs, program.cost
        for column in range(program.width):  # names are what survives the presolve
            highs.passColName(column, f"c{column}")
        highs.presolve()
        self.small: Program | None = None
        if highs.getModelPresolveStatus() != highspy.HighsPresolveStatus.kReduced:
            return
        lp = highs.getPresolvedLp()
        entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
        matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr()
        is_integer = np.array([kind == highspy.HighsVarType.kInteger for kind in lp.integrality_])
        if is_integer.any():
            rows = Rows(matrix, np.array(lp.row_lower_), np.array(lp.row_upper_))
            cost = np.array(lp.col_cost_) / self._scale
            self.small = Program(
                cost, np.array(lp.col_lower_), np.array(lp.col_upper_), is_integer, rows
            )
            self.offset = lp.offset_ / self._scale
            self.is_site = np.isin(lp.col_names_, [f"c{column}" for column in sites])

    def restored(self, small_x: np.ndarray) -> np.ndarray:
        solution = highspy.HighsSolution()
        solution.col_value, solution.value_valid = small_x.tolist(), True
        self._highs.postsolve(solution)
        return np.array(self._highs.getSolution().col_value)


class _LazyRows(Highs):
    def __init__(self, program: Program, options: Mapping[str, Any]) -> None:
        super().__init__(program, {"simplex_dual_edge_weight_strategy": 1} | only_exact(options))
        self._inactive = program.rows

    def deactivate_slack_rows(self) -> None:
        is_basic = np.array([status == _BASIC for status in self._highs.getBasis().row_status])
        goes = is_basic & (self._inactive.lower < self._inactive.upper)
        self.drop_rows(np.flatnonzero(goes))
        self._inactive = self._inactive[goes]

    def basis(self) -> Any:
        return self._highs.getBasis()

    def restore_basis(self, basis: Any) -> None:
        statuses = basis.row_status
        basis.row_status = statuses + [_BASIC] * (self._highs.getNumRow() - len(statuses))
        self._highs.setBasis(basis)

    def solve_below(self, cutoff: float, deadline: float) -> Answer:
        """A program whose optimum is above the cutoff counts as infeasible."""
        self._highs.setOptionValue("objective_bound", cutoff * self._scale)
        while True:
            answer = self.solve(max(deadline - time.monotonic(), 0))
            if answer.status != "optimal" or answer.x is None:
                return answer
            if answer.bound > cutoff:
                return Answer("infeasible")
            excess = self._inactive.excess(answer.x)
            worst = np.argsort(-excess)[: min(_ROWS_PER_ROUND, (excess > FEASIBLE).sum())]
            if not len(worst):
                return answer
            self.add_rows(self._inactive[worst])
            self._inactive = self._inactive[np.setdiff1d(np.arange(len(excess)), worst)]


@dataclass(order=True)
class _Node:
    bound: float
    lower: np.ndarray = field(compare=False)  # of the integers
    upper: np.ndarray = field(compare=False)
    move: tuple[int, int, float] | None = field(default=None, compare=False)  # way, column, length
    basis: Any = field(default=None, compare=False)


class _Tree:
    """Dives from the node with the lowest bound. Costs here lack the presolve's offset."""

    def __init__(
        self, whole: _Presolved, relaxation: _LazyRows, branching: Branching, deadline: float
    ) -> None:
        assert whole.small is not None
        self._whole, self._relaxation = whole, relaxation
        self._branching, self._deadline = branching, deadline
        self._columns = np.flatnonzero(whole.small.integer)
        self._is_site = whole.is_site[self._columns]
        self._open = [
            _Node(-np.inf, whole.small.lower[self._columns], whole.small.upper[self._columns])
        ]
        self._best = branching.start
        # What moving each integer down or up has cost so far, and how often that was seen.
        self._rises, self._moves = np.zeros((2, 2, len(self._columns)))

    @property
    def _cutoff(self) -> float:
        if self._best is None:
            return np.inf
        cost = float(self._whole.cost @ self._best)
        return (
            cost
            - max(self._branching.gap * abs(cost), self._branching.allowance)
            - self._whole.offset
        )

    def search(self) -> Answer:
        dive: _Node | None = None
        while True:
            waiting = [node.bound for node in (dive, *self._open[:1]) if node is not None]
            bound = min([*waiting, self._cutoff]) + self._whole.offset
            if min(waiting, default=np.inf) >= self._cutoff:
                return (
                    Answer("infeasible")
                    if self._best is None
                    else Answer("optimal", self._best, bound)
                )
            self._branching.on_bound(bound)
            node = dive or heapq.heappop(self._open)
            if node.basis is not None:
                self._relaxation.restore_basis(node.basis)
            self._relaxation.set_bounds(self._columns, node.lower, node.upper)
            answer = self._relaxation.solve_below(self._cutoff, self._deadline)
            if answer.status not in ("optimal", "infeasible") or self._branching.should_stop():
                return Answer("stopped", self._best, bound)
            dive = self._split(node, answer)

    def _split(self, node: _Node, answer: Answer) -> _Node | None:
        """Learn from a solved node. Returns the child to dive into, and leaves the other open."""
        cost = answer.bound if answer.status == "optimal" else self._cutoff
        if node.move is not None and cost < np.inf:
            self._rises[node.move[:2]] += max(cost - node.bound, 0) / node.move[2]
            self._moves[node.move[:2]] += 1
        if answer.x is None or answer.column_duals is None:
            return None
        x, reduced = answer.x[self._columns], answer.column_duals[self._columns]
        fraction = np.where(abs(x - x.round()) > _INTEGRALITY, x % 1, 0)
        if not fraction.any():
            self._best = self._whole.restored(answer.x)
            self._branching.on_point(self._best)
            return None

        # An integer cannot leave its bound by more than the room below the cutoff pays for.
        reach = np.floor((self._cutoff - cost) / np.maximum(abs(reduced), FEASIBLE) + _INTEGRALITY)
        upper = np.where(
            reduced > _INTEGRALITY, np.minimum(node.upper, x.round() + reach), node.upper
        )
        lower = np.where(
            reduced < -_INTEGRALITY, np.maximum(node.lower, x.round() - reach), node.lower
        )
        at = self._chosen(fraction)
        down = _Node(cost, lower, upper.copy(), (0, at, fraction[at]))
        up = _Node(cost, lower.copy(), upper, (1, at, 1 - fraction[at]))
        down.upper[at], up.lower[at] = np.floor(x[at]), np.ceil(x[at])
        dive, other = (up, down) if fraction[at] > _UP_FIRST or self._best is None else (down, up)
        heapq.heappush(self._open, replace(other, basis=self._relaxation.basis()))
        return dive

    def _chosen(self, fraction: np.ndarray) -> int:
        """The site that is most in use. Once all are decided, what has raised the cost most."""
        if (fraction * self._is_site).any():
            return int((fraction * self._is_site).argmax())
        if self._best is None:
            return int(fraction.argmax())
        usual = self._rises.sum(axis=1, keepdims=True) / self._moves.sum(
            axis=1, keepdims=True
        ).clip(1)
        down, up = (
            np.where(self._moves > 0, self._rises / self._moves.clip(1), usual) + _INTEGRALITY
        )
        return int((down * up * fraction * (1 - fraction)).argmax())
