"""The model as one linopy object, with the physics that the search would add as it goes."""

import warnings

import linopy
import numpy as np
import xarray as xr

from iesx.case.load import check_case
from iesx.errors import IesxWarning
from iesx.model.algebra import finite, strict_semantics
from iesx.model.build import build_system
from iesx.model.hook import Hook
from iesx.solver.matrices import Matrices, values_at
from iesx.solver.propagation import implied_bounds


def build(case: xr.Dataset, *, hook: Hook | None = None) -> linopy.Model:
    """The case as a linopy model, to read, extend or export.

    It has the same optimum as `solve`: a binary for each step in which a store or market could
    gain from running both ways at once, and quadratic costs in its objective.
    """
    matrices = Matrices(build_system(check_case(case), hook))
    with strict_semantics():
        _add_switches(matrices)
        _square_the_roots(matrices)
    return matrices.system.model


def _add_switches(matrices: Matrices) -> None:
    model, problem = matrices.system.model, matrices.problem
    # Where both sides can be lowered together at no cost and breaking no row, no switch is needed.
    rows, first = problem.program.rows, problem.pairs[:, 0]
    change = problem.overlap_effect.T.tocoo()
    breaks = np.where(change.data > 0, rows.lower[change.row], -rows.upper[change.row]) > -np.inf
    matters = problem.paying()
    matters[change.col[breaks & (abs(change.data) > 1e-12)]] = True
    if not matters.any():
        return
    upper = implied_bounds(problem)[1]
    for exclusion in matrices.system.exclusions:
        columns = [matrices.columns(name) for name in (exclusion.first, exclusion.second)]
        needed = columns[0].isin(first[matters])
        most = [values_at(at, upper).clip(min=0) for at in columns]
        is_limited = (most[0] < np.inf) & (most[1] < np.inf)
        if (needed & ~is_limited).any():
            message = (
                f"Without {exclusion.limited_by}, this model lets {exclusion.first} and "
                f"{exclusion.second} run at once. iesx.solve does not."
            )
            warnings.warn(message, IesxWarning, stacklevel=3)
        if (mask := needed & is_limited).any():
            on = model.add_variables(
                coords=mask.coords, name=f"{exclusion.first}_on", binary=True, mask=mask
            )
            for name, room in (
                (exclusion.first, on * finite(most[0])),
                (exclusion.second, (1 - on) * finite(most[1])),
            ):
                model.add_constraints(
                    model.variables[name] <= room, name=f"{name}_switch", mask=mask
                )


def _square_the_roots(matrices: Matrices) -> None:
    """Each square's own variable stays at 0, and the objective pays for the root squared."""
    system, model = matrices.system, matrices.system.model
    objective = model.objective.expression
    for name, price in system.squares.items():
        root = model.variables[f"{name}_root"]
        objective = (root * (price * system.weights) * root).sum() + objective
    if system.squares:
        model.add_objective(objective, overwrite=True)
