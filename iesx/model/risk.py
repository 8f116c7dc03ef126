"""Aversion to risk: the CVaR of the scenarios' operating cost, after Rockafellar and Uryasev."""

import numpy as np
import xarray as xr

from iesx.case.schema import VARIABLES
from iesx.case.schema.columns import TIME
from iesx.model.algebra import Linear, summed, terms
from iesx.model.finance import step_weights
from iesx.model.system import System

EXCESS = "risk_excess"
_PRICE = 100.0  # of a MWh, in euros or the like
_PRICES = ("_price", "_marginal_cost", "chp_cost_p", "chp_cost_h", "_shed_cost")


def typical_price(case: xr.Dataset) -> float:
    """Of a MWh. Only where no price is anywhere near the usual one is it the nearest of them."""
    columns = [
        case.variables[name].data.ravel()
        for name, (_, column) in VARIABLES.items()
        if column.unit == "{currency}/MWh" and name.endswith(_PRICES) and name in case
    ]
    prices = [abs(column[abs(column) > 0]).mean() for column in columns if (abs(column) > 0).any()]
    decades = min(np.log10(np.array(prices) / _PRICE), key=abs, default=0.0)
    return _PRICE if abs(decades) <= 2 else _PRICE * 10.0 ** round(decades)


def money_unit(case: xr.Dataset) -> float:
    """Cost counts in units that make it about as large as a demand."""
    return typical_price(case) * float(step_weights(case).sum())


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
