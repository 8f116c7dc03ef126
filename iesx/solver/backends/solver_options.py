"""What each solver calls its gap, its time limit and its bound, and how far its word goes."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

# Options that change how fast an answer comes, or what is logged, but not what it proves.
_HARMLESS = re.compile(
    r"thread|seed|log|output|display|verb|time|tmlim|^sec(onds)?$|presol|method$|focus|emphasis",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Dialect:
    gap: str
    time_limit: str
    quiet: Mapping[str, Any] = field(default_factory=dict)
    # From the solver's own model. Without it, only the gap that it was given says how close it is.
    bound: Callable[[Any], float] | None = None
    proves_infeasibility: bool = True  # linopy reports some solvers' limits as infeasible


DIALECTS = {
    "gurobi": Dialect("MIPGap", "TimeLimit", {"OutputFlag": 0}, lambda model: model.ObjBound),
    "cplex": Dialect(
        "mip.tolerances.mipgap",
        "timelimit",
        {},
        lambda model: model.solution.MIP.get_best_objective(),
    ),
    "scip": Dialect(
        "limits/gap", "limits/time", {"display/verblevel": 0}, lambda model: model.getDualbound()
    ),
    "xpress": Dialect(
        "miprelstop", "timelimit", {"outputlog": 0}, lambda model: model.attributes.bestbound
    ),
    "cbc": Dialect("ratioGap", "sec", proves_infeasibility=False),
    "glpk": Dialect("mipgap", "tmlim", proves_infeasibility=False),
    "copt": Dialect("RelGap", "TimeLimit", {"Logging": 0}),
    "mosek": Dialect("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
}


def are_harmless(options: Iterable[str]) -> bool:
    """Any other may be a gap, a tolerance or a cut-off, under a name that is not known here."""
    return all(_HARMLESS.search(name) for name in options)
