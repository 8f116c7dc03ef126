"""The model as one linopy object, with the physics that the search would add as it goes."""

import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import linopy
import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.formats.atomic_write import replacing
from iesx.case.load import check_case
from iesx.case.plan.applied import with_plan_applied
from iesx.errors import CaseError, IesxWarning
from iesx.model.algebra import evaluate, finite, strict_semantics
from iesx.model.algebra.expression import hand_over
from iesx.model.build import build_system
from iesx.model.hook import Hook
from iesx.model.networks.demand_flow import Outline
from iesx.model.system import System
from iesx.physics.hydraulics import follows_demand
from iesx.solver.backends.highs import configured
from iesx.solver.memory import require_memory
from iesx.solver.nonconvex.convex_hull import TOUCH
from iesx.solver.program.matrices import Matrices, values_at
from iesx.solver.program.propagation import implied_bounds
from iesx.solver.program.scaling import per_unit_arguments
from iesx.solver.shortfalls import with_shortfalls_priced
from iesx.version import FORMAT_VERSION, __version__

_SIDES = 32  # of the polygon around a limit on apparent power
_TANGENTS = 2.0 ** np.arange(-6, 4.5, 0.5)  # where they touch a cone, on either side
_SPREAD = xr.DataArray(np.linspace(0, 1, 17), [pd.RangeIndex(17, name="tangent")])  # over a range


def build(case: xr.Dataset, *, hook: Hook | None = None) -> linopy.Model:
    """The case as a linopy model, to read, extend or export.

    It has the same optimum as `solve`: a binary for each step in which a store or market could
    gain from running both ways at once, and quadratic costs in its objective. The nonlinear
    equations of AC grids, gas pipes and flow by demand are only outlined, with a warning.
    """
    require_memory(case := with_shortfalls_priced(with_plan_applied(check_case(case))))
    if case.rolling_hours.notnull():
        raise CaseError("setting rolling.hours: each window is a model of its own. Leave it empty.")
    matrices = Matrices(whole_system(case, hook), is_scaled=False)
    hand_over(matrices.system.model)
    with strict_semantics():
        _add_switches(matrices)
        _square_the_roots(matrices)
        _outline_curves(matrices)
    return matrices.system.model


def whole_system(case: xr.Dataset, hook: Hook | None) -> System:
    networks = _heat_networks(case, hook) if follows_demand(case) else ()
    return build_system(case, hook, heat_networks=networks)


def _heat_networks(case: xr.Dataset, hook: Hook | None) -> Sequence[Outline]:
    from iesx.solver.demand_flow.coupled_model import (
        CoupledModel,  # numba takes half a second to import
    )

    coupled = CoupledModel(case, hook, None)
    if not any(network.has_choice for network in coupled.networks):
        (point := coupled.simulate(coupled.plain_decisions(0.0))).require_limits()
        return point.held
    message = (
        "The plan decides how the heating water flows, and this model has only an outline of that. "
        "Its optimum is a lower bound and need not be physical. iesx.solve follows the water."
    )
    warnings.warn(message, IesxWarning, stacklevel=3)
    return coupled.envelopes()


def write_model(case: xr.Dataset, path: Path) -> None:
    if (suffix := path.suffix.lower()) not in (".lp", ".mps"):
        raise CaseError(f"{path}: name a file that ends in .lp or .mps.")
    model = build(case)
    comment = "\\" if suffix == ".lp" else "*"
    with replacing(path, suffix) as scratch, TemporaryDirectory(dir=scratch.parent) as folder:
        with strict_semantics():
            model.to_file(written := Path(folder) / "model.lp", progress=False)
        if suffix == ".mps":
            written = _as_mps(written)
        with scratch.open("wb") as target, written.open("rb") as source:
            target.write(
                f"{comment} iesx {__version__}, format_version {FORMAT_VERSION}\n".encode()
            )
            shutil.copyfileobj(source, target)


def _as_mps(lp: Path) -> Path:
    """linopy would let HiGHS print its banner."""
    highs, mps = configured({}), lp.with_suffix(".mps")
    if highspy.HighsStatus.kError in (highs.readModel(str(lp)), highs.writeModel(str(mps))):
        raise OSError("HiGHS cannot turn the model into MPS. Try .lp")
    return mps


def _add_switches(matrices: Matrices) -> None:
    model, problem = matrices.system.model, matrices.problem
    # Where both sides can be lowered together at no cost and breaking no row, no switch is needed.
    rows, first = problem.program.rows, problem.pairs[:, 0]
    change = problem.overlap_effect.T.tocoo()
    breaks = np.where(change.data > 0, rows.lower[change.row], -rows.upper[change.row]) > -np.inf
    matters = problem.has_negative_cost()
    matters[change.col[breaks & (abs(change.data) > 1e-12)]] = True
    if not matters.any():
        return
    upper = implied_bounds(problem)[1]
    for exclusion in matrices.system.exclusions:
        columns = [matrices.columns(name) for name in (exclusion.first, exclusion.second)]
        needed = columns[0].isin(first[matters])
        big_m = [values_at(at, upper).clip(min=0) for at in columns]
        is_limited = (big_m[0] < np.inf) & (big_m[1] < np.inf)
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
                (exclusion.first, on * finite(big_m[0])),
                (exclusion.second, (1 - on) * finite(big_m[1])),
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


def _outline_curves(matrices: Matrices) -> None:
    """linopy has no cones, so fixed tangents stand in for those that `solve` adds as it goes."""
    system, program = matrices.system, matrices.problem.program
    ends = (program.lower, program.upper)
    curves = {name: curve for name, curve in system.curves.items() if curve.where.any()}
    for name, curve in curves.items():
        if curve.kind == "disc":
            p, q, radius = curve.arguments
            turn = xr.DataArray(
                np.arange(_SIDES) * 2 * np.pi / _SIDES, [pd.RangeIndex(_SIDES, name="side")]
            )
            system.constrain(name, p * np.cos(turn) + q * np.sin(turn) <= radius, curve.where)
        elif curve.kind == "cone":
            p, w, y = per_unit_arguments(curve)
            at = xr.DataArray(
                np.r_[-_TANGENTS, _TANGENTS], [pd.RangeIndex(2 * len(_TANGENTS), name="tangent")]
            )
            system.constrain(name, p * (2 * at) - w * at**2 <= y, curve.where)
        elif curve.kind == "parabola":
            x, y = per_unit_arguments(curve)[:2]
            low, high = (evaluate(x, matrices.by_label(end)) for end in ends)
            for side, sign, near, far in (("below", 1, low, high), ("above", -1, -high, -low)):
                first = np.maximum(near, -TOUCH * near)
                at = first + (far - first).clip(min=0) * _SPREAD
                system.constrain(f"{name}_{side}", x * (2 * sign * at) - sign * y <= at**2)
    if curves:
        message = (
            "This model has only an outline of the networks' nonlinear equations, so its optimum "
            "is a lower bound and need not be physical. iesx.solve enforces them."
        )
        warnings.warn(message, IesxWarning, stacklevel=3)
