"""One search for the best plan, by the method that suits the case, and why it may fail."""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
import xarray as xr

from iesx.case.access import has_seasons
from iesx.case.schema.columns import BLOCK
from iesx.errors import IesxWarning, InfeasibleError, NoPlanError
from iesx.model.build import build_system
from iesx.model.hook import Hook
from iesx.model.networks.heat_demand import Outline
from iesx.model.window import Window
from iesx.results.notes import nonlinear_equations
from iesx.solver.backends.choice import chosen_solver
from iesx.solver.backends.loading import Solver
from iesx.solver.benders.search import search_here
from iesx.solver.decomposed.placement import local_worker_count, search_on_cluster
from iesx.solver.decomposed.warm_start import first_guess
from iesx.solver.diagnosis import NOT_FOUND, explain_infeasible, explain_unbounded
from iesx.solver.direct.search import price_plan, search_directly
from iesx.solver.estimate import chosen_method, column_count, kept_column_count
from iesx.solver.program.collect import collect
from iesx.solver.program.matrices import Matrices, values_at
from iesx.solver.program.problem import Plan, Problem
from iesx.solver.program.scaling import no_money
from iesx.solver.program.tracker import Ending, Tracker
from iesx.solver.progress import stopping_on_interrupt
from iesx.solver.subprocess import run_apart

_BRIEF = 100_000  # entries of a matrix whose linear solves are too short to need interrupting
_MANAGEABLE = 100_000  # columns that the direct method can be expected to finish
_PRICEABLE = 30_000  # columns whose linear program takes a few seconds
_NARROWABLE = 4_000  # columns with which it can raise the bound of a gas network
_AT_ONCE = 8_000  # columns with which branching on flow levels soon finds a plan
_DIAGNOSIS_GAP = 0.01
_LOCAL_DIAGNOSIS_S = 120  # a search on the whole model's true equations can take hours

_FIXED_FLOW = (
    "\nThe flow is fixed, so low demand barely cools the water. "
    'Set heat.flow = "demand" to let the flow follow the demand.'
)

WHY = {
    "time_limit": "The search reached solver.time_limit_s.",
    "solver_limit": (
        "The solver stopped at a time limit, a gap or another limit of its own, or gave no proof. "
        "See solver.options."
    ),
    "interrupt": "The search was interrupted.",
    "missing_limit": (
        "To rule out running both ways at once, set max_capacity_mwh of stores, and buy_max_mw "
        "and sell_max_mw of markets."
    ),
    "decomposition": 'The blocks can prove no more. solver.method = "direct" can, given time.',
    "local_optimum": "The search on {} is local, and their relaxation proves no more than `bound`.",
    "precision": "The solver's precision ran out: look for limits that are far too large.",
}


@dataclass
class WarmStart:
    """What a search leaves for the next one on nearly the same model."""

    sizes: np.ndarray | None = None  # the shared decisions of a decomposed solve


