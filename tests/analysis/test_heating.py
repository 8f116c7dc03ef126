"""The heating network in tables, plots and the report, on cases worked by hand.

Every pipe has 1 m², so 1,000 kg/s flow at 1 m/s, and a `minor_loss` of 200 then takes 1 bar.
"""

import re
from math import exp

import numpy as np
import pytest
from pytest import approx

import iesx
from iesx.results.file import case_of
from iesx.results.levels import level_before
from tests.analysis.test_plots import traces
from tests.analysis.test_report import ARCHIVE, MARKUP, text_of
from tests.support.helpers import (
    FLOW,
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

POWER = dict(name="power", carrier="electricity")


def facts_of(result, tmp_path):
    result.iesx.report(tmp_path / "report.html")
    return dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", text_of(tmp_path / "report.html")))


def energies(result):
    table = result.iesx.balance().droplevel(["year", "kind"])
    return (table.fed_mwh - table.drawn_mwh).to_dict()


@pytest.fixture(scope="module")
def fork():
    """The plant feeds a hill and a longer, easier way. The hill's pipe is drawn backward.

    In hour 1 the trunk takes 1 bar, the hill's pipe 0.5 and the other 0.25. In hour 0, a quarter.
    """
    heat = dict(friction_factor=0, delay=False, pump_node="power", pump_efficiency=0.8)
    return solved(tiny(
        {"heat": heat | {"max_pump_bar": 6}},
        nodes=[POWER, node("plant", (90, 90)), node("fork"), node("hill", height_m=50), node("far")],
        pipes=[
            pipe("plant", "fork", flow="trunk", length_m=1000, minor_loss=200),
            pipe("hill", "fork", flow="back", length_m=500, minor_loss=400),
            pipe("fork", "far", flow="half", length_m=3000, minor_loss=200),
        ],
        loads=[load(42, "hill"), load(21, "far")],
        markets=[market(10, "plant"), market(100)],
        profiles=hourly(trunk=[500, 1000], half=[250, 500], back=[-250, -500]),
    ))  # fmt: skip


def test_the_profile_follows_the_worst_way_at_the_highest_head(fork):
    # The hill has 1 bar between its pipes, and the lowest pressure, 1. Below it stand 50 m of water.
    figure, column = fork.iesx.plot.pressure_profile(), 50 * 0.0981
    lines = traces(figure)
    assert figure.layout.title.text == "Pressure from plant to hill (hour 1)"
    assert lines["supply"].x == approx([0, 1, 1.5])
    assert lines["supply"].y == approx([3.5 + column, 2.5 + column, 2])
    assert lines["return"].y == approx([-0.5 + column, 0.5 + column, 1])
    assert lines["ground"].y == approx([0, 0, 50])


def test_the_profile_of_another_step_and_node(fork):
    figure = fork.sel(hour=0).iesx.plot.pressure_profile("far")
    supply, back = figure.data  # on level ground
    assert figure.layout.title.text == "Pressure from plant to far (hour 0)"
    assert supply.y - back.y == approx([1.75, 1.25, 1.125])
    assert "Choose from: plant, fork" in mistakes_of(fork.iesx.plot.pressure_profile, "power")[0]
    assert "all nodes and pipes" in mistakes_of(fork.sel(node="far").iesx.plot.pressure_profile)[0]


def test_the_source_mixes_what_returns(fork):
    # 63 MW cool 500 kg/s by 30 K, and 1,000 by 15.
    lines = traces(fork.iesx.plot.temperatures())
    assert lines["supply at the source"].y[:2] == approx([90, 90])
    assert lines["return at the source"].y[:2] == approx([60, 75])
    assert lines["flow fed"].y[:2] == approx([500, 1000])


def test_the_pumps_draw_from_their_node(fork):
    # 0.5 m³/s by 1.75 bar, and 1 m³/s by 4.
    pumped = [0.0875 / 0.8, 0.4 / 0.8]
    assert energies(fork)["electricity", "network pumps"] == approx(-sum(pumped))
    assert energies(fork.sel(hour=1, node="power")) == approx(
        {("electricity", "network pumps"): -0.5, ("electricity", "market"): 0.5}
    )
    (sankey,) = fork.iesx.plot.sankey().data
    into_pumps = np.equal(sankey.link.target, sankey.node.label.index("network pumps"))
    assert np.dot(sankey.link.value, into_pumps) == approx(sum(pumped))
    assert fork.iesx.plot.duration("pump_power_mw").data[0].y[1:] == approx(pumped[::-1])


def test_the_report_names_the_peaks_and_their_places(fork, tmp_path):
    facts = facts_of(fork, tmp_path)
    assert facts["Heat fed in"] == "126 MWh a year"
    assert facts["Energy for pumping"] == "0.6094 MWh a year"
    assert facts["Highest velocity"] == "1 m/s in plant_fork"
    assert facts["Highest pump head"] == "4 bar at plant"
    page = text_of(tmp_path / "report.html")
    assert "at plant (hour 1). The limit is 6 bar." in page
    assert "does not include" not in page


def test_the_report_sets_the_loss_against_the_heat_fed_in(tmp_path):
    # The water keeps exp(-0.1) of its excess over 10 °C on each way.
    town = 10 + 80 * exp(-0.1)
    fed = 90 - (10 + (town - 20 - 10) * exp(-0.1))
    result = solved(tiny(
        nodes=[node("plant", (90, 90)), node(MARKUP)], loads=[load(20, MARKUP)],
        pipes=[pipe("plant", MARKUP, length_m=1000, loss=100)], markets=[market(10, "plant")],
    ))  # fmt: skip
    facts = facts_of(result, tmp_path)
    assert facts["Heat lost in the pipes"] == f"{fed - 20:.4g} MWh a year"
    assert facts["Share of the heat lost"] == f"{1 - 20 / fed:.1%}"
    assert "does not include the energy for pumping" in text_of(tmp_path / "report.html")
    assert "<img src=x" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert traces(result.iesx.plot.temperatures())["supply at the coldest station"].y[0] == approx(town)  # fmt: skip
    assert "<" not in result.iesx.plot.pressure_profile().data[0].text[1]
    assert result.iesx.plot.duration("pipe_velocity_m_s").data[0].y[0] == approx(FLOW / 1000)


def test_two_sources_count_by_their_flows():
    result = solved(tiny(
        nodes=[node("a", (100, 100)), node("b", (80, 80)), node("town")],
        pipes=[pipe("a", "town", flow=3 * FLOW), pipe("town", "b", flow=-FLOW)],
        loads=[load(120, "town")], markets=[market(10, "a"), market(10, "b")],
    ))  # fmt: skip
    lines = traces(result.iesx.plot.temperatures())
    assert [line.y[0] for line in lines.values()] == approx([95, 95, 65, 4 * FLOW])
    assert traces(result.sel(node="b").iesx.plot.temperatures())["supply at the source"].y[0] == 80


def test_the_wave_goes_with_the_water_round_a_ring():
    # As drawn, the pipes run in a circle. The way by b holds 1 h of FLOW twice, at a mean of 1.5.
    result = solved(tiny(
        nodes=[node("plant", (90, 90)), node("b"), node("town")], markets=[market(10, "plant")],
        pipes=[pipe("b", "plant", 1, "back"), pipe("town", "b", 1, "back"), pipe("plant", "town", 1, "on")],
        loads=[load(20, "town")], profiles=hourly(on=[FLOW, 2 * FLOW], back=[-FLOW, -2 * FLOW]),
    ))  # fmt: skip
    names = list(traces(result.iesx.plot.temperature_wave()))
    assert names == ["plant", "b, after about 0.67 h", "town, after about 1.3 h"]


@pytest.fixture(scope="module")
def started():
    """A pipe of 2 MWh/K that starts at 80 and 50 °C, and a spur in which nothing flows."""
    start = dict(initial_supply_c=80, initial_return_c=50)
    return solved(tiny(
        {"time": {"cyclic": False}},
        nodes=[node("plant", (90, 90)), node("town"), node("spur")],
        pipes=[pipe("town", "plant", 2, "flow", **start), pipe("town", "spur", 1, 0, **start)],
        loads=[load("demand", "town")], markets=[market(10, "plant")],
        profiles=hourly(flow=[0, -FLOW, -FLOW / 2], demand=[0, 30, 15]),
    ))  # fmt: skip


def test_pipes_start_with_their_water_whatever_its_flow(started):
    case = case_of(started)
    for result in (started, started.isel(hour=[0])):
        assert values(level_before(result, case, "pipe_heat_mwh"), hour=0) == approx([220, 0])
    # Supply at 90 takes the place of water at 80, and the return stays at 50.
    (held,) = started.iesx.plot.levels("heating pipes").data
    assert held.y == approx([220, 220, 230, 235])
    assert started.iesx.storage().swing_mwh.item() == approx(15)
    assert "Choose from: heating pipes" in mistakes_of(started.iesx.plot.levels, "tank")[0]


def test_still_water_leaves_a_gap(started):
    line = traces(started.iesx.plot.temperatures())["supply at the coldest station"]
    assert line.y[:3] == approx([np.nan, 80, 80], nan_ok=True)
    assert "no flowing water" in mistakes_of(started.sel(hour=0).iesx.plot.pressure_profile)[0]


def test_the_only_pipe_may_be_selected_when_its_flow_varies():
    result = solved(tiny(
        nodes=[node("plant", (90, 90)), node("town")], pipes=[pipe("plant", "town", flow="flow")],
        loads=[load(20, "town")], markets=[market(10, "plant")], profiles=hourly(flow=[FLOW, 2 * FLOW]),
    ))  # fmt: skip
    assert energies(result.isel(pipe=0)) == approx(
        {("heat", "demand"): -40, ("heat", "market"): 40}
    )


@pytest.mark.slow
def test_a_study_of_both_kinds_of_flow_balances_with_a_tiny_station(tmp_path):
    # The kiosk draws less than the thousandth below which given flows make a junction.
    nodes = [node("plant", (90, 90)), node("kiosk"), node("town")]
    case = tiny(
        {"heat": {"flow": "demand"}},
        nodes=[nodes[0], *(station | dict(station_return_c=50) for station in nodes[1:])],
        pipes=[pipe("plant", "kiosk", 1, None), pipe("kiosk", "town", 1, None)],
        loads=[load("kiosk", "kiosk"), load("town", "town")], markets=[market(10, "plant")],
        profiles=hourly(town=[40, 20], kiosk=[0.02, 0.02]),
    )  # fmt: skip
    given = {"heat.flow": "given", "heat.design_drop_k": 40, "nodes.kiosk.design_load_mw": 40}
    with pytest.warns(iesx.IesxWarning, match="count only under"):
        study = iesx.study(case, variants={"given": given}, workers=1, progress=False)
    by_demand = study.sel(variant="base")
    assert traces(by_demand.iesx.plot.temperatures())["flow fed"].y[:2] == approx(
        FLOW * np.array([40.02, 20.02]) / 40
    )
    assert traces(study.sel(variant="given").iesx.plot.temperatures())["flow fed"].y == approx(2 * FLOW)  # fmt: skip
    table = study.iesx.balance().groupby("variant").sum()
    assert table.fed_mwh.tolist() == approx(table.drawn_mwh.tolist())
    at_kiosk = by_demand.sel(node="kiosk").iesx.balance()
    assert at_kiosk.fed_mwh.sum() == approx(0.04)
    assert facts_of(study, tmp_path)["Heat fed in"] == "60.04 MWh a year"


@pytest.mark.parametrize("name", ["pathway", "chronological", "stations"])
def test_results_of_the_first_release_get_the_section_too(name, tmp_path):
    facts = facts_of(iesx.read_result(ARCHIVE / f"format1_{name}.nc"), tmp_path)
    assert "Highest pump head" in facts
    assert "Pressure from " in text_of(tmp_path / "report.html")
