"""What planning for all scenarios is worth, and what knowing the scenario would be."""

import warnings
from typing import Any

import xarray as xr

from iesx.case.derived import with_derived
from iesx.case.load import check_case
from iesx.case.schema import PROFILES
from iesx.errors import CaseError, IesxWarning, InfeasibleError
from iesx.model.hook import Hook
from iesx.results.schema import INFORMATION, described
from iesx.solver.run import solve
from iesx.studies.fixed_plan import fix_plan


def value_of_information(
    case: xr.Dataset,
    *,
    hook: Hook | None = None,
    progress: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The value of the stochastic solution and of perfect information, in expected cost.

    The plan for the mean scenario runs as `fix_plan` has it. Its cost is infinite if it cannot.
    """
    case = with_derived(check_case(case, overrides={"risk.weight": 0}))
    if case.sizes["scenario"] < 2:
        raise CaseError("The case has only one scenario, so nothing is uncertain.")
    how: dict[str, Any] = {"hook": hook, "progress": progress, "workers": workers, "client": client}
    probability, stochastic = case.scenario_probability, solve(case, **how)
    alone = [
        solve(case.sel(scenario=[name]).assign(scenario_probability=("scenario", [1.0])), **how)
        for name in case.indexes["scenario"]
    ]
    foresight = probability.copy(data=[float(own.objective) for own in alone])
    open_gap = probability.data @ [float(own.objective - own.bound) for own in alone]

    mean_cost, shed = float("inf"), float("nan")
    fixed = fix_plan(case, solve(_mean_scenario(case), **how))
    try:
        tried = solve(fixed, **how)
    except InfeasibleError as error:
        warnings.warn(f"The plan for the mean scenario cannot be run. {error}", IesxWarning, 2)
    else:
        mean_cost, open_gap = (
            float(tried.objective),
            max(open_gap, float(tried.objective - tried.bound)),
        )
        lacking = tried.get("load_shed_mw", 0 * tried.node_price.fillna(0)) * tried.step_weight_h
        shed = float(lacking.sum([dim for dim in lacking.dims if dim != "year"]).max())
    found = {
        "stochastic_cost": float(stochastic.objective),
        "mean_plan_cost": mean_cost,
        "mean_plan_shed_mwh": shed,
        "foresight_cost": foresight,
        "stochastic_value": mean_cost - float(stochastic.objective),
        "information_value": float(stochastic.objective - foresight @ probability),
        "precision": max(open_gap, float(stochastic.objective - stochastic.bound)),
    }
    return described(xr.Dataset(found), INFORMATION, case)


def _mean_scenario(case: xr.Dataset) -> xr.Dataset:
    case = case.drop_vars([PROFILES, "profile_note", "profile"], errors="ignore")
    share = case.scenario_probability / case.scenario_probability.sum()
    mean = case.isel(scenario=[int(share.data.argmax())])
    for name, own in case.data_vars.items():
        if "scenario" in own.dims and own.dtype.kind == "f":
            # Where scenarios agree, as on a limit that is off, their value stays as it is.
            first = own.isel(scenario=0, drop=True)
            mean[name] = first.where(
                (own == first).all("scenario"), (own * share).sum("scenario", skipna=False)
            )
    return mean.assign(scenario_probability=("scenario", [1.0]))
