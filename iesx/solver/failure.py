"""Why a search ended without a plan, or without a proof."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from iesx.case.access import has_seasons
from iesx.case.schema.columns import BLOCK
from iesx.errors import InfeasibleError, NoPlanError
from iesx.model.build import build_system
from iesx.model.networks.demand_flow import Outline
from iesx.results.notes import nonlinear_equations
from iesx.solver.backends.loading import Solver
from iesx.solver.diagnosis import NOT_FOUND, explain_infeasible, explain_unbounded
from iesx.solver.estimate import MAX_DIRECT_COLUMNS, column_count
from iesx.solver.program.matrices import Matrices
from iesx.solver.program.problem import Plan, Problem
from iesx.solver.program.tracker import Ending, Tracker
from iesx.solver.runner import run_direct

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
class Failure:
    case: xr.Dataset
    tracker: Tracker
    whole: Callable[[], Matrices]  # on a cluster, it has not been built yet
    heat_networks: Sequence[Outline]

    def error(self, ending: Ending, explains: bool, is_plain: bool) -> BaseException:
        """A case `is_plain` without a hook or a window, so that a part of it can be built alone."""
        if ending == "interrupt":
            return KeyboardInterrupt()
        if ending == "unbounded":
            return InfeasibleError(explain_unbounded(self.whole(), self.tracker.clock))
        if ending == "infeasible" and not explains:
            return InfeasibleError("")
        if ending == "infeasible":
            self.tracker.begin("infeasible; looking for the cause")
            cause = self._cause(is_plain)
            is_by_flow = not self.heat_networks and "return_max_c" in cause
            return InfeasibleError(cause + _FIXED_FLOW * is_by_flow)
        message = f"No physical plan was found. {WHY.get(ending, WHY['precision'])}"
        if ending == "local_optimum" and explains:
            laws = nonlinear_equations(self.case)
            message = f"No plan that meets {laws} was found, though none is ruled out."
            self.tracker.begin("no physical plan; looking for the cause")
            clock = self.tracker.clock
            clock.deadline = min(clock.deadline, time.monotonic() + _LOCAL_DIAGNOSIS_S)
            if (
                cause := explain_infeasible(self.whole(), self._least_violation, is_local=True)
            ) != NOT_FOUND:
                message += "\n" + cause.replace("Infeasible:", "At the nearest point found,")
        return NoPlanError(message)

    def _cause(self, is_plain: bool) -> str:
        """Of a large case, look first at the year and scenario that was last found infeasible."""
        case, block = self.case, self.tracker.suspected_block
        is_large = column_count(case) > MAX_DIRECT_COLUMNS
        if block is not None and is_large and is_plain and not has_seasons(case):
            at = np.unravel_index(block, [case.sizes[dim] for dim in BLOCK])
            part = {dim: [case.indexes[dim][i]] for dim, i in zip(BLOCK[:2], at, strict=False)}
            cause = explain_infeasible(
                Matrices(build_system(case, None, part, heat_networks=self.heat_networks)),
                self._least_violation,
            )
            if cause != NOT_FOUND:
                others = case.sizes["year"] * case.sizes["scenario"] > 1
                return cause + "\nOther years and scenarios may fall short too." * others
        return explain_infeasible(self.whole(), self._least_violation)

    def _least_violation(self, elastic: Problem) -> Plan | None:
        inner = Tracker(self.tracker.clock, _DIAGNOSIS_GAP)
        if (ending := run_direct(inner, elastic, Solver())) == "interrupt":
            raise KeyboardInterrupt
        # Cut short, a search gives way where it need not. A local one says only what it found.
        return None if ending == "time_limit" and not elastic.is_nonconvex else inner.plan