class Search:
    def __init__(
        self,
        case: xr.Dataset,
        hook: Hook | None,
        tracker: Tracker,
        window: Window | None = None,
        heat_networks: Sequence[Outline] = (),
        warm_start: WarmStart | None = None,
        explains: bool = True,
    ) -> None:
        self._heat_networks, self._warm_start = heat_networks, warm_start or WarmStart()
        self._whole_case, self._window = case, window
        self.case = case if window is None else case.sel(hour=window.hours)
        self.hook, self.tracker = hook, tracker
        tracker.no_money = no_money(case)
        self.explains = explains  # why a model is infeasible
        self.solver, self.method = chosen_solver(case), chosen_method(self.case)

    @cached_property
    def whole(self) -> Matrices:
        is_first = self._window is None or self._window.past is None
        return Matrices(
            build_system(
                self._whole_case, self.hook, None, is_first, self._window, self._heat_networks
            )
        )

    def plan(self, client: Any = None, workers: int | None = 1) -> tuple[Ending, xr.Dataset]:
        """How the search ended, and the labelled values of its best plan."""
        ending, collected = self._run(client, workers)
        if collected is None or ending == "unbounded":
            raise self._failure(ending)
        return ending, collected

    def _run(self, client: Any, workers: int | None) -> tuple[Ending, xr.Dataset | None]:
        tracker, from_cluster = self.tracker, None
        if (
            self.case.sizes.get("flow_level", 1) > 1
            and column_count(self.case) > _AT_ONCE
            and client is None
        ):
            self._start_at_design_flow()
        if self.method == "decomposed":
            ending, from_cluster = self._decomposed(client, workers)
            is_manageable = column_count(self.case) <= _MANAGEABLE
            must_go_on = tracker.plan is None and client is None
            can_narrow = "gas_pipe" in self.case.dims and column_count(self.case) <= _NARROWABLE
            is_stuck = ending == "decomposition" or (ending == "local_optimum" and can_narrow)
            if not is_stuck or not (is_manageable or must_go_on):
                if from_cluster is None and tracker.plan is not None:
                    self._price_whole()
                    ending = "gap" if tracker.is_closed else ending
                return ending, self._collected() if from_cluster is None else from_cluster
            self.method = "decomposed, then direct"

        to_beat = tracker.plan
        if from_cluster is not None:  # its columns are the parts', not the whole model's
            tracker.plan = None
        ending = _run_direct(tracker, self.whole.problem, self.solver)
        if from_cluster is not None and to_beat and to_beat.objective <= tracker.objective:
            tracker.plan = to_beat
            return "gap" if tracker.is_closed else ending, from_cluster
        return ending, self._collected()

    def _price_whole(self) -> None:
        """Where the blocks left the prices rough, a small case can afford one linear program."""
        tracker, problem = self.tracker, self.whole.problem
        is_small = kept_column_count(self.case) <= (_NARROWABLE if problem.is_bent else _PRICEABLE)
        if is_small and tracker.wants_prices and tracker.plan and tracker.plan.is_roughly_priced:
            _run_direct(tracker, problem, self.solver, price_plan)

    def _start_at_design_flow(self) -> None:
        """Branching on the levels can take hours to find any plan. One level is a plain case."""
        self.tracker.begin("planning at the design flow")
        problem, chosen = self.whole.problem, self.whole.columns("flow_level_chosen")
        is_allowed = values_at(chosen, problem.program.upper) > 0
        nearest = abs(self.case.flow_level_share - 1).where(is_allowed, inf)
        others = chosen.where(chosen.flow_level != nearest.idxmin("flow_level"), -1).data
        upper = problem.program.upper.copy()
        upper[others[others >= 0]] = 0
        inner = self.tracker.inner()
        _run_direct(
            inner, replace(problem, program=replace(problem.program, upper=upper)), self.solver
        )
        if inner.plan is not None:
            self.tracker.offer(inner.plan)

    def _decomposed(self, client: Any, workers: int | None) -> tuple[Ending, xr.Dataset | None]:
        count = local_worker_count(self.case, workers)
        if client is None and count == 1:
            guess, problem, layout = self._warm_start.sizes, self.whole.problem, self.whole.layout()
            if guess is None and not (self.hook or self._window):
                guess = first_guess(self.tracker, self.case, self.solver, self._heat_networks)
            ending = _search(self.tracker, False, search_here, problem, layout, self.solver, guess)
            if self.tracker.plan is not None:
                is_free = problem.program.lower < problem.program.upper
                self._warm_start.sizes = self.tracker.plan.x[(layout.block_of < 0) & is_free]
            return ending, None
        whole = None if self.hook is None else self.whole
        with stopping_on_interrupt(self.tracker.clock):
            return search_on_cluster(
                self.tracker, self.case, whole, self.solver, client, count, self._heat_networks
            )

    def _collected(self) -> xr.Dataset | None:
        return None if self.tracker.plan is None else collect(self.whole, self.tracker.plan)

    def _failure(self, ending: Ending) -> BaseException:
        if ending == "interrupt":
            return KeyboardInterrupt()
        if ending == "unbounded":
            return InfeasibleError(explain_unbounded(self.whole, self.tracker.clock))
        if ending == "infeasible" and not self.explains:
            return InfeasibleError("")
        if ending == "infeasible":
            self.tracker.begin("infeasible; looking for the cause")
            cause = self._cause()
            is_by_flow = not self._heat_networks and "return_max_c" in cause
            return InfeasibleError(cause + _FIXED_FLOW * is_by_flow)
        message = f"No physical plan was found. {WHY.get(ending, WHY['precision'])}"
        if ending == "local_optimum" and self.explains:
            laws = nonlinear_equations(self.case)
            message = f"No plan that meets {laws} was found, though none is ruled out."
            self.tracker.begin("no physical plan; looking for the cause")
            clock = self.tracker.clock
            clock.deadline = min(clock.deadline, time.monotonic() + _LOCAL_DIAGNOSIS_S)
            if (cause := explain_infeasible(self.whole, self._least, is_local=True)) != NOT_FOUND:
                message += "\n" + cause.replace("Infeasible:", "At the nearest point found,")
        return NoPlanError(message)

    def _cause(self) -> str:
        """Of a large case, look first at the year and scenario that was last found infeasible."""
        case, block = self.case, self.tracker.suspected_block
        is_plain = self.hook is None and self._window is None and not has_seasons(case)
        if block is not None and is_plain and column_count(case) > _MANAGEABLE:
            at = np.unravel_index(block, [case.sizes[dim] for dim in BLOCK])
            part = {dim: [case.indexes[dim][i]] for dim, i in zip(BLOCK[:2], at, strict=False)}
            cause = explain_infeasible(
                Matrices(build_system(case, None, part, heat_networks=self._heat_networks)),
                self._least,
            )
            if cause != NOT_FOUND:
                others = case.sizes["year"] * case.sizes["scenario"] > 1
                return cause + "\nOther years and scenarios may fall short too." * others
        return explain_infeasible(self.whole, self._least)

    def _least(self, elastic: Problem) -> Plan | None:
        inner = Tracker(self.tracker.clock, _DIAGNOSIS_GAP)
        if (ending := _run_direct(inner, elastic, Solver())) == "interrupt":
            raise KeyboardInterrupt
        # Cut short, a search gives way where it need not. A local one says only what it found.
        return None if ending == "time_limit" and not elastic.is_bent else inner.plan


def _run_direct(
    tracker: Tracker,
    problem: Problem,
    solver: Solver,
    search: Callable = search_directly,
) -> Ending:
    matrix, family = problem.program.rows.matrix, problem.program.family
    is_long = (matrix.nnz if family is None else (family[matrix.indices] < 0).sum()) > _BRIEF
    return _search(tracker, is_long, search, problem, solver)


def _search(
    tracker: Tracker, is_long: bool, search: Callable[..., Ending], *arguments: Any
) -> Ending:
    with stopping_on_interrupt(tracker.clock):
        try:
            if tracker.clock.deadline < inf or is_long:
                return run_apart(tracker, search, *arguments)
            return search(tracker, *arguments)
        except NoPlanError as error:  # a solver that fails takes no plan with it
            if tracker.plan is None:
                raise
            warnings.warn(f"The search ended early. {error}", IesxWarning, 2)
            return "gap" if tracker.is_closed else "precision"
