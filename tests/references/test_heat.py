"""Heating networks against simulators, measurements and separate programs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import iesx
from tests.support.helpers import (
    OUTSIDE,
    city,
    cost,
    market,
    node,
    outside_data,
    solved,
    tiny,
    values,
)

WATER = {"specific_heat_kj_kg_k": 4.18, "density_kg_m3": 988}


def destest_tables(demand_mw, station=None, **of_pipes):
    """The pipes are listed toward the source, as DESTEST has them."""
    rows = pd.read_csv(outside_data("destest") / "Pipe_data_CE0.csv", skipinitialspace=True)
    inner = rows["Inner Diameter [m]"] / 2
    outer = inner + rows.pipe_size.str.split("x").str[1].astype(float) / 1000
    insulated = outer + rows["Insulation Thickness [m]"]
    resistance = np.log(outer / inner) / 0.35 + np.log(insulated / outer) / 0.026
    buildings = [name for name in rows["Beginning Node"] if name.startswith("Simple")]
    return dict(
        nodes=[node("i", (70, 70)), *map(node, "abcdefgh"), *(node(name, **station or {}) for name in buildings)],
        pipes=dict(name=rows["Beginning Node"], from_node=rows["Beginning Node"], to_node=rows["Ending Node"],
                   length_m=rows["Length [m]"], diameter_m=2 * inner, loss_w_m_k=2 * np.pi / resistance, **of_pipes),
        loads=dict(name=buildings, node=buildings, demand_mw=demand_mw),
        markets=[market(1, "i")],
    )  # fmt: skip


def test_destest_is_within_the_range_of_six_simulators():
    tables = destest_tables(553 / 3600 * 4180 * 30 / 1e6, roughness_mm=0.007)
    result = solved(
        tiny({"heat": WATER | {"design_drop_k": 30, "viscosity_pa_s": 5.47e-4}}, **tables)
    )
    building_c = result.node_supply_c.sel(node="SimpleDistrict_1").item()
    source_kw = 1000 * result.market_buy_mw.item()
    drop_pa = 1e5 * result.pipe_pressure_drop_bar.sel(pipe=list("efgh")).sum().item()
    print(f"building 1: {building_c:.3f} °C; source: {source_kw:.1f} kW; i to e: {drop_pa:.0f} Pa")
    published = pd.read_csv(outside_data("destest") / "ce0_reference.csv").iloc[:, 2]
    assert 69.43 <= building_c <= 69.48
    assert 308.2 <= source_kw <= 314.3
    assert published.min() <= drop_pa <= published.max()


def destests_week(supply_c, return_c):
    """The kWh at the source, and the kW lost in each ten minutes."""
    watts = pd.read_csv(outside_data("destest") / "ce1_building_demand.csv").iloc[:-1, 1]
    tables = destest_tables("demand", dict(station_return_c=return_c, bypass_kg_s=1.77 / 3600))
    tables["nodes"][0] = node("i", (supply_c, supply_c))
    settings = {"time": {"step_hours": 1 / 6}, "heat": WATER | {"flow": "demand"}}
    profiles = dict(hour=np.arange(len(watts)) / 6, demand=watts / 1e6)
    result = solved(tiny(settings, profiles=profiles, **tables))
    source_kwh, loss_kw = (
        1000 * float(result.market_buy_mw.sum()) / 6,
        1000 * result.pipe_loss_mw.sum("pipe"),
    )
    print(
        f"{supply_c} °C: {source_kwh:.0f} kWh at the source, {float(loss_kw.sum()) / 6:.0f} kWh lost"
    )
    return source_kwh, np.array(values(loss_kw)), result


@pytest.mark.parametrize(("supply_c", "return_c"), [(70, 40), (50, 30)])
def test_destests_week_takes_the_simulators_heat(supply_c, return_c):
    assert 0.99 * 14_324 <= destests_week(supply_c, return_c)[0] <= 1.01 * 14_452


@pytest.mark.xfail(
    reason="the simulators' pipes lose 3.78 kW at steady flow, and the listed ones 5.37",
    strict=True,
)
def test_destests_week_loses_the_simulators_heat():
    assert 0.97 * 535 <= destests_week(70, 40)[1].sum() / 6 <= 1.03 * 544


def test_destests_far_building_gets_the_simulators_temperature_at_their_supply_of_50():
    found = values(destests_week(50, 30)[2].node_supply_c, node="SimpleDistrict_1")[-1]
    published = pd.read_csv(outside_data("destest") / "ce1_AixLib_Plug_Flow.csv").Critical_temp_K
    assert found == approx(published.iloc[-1] - 273.15, abs=0.1)


@pytest.mark.parametrize("flow", ["given", "demand"])
def test_pongaus_week_is_as_close_as_plain_plug_flow(flow):
    measured = pd.read_csv(outside_data("pongau") / "measured.csv")
    m1, m2, m3, m4 = (measured[f"flow{point}_kg_s"] for point in range(1, 5))
    flows = dict(
        m1=m1, m2=m2, m3=m3, m4=m4, m234=m2 + m3 + m4, m23=m2 + m3, others=m1 - m2 - m3 - m4
    )
    main, branch = (0.0825, 0.210, 3.45), (0.0273, 0.197, 1.23)
    layout = [("p1", "tap", 20, main, "m1"), ("tap", "a", 115, main, "m234"), ("a", "p4", 29, branch, "m4"),
              ("a", "b", 20, main, "m23"), ("b", "p2", 76, branch, "m2"), ("b", "p3", 38, branch, "m3")]  # fmt: skip
    start_c = (measured.iloc[0][["t1_k", "t2_k", "t3_k", "t4_k"]] - 273.15).set_axis(
        ["p1", "p2", "p3", "p4"]
    )
    drawn = dict(tap="others", p2="m2", p3="m3", p4="m4") if flow == "demand" else {}
    case = tiny(
        {"time": {"step_hours": 0.25, "cyclic": False}, "heat": {"ambient_c": "outdoor", "flow": flow, "max_velocity_m_s": 10}},
        nodes=[node("p1", ("inlet", "inlet")), *(node(end, (-30, None), (-30, None), bypass_kg_s=drawn.get(end)) for _, end, *_ in layout)],
        pipes=[
            dict(name=end, from_node=start, to_node=end, length_m=length, diameter_m=d, loss_w_m_k=loss, wall_kj_m_k=wall,
                 mass_flow_kg_s=None if drawn else name, initial_supply_c=start_c.get(end, start_c.p1), initial_return_c=50)
            for start, end, length, (d, loss, wall), name in layout
        ],
        markets=[market(0, "p1", sell_price=0)],
        profiles=dict(hour=measured.time_s / 3600, inlet=measured.t1_k - 273.15, outdoor=measured.outdoor_k - 273.15, **flows),
    )  # fmt: skip
    result = solved(case)
    for point, plain_k in ((2, 1.4), (3, 1.2), (4, 2.6)):
        errors = abs(
            values(result.node_supply_c, node=f"p{point}") - measured[f"t{point}_k"] + 273.15
        )
        mean_k = errors[(measured.time_s >= 3 * 3600) & (flows[f"m{point}"] > 0.005)].mean()
        print(f"{flow}, point {point}: {mean_k:.3f} K")
        assert round(mean_k, 1) <= plain_k  # which is known to one decimal


def barry_island(overrides):
    if not (folder := OUTSIDE.parent / "faults" / "heat" / "mesh-needs-flows" / "case").is_dir():
        pytest.skip("other people's data (Barry Island) is not beside this checkout")
    # Liu et al. 2016 publish 1.0553, 0.8099 and 0.3797 MW. The electric grid decides the last two.
    outputs = {"markets.s31.buy_max_mw": 0.8099, "markets.s32.buy_max_mw": 0.3797}
    return iesx.read_case(folder, overrides=outputs | {"markets.s1.buy_price": 2} | overrides)


def test_barry_island_gives_the_published_outputs_with_no_flows_given():
    case = barry_island(
        {"heat.flow": "demand", "nodes.*.station_return_c": 30, "pipes.*.roughness_mm": 0.4}
    )
    with pytest.warns(iesx.IesxWarning, match="local"):
        result = iesx.solve(case, progress=False)
    print(values(result.market_buy_mw))
    assert values(result.market_buy_mw) == approx([1.0553, 0.8099, 0.3797], abs=2e-4)


@pytest.mark.parametrize(
    ("stations", "objective"),
    [(30, 12_972_408), (100, 13_510_360), pytest.param(500, 11_562_477, marks=pytest.mark.slow)],
)
def test_cities_at_given_flows_match_a_separate_lp(tmp_path, stations, objective):
    assert cost(solved(iesx.read_case(city(tmp_path, stations, 12)))) == approx(objective, abs=1)


def test_a_city_on_a_heating_curve_matches_a_separate_program(tmp_path):
    result = solved(iesx.read_case(city(tmp_path, 30, 12, demand=True), variant="at_85"))
    assert cost(result) == approx(13_042_206, rel=2e-3)
    assert values(result.converter_capacity_mw)[:2] == approx([81, 44], abs=0.5)
    assert values(result.store_capacity_mwh) == approx([270], abs=1)


def plant_heat_with_quick_valves_mw(case, result, period, short_steps=180):
    """A replay that knows only the outlet temperatures: the valves follow the water at once."""
    names, step_s = case.indexes["node"], 3600 / short_steps
    start, end = (names.get_indexer(case[f"pipe_{way}_node"].data) for way in ("from", "to"))
    held = 1000 * np.pi / 4 * case.pipe_diameter_m.data**2 * case.pipe_length_m.data
    fading = case.pipe_loss_w_m_k.data * case.pipe_length_m.data / 4200 / held
    outlet = np.tile(
        np.repeat(values(result.node_outlet_c, node="j0", period=period), short_steps), 3
    )
    demand = np.zeros((len(outlet), len(names)))
    served = result.load_served_mw.sel(period=period).squeeze().data
    demand[:, names.get_indexer(case.load_node.data)] = np.tile(
        np.repeat(served, short_steps, 0), (3, 1)
    )
    times, supply = step_s * np.arange(len(outlet) + 1), np.full(demand.shape, 90.0)
    passed = np.zeros((len(times), len(held)))

    def leaving(inlet, pipe, steps):
        entered = np.interp(
            passed[steps, pipe] - held[pipe],
            passed[: np.max(steps) + 1, pipe],
            times[: np.max(steps) + 1],
        )
        return 8 + (np.interp(entered, times[:-1] + step_s / 2, inlet) - 8) * np.exp(
            -fading[pipe] * (times[steps] - entered)
        )

    drawn, supply[:, start[0]] = np.zeros(demand.shape), outlet
    for step in range(len(outlet)):
        for pipe in range(len(held)):
            supply[step:, end[pipe]] = leaving(supply[:, start[pipe]], pipe, step)
        drawn[step] = demand[step] / (0.0042 * (supply[step] - 50))
        beyond = drawn[step].copy()
        for pipe in reversed(range(len(held))):
            beyond[start[pipe]] += beyond[end[pipe]]
        passed[step + 1] = passed[step] + step_s * beyond[end]
    mass, heat = drawn.copy(), 50 * drawn
    for pipe in reversed(range(len(held))):
        back = leaving(heat[:, end[pipe]] / mass[:, end[pipe]], pipe, np.arange(len(outlet)))
        mass[:, start[pipe]] += mass[:, end[pipe]]
        heat[:, start[pipe]] += mass[:, end[pipe]] * back
    return (
        (0.0042 * (mass[:, start[0]] * outlet - heat[:, start[0]]))
        .reshape(3, -1, short_steps)[-1]
        .mean(axis=1)
    )


@pytest.mark.slow
def test_a_city_gains_from_deciding_its_supply_and_that_holds_with_quick_valves(tmp_path):
    case = iesx.read_case(city(tmp_path, 30, 12, demand=True))
    with pytest.warns(iesx.IesxWarning, match="local"):
        result = iesx.solve(case, progress=False)
    assert result.bound < cost(result) <= 13_011_000
    plant = result.sel(node="j0")
    planned = (
        0.0042
        * result.pipe_mass_flow_kg_s.sel(pipe="p1")
        * (plant.node_outlet_c - plant.node_return_c)
    )
    for period in ("d0", "d3", "d6"):
        off_mw = abs(
            plant_heat_with_quick_valves_mw(case, result, period) - values(planned, period=period)
        )
        print(f"{period}: off by up to {off_mw.max():.2f} MW")
        assert off_mw.max() < 1  # of 100. A plan that exploits smeared fronts is off by 9.


@pytest.mark.slow
def test_a_year_of_500_stations_matches_a_separate_simulation(tmp_path):
    folder = city(tmp_path, 500, 1, 8760, demand=True)
    result = solved(iesx.read_case(folder, variant="at_95"))
    assert float(result.load_served_mw.sum() + result.pipe_loss_mw.sum()) == approx(
        594_500, rel=2e-3
    )
    assert result.node_supply_c.min() >= 76
    with pytest.raises(iesx.InfeasibleError, match="against supply_min_c = 75"):
        iesx.solve(iesx.read_case(folder, variant="at_85"), progress=False)
