"""Plots show the result's own numbers."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.analysis.plots.graph_layout import placed
from tests.support.helpers import CASES, ROOT, hourly, load, market, mistakes_of, solved, tiny


@pytest.fixture(scope="module")
def town():
    return iesx.read_result(ROOT / "tests" / "archive" / "format1_town.nc")


def traces(figure):
    return {trace.name: trace for trace in figure.data}


def test_the_stack_meets_the_demand(town):
    figure = town.sel(period="winter").iesx.plot.dispatch("heat")
    demand = town.load_served_mw.sel(year=2035, period="winter", load=["centre", "suburb"]).sum(
        "load"
    )
    assert traces(figure)["demand"].y[:-1] == approx(demand.data.ravel())
    assert sum(t.y for t in figure.data if t.stackgroup) == approx(
        traces(figure)["demand"].y, abs=1e-4
    )
    assert (figure.layout.yaxis.title.text, figure.layout.title.text) == (
        "MW",
        "Dispatch of heat (2035, winter)",
    )


def test_a_technology_has_one_colour(town):
    plot = town.iesx.plot
    colours = {
        traces(plot.dispatch("heat"))["tank"].fillcolor,
        traces(town.sel(store="tank").iesx.plot.levels())["tank"].line.color,
        traces(plot.plan())["tank"].marker.color,
        traces(plot.duration("heat"))["tank"].line.color,
    }
    assert len(colours) == 1
    assert traces(plot.levels())["battery"].line.color not in colours


def test_totals(town):
    plot = town.iesx.plot
    assert traces(plot.costs())["total"].x == approx(town.cost.sum("category").data)
    assert traces(plot.plan())["tank"].x == approx(town.store_capacity_mwh.sel(store="tank").data)
    curve = traces(plot.duration("market_buy_mw"))["grid"]
    bought = (town.market_buy_mw * town.step_weight_h).sel(year=2035, market="grid").sum()
    assert (curve.x[-1], np.diff(curve.x) @ curve.y[1:]) == approx((8760, float(bought)), rel=1e-5)
    (sankey,) = plot.sankey().data
    link, hub = sankey.link, sankey.node.label.index("heat")
    assert np.dot(link.value, np.equal(link.source, hub)) == approx(
        np.dot(link.value, np.equal(link.target, hub))
    )


def test_titles_name_the_selection(town):
    plot = town.sel(period="winter", node="plant").iesx.plot
    assert plot.sankey().layout.title.text.endswith("(2035, winter, plant)")
    costs = town.sel(period="winter").iesx.plot.costs()
    assert costs.layout.title.text == "Discounted cost of operation (winter)"
    assert costs.data[0].y == ("2030–2034", "2035–2039")
    assert "without gaps" in mistakes_of(town.isel(hour=[0, 5]).iesx.plot.levels)[0]


def test_networks(town):
    plot = town.iesx.plot
    nodes = plot.network().data[1]
    assert nodes.marker.color == approx(
        town.node_supply_c.sel(node=list(nodes.text)).min(town.node_price.dims[:-1]).data
    )
    assert [trace.name.split(",")[0] for trace in plot.temperature_wave().data] == [
        "plant",
        "centre",
        "suburb",
    ]
    assert "Choose from: temperature, price" in mistakes_of(plot.network, "voltage")[0]
    assert "no CHP unit" in mistakes_of(plot.chp)[0]


def test_a_long_chain_is_drawn_straight():
    for count in (30, 2000):
        points = placed(count, np.arange(count - 1), np.arange(1, count))
        assert np.hypot(*(points[0] - points[-1])) > 0.7 * count


def test_chp_points_prices_and_convergence():
    result = solved(iesx.read_case(CASES / "chp4"))
    name = result.chp.data[0]
    region, points = result.iesx.plot.chp(name).data
    assert (points.x[0], points.y[0]) == approx(
        (result.chp_heat_mw.sel(chp=name).item(), result.chp_power_mw.sel(chp=name).item())
    )
    assert len(region.x) == 5
    assert traces(result.iesx.plot.prices())["heat"].y[0] == approx(
        result.node_price.sel(node="heat").item()
    )
    assert traces(result.iesx.plot.convergence())["best plan"].y[-1] == approx(9257.075, rel=1e-4)


def test_a_year_is_drawn_as_daily_means_on_its_dates():
    year = {"time": {"start": "2030-01-01", "zone": "UTC+1"}}
    price = np.tile([10.0] * 12 + [100] * 12, 365)
    result = solved(
        tiny(
            year,
            loads=[load(2, shiftable_share=0.5)],
            markets=[market("price")],
            profiles=hourly(price=price),
        )
    )
    demand = traces(result.iesx.plot.dispatch())["demand"]
    assert (len(demand.y), demand.x[1], demand.y[0]) == (366, "2030-01-02 00:00", approx(2))
    day = traces(result.sel(hour=slice(24, 47)).iesx.plot.response())
    assert (day["before response"].y[0], day["after response"].y[0]) == approx((2, 3))


def test_a_study_compares_its_runs(study_file):
    with xr.open_dataset(study_file) as study:
        total = traces(study.iesx.plot.costs())["total"]
        assert (total.y, total.x) == (
            ("base", "no &lt;b&gt;storage"),
            approx(study.objective.data[:2]),
        )
        assert "Select it first: .sel(variant='base')" in mistakes_of(study.iesx.plot.levels)[0]


def test_the_plan_shows_whole_technologies_and_what_retires():
    generators = [
        dict(name="wind_1", node="power", capacity_mw=10),
        dict(name="wind_2", node="power", capex=1, lifetime_years=20),
        dict(name="slack", node="power", capacity_mw=1e4, marginal_cost=99),
    ]
    chp = dict(name="chp", power_node="power", heat_node="heat", heat_to_power=1, capacity_mw=3, retire_year=2035)  # fmt: skip
    result = solved(tiny({"time": {"years": [2030, 2035]}}, loads=[load(12)], generators=generators, chps=[chp]))  # fmt: skip
    bars = {bar.name: approx(bar.x.tolist()) for bar in result.iesx.plot.plan().data}
    assert bars == {"wind": [12, 12], "chp": [3, 0]}
    assert "chp" not in result.iesx.utilisation().loc[2035].index.get_level_values("name")


def test_the_duration_curve_of_all_demand_is_not_the_sum_of_its_parts_curves():
    house = dict(name="house", node="heat", resistance_k_mw=10, heat_capacity_mwh_k=2, comfort_c=20, outdoor_c="outdoor")  # fmt: skip
    result = solved(tiny(
        {"heat": {"inertia": False}}, loads=[load("demand", "heat")], buildings=[house],
        markets=[market(10, "heat")], profiles=hourly(demand=[1, 4], outdoor=[0, 10]),
    ))  # fmt: skip
    assert traces(result.iesx.plot.duration("heat"))["all demand"].y[1:] == approx([4 + 1, 1 + 2])


def test_hours_typed_with_four_digits_have_no_gaps():
    profiles = dict(hour=[0, 0.3333, 0.6667], d=[1, 2, 3])
    case = tiny({"time": {"step_hours": 0.3333}}, loads=[load("d")], markets=[market(1)], profiles=profiles)  # fmt: skip
    figure = solved(case).iesx.plot.dispatch()
    assert max(max(trace.y) for trace in figure.data) == approx(3)
