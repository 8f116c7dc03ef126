"""Aversion to risk: the CVaR of the scenarios' operating cost, after Rockafellar and Uryasev."""

import xarray as xr

from iesx.case.columns import TIME
from iesx.model.algebra import Linear, summed, terms
from iesx.model.finance import step_weights
from iesx.model.system import System

EXCESS = "risk_excess"
_PRICE = 100  # of a MWh: cost counts in units that make it about as large as a demand


def money_unit(case: xr.Dataset) -> float:
    return _PRICE * float(step_weights(case).sum())


def add_risk(system: System) -> Linear:
    """What the objective gains: weight · (CVaR − mean)."""
    case, model, unit = system.case, system.model, money_unit(system.whole_case)
    years, scenarios = (case.indexes[dim] for dim in TIME[:2])
    one = terms(system.one, years, scenarios)
    costs = [one * own if isinstance(own, xr.DataArray) else own for own in system.scenario_costs]
    by_year = summed([one * 0.0, *costs])
    system.report("scenario_cost", by_year)

    cost = by_year.sum("year")
    threshold = model.add_variables(name="risk_threshold")
    excess = terms(model.add_variables(0, coords=[scenarios], name=EXCESS))
    system.across_blocks.add(EXCESS)
    system.constrain(EXCESS, excess + terms(threshold, scenarios) - cost / unit >= 0)

    tail = excess * (unit / (1 - float(case.risk_confidence)))
    premium = ((tail - cost) * case.scenario_probability).sum()
    total = float(system.whole_case.scenario_probability.sum())  # thirds need not make 1
    return (premium + terms(threshold) * (unit * total * system.pays_yearly)) * float(
        case.risk_weight
    )
