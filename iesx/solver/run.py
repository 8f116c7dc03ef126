"""`solve`: from a case to an audited result."""

import json
import time
import warnings
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, NamedTuple

import xarray as xr

from iesx.audit import stamp_audit
from iesx.case.access import some
from iesx.case.checks.heat_doubts import implausible_flows
from iesx.case.load import check_case
from iesx.errors import CaseError, IesxWarning, InfeasibleError, NoPlanError
from iesx.model.hook import Hook
from iesx.physics.hydraulics import follows_demand
from iesx.results.carried import with_case
from iesx.results.notes import nonlinear_equations
from iesx.solver import shortfalls
from iesx.solver.cluster import users_client
from iesx.solver.collect import finish
from iesx.solver.progress import reporting
from iesx.solver.rolling import roll
from iesx.solver.search import WHY
from iesx.solver.searches import search_for
from iesx.solver.size import require_memory
from iesx.solver.tracker import Clock, Ending, Tracker


def solve(
    case: xr.Dataset,
    *,
    hook: Hook | None = None,
    progress: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Plan and dispatch a case, and audit the result.

    `hook(extension)` may add variables, constraints and costs. With `progress`, work that takes
    more than a few seconds reports to standard error. At the time limit or on Ctrl-C, the best
    plan so far is returned with the status "feasible".

    The blocks of a decomposed solve run on `workers` local processes, or on a dask `client` (or
    a scheduler's address). By default they use dask's default client if there is one, and else
    as many processes as pay.
    """
    start = time.monotonic()
    case = with_hook_named(check_case(case), hook)
    client = users_client(client, workers)
    tracker = Tracker(Clock(start + float(case.solver_time_limit_s)), float(case.solver_gap))
    is_rolling = case.rolling_hours < case.sizes["hour"] * case.time_step_hours
    with reporting(tracker, progress):
        if not is_rolling:
            require_memory(case, is_built_here=client is None)
        search = partial(
            _search, hook=hook, is_rolling=bool(is_rolling), client=client, workers=workers
        )
        found = search(case, tracker)
        if shortfalls.may_be_avoidable(case, found.values):
            found = _with_least_shortfall(case, found, search)
        tracker, ending, collected, method = found
        tracker.begin("auditing")
        seconds = time.monotonic() - start
        result = finish(collected, case, tracker.bound, ending, method, seconds)
        if follows_demand(case):
            for names, doubt in implausible_flows(case, result.pipe_mass_flow_kg_s.data):
                warnings.warn(doubt.format(some(names)), IesxWarning, 2)
        result.attrs["convergence"] = _convergence(tracker, start)
        result = stamp_audit(with_case(result, case))
    if result.attrs["status"] != "optimal" and not is_rolling:
        why = WHY.get(ending, WHY["precision"]).format(nonlinear_equations(case))
        warnings.warn(f"The plan is physical, but not proven optimal. {why}", IesxWarning, 2)
    return result


class _Found(NamedTuple):
    tracker: Tracker
    ending: Ending
    values: xr.Dataset
    method: str


def _search(
    case: xr.Dataset,
    tracker: Tracker,
    hook: Hook | None,
    is_rolling: bool,
    client: Any,
    workers: int | None,
) -> _Found:
    if is_rolling:
        return _Found(tracker, "rolling", roll(case, hook, tracker), "rolling")
    search = search_for(case, hook, tracker)
    return _Found(tracker, *search.plan(client, workers), search.method)


def _with_least_shortfall(
    case: xr.Dataset, first: _Found, search: Callable[[xr.Dataset, Tracker], _Found]
) -> _Found:
    clock, gap = first.tracker.clock, first.tracker.gap
    first.tracker.begin("trying to serve more")
    try:
        if not clock.ending:
            least = search(shortfalls.with_dearer_shortfalls(case), Tracker(clock, gap)).values
        if not clock.ending:
            if not shortfalls.falls_short(case, first.values, beyond=least):
                return first
            return search(shortfalls.with_shortfalls_within(case, least), Tracker(clock, gap))
    except (InfeasibleError, NoPlanError):
        pass
    except KeyboardInterrupt:
        if not clock.interrupted:
            raise
    warnings.warn("The plan falls short, but it is not proven that it must.", IesxWarning, 3)
    return first


def _convergence(tracker: Tracker, start: float) -> str:
    """Seconds, best cost and bound, as JSON."""
    rows = [(round(moment - start, 3), *values) for moment, *values in tracker.history]
    return json.dumps([[float(own) if abs(own) < inf else None for own in row] for row in rows])


def with_hook_named(case: xr.Dataset, hook: Hook | None) -> xr.Dataset:
    """No file can hold a hook, so the case records that it had one."""
    if hook is not None:
        return case.assign_attrs(hook=getattr(hook, "__name__", type(hook).__name__))
    if "hook" in case.attrs:
        raise CaseError(
            f"This case was solved with the hook {case.attrs['hook']}, which no file can hold. "
            'Give it to iesx.solve again, or delete case.attrs["hook"] to solve without it.'
        )
    return case
