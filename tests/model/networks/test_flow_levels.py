"""Choosing the heating network's flow."""

import numpy as np
import pytest
from pytest import approx

import iesx
from tests.support.helpers import (
    FLOW,
    INPUTS,
    METHODS,
    by,
    cost,
    load,
    market,
    mistakes_of,
    node,
    pipe,
    solved,
    tiny,
    values,
)
from tests.support.stations import thermal_case


def network(settings=None, **heat):
    """At the full flow 1 K carries 1 MW, and the limits leave 40 K."""
    limits = dict(supply=(80, 90), back=(50, 90))
    return tiny(
        {"heat": dict(pump_node="power", pump_efficiency=1) | heat} | (settings or {}),
        nodes=[node("A", **limits), node("B", **limits), dict(name="power", carrier="electricity")],
        pipes=[pipe("A", "B", length_m=1000)], periods=dict(name=["winter", "summer"]),
        profiles=dict(period=["winter", "summer"], demand=[30, 15]), loads=[load("demand", "B")], markets=[market(10, "A"), market(100)],
        flow_levels=dict(name=["half", "full", "double"], share=[0.5, 1, 2]),
    )  # fmt: skip


def pump_mw(share):
    """The pipe has 1 m², so its speed is its volume flow. Darcy both ways, and 1 bar at the station."""
    speed = share * FLOW / 1000
    return speed * (2 * 0.02 * 1000 / np.sqrt(4 / np.pi) * 1000 * speed**2 / 2 + 1e5) / 1e6


@pytest.mark.parametrize("method", METHODS)
def test_each_period_takes_the_least_flow_that_carries_its_load(method):
    result = solved(network(by(method)))
    assert values(result.pipe_mass_flow_kg_s) == approx([FLOW, FLOW / 2])
    assert values(result.pump_power_mw) == approx([pump_mw(1), pump_mw(0.5)])
    assert cost(result) == approx(450 + 100 * (pump_mw(1) + pump_mw(0.5)))


def test_the_velocity_limit_rules_levels_out():
    with pytest.raises(iesx.InfeasibleError, match="heat at B is 10 MW short in period winter"):
        iesx.solve(network(max_velocity_m_s=0.2), progress=False)
    assert "at every flow level" in mistakes_of(network, max_velocity_m_s=0.1)[0]


@pytest.mark.slow
def test_the_choice_is_the_best_of_trying_each_flow():
    case = iesx.read_case(
        INPUTS / "town",
        overrides={
            "time.years": [2030],
            "solver.gap": 1e-7,
            "stores.*.max_capacity_mwh": 0,
            "generators.*.capex": "",
            "generators.*.lifetime_years": "",
            "converters.*.max_capacity_mw": 14,
        },
    )
    case = case.sel(period=["winter"])
    shares, pumps = [0.7, 1, 1.4], [0.01, 0.03, 0.08]
    fixed = [
        cost(solved(iesx.check_case(case, overrides={"heat.design_drop_k": 35 / share})))
        + 100 * mw * 185 * 24 * 8.107822
        for share, mw in zip(shares, pumps, strict=True)
    ]
    case = case.assign_coords(flow_level=list("abc")).assign(
        flow_level_share=("flow_level", shares),
        flow_level_pump_mw=("flow_level", pumps),
        heat_pump_cost=100,
    )
    result = solved(case)
    assert (cost(result), result.flow_level_chosen.data.argmax()) == (
        approx(min(fixed), rel=1e-6),
        np.argmin(fixed),
    )


def test_an_exchanger_cannot_count_on_more_water_than_the_lowest_level_brings():
    case = (
        thermal_case()
        .assign_coords(flow_level=["low"])
        .assign(flow_level_share=("flow_level", [0.25]))
    )
    assert "Its node's flow is a choice" in mistakes_of(iesx.check_case, case)[0]
    assert (
        "at the lowest flow level"
        in mistakes_of(iesx.check_case, case, overrides={"exchangers.*.flow_kg_s": 1e4})[0]
    )
