"""Raise the bound of a gas network: tighten the bounds of its flows and pressures, and split them.

The hull of a short range lies close to the curve. The effort is counted in linear programs, not in
seconds, so that a run can be repeated.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from iesx.solver.backends.loading import Solver
from iesx.solver.direct.relaxation import Relaxation
from iesx.solver.program.problem import Plan, Problem, Rows
from iesx.solver.program.tracker import Ending, Tracker

Search = Callable[[Tracker, Problem, Solver], Ending]

_EFFORT = 6e6  # entries of a matrix, summed over the linear programs
_OVERHEAD = 2000  # entries that cost as much as starting one
_SEARCH_SOLVES = 60  # about what one search takes
_PRECISION = 1e-6
_MARGIN = 1e-5  # on a tightened bound, against the solver's tolerance
_USEFUL = 0.15  # ranges that shrink by less on average are split instead
_PRIMAL = Solver(options={"simplex_strategy": 4})  # a new cost leaves the last point feasible
_EDGE = 0.2  # no split is nearer than this share to an end


@dataclass(order=True)
class _Box:
    bound: float
    lower: np.ndarray = field(compare=False)
    upper: np.ndarray = field(compare=False)


def tighten_bounds(tracker: Tracker, problem: Problem, solver: Solver, search: Search) -> Ending:
    """Search box by box, the lowest bound first, until the gap closes or the effort is spent."""
    tightener = _Tightener(tracker, problem)
    boxes, settled = [_Box(tracker.bound, problem.program.lower, problem.program.upper)], np.inf
    while boxes and not tracker.is_closed and not tracker.clock.ending and tightener.has_effort:
        tracker.begin("tightening the gas network's bounds")
        box = heapq.heappop(boxes)
        smaller = tightener.smaller(box)
        if smaller is None:
            settled = min(settled, box.bound)
            if tracker.plan is not None:
                break  # the gas laws are not what keeps this bound low
        for child in smaller or []:
            inner = tracker.inner(known=tracker.objective)
            ending = search(inner, tightener.within(child), solver)
            if inner.plan is not None:  # its duals are those of the box
                tracker.offer(Plan(inner.plan.x, inner.plan.objective))
            if ending != "infeasible":
                heapq.heappush(boxes, replace(child, bound=max(box.bound, inner.bound)))
        lowest = min(boxes[0].bound if boxes else np.inf, settled, tracker.objective)
        if lowest == np.inf:
            return "infeasible"
        tracker.prove(lowest)
    return tracker.clock.ending or "local_optimum"


class _Tightener:
    def __init__(self, tracker: Tracker, problem: Problem) -> None:
        parabolas = problem.of_kind("parabola")
        assert parabolas is not None
        self._tracker, self._problem, self._parabolas = tracker, problem, parabolas
        self._columns, self._scale = parabolas.argument(0).indices, parabolas.argument(0).data
        self._solves = _EFFORT / (problem.program.rows.matrix.nnz + _OVERHEAD)

    @property
    def has_effort(self) -> bool:
        return self._solves > _SEARCH_SOLVES

    def within(self, box: _Box) -> Problem:
        self._solves -= _SEARCH_SOLVES
        program = replace(self._problem.program, lower=box.lower, upper=box.upper)
        return replace(self._problem, program=program)

    def smaller(self, box: _Box) -> list[_Box] | None:
        """Boxes that hold every better plan in this one, or None if that would not help."""
        tracker, cost = self._tracker, self._problem.program.cost
        relaxation = Relaxation(self.within(box), _PRIMAL.load, tracker.clock)
        answer = relaxation.solve(_PRECISION)
        if answer.status == "infeasible":
            return []
        if answer.status != "optimal" or answer.x is None:
            return None
        residual, allowed = self._parabolas.residual(answer.x)
        if (
            not (is_broken := abs(residual) > 10 * allowed).any()
            or 2 * is_broken.sum() > self._solves
        ):
            return None
        if tracker.plan is not None:
            norm = abs(cost).max() or 1.0
            cutoff = (tracker.objective + 1e-7 * abs(cost) @ abs(tracker.plan.x)) / norm
            row = sparse.csr_array(cost[None, :] / norm)
            relaxation.pool.add(Rows(row, np.array([-np.inf]), np.array([cutoff])))

        # A flow that keeps its law may still leave its neighbours room, so take all if they fit.
        takes_all = 8 * len(is_broken) < self._solves
        chosen = np.flatnonzero(is_broken | takes_all)
        tightened, columns = self._tightened(relaxation, box, chosen), self._columns[chosen]
        widths = [(ranges.upper - ranges.lower)[columns] + 1e-9 for ranges in (tightened, box)]
        if np.isinf(widths[1]).any() or np.mean(widths[0] / widths[1]) < 1 - _USEFUL:
            return [tightened] if np.isfinite(widths[0]).all() else None
        return _halves(tightened, int(self._columns[abs(residual).argmax()]), answer.x)

    def _tightened(self, relaxation: Relaxation, box: _Box, chosen: np.ndarray) -> _Box:
        ends, clock = {1: box.lower.copy(), -1: box.upper.copy()}, self._tracker.clock
        is_reached = {sign: np.zeros(len(box.lower), dtype=bool) for sign in ends}
        for sign, end in ends.items():
            for column, scale in zip(self._columns[chosen], self._scale[chosen], strict=True):
                if is_reached[sign][column] or clock.ending:
                    continue
                direction, self._solves = np.zeros(len(end)), self._solves - 1
                direction[column] = sign * scale
                relaxation.engine.set_cost(direction)
                extreme = relaxation.engine.solve(clock.seconds_left)
                if extreme.status == "optimal" and extreme.x is not None:
                    for side in ends:
                        is_reached[side] |= extreme.x == ends[side]
                    least = sign * extreme.x[column] - _MARGIN / scale
                    end[column] = sign * max(least, sign * end[column])
        return _Box(box.bound, ends[1], np.maximum(ends[1], ends[-1]))


def _halves(box: _Box, column: int, x: np.ndarray) -> list[_Box]:
    """At 0 if the flow may run either way, since each side is convex or concave. Else near x."""
    low, high = box.lower[column], box.upper[column]
    edge = _EDGE * (high - low)
    is_two_way = low + edge / 10 < 0 < high - edge / 10
    upper, lower = box.upper.copy(), box.lower.copy()
    upper[column] = lower[column] = 0 if is_two_way else np.clip(x[column], low + edge, high - edge)
    return [replace(box, upper=upper), replace(box, lower=lower)]
