"""Given flows that reverse, vary by hour, or are derived in meshes. At FLOW, 1 K carries 1 MW."""

from math import exp, log10, pi, sqrt

import numpy as np
import pytest
from pytest import approx

import iesx
from tests.support.helpers import (
    FLOW,
    cost,
    hourly,
    load,
    market,
    mistakes_of,
    node,
    pipe,
    solved,
    tiny,
    values,
)


def free(name):
    return market(0, name, sell_price=0)


def test_a_pipe_may_be_drawn_against_its_flow():
    def run(*ends, flow):
        return solved(
            tiny(
                nodes=[node("plant", ("inlet", "inlet")), node("town")],
                pipes=[pipe(*ends, delay_h=1.25, flow=flow)],
                markets=[free("plant")],
                profiles=hourly(inlet=[80, 90, 80, 80]),
            )
        )

    result = run("town", "plant", flow=-FLOW)
    assert values(result.node_supply_c, node="town") == approx([80, 80, 87.5, 82.5])
    assert values(result.pipe_delay_h) == approx([1.25])
    assert result.pipe_mass_flow_kg_s.dims == ("pipe",)


def test_at_hourly_flows_water_leaves_when_the_pipe_has_been_flushed():
    # The pipe holds one hour of FLOW. Hour 0's water leaves in halves, in hours 1 and 3, and hour
    # 3 also lets out the half of hour 1, and half of its own.
    case = tiny(
        nodes=[node("plant", ("inlet", "inlet")), node("town")],
        pipes=[pipe("plant", "town", delay_h=1, flow="flow")],
        markets=[free("plant")],
        profiles=hourly(inlet=[90, 60, 70, 80], flow=FLOW * np.array([1, 0.5, 0, 1.5])),
    )
    result = solved(case)
    expected = [80, 90, np.nan, (90 + 60 + 80) / 3]
    assert values(result.node_supply_c, node="town") == approx(expected, nan_ok=True)
    assert "hour" in result.pipe_delay_h.dims


def test_water_that_stands_cools_by_its_time_in_the_pipe():
    # It enters in hour 0 and leaves in hour 3, and λ L / (c m) is 0.1 for each hour.
    lossy = pipe("plant", "town", delay_h=1, flow="flow")
    lossy["loss_w_m_k"] = 1e5 / lossy["length_m"]
    case = tiny(
        nodes=[node("plant", (80, 80)), node("town")],
        pipes=[lossy],
        markets=[free("plant")],
        profiles=hourly(flow=FLOW * np.array([1, 0, 0, 1])),
    )
    found = values(solved(case).node_supply_c, node="town")
    assert found == approx([10 + 70 * exp(-0.1), np.nan, np.nan, 10 + 70 * exp(-0.3)], nan_ok=True)


def test_a_flow_that_reverses_first_gives_back_what_went_in():
    # a sends 1.5 pipes' worth at 90, and b as much at 70: each gets its own back for two thirds.
    case = tiny(
        nodes=[node(name, outlet_min_c=c, outlet_max_c=c) for name, c in (("a", 90), ("b", 70))],
        pipes=[pipe("a", "b", delay_h=1, flow="flow")],
        markets=[free("a"), free("b")],
        profiles=hourly(flow=1.5 * FLOW * np.array([1, -1])),
    )
    result = solved(case)
    assert values(result.node_supply_c, node="b") == approx([(2 * 70 + 90) / 3, 70])
    assert values(result.node_supply_c, node="a") == approx([90, (2 * 90 + 70) / 3])


def test_a_source_in_mid_line_has_its_own_outlet_beside_the_mix():
    # The dairy feeds at 80 into a main at 100. The town cools 90 to 60: 20 MW at 5, and 40 at 50.
    case = tiny(
        nodes=[node("plant", (100, 100)), node("dairy", outlet_max_c=80), node("town", (65, None))],
        pipes=[pipe("plant", "dairy"), pipe("dairy", "town", flow=2 * FLOW)],
        loads=[load(60, "town")],
        markets=[market(50, "plant"), market(5, "dairy")],
    )
    result = solved(case)
    assert cost(result) == approx(20 * 5 + 40 * 50)
    assert values(result.node_supply_c, node="dairy") == approx([90])


