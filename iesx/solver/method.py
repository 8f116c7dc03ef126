"""One search for the best plan, by the method that suits the case."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
import xarray as xr

from iesx.model.build import build_system
from iesx.model.hook import Hook
from iesx.model.networks.demand_flow import Outline
from iesx.model.window import Window
from iesx.solver.backends.choice import chosen_solver
from iesx.solver.benders.search import search_in_process
from iesx.solver.decomposed.placement import (
    local_thread_count,
    local_worker_count,
    search_on_cluster,
)
from iesx.solver.decomposed.warm_start import initial_sizes
from iesx.solver.direct.search import price_plan
from iesx.solver.estimate import MAX_DIRECT_COLUMNS, chosen_method, column_count, kept_column_count
from iesx.solver.failure import Failure
from iesx.solver.program.collect import collect
from iesx.solver.program.matrices import Matrices, values_at
from iesx.solver.program.scaling import absolute_gap
from iesx.solver.program.tracker import Ending, Tracker
from iesx.solver.progress import stopping_on_interrupt
from iesx.solver.runner import run_direct, run_search

_MAX_PRICED_COLUMNS = 30_000  # columns whose linear program takes a few seconds
_MAX_TIGHTENED_COLUMNS = 4_000  # columns with which it can raise the bound of a gas network
_MAX_UNSEEDED_COLUMNS = 8_000  # columns with which branching on flow levels soon finds a plan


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
        tracker.absolute_gap = absolute_gap(case)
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
            failure = Failure(self.case, self.tracker, lambda: self.whole, self._heat_networks)
            is_plain = self.hook is None and self._window is None
            raise failure.error(ending, self.explains, is_plain)
        return ending, collected

    def _run(self, client: Any, workers: int | None) -> tuple[Ending, xr.Dataset | None]:
        tracker, from_cluster = self.tracker, None
        if (
            self.case.sizes.get("flow_level", 1) > 1
            and column_count(self.case) > _MAX_UNSEEDED_COLUMNS
            and client is None
        ):
            self._start_at_design_flow()
        if self.method == "decomposed":
            ending, from_cluster = self._decomposed(client, workers)
            is_manageable = column_count(self.case) <= MAX_DIRECT_COLUMNS
            must_go_on = tracker.plan is None and client is None
            can_tighten = (
                "gas_pipe" in self.case.dims and column_count(self.case) <= _MAX_TIGHTENED_COLUMNS
            )
            is_stuck = ending == "decomposition" or (ending == "local_optimum" and can_tighten)
            if not is_stuck or not (is_manageable or must_go_on):
                if from_cluster is None and tracker.plan is not None:
                    self._price_whole()
                    ending = "gap" if tracker.is_closed else ending
                return ending, self._collected() if from_cluster is None else from_cluster
            self.method = "decomposed, then direct"

        to_beat = tracker.plan
        if from_cluster is not None:  # its columns are the parts', not the whole model's
            tracker.plan = None
        ending = run_direct(tracker, self.whole.problem, self.solver)
        if from_cluster is not None and to_beat and to_beat.objective <= tracker.objective:
            tracker.plan = to_beat
            return "gap" if tracker.is_closed else ending, from_cluster
        return ending, self._collected()

    def _price_whole(self) -> None:
        """Where the blocks left the prices rough, a small case can afford one linear program."""
        tracker, problem = self.tracker, self.whole.problem
        is_small = kept_column_count(self.case) <= (
            _MAX_TIGHTENED_COLUMNS if problem.is_nonconvex else _MAX_PRICED_COLUMNS
        )
        if is_small and tracker.wants_prices and tracker.plan and tracker.plan.is_roughly_priced:
            run_direct(tracker, problem, self.solver, price_plan)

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
        run_direct(
            inner, replace(problem, program=replace(problem.program, upper=upper)), self.solver
        )
        if inner.plan is not None:
            self.tracker.offer(inner.plan)

    def _decomposed(self, client: Any, workers: int | None) -> tuple[Ending, xr.Dataset | None]:
        count = local_worker_count(self.case, workers)
        if client is None and count == 1:
            guess, problem, layout = self._warm_start.sizes, self.whole.problem, self.whole.layout()
            if guess is None and not (self.hook or self._window):
                guess = initial_sizes(self.tracker, self.case, self.solver, self._heat_networks)
            threads = local_thread_count(workers)
            ending = run_search(
                self.tracker, False, search_in_process, problem, layout, self.solver, guess, threads
            )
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
