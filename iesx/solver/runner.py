"""Run a search so that a time limit or Ctrl-C can end it, and a failing solver loses no plan."""

import warnings
from collections.abc import Callable
from math import inf
from typing import Any

from iesx.errors import IesxWarning, NoPlanError
from iesx.solver.backends.loading import Solver
from iesx.solver.direct.search import search_directly
from iesx.solver.program.problem import Problem
from iesx.solver.program.tracker import Ending, Tracker
from iesx.solver.progress import stopping_on_interrupt
from iesx.solver.subprocess import run_in_subprocess

_MAX_BRIEF_ENTRIES = (
    100_000  # entries of a matrix whose linear solves are too short to need interrupting
)


def run_direct(
    tracker: Tracker,
    problem: Problem,
    solver: Solver,
    search: Callable = search_directly,
) -> Ending:
    matrix, family = problem.program.rows.matrix, problem.program.family
    is_long = (
        matrix.nnz if family is None else (family[matrix.indices] < 0).sum()
    ) > _MAX_BRIEF_ENTRIES
    return run_search(tracker, is_long, search, problem, solver)


def run_search(
    tracker: Tracker, is_long: bool, search: Callable[..., Ending], *arguments: Any
) -> Ending:
    with stopping_on_interrupt(tracker.clock):
        try:
            if tracker.clock.deadline < inf or is_long:
                return run_in_subprocess(tracker, search, *arguments)
            return search(tracker, *arguments)
        except NoPlanError as error:  # a solver that fails takes no plan with it
            if tracker.plan is None:
                raise
            warnings.warn(f"The search ended early. {error}", IesxWarning, 2)
            return "gap" if tracker.is_closed else "precision"