def test_a_heating_curve_sets_the_outlet_from_the_weather():
    case = tiny(
        {"heat": {"outdoor_c": "outdoor"}},
        nodes=[node("plant", supply_curve="main"), node("town")],
        pipes=[pipe("plant", "town")],
        heating_curves=dict(curve=["main"] * 2, outdoor_c=[15, -10], water_c=[70, 110]),
        markets=[free("plant")],
        profiles=hourly(outdoor=[-20, 0, 10, 25]),
    )
    assert values(solved(case).node_supply_c, node="town") == approx([110, 94, 78, 70])


def main(name, start, end, length_m=1000, **more):
    return (
        dict(
            name=name, from_node=start, to_node=end, length_m=length_m, diameter_m=0.1, loss_w_m_k=0
        )
        | more
    )


def line(pipes, heat=None, town=None, **tables):
    """2.1 MW at a drop of 50 K need 10 kg/s."""
    usual = dict(nodes=[node("plant", (90, 90)), node("town", **town or {})], loads=[load(2.1, "town")], markets=[market(10, "plant")])  # fmt: skip
    return tiny({"heat": {"design_drop_k": 50} | (heat or {})}, pipes=pipes, **usual | tables)


def test_the_two_ways_of_a_mesh_share_the_flow_by_their_friction():
    # Four times as long carries half as much.
    result = solved(line([main("short", "plant", "town"), main("long", "town", "plant", 4000)]))
    assert values(result.pipe_mass_flow_kg_s) == approx([20 / 3, -10 / 3])


def test_a_tree_drawn_toward_its_source_gets_negative_flows():
    assert values(solved(line([main("main", "town", "plant")])).pipe_mass_flow_kg_s) == approx(
        [-10]
    )


def test_a_second_source_feeds_its_design_share():
    nodes = [node("plant", (90, 90)), node("town"), node("dairy", (90, 90), design_feed_mw=0.84)]
    pipes = [main("main", "plant", "town"), main("spur", "town", "dairy")]
    result = solved(line(pipes, nodes=nodes, markets=[market(10, "plant"), market(1, "dairy")]))
    assert values(result.pipe_mass_flow_kg_s) == approx([6, -4])
    assert cost(result) == approx(1.26 * 10 + 0.84)


def test_sources_without_a_share_are_at_one_pressure():
    nodes = [node("plant", (90, 90)), node("town"), node("dairy", (90, 90))]
    pipes = [main("main", "plant", "town"), main("spur", "dairy", "town", 4000)]
    with pytest.warns(iesx.IesxWarning, match="one pressure"):
        result = solved(line(pipes, nodes=nodes, markets=[market(10, "plant"), market(1, "dairy")]))
    assert values(result.pipe_mass_flow_kg_s) == approx([20 / 3, 10 / 3])


SPEED = 10 / (1000 * pi * 0.05**2)
DROP_BAR = 0.02 * 1000 / 0.1 * 1000 * SPEED**2 / 2 / 1e5


def test_pumps_lift_the_water_there_and_back_and_heights_only_shift_the_pressures():
    heat = {"pump_node": "power", "pump_cost": 30}
    nodes = [
        node("plant", (90, 90)),
        node("town", height_m=50),
        dict(name="power", carrier="electricity"),
    ]
    markets = [market(10, "plant"), market(100)]
    result = solved(line([main("main", "plant", "town")], heat, nodes=nodes, markets=markets))
    head, column = 2 * DROP_BAR + 1, 50 * 0.0981
    assert values(result.pipe_velocity_m_s) == approx([SPEED])
    assert values(result.pipe_pressure_drop_bar) == approx([DROP_BAR])
    assert values(result.node_pump_head_bar, node="plant") == approx([head])
    assert values(result.node_return_bar)[:2] == approx([1 + column - DROP_BAR, 1])
    assert values(result.node_supply_bar)[:2] == approx([2 + column + DROP_BAR, 2])
    assert cost(result) == approx(21 + 130 * 0.01 * head * 1e5 / 0.7 / 1e6)


