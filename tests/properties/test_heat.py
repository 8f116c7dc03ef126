"""What holds of any heating network. Every solve also passes the audit's own replay."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import iesx
from tests.support.heat_networks import curve_town, random_network
from tests.support.helpers import cost, hourly, market, node, solved, tiny

SEEDS = st.integers(0, 2**32)


def planned(settings, tables):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The plan is physical")
        return iesx.solve(tiny(settings | {"solver": {"gap": 1e-4}}, **tables), progress=False)


@given(seed=SEEDS, loops=st.integers(0, 2), flow=st.sampled_from(["given", "demand"]))
def test_the_order_of_rows_and_the_way_that_pipes_are_drawn_change_nothing(seed, loops, flow):
    settings, tables = random_network(seed, loops=loops, flow=flow)
    if flow == "demand":
        tables["nodes"][0], tables["stores"] = node("plant", (95, 95)), tables["stores"][:1]
    first = solved(tiny(settings, **tables))
    tables["nodes"] = tables["nodes"][::-1]
    tables["pipes"] = [pipe | dict(from_node=pipe["to_node"], to_node=pipe["from_node"]) for pipe in tables["pipes"][::-1]]  # fmt: skip
    second = solved(tiny(settings, **tables))
    assert cost(second) == approx(cost(first))
    assert abs(first.pipe_mass_flow_kg_s + second.pipe_mass_flow_kg_s).max() < 1e-3


@pytest.mark.slow
@given(seed=SEEDS, loops=st.integers(0, 1), cyclic=st.booleans())
def test_a_decided_plan_lies_between_its_bound_and_a_heating_curves_cost(seed, loops, cyclic):
    settings, tables = random_network(seed, stations=4, loops=loops, flow="demand", cyclic=cyclic)
    result = planned(settings, tables)
    tables["nodes"][0], tables["stores"] = node("plant", (95, 95)), tables["stores"][:1]
    assert -np.inf < result.bound <= cost(result) <= cost(planned(settings, tables)) * (1 + 1e-4)
    assert result.node_supply_c.min() >= 70 - 1e-6


@given(seed=SEEDS, cyclic=st.booleans())
def test_water_that_sloshes_back_and_forth_keeps_its_heat(seed, cyclic):
    rng, initial = (
        np.random.default_rng(seed),
        {} if cyclic else dict(initial_supply_c=70, initial_return_c=40),
    )
    ends = [node(name, outlet_min_c=c, outlet_max_c=c) | dict(return_min_c=40, return_max_c=95) for name, c in (("a", 90), ("b", 75))]  # fmt: skip
    pipes = [
        dict(name=a + b, from_node=a, to_node=b, length_m=rng.uniform(10, 9000), diameter_m=0.2, loss_w_m_k=0.02, mass_flow_kg_s="flow") | initial
        for a, b in (("a", "mid"), ("mid", "b"))
    ]  # fmt: skip
    flows = rng.uniform(-30, 40, 8) * (rng.random(8) > 0.2)
    flows[:2] = 20, -20
    result = solved(
        tiny(
            {"time": {"cyclic": cyclic}},
            nodes=[*(end | dict(return_min_c=0) for end in ends), node("mid")],
            pipes=pipes,
            markets=[market(1, name, sell_price=0) for name in "ab"],
            profiles=hourly(flow=flows),
        )
    )
    bought = (result.market_buy_mw - result.market_sell_mw).sum("market")
    stored = result.pipe_heat_mwh.sum("pipe").diff("hour")
    assert abs(bought - result.pipe_loss_mw.sum("pipe") - stored).max() < 1e-6


@pytest.mark.parametrize("flow", ["given", "demand"])
@pytest.mark.slow
def test_windows_give_the_whole_periods_water_where_nothing_is_decided(flow):
    settings, tables = random_network(3, loops=1, hours=9, flow=flow, cyclic=False)
    tables["nodes"][0], tables["stores"] = node("plant", ("inlet", "inlet")), pd.DataFrame()
    tables["profiles"]["inlet"] = 92 + 3 * np.sin(np.arange(9))
    whole = solved(tiny(settings, **tables))
    rolled = iesx.solve(
        tiny(settings | {"rolling": {"hours": 2, "lookahead_hours": 1}}, **tables), progress=False
    )
    for name in ("node_return_c", "pipe_heat_mwh", "pipe_loss_mw", "market_buy_mw"):
        assert abs(rolled[name] - whole[name]).max() < 1e-5


@pytest.mark.parametrize(
    "name",
    ["pipe_mass_flow_kg_s", "node_supply_c", "node_return_c", "node_outlet_c", "pipe_heat_mwh", "pipe_loss_mw",
     "pipe_velocity_m_s", "pipe_pressure_drop_bar", "node_supply_bar", "node_pump_head_bar", "pump_power_mw"],
)  # fmt: skip
def test_a_changed_number_of_the_water_fails_the_audit(on_curve, name):
    tampered = on_curve.copy(deep=True)
    numbers = tampered[name].data
    numbers.flat[np.flatnonzero(np.isfinite(numbers))[3]] += 1e-3
    with pytest.raises(iesx.AuditError):
        iesx.audit_result(tampered)


@pytest.mark.parametrize("change", [{"pipes.*.wall_kj_m_k": 40}, {"pipes.*.loss_w_m_k": 0.6}, {"nodes.s1.bypass_kg_s": 30}, {"heat.max_pump_bar": 1}, {"nodes.s2.station_return_c": 44}])  # fmt: skip
def test_a_plan_for_other_pipes_fails_the_audit(on_curve, change):
    other = on_curve.copy()
    other.encoding = {"case": iesx.check_case(curve_town(), overrides=change)}
    with pytest.raises(iesx.AuditError):
        iesx.audit_result(other)


@pytest.fixture(scope="module")
def on_curve():
    return solved(curve_town())
