"""Any other solver that linopy can call. The program is handed over anew for each solve."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from math import ceil, inf
from pathlib import Path
from tempfile import TemporaryDirectory
from traceback import extract_tb
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from iesx.errors import NoPlanError
from iesx.model.algebra import strict_semantics
from iesx.solver.backends.engine import Answer, Branching, cost_scale
from iesx.solver.backends.highs import Highs
from iesx.solver.backends.solver_options import DIALECTS, are_harmless
from iesx.solver.program.problem import FEASIBLE, Program, Rows, stacked

_INFINITE = 1e20  # what solvers report for no bound
_OUTPUT = threading.Lock()
_AGREED = 1e-5  # duals whose bound is within this share of a point's cost are its prices


class _Run(NamedTuple):
    model: linopy.Model
    x: np.ndarray | None
    condition: str  # as linopy reads the solver's status
    status: str  # in the solver's own words


class ThroughLinopy:
    def __init__(self, program: Program, name: str, options: Mapping[str, Any]) -> None:
        self._program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
        self._name, self._options = name, dict(options)
        self._dialect, self._is_trusted = DIALECTS.get(name), are_harmless(options)
        self._base_cost = program.cost

    def add_rows(self, rows: Rows) -> None:
        self._program = self._program.with_rows(rows)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._program.lower[columns], self._program.upper[columns] = lower, upper

    def set_cost(self, cost: np.ndarray) -> None:
        self._program = replace(self._program, cost=cost)

    def shift_cost(self, change: np.ndarray) -> None:
        self.set_cost(self._base_cost + change)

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
        deadline, gap = time.monotonic() + seconds, branching.gap if branching else 0.0
        if not seconds:
            return Answer("stopped")
        run = self._run(program, seconds, gap)
        left = max(deadline - time.monotonic(), 0.0)
        if "limit" in run.status and run.x is None:
            return Answer("stopped")
        if run.condition in ("infeasible", "unbounded", "infeasible_or_unbounded") or (
            "infeasible" in run.status
        ):
            return self._without_optimum(program, run, left)
        if run.x is None and run.condition not in ("internal_solver_error", "error"):
            return Answer("stopped")
        if run.x is None:
            raise NoPlanError(f'{self._name} failed with "{run.status}".')
        if program.integer.any():
            return self._whole_answer(program, run, branching or Branching(0.0), left > 0)
        if run.condition != "optimal":
            return Answer("stopped", run.x)
        return self._linear_answer(program, run) or Highs(program, {}).solve(left)

    def _without_optimum(self, program: Program, run: _Run, seconds: float) -> Answer:
        """A cut-off or a limit can look like infeasibility, so HiGHS checks unless it is sure."""
        is_sure = self._is_trusted and self._dialect and self._dialect.proves_infeasibility
        if is_sure and run.condition == "infeasible":
            return Answer("infeasible")
        anywhere = Highs(replace(program, cost=0 * program.cost), {}).solve(seconds)
        if anywhere.status != "optimal":
            return Answer(anywhere.status)
        is_unbounded = Highs(program.relaxed(), {}).solve(seconds).status == "unbounded"
        return Answer("unbounded" if is_unbounded else "stopped")

    def _whole_answer(
        self, program: Program, run: _Run, branching: Branching, is_in_time: bool
    ) -> Answer:
        assert run.x is not None
        objective, bound, gap = float(program.cost @ run.x), -inf, branching.gap
        # GLPK has one status for reaching its gap and for reaching its time limit.
        is_done = run.condition == "optimal" or (
            run.status == "integer non-optimal" and is_in_time and not self._options
        )
        if self._dialect is None:
            bound = getattr(getattr(run.model.solver, "report", None), "dual_bound", None) or -inf
        elif self._dialect.bound is not None:
            bound = float(self._dialect.bound(run.model.solver_model))
        elif is_done and self._is_trusted:
            bound = objective - gap / (1 - min(gap, 0.5)) * abs(objective)
        bound = min(bound, objective) if abs(bound) < _INFINITE else -inf
        # A user's option may have ended the search before its gap.
        is_close = objective - bound <= 2 * gap * abs(objective) + 1e-6
        return Answer("optimal" if is_done and is_close else "stopped", run.x, bound)

    def _linear_answer(self, program: Program, run: _Run) -> Answer | None:
        """None where the point is too rough to be a plan, or nothing proves it good."""
        assert run.x is not None
        x, objective = run.x, float(program.cost @ run.x)
        if not program.rows.hold_at(np.clip(x, program.lower, program.upper)):
            return None
        duals = _duals(run.model, program)
        reduced = program.cost - program.rows.matrix.T @ duals
        bound = min(_dual_bound(program, x, duals, reduced), objective)
        is_priced = objective - bound <= _AGREED * (abs(program.cost) @ abs(x))
        if self._is_trusted and self._dialect:  # some solvers return zeros after presolve
            bound = objective
        elif not is_priced:
            return None
        return Answer("optimal", x, bound, *((duals, reduced) if is_priced else (None, None)))

    def _run(self, program: Program, seconds: float, gap: float) -> _Run:
        options: dict[str, Any] = {}
        if dialect := self._dialect:
            limit = {dialect.time_limit: ceil(seconds)} if seconds < inf else {}
            options = {**dialect.quiet, dialect.gap: gap, **limit}
        options |= self._options
        logger = logging.getLogger("linopy")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            with (
                strict_semantics(),
                TemporaryDirectory(ignore_cleanup_errors=True) as folder,
                _without_output(self._name == "scip" and not options["display/verblevel"]),
            ):
                if self._name == "gurobi":  # it speaks before it reads its options
                    options["env"] = {"OutputFlag": options["OutputFlag"]}
                elif not (dialect and dialect.quiet):
                    options["log_fn"] = Path(folder) / "log"
                model = _as_model(program)
                status, condition = model.solve(self._name, progress=False, **options)
        except Exception as error:  # each solver has exceptions of its own: licence, options, size
            if any(f.name == "get_solver_solution" for f in extract_tb(error.__traceback__)):
                return _Run(model, None, "terminated_by_limit", "limit")  # before any point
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
        reported = str(getattr(model.solver.status, "legacy_status", condition)).lower().strip()
        return _Run(model, x if np.isfinite(x).all() else None, condition, reported)


@contextmanager
def _without_output(is_wanted: bool) -> Iterator[None]:
    """SCIP describes the file that it reads before it takes any option, and not through Python."""
    if not is_wanted:
        yield
        return
    with _OUTPUT, Path(os.devnull).open("w") as nowhere:
        sys.stdout.flush()
        usual = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(usual, 1)
            os.close(usual)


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


def _duals(model: linopy.Model, program: Program) -> np.ndarray:
    duals = np.zeros(len(program.rows))
    for constraint in (model.constraints[name] for name in model.constraints):
        if "dual" in constraint.data:
            duals[constraint.indexes["row"]] += np.nan_to_num(constraint.dual.to_numpy())
    return duals


def _dual_bound(program: Program, x: np.ndarray, duals: np.ndarray, reduced: np.ndarray) -> float:
    """What any duals prove. Within the tolerance, one may point to a side with no limit."""
    rows, bound = program.rows, 0.0
    for weights, values, lower, upper in (
        (reduced, x, program.lower, program.upper),
        (duals, rows.matrix @ x, rows.lower, rows.upper),
    ):
        ends = np.where(weights > 0, lower, upper)
        bound += weights @ np.where(np.isinf(ends) & (abs(weights) <= 10 * FEASIBLE), values, ends)
    return float(bound)
