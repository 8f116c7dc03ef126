"""From a house in kW to a country in yen: other units change no plan."""

import pytest
from pytest import approx

import iesx
from iesx.solver.backends.loading import Solver
from iesx.solver.decomposed import warm_start
from iesx.solver.program.scaling import power_unit_mw
from iesx.solver.program.tracker import Clock, Tracker
from tests.support import grids, services, stations
from tests.support.gas_networks import gas_case, random_network
from tests.support.helpers import METHODS, by, cost, hourly, load, market, solved, tiny, values
from tests.support.random_cases import case_from, rich_case
from tests.support.units import in_other_units

ENDS = [(1e-4, 1e-4), (1e4, 1e6)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("power", "money"), ENDS)
def test_whole_units_prices_and_quadratic_costs_by_hand(method, power, money):
    # A unit of 2 MW costs 30. With one, the engine gives 3 and 0 MW for 10 P², and the cost is 120.
    # With two it gives 1 MW, where it costs 20 at the margin: 60 + 10. Three cost 90.
    units = dict(name="units", node="power", capex=15, lifetime_years=1, unit_mw=2)
    engine = dict(name="engine", node="power", capacity_mw=9, quadratic_cost=10)
    case = tiny(
        by(method), loads=[load("demand")], generators=[units, engine],
        markets=[market(100)], profiles=hourly(demand=[5, 1]),
    )  # fmt: skip
    result = solved(in_other_units(case, power, money))
    assert cost(result) / power / money == approx(70)
    assert values(result.generator_capacity_mw / power, generator="units") == approx([4])
    assert values(result.node_price / money, node="power") == approx([20, 0], abs=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("power", "money"), ENDS)
def test_risk_with_quadratic_costs_and_a_scenario_of_no_probability(method, power, money):
    # Building x MW at 30 leaves 10 (5 − x)² in "high", which weighs 3/4: x = 3, and 90 + 30.
    scenarios = ["low", "high", "never"]
    case = tiny(
        by(method) | {"risk": {"weight": 0.5, "confidence": 0.6}},
        scenarios=dict(name=scenarios, probability=[0.5, 0.5, 0]),
        profiles=dict(scenario=scenarios, demand=[1, 5, 8.3]),
        loads=[load("demand")],
        generators=[
            dict(name="new", node="power", capex=30, lifetime_years=1, unit_mw=1),
            dict(name="engine", node="power", capacity_mw=9, quadratic_cost=10),
        ],
    )  # fmt: skip
    assert cost(solved(in_other_units(case, power, money))) / power / money == approx(120)


def test_a_shortfall_of_a_twentieth_of_a_watt_is_named():
    case = tiny(loads=[load(1e-4)], markets=[market(1, buy_max_mw=0.9995e-4)])
    with pytest.raises(iesx.InfeasibleError, match="5e-08 MW short"):
        iesx.solve(case)


def test_a_country_names_only_what_is_unbounded():
    trade = [market(1), market(9, name="export", sell_price=2), market(1, "heat")]
    with pytest.raises(iesx.InfeasibleError, match="market_buy_mw of market_power;"):
        iesx.solve(tiny(loads=[load(5e4), load(5e4, "heat")], markets=trade))


@pytest.mark.filterwarnings("error")
def test_a_house_with_a_hook_warns_of_nothing():
    # 300 W at 10 a MWh, and 200 W from the market at 100.
    def hook(extension):
        output = extension.model.add_variables(0, 3e-4, [extension.case.indexes["hour"]], "output")
        extension.inject("power", output)
        extension.add_hourly_cost("fuel", 10 * output)

    result = iesx.solve(tiny(loads=[load(5e-4)], markets=[market(100)]), hook=hook)
    assert cost(result) == approx(0.023)


def test_the_first_guess_of_a_house_counts_in_its_units(monkeypatch):
    # The kettle's 6 kW for an hour are 1 kW over six, which is what longer steps build.
    monkeypatch.setattr(warm_start, "_LONG", 0)
    plant = dict(name="plant", node="power", capex=1, lifetime_years=1)
    case = tiny(loads=[load("kettle")], generators=[plant], profiles=hourly(kettle=[6e-3, 0, 0, 0, 0, 0] * 2))  # fmt: skip
    guess = warm_start.initial_sizes(Tracker(Clock(), 0), case, Solver())
    assert guess.max() * power_unit_mw(case) == approx(1e-3, rel=0.02)


CASES = {
    "risk": lambda: case_from(rich_case(2, 2, is_convex=True)).assign(risk_weight=0.5),
    "seasons": services.chronological_case,
    "exchangers": stations.thermal_case,
    "gas": lambda: gas_case(random_network(1)),
    "grid": lambda: grids.random_grid(2, "branch_flow", is_sized=True),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:pipes")  # at the ends, they are of sizes that no one builds
@pytest.mark.parametrize("name", CASES)
def test_networks_and_seasons_cost_the_same_at_both_ends(name):
    case = CASES[name]().assign(solver_gap=1e-4)
    usual = solved(case.assign(solver_method="direct", solver_gap=1e-6))
    for method in METHODS:
        for power, money in ENDS:
            result = solved(in_other_units(case, power, money).assign(solver_method=method))
            assert cost(result) / power / money == approx(cost(usual), rel=1e-4)
            assert result.bound / power / money <= cost(usual) * (1 + 1e-7)


@pytest.mark.filterwarnings("ignore:.*300 times all demand")
def test_a_quadratic_cost_of_a_plant_far_larger_than_any_load():
    # At 1,500 MW, the last MWh costs 20 + 2 · 0.01 · 1,500, which is its price.
    plant = dict(name="plant", node="power", capacity_mw=2000, marginal_cost=20, quadratic_cost=0.01)  # fmt: skip
    result = solved(tiny(loads=[load(1e-5)], generators=[plant], markets=[market(99, sell_price=50)]))  # fmt: skip
    assert cost(result) == approx(-30 * 1500 + 0.01 * 1500**2, rel=1e-6)
