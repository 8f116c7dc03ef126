"""`solve`: from a case to an audited result."""

import time
import warnings
from math import inf

import xarray as xr

from iesx.audit import stamp_audit
from iesx.case.load import check_case
from iesx.errors import CaseError, IesxWarning, InfeasibleError, NoPlanError
from iesx.model.build import build_system
from iesx.model.hook import Hook
from iesx.results.file import with_case
from iesx.solver.apart import run_apart
from iesx.solver.choice import chosen_solver
from iesx.solver.collect import collect, finish
from iesx.solver.diagnosis import explain_infeasible, explain_unbounded
from iesx.solver.direct import search
from iesx.solver.engine import Solver
from iesx.solver.matrices import Matrices
from iesx.solver.problem import Plan, Problem
from iesx.solver.progress import reporting, stopping_on_interrupt
from iesx.solver.tracker import Clock, Ending, Tracker

_BRIEF = 100_000  # entries of a matrix whose linear solves are too short to need interrupting
_DIAGNOSIS_GAP = 0.01


def solve(case: xr.Dataset, *, hook: Hook | None = None, progress: bool = True) -> xr.Dataset:
    """Plan and dispatch a case, and audit the result.

    `hook(extension)` may add variables, constraints and costs. With `progress`, work that takes
    more than a few seconds reports to standard error. At the time limit or on Ctrl-C, the best
    plan so far is returned with the status "feasible".
    """
    start = time.monotonic()
    case = check_case(case)
    solver = chosen_solver(case)
    if hook is not None:
        case.attrs["hook"] = getattr(hook, "__name__", type(hook).__name__)
    elif "hook" in case.attrs:
        raise CaseError(
            f"This case was solved with the hook {case.attrs['hook']}, which no file can hold. "
            'Give it to iesx.solve again, or delete case.attrs["hook"] to solve without it.'
        )

    tracker = Tracker(Clock(start + float(case.solver_time_limit_s)), float(case.solver_gap))
    with reporting(tracker, progress):
        matrices = Matrices(build_system(case, hook))
        ending = _search(tracker, matrices.problem, solver)
        plan = _require_plan(tracker, ending, matrices)
        tracker.begin("auditing")
        seconds = time.monotonic() - start
        result = finish(collect(matrices, plan), case, tracker.bound, ending, "direct", seconds)
        result = stamp_audit(with_case(result, case))
    if result.attrs["status"] != "optimal":
        message = f"The plan is physical, but not proven optimal. {_why(ending, matrices)}"
        warnings.warn(message, IesxWarning, stacklevel=2)
    return result


def _search(tracker: Tracker, problem: Problem, solver: Solver) -> Ending:
    with stopping_on_interrupt(tracker.clock):
        if tracker.clock.deadline < inf or problem.program.rows.matrix.nnz > _BRIEF:
            return run_apart(tracker, search, problem, solver)
        return search(tracker, problem, solver)


def _require_plan(tracker: Tracker, ending: Ending, matrices: Matrices) -> Plan:
    def least_shortfall(elastic: Problem) -> Plan | None:
        inner = Tracker(tracker.clock, _DIAGNOSIS_GAP)
        if _search(inner, elastic, Solver()) == "interrupt":
            raise KeyboardInterrupt
        return inner.plan

    if ending == "unbounded":
        raise InfeasibleError(explain_unbounded(matrices, Solver(), tracker.clock))
    if tracker.plan is not None:
        return tracker.plan
    if ending == "interrupt":
        raise KeyboardInterrupt
    if ending == "infeasible":
        tracker.begin("infeasible; looking for the cause")
        raise InfeasibleError(explain_infeasible(matrices, least_shortfall))
    raise NoPlanError(f"No physical plan was found. {_why(ending, matrices)}")


def _why(ending: Ending, matrices: Matrices) -> str:
    limits = " and ".join(exclusion.limited_by for exclusion in matrices.system.exclusions)
    return {
        "time_limit": "The search reached solver.time_limit_s.",
        "interrupt": "The search was interrupted.",
        "missing_limit": f"To rule out running both ways at once, set {limits}.",
    }.get(ending, "The solver's precision ran out: look for limits that are far too large.")