def test_the_friction_factor_is_colebrooks_or_laminar_and_bends_add_to_it():
    reynolds, factor = 1000 * SPEED * 0.1 / 4e-4, 0.02
    for _ in range(50):
        factor = (-2 * log10(0.1 / 100 / 3.7 + 2.51 / (reynolds * sqrt(factor)))) ** -2
    assert factor == approx(0.0205, abs=2e-4)  # as Moody's chart has it
    result = solved(line([main("main", "plant", "town", roughness_mm=0.1, minor_loss=12)]))
    assert values(result.pipe_pressure_drop_bar) == approx([DROP_BAR * (factor + 0.0012) / 0.02])
    thick = solved(line([main("main", "plant", "town", roughness_mm=0.1)], {"viscosity_pa_s": 0.1}))
    assert values(thick.pipe_pressure_drop_bar) == approx([32 * 0.1 * 1000 * SPEED / 0.1**2 / 1e5])


def test_limits_on_velocity_and_head_name_the_pipe_and_the_remedy():
    pipes = [main("main", "plant", "town")]
    (fast,) = mistakes_of(line, pipes, {"max_velocity_m_s": 1})
    assert 'the pipe "main" is too narrow' in fast and "diameter_m of 0.113" in fast
    (high,) = mistakes_of(line, pipes, {"max_pump_bar": 4})
    assert 'the pump at "plant" needs up to 4.24 bar' in high and '"main" loses most' in high


def test_without_a_limit_an_implausible_speed_is_a_warning():
    with pytest.warns(iesx.IesxWarning, match='5.09 m/s in "main"'):
        line([main("main", "plant", "town", diameter_m=0.05)])


def test_a_part_without_a_source_is_named_once():
    nodes = [node("plant", (90, 90)), node("town"), *map(node, "abc")]
    pipes = [main("main", "plant", "town"), main("ab", "a", "b"), main("cb", "c", "b")]
    (found,) = mistakes_of(
        line, pipes, nodes=nodes, loads=[load(1, name) for name in ("town", "a", "b", "c")]
    )
    assert 'has no source: "a", "b", "c"' in found


def test_a_large_exchanger_warms_no_water_above_its_store():
    # 0.2 MW/K come back at 50. The tank's 90 give 8 MW at 5, and the boiler the other 4 at 100.
    case = tiny(
        {"heat": {"design_drop_k": 60}},
        nodes=[node("plant", (110, 110), (40, None)), node("town"), dict(name="power", carrier="electricity")],
        pipes=[pipe("plant", "town", flow=None)],
        loads=[load(12, "town")],
        markets=[market(100, "plant"), market(5)],
        stores=[dict(name="tank", node="plant", hot_c=90, cold_c=70, capacity_mwh=20, heater_node="power", heater_capacity_mw=20)],
        exchangers=[dict(name="out", store="tank", side="discharge", capacity_mw_k=3)],
    )  # fmt: skip
    assert cost(solved(case)) == approx(440)


def test_a_plain_store_that_is_too_cold_is_warned_of():
    pit = dict(name="pit", node="plant", hot_c=45, cold_c=20, capacity_m3=1000)
    with pytest.warns(iesx.IesxWarning, match='hot_c of "pit" is below'):
        line([main("main", "plant", "town")], stores=[pit])


def test_a_fixed_flow_that_cannot_follow_the_demand_is_named_as_the_cause_once():
    names = [f"s{i}" for i in range(8)]
    case = tiny(
        nodes=[node("plant", (90, 110)), *(node(name, back=(None, 60)) for name in names)],
        pipes=[pipe("plant", name) for name in names],
        loads=[load(10, name) for name in names],
        markets=[market(10, "plant")],
    )
    with pytest.raises(iesx.InfeasibleError) as caught:
        iesx.solve(case, progress=False)
    first, advice = str(caught.value).split("\n")
    assert "20 MW in surplus, as at" in first and "4 more" in first
    assert 'heat.flow = "demand"' in advice


