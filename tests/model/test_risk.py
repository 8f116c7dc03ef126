"""CVaR, and the values of the stochastic solution and of perfect information."""

import pytest
from pytest import approx

import iesx
from tests.helpers import METHODS, by, cost, load, market, solved, tiny, values


def hedged(settings=None, demand=1, capex=40):
    """Power costs 10, or 200 in one year of ten: 29 on average. Own plant costs 40."""
    return tiny(
        settings, scenarios=dict(name=["calm", "crisis"], probability=[0.9, 0.1]), loads=[load(demand)], markets=[market("price")],
        profiles=dict(scenario=["calm", "crisis"], price=[10, 200], demand=[1, 11]),
        generators=[dict(name="plant", node="power", capex=capex, lifetime_years=1)],
    )  # fmt: skip


@pytest.mark.parametrize("method", METHODS)
def test_aversion_to_risk_buys_a_hedge(method):
    # The dearest fifth costs (200 + 10) / 2 = 105. So buying counts 29 + 76 · weight.
    mild, strong = (
        solved(hedged({"risk": dict(weight=w, confidence=0.8)} | by(method))) for w in (0.1, 0.2)
    )
    assert (cost(mild), cost(mild, "risk"), values(mild.scenario_cost)) == (
        approx(36.6),
        approx(7.6),
        approx([10, 200]),
    )
    assert values(mild.node_price, node="power") == approx([10, 200])
    assert (cost(strong), values(strong.generator_capacity_mw)) == (approx(40), approx([1]))


def test_risk_is_that_of_all_years_together():
    # Each scenario has one dear year, so neither is dearer than the other.
    profiles = dict(year=[2030, 2030, 2031, 2031], scenario=list("abab"), price=[10, 200, 200, 10])
    settings = {"time": {"years": [2030, 2031]}, "risk": dict(weight=0.5, confidence=0.5)}
    case = tiny(
        settings,
        scenarios=dict(name=["a", "b"], probability=0.5),
        loads=[load(1)],
        markets=[market("price")],
        profiles=profiles,
    )
    assert cost(solved(case)) == approx(210)


def test_the_values_of_planning_for_all_scenarios_and_of_knowing_which():
    # At 15 a MW, plant beats the crisis alone (20), so 11 MW cost 165. For the mean, 2 MW at 29, one
    # builds 2 and pays 30 + 0.1 · 9 · 200. With foresight one pays 10 or 165.
    found = iesx.value_of_information(hedged(demand="demand", capex=15), progress=False)
    assert (found.stochastic_cost, found.mean_plan_cost, values(found.foresight_cost)) == (
        approx(165),
        approx(210),
        approx([10, 165]),
    )
    assert (found.stochastic_value, found.information_value) == approx((45, 165 - 25.5))
