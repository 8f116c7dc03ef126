"""HiGHS, kept warm between solves."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from iesx.errors import CaseError, NoPlanError
from iesx.solver.engine import Answer, Branching, cost_scale
from iesx.solver.problem import Program, Rows

_Model = highspy.HighsModelStatus
_STOPPED = (
    _Model.kTimeLimit,
    _Model.kInterrupt,
    _Model.kIterationLimit,
    _Model.kSolutionLimit,
    _Model.kObjectiveTarget,
)
_HOPELESS = (_Model.kInfeasible, _Model.kObjectiveBound)  # the second, only under a cutoff
_DECIDED = (_Model.kOptimal, *_HOPELESS, _Model.kUnbounded, _Model.kUnboundedOrInfeasible)
# A warm start first; after numerical trouble, from scratch in other ways.
_ATTEMPTS: tuple[dict[str, Any], ...] = ({}, {}, {"presolve": "off"}, {"solver": "ipm"})
_LARGE = 6000  # rows, from which the interior-point method solves a cold program sooner
_OWN_SETTINGS = {
    "time_limit": "solver.time_limit_s",
    "mip_rel_gap": "solver.gap",
    "objective_bound": "solver.gap",
}


class _Quiet(highspy.Highs):
    def enableCallbacks(self) -> None:
        # The constructor calls this, which prints a banner unless output is already off.
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()


def configured(options: Mapping[str, Any]) -> highspy.Highs:
    highs = _Quiet()
    for name, value in options.items():
        if name in _OWN_SETTINGS:
            raise CaseError(f"setting solver.options.{name}: use {_OWN_SETTINGS[name]} instead.")
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise CaseError(f"setting solver.options.{name}: HiGHS does not take {name} = {value}.")
    return highs


class Highs:
    def __init__(self, program: Program, options: Mapping[str, Any]) -> None:
        self._highs = configured(options)
        self._cost, self._is_integer = program.cost, bool(program.integer.any())
        self._scale = cost_scale(program.cost)
        self._starts_inside = (
            len(program.rows) > _LARGE and not self._is_integer and "solver" not in options
        )
        if "threads" in options:  # the thread pool is global, and refuses another size
            highspy.Highs.resetGlobalScheduler(True)
        rows, matrix = program.rows, program.rows.matrix
        status = self._highs.passModel(
            program.width, len(rows), matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0,
            self._scale * program.cost, program.lower, program.upper, rows.lower, rows.upper,
            matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32),
        )  # fmt: skip
        _require_accepted(status)

    def add_rows(self, rows: Rows) -> None:
        matrix = rows.matrix
        _require_accepted(
            self._highs.addRows(
                len(rows), rows.lower, rows.upper,
                matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data,
            )
        )  # fmt: skip

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _require_accepted(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_cost(self, cost: np.ndarray) -> None:
        self._cost, self._scale = cost, cost_scale(cost)
        self._write_cost(cost)

    def shift_cost(self, change: np.ndarray) -> None:
        self._write_cost(self._cost + change)

    def _write_cost(self, cost: np.ndarray) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost)), self._scale * cost)

    def drop_rows(self, rows: np.ndarray) -> None:
        _require_accepted(self._highs.deleteRows(len(rows), rows))

    def replace_rows(self, first: int, old: Rows, new: Rows) -> None:
        """Entry by entry, which keeps the basis."""
        rows, columns = (old.matrix != new.matrix).nonzero()
        values = new.matrix[rows, columns] if len(rows) else rows
        for entry in zip((first + rows).tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)
        self._highs.changeRowsBounds(len(new), first + np.arange(len(new)), new.lower, new.upper)

    def solve(self, seconds: float, branching: Branching | None = None) -> Answer:
        highs = self._highs
        # The limit counts all the runs of one instance.
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        if branching is not None:
            self._prepare(branching)
        status = self._run()
        if status == _Model.kUnboundedOrInfeasible:
            cost = self._cost
            highs.clearCallbacks()
            self.set_cost(np.zeros(len(cost)))
            status = self._run()
            self.set_cost(cost)
            return Answer(
                "unbounded" if status == _Model.kOptimal
                else "stopped" if status in _STOPPED
                else "infeasible"
            )  # fmt: skip
        if status in (*_HOPELESS, _Model.kUnbounded):
            return Answer("infeasible" if status in _HOPELESS else "unbounded")
        return self._answer(is_optimal=status == _Model.kOptimal)

    def _run(self) -> Any:
        highs = self._highs
        if self._starts_inside:
            self._starts_inside = False
            self._set({"solver": "ipm", "simplex_dual_edge_weight_strategy": 1})
            highs.run()
            self._set({"solver": "choose"})
            if (status := highs.getModelStatus()) in (_Model.kOptimal, *_STOPPED):
                return status
            highs.clearSolver()  # the simplex method is surer about why there is no optimum
        for attempt in _ATTEMPTS:
            usual = {name: highs.getOptionValue(name)[1] for name in attempt}
            self._set(attempt)
            highs.run()
            self._set(usual)
            if (status := highs.getModelStatus()) in (*_DECIDED, *_STOPPED):
                return status
            highs.clearSolver()
        raise NoPlanError(
            f'HiGHS failed with "{highs.modelStatusToString(status)}". '
            "Look for numbers in the case that are far too large or too small."
        )

    def _set(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _answer(self, is_optimal: bool) -> Answer:
        info, solution = self._highs.getInfo(), self._highs.getSolution()
        has_point = info.primal_solution_status == highspy.kSolutionStatusFeasible
        x = np.array(solution.col_value) if has_point or is_optimal else None
        if self._is_integer:
            return Answer(
                "optimal" if is_optimal else "stopped", x, info.mip_dual_bound / self._scale
            )
        if not is_optimal:
            return Answer("stopped", x)
        duals = (np.array(own) / self._scale for own in (solution.row_dual, solution.col_dual))
        return Answer("optimal", x, info.objective_function_value / self._scale, *duals)

    def _prepare(self, branching: Branching) -> None:
        highs = self._highs
        highs.setOptionValue("mip_rel_gap", branching.gap)
        highs.setOptionValue("mip_abs_gap", branching.allowance * self._scale)
        if branching.is_strict:
            highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
        if branching.start is not None:
            highs.setSolution(
                len(branching.start), np.arange(len(branching.start)), branching.start
            )

        def on_tick(event: Any) -> None:
            branching.on_bound(event.data_out.mip_dual_bound / self._scale)
            event.data_in.user_interrupt = branching.should_stop()

        highs.clearCallbacks()
        highs.cbMipInterrupt.subscribe(on_tick)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: branching.on_point(np.array(event.data_out.mip_solution))
        )


def _require_accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise NoPlanError(
            "HiGHS refused the model. Look for numbers in the case that are far too large."
        )
