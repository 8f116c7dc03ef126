"""Turn a plan into the labelled result."""

import json
import platform
from datetime import UTC, datetime
from functools import partial
from importlib import metadata

import numpy as np
import xarray as xr

from iesx.case.columns import TIME
from iesx.case.schema import BASE
from iesx.model.algebra import evaluate
from iesx.model.balance import BALANCE
from iesx.results.schema import COST_CATEGORIES, RESULTS, attributes_of
from iesx.solver.matrices import Matrices, values_at
from iesx.solver.problem import Plan
from iesx.solver.tracker import Ending, is_within
from iesx.version import FORMAT_VERSION, __version__

_LIBRARIES = ("linopy", "highspy", "xarray", "pandas", "numpy", "scipy", "netCDF4")
_SOLVER_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "copt": "coptpy"}


def collect(matrices: Matrices, plan: Plan) -> xr.Dataset:
    """Dispatch, sizes, prices and costs of the part of the case that the system operates."""
    system = matrices.system
    value = partial(evaluate, by_label=matrices.by_label(plan.x))
    arrays = {name: report(value) for name, report in system.reports.items()}

    duals = values_at(
        matrices.rows(BALANCE),
        np.full(len(matrices.problem.program.rows), np.nan)
        if plan.row_duals is None
        else plan.row_duals,
    )
    prices = duals / system.weights.where(system.weights > 0)
    arrays["node_price"] = prices.transpose(*TIME, "node")

    categories = [*COST_CATEGORIES, *system.custom_costs]
    nothing = xr.zeros_like(system.discount)
    for name, costs in (("cost", system.yearly_costs), ("operating_cost", system.operating_costs)):
        totals = [
            sum(
                (
                    value(term).reindex_like(nothing, fill_value=0)
                    for term in costs.get(category, [])
                ),
                nothing,
            )
            for category in categories
        ]
        arrays[name] = xr.DataArray(
            np.transpose(totals),
            {"year": nothing.year, "category": np.array(categories, dtype=object)},
        )

    result = xr.Dataset(
        {name: array.reset_coords(drop=True).astype(float) + 0.0 for name, array in arrays.items()}
    )
    for name in system.custom_variables:
        own = value(system.model.variables[name]).reset_coords(drop=True)
        result[name] = (
            _beside(own, result, name)
            .drop_attrs()
            .assign_attrs(units="unknown", long_name="A variable of the hook")
        )
    return result.assign_attrs(custom_costs=json.dumps(system.custom_costs))


def _beside(own: xr.DataArray, result: xr.Dataset, name: str) -> xr.DataArray:
    """Give a dimension another name where the result's labels would cut some of its own off."""
    clashing = [
        dim
        for dim in own.dims
        if dim in RESULTS or dim == "check"
        or (dim in result.indexes and not own.get_index(dim).isin(result.indexes[dim]).all())
    ]  # fmt: skip
    return own.rename({dim: f"{name}_{dim}" for dim in clashing})


def finish(
    collected: xr.Dataset,
    case: xr.Dataset,
    bound: float,
    ending: Ending,
    method: str,
    seconds: float,
) -> xr.Dataset:
    """Add the totals, and the record of how the result was made."""
    result = collected.drop_vars("operating_cost")
    result["cost"] = collected.cost + collected.operating_cost
    objective = float(result.cost.sum())
    result["objective"], result["bound"] = objective, min(bound, objective)
    result["step_weight_h"] = case.scenario_probability * case.period_weight * case.time_step_hours
    for name in RESULTS.keys() & set(result.data_vars):
        result[name].attrs = attributes_of(name, case.attrs["currency"])
    result["hour"].attrs = {"units": "h", "long_name": "Hours from the period's start"}

    gap, solver = float(case.solver_gap), case.solver_name.item()
    packages = [*_LIBRARIES, *([_SOLVER_PACKAGES.get(solver, solver)] * (solver != "highs"))]
    versions = {"iesx": __version__, "python": platform.python_version()}
    result.attrs |= {
        "name": case.attrs["name"],
        "variant": case.attrs.get("variant", BASE),
        "currency": case.attrs["currency"],
        "status": "optimal" if is_within(objective, bound, gap) else "feasible",
        "stopped_by": ending,
        "solver": solver,
        "solver_method": method,
        "solver_gap": gap,
        "solver_time_limit_s": float(case.solver_time_limit_s),
        "solver_options": case.solver_options.item(),
        "solve_seconds": round(seconds, 2),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": json.dumps(versions | {name: _version(name) for name in packages}),
        "format_version": FORMAT_VERSION,
    }
    return result


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"
