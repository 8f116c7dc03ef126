"""An infeasible case says what is short, where, when and by how much."""

import pytest

import iesx
from tests.support.helpers import hourly, load, market, node, pipe, tiny


def explanation(case):
    with pytest.raises(iesx.InfeasibleError) as caught:
        iesx.solve(case)
    return str(caught.value)


def test_a_shortfall_names_its_place_time_amount_and_limit():
    steps = [(y, s, h) for y in (2030, 2033) for s in ("calm", "windy") for h in range(5)]
    demand = [7 if (y, s) == (2033, "calm") and 1 <= h <= 3 else 1 for y, s, h in steps]
    year, scenario, hour = zip(*steps, strict=True)
    case = tiny(
        {"time": {"years": [2030, 2033]}},
        scenarios=dict(name=["calm", "windy"], probability=0.5),
        loads=[load("demand")],
        markets=[market(10, buy_max_mw=3.9)],
        profiles=dict(year=year, scenario=scenario, hour=hour, demand=demand),
    )
    assert explanation(case) == (
        "Infeasible: electricity at power is 3.1 MW short in 2033, scenario calm, hours 1-3; "
        "buy_max_mw = 3.9 binds at market_power."
    )


def test_a_temperature_limit_is_named():
    case = tiny(
        nodes=[node("plant", (70, 120)), node("town", back=(60, 80))],
        pipes=[pipe("plant", "town")],
        loads=[load(63, "town")],
        markets=[market(10, "plant")],
    )
    assert explanation(case) == (
        "Infeasible: heat at town is 3 MW short; "
        "return_min_c = 60 binds at town, supply_max_c = 120 binds at plant."
    )


def test_temperature_limits_that_contradict_each_other():
    case = tiny(
        nodes=[node("plant", (70, 80)), node("town", (85, 90))],
        pipes=[pipe("plant", "town")],
        markets=[market(10, "plant")],
    )
    assert explanation(case) == (
        "Infeasible: supply_min_c = 85 at town is missed by 5; supply_max_c = 80 binds at plant."
    )


def test_a_load_with_nothing_to_serve_it_is_not_overlooked():
    case = tiny(loads=[load(1), load(2, "heat")], markets=[market(10)])
    assert explanation(case) == "Infeasible: heat at heat is 2 MW short."


def test_a_surplus_that_only_burning_in_a_store_could_take():
    plant = dict(name="plant", node="power", capacity_mw=5, min_load=1)
    store = dict(name="store", node="power", capacity_mwh=99, charge_efficiency=0.5)
    assert explanation(tiny(loads=[load(4)], generators=[plant], stores=[store])).startswith(
        "Infeasible: electricity at power is 1 MW in surplus; min_load = 1 binds at plant"
    )


def test_whole_units_that_do_not_fit_under_the_limit():
    plant = dict(
        name="plant", node="power", capex=1, lifetime_years=1, unit_mw=2, max_capacity_mw=3
    )
    assert "electricity at power is 1 MW short" in explanation(
        tiny(loads=[load(3)], generators=[plant])
    )


def test_an_emission_cap_that_is_too_low():
    case = tiny({"emissions": {"cap_t": 1}}, loads=[load(4)], markets=[market(9, emission_t_mwh=1)])
    assert explanation(case) == "Infeasible: emissions are 3 t above emissions.cap_t = 1."


@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_a_cap_below_zero_without_any_emitter():
    assert "emissions are 1 t above" in explanation(tiny({"emissions": {"cap_t": -1}}))


def test_a_full_line_is_named():
    case = tiny(
        nodes=dict(name=["a", "b"], carrier="electricity"),
        lines=[dict(name="ba", from_node="b", to_node="a", limit_mva=2)],
        loads=[load("demand", "b")],
        markets=[market(1, "a")],
        profiles=hourly(demand=[3, 1, 5]),
    )
    assert explanation(case) == (
        "Infeasible: electricity at b is up to 3 MW short in hours 0, 2; limit_mva = 2 binds at ba."
    )


def _feed_in_and_a_store_of_any_size(capex):
    """A MWh of store buys 1 / 0.9 at 100 and sells 1 at 120, which earns 8.89."""
    store = dict(name="store", node="power", capex=capex, lifetime_years=1, charge_efficiency=0.9)
    return tiny(
        loads=[load(1)],
        markets=[market(100, sell_price=120)],
        stores=[store],
        profiles=hourly(unused=[0, 0]),
    )


def test_without_any_limit_a_paying_cycle_is_unbounded_and_another_is_unproven():
    assert explanation(_feed_in_and_a_store_of_any_size(5)).startswith("Unbounded")
    with pytest.warns(iesx.IesxWarning, match="set max_capacity_mwh"):
        result = iesx.solve(_feed_in_and_a_store_of_any_size(25))
    assert (float(result.objective), result.attrs["stopped_by"]) == (200, "missing_limit")


@pytest.mark.parametrize("unit_mw", [None, 1])
def test_an_unbounded_case_names_what_grows(unit_mw):
    plant = dict(name="solar", node="power", capex=1, lifetime_years=1, unit_mw=unit_mw)
    message = explanation(tiny(generators=[plant], markets=[market(9, sell_price=5)]))
    assert message.startswith("Unbounded")
    assert "generator_capacity_mw of solar" in message
    assert "market_sell_mw of market_power" in message