def test_a_small_station_on_a_large_main_keeps_its_water():
    """It draws 0.05% of the flow, so its 0.01 MW cool that by 20 K."""
    result = solved(
        tiny(
            nodes=[node("plant", (90, 90)), node("kiosk"), node("town")],
            pipes=[
                pipe("plant", "kiosk", name="main"),
                pipe("kiosk", "town", name="onward", flow=0.9995 * FLOW),
            ],
            markets=[free("plant")],
            loads=[load(0.01, "kiosk") | {"name": "stall"}, load(9.995, "town")],
        )
    )
    assert values(result.node_outlet_c, node="kiosk") == approx([70])
    assert values(result.node_return_c, node="plant") == approx([90 - 10.005])


def test_windows_pump_as_the_whole_period_does_where_only_one_step_needs_valves():
    sizes = dict(length_m=1000, diameter_m=0.3)
    case = tiny(
        {"time": {"cyclic": False}, "heat": {"pump_cost": 100, "delay": False, "friction_factor": 0.02, "station_drop_bar": 1, "pump_efficiency": 1}},
        nodes=[node("S", (90, 90)), node("T", (90, 90)), node("A"), node("B")],
        pipes=[pipe("S", "A", flow="a", **sizes), pipe("S", "A", flow="b", name="twin", **sizes), pipe("S", "B", flow=5, **sizes), pipe("T", "B", flow=10, **sizes)],
        loads=[load(5, "A"), load(1, "B")], markets=[market(10, "S"), market(10, "T")], profiles=hourly(a=[60, 100], b=[60, 20]),
    )  # fmt: skip

    def pumped_mw(fed_kg_s, worst_kg_s):
        drop_pa = 0.02 * 1000 / 0.3 * 500 * (worst_kg_s / (1000 * np.pi * 0.15**2)) ** 2
        return fed_kg_s / 1000 * (1e5 + 2 * drop_pa) / 1e6

    windows = iesx.check_case(case, overrides={"rolling.hours": 1, "rolling.lookahead_hours": 0})
    # Without valves, T must also meet the pressure that S keeps up at B. Drops go with flow².
    even = pumped_mw(125, 60) + pumped_mw(10, np.sqrt(60**2 - 5**2 + 10**2))
    expected = even + pumped_mw(125, 100) + pumped_mw(10, 10)
    assert cost(solved(case), "pumping") == approx(100 * expected)
    assert cost(iesx.solve(windows, progress=False), "pumping") == approx(100 * expected)


def test_valves_in_one_scenario_leave_the_pumps_of_another_alone():
    def heads(**flows):
        def long(name, start, end, flow, length):
            cells = dict(length_m=length, diameter_m=0.15, loss_w_m_k=0, mass_flow_kg_s=flow)
            return dict(name=name, from_node=start, to_node=end) | cells

        first, second = zip(*flows.values(), strict=True)
        case = tiny(
            nodes=[node(name, (70, 110), (30, 60)) for name in ("A", "B", "S1", "S2")],
            scenarios=[dict(name=name, probability=1 / len(flows)) for name in flows],
            profiles=dict(scenario=list(flows), first=first, second=second),
            pipes=[long("a", "A", "S1", 20, 100), long("b", "B", "S1", 5, 100), long("c1", "B", "S2", "first", 3000), long("c2", "B", "S2", "second", 3000)],
            loads=[load(4, "S1"), load(6, "S2")], markets=[market(0, "A"), market(0, "B")],
        )  # fmt: skip
        return values(solved(case).node_pump_head_bar.sel(scenario="even", node=["A", "B"]))

    assert heads(even=(20, 20), uneven=(25, 15)) == approx(heads(even=(20, 20)))
