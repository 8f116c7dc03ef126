"""Aversion to risk: the CVaR of the scenarios' operating cost, after Rockafellar and Uryasev."""

import xarray as xr

from iesx.case.schema.columns import TIME
from iesx.model.algebra import Linear, summed, terms
from iesx.model.per_unit import operating_cost_base
from iesx.model.system import System

EXCESS = "risk_excess"


def add_risk(system: System) -> Linear:
    """The objective gains weight · (CVaR − mean), where CVaR = θ + mean(e) / (1 − confidence)."""
    case, cost = system.case, scenario_cost(system)
    threshold, excess = add_excess(system, cost)
    tail = excess / (1 - float(case.risk_confidence))
    premium = ((tail - cost) * case.scenario_probability).sum()
    total = float(system.whole_case.scenario_probability.sum())  # thirds need not make 1
    return (premium + threshold * (total * system.pays_yearly)) * float(case.risk_weight)


def scenario_cost(system: System) -> Linear:
    """C: the discounted cost of operation, in each scenario."""
    one = terms(system.one, *(system.case.indexes[dim] for dim in TIME[:2]))
    costs = [one * c if isinstance(c, xr.DataArray) else c for c in system.scenario_costs]
    by_year = summed([one * 0.0, *costs])
    system.report("scenario_cost", by_year)
    return by_year.sum("year")


def add_excess(system: System, cost: Linear) -> tuple[Linear, Linear]:
    """e ≥ C − θ and e ≥ 0, in each scenario. Returns θ and e."""
    scenarios, base = system.case.indexes["scenario"], operating_cost_base(system.whole_case)
    threshold = system.model.add_variables(name="risk_threshold")
    excess = terms(system.model.add_variables(0, coords=[scenarios], name=EXCESS)) * base
    system.across_blocks.add(EXCESS)
    system.constrain(EXCESS, excess >= cost - terms(threshold, scenarios) * base, base=base)
    return terms(threshold) * base, excess
