"""The solver that a case's settings ask for."""

import json

import xarray as xr

from iesx.case.mistakes import hint
from iesx.errors import CaseError
from iesx.solver.backends.highs import configured
from iesx.solver.backends.loading import Solver


def chosen_solver(case: xr.Dataset) -> Solver:
    """Checked here and not with the case, so that a file opens where its solver is missing."""
    solver = Solver(case.solver_name.item(), json.loads(case.solver_options.item()))
    if solver.name == "highs":
        configured(solver.options)
        return solver
    from linopy import available_solvers

    if solver.name not in available_solvers:
        advice = hint(solver.name, available_solvers)
        raise CaseError(f'setting solver.name: "{solver.name}" is not installed.{advice}')
    return solver
