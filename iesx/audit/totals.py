"""Replay balances, emissions, costs and the claimed status, once all devices are booked."""

import json
from itertools import product

import numpy as np

from iesx.audit.columns import HOUR, PERIOD, ROW, SCENARIO, spread
from iesx.audit.ledger import Ledger, MissingError
from iesx.results.schema import cost_categories

_SAME_COST = 1e-9


def replay_totals(ledger: Ledger) -> None:
    case = ledger.case
    if "hook" in case.attrs and "node_custom_mw" in ledger.result:
        ledger.feed(ledger.series("node_custom_mw", "node"), case.node.to_numpy())
    ledger.power.equal("node balance", ledger.net_mw, 0.0, "node", size=ledger.gross_mw / 2)

    hours = spread(case.variables["period_weight"], None) * ledger.step_hours
    expected_hours = hours * spread(case.variables["scenario_probability"], None)
    ledger.equal("step weight", ledger.output("step_weight_h"), expected_hours)

    emitted = (ledger.emitted_t_h * hours).sum(axis=(PERIOD, HOUR), keepdims=True)
    ledger.power.equal("emissions", ledger.output("emissions_t"), emitted)
    ledger.power.at_most("emission cap", emitted, ledger.setting("emissions_cap_t"))
    ledger.pay("emissions", ledger.setting("emissions_price") * ledger.emitted_t_h)
    ledger.pay_yearly("investment", ledger.setting("economics_committed_cost"))
    if ledger.plan is not None:
        ledger.pay_yearly("investment", ledger.plan.payments.reshape(-1, 1, 1, 1, 1))
    if np.isfinite(budget := ledger.setting("economics_max_investment")).any():
        ledger.money.at_most("max_investment", ledger.outlay, budget)
    _replay_costs(ledger, expected_hours)


def _replay_costs(ledger: Ledger, expected_hours: np.ndarray) -> None:
    case, result, years = ledger.case, ledger.result, ledger.years.tolist()
    last = years[-1] if np.isnan(case.time_end_year) else int(case.time_end_year)
    rate = float(case.economics_discount_rate)
    discount = [
        sum((1 + rate) ** (years[0] - calendar) for calendar in range(year, following))
        for year, following in zip(years, [*years[1:], last + 1], strict=True)
    ]

    reported = ledger.output("cost", "category", over=("year",))
    # The audit cannot know a hook's formulas, so its costs count as reported.
    custom = json.loads(result.attrs.get("custom_costs", "[]")) if "hook" in case.attrs else []
    categories = result.indexes["category"].tolist()
    expected = np.where([name in custom for name in categories], reported, 0.0)
    by_period = ledger.output("period_cost", "category", over=("year", "period"))
    expected_by_period = np.where([name in custom for name in categories], by_period, 0.0)
    known = cost_categories(case)
    for name, paid in (*ledger.hourly_costs.items(), *ledger.yearly_costs.items()):
        if name not in known and np.any(paid):
            raise MissingError(f"cost lacks the category {name}.")
    for name in known:
        weighted = ledger.hourly_costs[name] * expected_hours * np.ones((*ledger.shape, 1))
        hourly = weighted.sum(axis=(SCENARIO, HOUR, ROW)) * np.array(discount)[:, None]
        yearly = hourly.sum(axis=1) + ledger.yearly_costs[name] * np.array(discount)
        if name in categories:
            expected_by_period[:, 0, :, 0, categories.index(name)] = hourly
            expected[:, 0, 0, 0, categories.index(name)] = yearly
        elif yearly.any():
            raise MissingError(f"cost lacks the category {name}.")
    if case.risk_weight > 0:
        if "risk" not in categories:
            raise MissingError("cost lacks the category risk.")
        at = categories.index("risk")
        premium = _replay_risk(ledger, np.array(discount), expected_by_period.sum(), bool(custom))
        shares = reported[..., at] + (premium - reported[..., at].sum()) / len(years)
        expected[..., at] = (
            np.clip(shares, *_risk_by_year(ledger)) if ledger.edition >= 3 else shares
        )
    # Rounding leaves a trace of the large costs in a category that is itself 0.
    ledger.money.equal(
        "cost", reported, expected, "category", abs(expected) + 1e-3 * abs(expected).sum()
    )

    size = abs(expected_by_period) + 1e-3 * abs(expected).sum()
    ledger.money.equal("cost by period", by_period, expected_by_period, "category", size)

    objective, bound = ledger.output("objective"), ledger.output("bound")
    ledger.money.equal("objective", objective, expected.sum(), size=abs(expected).sum())
    ledger.money.at_most("bound", bound, objective)
    if result.attrs.get("status") not in ("optimal", "feasible"):
        raise MissingError('the status is neither "optimal" nor "feasible".')
    if result.attrs["status"] == "optimal":
        ledger.money.at_most("gap", objective - float(case.solver_gap) * abs(objective), bound)


def _replay_risk(ledger: Ledger, discount: np.ndarray, mean: float, has_custom: bool) -> float:
    """Check each scenario's cost, and return weight · (CVaR − mean)."""
    case, costs = ledger.case, ledger.output("scenario_cost", over=("year", "scenario"))
    probability, size = case.scenario_probability.data, abs(costs).max()
    if not has_custom:
        hours = spread(case.variables["period_weight"], None) * ledger.step_hours
        hourly = sum(ledger.hourly_costs.values()) * hours * np.ones((*ledger.shape, 1))
        expected = hourly.sum(axis=(PERIOD, HOUR), keepdims=True) * discount.reshape(-1, 1, 1, 1, 1)
        ledger.money.equal("scenario cost", costs, expected, size=size)
    totals = costs.sum(axis=0).ravel()
    ledger.money.equal("scenario cost", np.array(totals @ probability), mean, size=size)
    beyond = np.maximum(totals - totals[:, None], 0) @ probability
    cvar = (totals * probability.sum() + beyond / (1 - float(case.risk_confidence))).min()
    return float(case.risk_weight) * (cvar - totals @ probability)


def _risk_by_year(ledger: Ledger) -> np.ndarray:
    """The least and the most. They differ where scenarios at the tail's edge cost the same."""
    case = ledger.case
    costs = ledger.output("scenario_cost", over=("year", "scenario"))[:, :, 0, 0, 0]
    probability, totals = case.scenario_probability.data, costs.sum(axis=0)
    dearer = (totals > totals[:, None] + _SAME_COST * abs(costs).max()).sum(axis=1)
    extremes = np.zeros((2, len(costs)))
    for (end, sign), (year, yearly) in product(enumerate((1, -1)), enumerate(costs)):
        left = probability.sum()
        for scenario in np.lexsort((sign * yearly, dearer)):
            weight = min(probability[scenario] / (1 - float(case.risk_confidence)), left)
            extremes[end, year] += (weight - probability[scenario]) * yearly[scenario]
            left -= weight
    return float(case.risk_weight) * extremes.reshape(2, -1, 1, 1, 1)
