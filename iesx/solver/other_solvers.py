"""Any other solver that linopy can call. The program is handed over anew for each solve."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from math import ceil, inf
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from iesx.errors import NoPlanError
from iesx.model.algebra import strict_semantics
from iesx.solver.engine import Answer, Branching, cost_scale
from iesx.solver.problem import Program, Rows, stacked

# Each solver's names for the relative gap and the time limit, and what keeps it quiet.
_DIALECTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "gurobi": ("MIPGap", "TimeLimit", {"OutputFlag": 0}),
    "cplex": ("mip.tolerances.mipgap", "timelimit", {}),
    "scip": ("limits/gap", "limits/time", {"display/verblevel": 0}),
    "cbc": ("ratioGap", "sec", {}),
    "glpk": ("mipgap", "tmlim", {}),
    "xpress": ("miprelstop", "timelimit", {"outputlog": 0}),
    "copt": ("RelGap", "TimeLimit", {"Logging": 0}),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME", {}),
}
_USUAL_GAP = 1e-4  # the default of the solvers whose gap cannot be set from here


class ThroughLinopy:
    def __init__(self, program: Program, name: str, options: Mapping[str, Any]) -> None:
        self._program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
        self._name, self._options = name, dict(options)
        self._own_cost = program.cost

    def add_rows(self, rows: Rows) -> None:
        self._program = self._program.with_rows(rows)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._program.lower[columns], self._program.upper[columns] = lower, upper

    def set_cost(self, cost: np.ndarray) -> None:
        self._program = replace(self._program, cost=cost)

    def shift_cost(self, change: np.ndarray) -> None:
        self.set_cost(self._own_cost + change)

    def drop_rows(self, rows: np.ndarray) -> None:
        kept = np.setdiff1d(np.arange(len(self._program.rows)), rows)
        self._program = replace(self._program, rows=self._program.rows[kept])

    def replace_rows(self, first: int, old: Rows, new: Rows) -> None:
        rows, at = self._program.rows, np.arange(len(self._program.rows))
        parts = [rows[at[:first]], new, rows[at[first + len(old) :]]]
        self._program = replace(self._program, rows=stacked(parts))

    def solve(self, seconds: float, branching: Branching | None = None) -> Answer:
        scale = cost_scale(self._program.cost)
        answer = self._solve(
            replace(self._program, cost=scale * self._program.cost), seconds, branching
        )
        duals = (None if d is None else d / scale for d in (answer.row_duals, answer.column_duals))
        return Answer(answer.status, answer.x, answer.bound / scale, *duals)

    def _solve(self, program: Program, seconds: float, branching: Branching | None) -> Answer:
        gap = branching.gap if branching and self._name in _DIALECTS else _USUAL_GAP
        model, x, condition = self._run(program, seconds, gap)
        if condition == "infeasible_or_unbounded":
            *_, condition = self._run(replace(program, cost=0 * program.cost), seconds, gap)
            condition = "unbounded" if condition == "optimal" else "infeasible"
        if condition in ("infeasible", "unbounded"):
            return Answer("infeasible" if condition == "infeasible" else "unbounded")
        if x is None and condition != "time_limit":
            raise NoPlanError(f'{self._name} failed with "{condition}".')
        if x is None:
            return Answer("stopped")

        objective = float(program.cost @ x)
        is_optimal = condition == "optimal" or _scip_reached_gap(self._name, model)
        if program.integer.any():
            assumed = objective - gap * abs(objective) if is_optimal else -inf
            reported = _dual_bound(self._name, model)
            return Answer(
                "optimal" if is_optimal else "stopped", x, min(reported or assumed, objective)
            )
        if not is_optimal:
            return Answer("stopped", x)
        return Answer("optimal", x, objective, *_checked_duals(model, program, x))

    def _run(
        self, program: Program, seconds: float, gap: float
    ) -> tuple[linopy.Model, np.ndarray | None, str]:
        options: dict[str, Any] = {}
        if self._name in _DIALECTS:
            gap_name, time_name, quiet = _DIALECTS[self._name]
            options = (
                quiet | {gap_name: gap} | ({time_name: ceil(seconds)} if seconds < inf else {})
            )
        logger = logging.getLogger("linopy")
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            with strict_semantics():
                model = _as_model(program)
                status, condition = model.solve(
                    self._name, progress=False, **options | self._options
                )
        except Exception as error:  # each solver has exceptions of its own: licence, options, size
            raise NoPlanError(f"{self._name} failed: {error}") from error
        finally:
            logger.setLevel(level)
        x = np.full(program.width, np.nan)
        for variable in (model.variables[name] for name in model.variables):
            if status == "ok" and "solution" in variable.data:
                x[variable.indexes[variable.name + "_column"]] = variable.solution.to_numpy()
        # A file format drops a column that stands in no row and has no cost.
        unused = (program.cost == 0) & ~np.isin(
            np.arange(program.width), program.rows.matrix.indices
        )
        x[unused] = np.clip(0, program.lower, program.upper)[unused]
        return model, x if np.isfinite(x).all() else None, condition


def _as_model(program: Program) -> linopy.Model:
    model, labels = linopy.Model(), np.empty(program.width, dtype=int)
    for name, is_integer in (("continuous", False), ("integer", True)):
        if len(columns := np.flatnonzero(program.integer == is_integer)):
            coords = [pd.Index(columns, name=f"{name}_column")]
            bounds = (
                xr.DataArray(side[columns], coords) for side in (program.lower, program.upper)
            )
            added = model.add_variables(*bounds, coords=coords, name=name, integer=is_integer)
            labels[columns] = added.labels.to_numpy()

    def expression(dims: tuple, coeffs: np.ndarray, columns: np.ndarray, **coords: Any) -> Any:
        data = xr.Dataset({"coeffs": (dims, coeffs), "vars": (dims, labels[columns])}, coords)
        return linopy.LinearExpression(data, model)

    # Rows of one length form a dense block, so one long row widens no other.
    rows, lengths = program.rows, np.diff(program.rows.matrix.indptr)
    is_equal = rows.lower == rows.upper
    for sign, side, applies in (
        ("=", rows.lower, is_equal),
        (">=", rows.lower, ~is_equal & (rows.lower > -inf)),
        ("<=", rows.upper, ~is_equal & (rows.upper < inf)),
    ):
        for length in np.unique(lengths[applies & (lengths > 0)]):
            at = np.flatnonzero(applies & (lengths == length))
            block, shape = rows.matrix[at], (len(at), length)
            left = expression(
                ("row", "_term"), block.data.reshape(shape), block.indices.reshape(shape), row=at
            )
            model.add_constraints(left, sign, xr.DataArray(side[at], {"row": at}))
    model.add_objective(expression(("_term",), program.cost, np.arange(program.width)))
    return model


def _scip_reached_gap(name: str, model: linopy.Model) -> bool:
    return name == "scip" and model.solver_model.getStatus() == "gaplimit"


def _dual_bound(name: str, model: linopy.Model) -> float | None:
    if name == "scip":
        return float(model.solver_model.getDualbound())
    return getattr(getattr(model.solver, "report", None), "dual_bound", None)


def _checked_duals(
    model: linopy.Model, program: Program, x: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The duals, if they prove the point optimal. Some solvers return zeros after presolve."""
    rows, duals = program.rows, np.zeros(len(program.rows))
    for constraint in (model.constraints[name] for name in model.constraints):
        if "dual" not in constraint.data:
            return None, None
        duals[constraint.indexes["row"]] += constraint.dual.to_numpy()
    reduced = program.cost - rows.matrix.T @ duals
    tiny = 1e-6 * (1 + abs(program.cost).max())
    for dual, value, lower, upper in (
        (reduced, x, program.lower, program.upper),
        (duals, rows.matrix @ x, rows.lower, rows.upper),
    ):
        slack = np.where(dual > 0, value - lower, upper - value)
        if not np.isfinite(dual).all() or ((abs(dual) > tiny) & (slack > 1e-5)).any():
            return None, None
    return duals, reduced
