"""The accessor's tables, against a case worked by hand."""

import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.analysis.flows import flows
from iesx.analysis.runs import views_of
from tests.support.helpers import ROOT, load, market, mistakes_of, solved, tiny

ARCHIVE = sorted((ROOT / "tests" / "archive").glob("*.nc"))


@pytest.fixture(scope="module")
def result():
    # On a sunny day 4 MW shine in the first hour: 1 is used, 1 stored, 2 curtailed. On a dull day
    # 2 MWh are bought. So the battery saves 100 · 0.25 · 100 a year, for 1,000.
    profiles = pd.DataFrame(
        {"scenario": ["sunny"] * 2 + ["dull"] * 2, "hour": [0, 1] * 2, "sun": [1, 0, 0, 0]}
    )
    return solved(tiny(
        scenarios=[dict(name="sunny", probability=0.25), dict(name="dull", probability=0.75)], periods=[dict(name="day", weight=100)],
        profiles=profiles, loads=[load(1)], markets=[market(100, name="=grid", emission_t_mwh=0.5)],
        generators=[dict(name="pv_1", node="power", capacity_mw=4, availability="sun")],
        stores=[dict(name="battery_power", node="power", capex=1000, lifetime_years=1, marginal_cost=1)],
    ))  # fmt: skip


def rows(table):
    return [approx(row) for row in table.reset_index().drop(columns="year").to_numpy().tolist()]


def test_each_table(result):
    tables = result.iesx
    assert rows(tables.plan()) == [["store", "battery_power", "power", 1, 1, "MWh", 1000]]
    assert rows(tables.costs()) == [["investment", 1000], ["storage", 50], ["purchases", 15000]]
    assert rows(tables.balance().droplevel(["carrier", "kind"])) == [["pv", 50, 0], ["demand", 0, 200], ["=grid", 150, 0], ["battery", 25, 25]]  # fmt: skip
    assert rows(tables.curtailment()) == [["pv_1", 100, 50, 0.5]]
    assert rows(tables.emissions()) == [["market", "=grid", 75]]
    assert rows(tables.utilisation()) == [["generator", "pv_1", 4, 50, 12.5, 12.5 / 200]]
    assert rows(tables.cycles()) == [["battery_power", 1, 25, 25]]
    assert rows(tables.storage()) == [["physical", "battery", 1, 1, 25]]


def test_a_selection_counts_only_what_is_selected(result):
    assert rows(result.sel(scenario="sunny", store="battery_power").iesx.cycles()) == [
        ["battery_power", 1, 100, 100]
    ]
    assert rows(result.sel(hour=1).iesx.emissions()) == [["market", "=grid", 37.5]]
    assert rows(result.squeeze(drop=True).iesx.curtailment()) == [["pv_1", 100, 50, 0.5]]
    for table in (
        "plan",
        "balance",
        "curtailment",
        "emissions",
        "utilisation",
        "cycles",
        "storage",
    ):
        assert getattr(result.sel(node="heat").iesx, table)().empty
        assert getattr(result.sel(node="power").iesx, table)().equals(getattr(result.iesx, table)())
    assert "holds no hour" in mistakes_of(result.sel(hour=slice(5, 9)).iesx.balance)[0]
    with pytest.warns(iesx.IesxWarning, match="all scenarios and hours"):
        result.sel(scenario="dull").iesx.costs()
    assert "drop=True" in mistakes_of(result.sel(scenario="dull", drop=True).iesx.plan)[0]


def test_the_outlay_holds_build_costs_and_lines():
    line = dict(
        name="link",
        from_node="far",
        to_node="power",
        limit_mva=9,
        build_cost=70,
        lifetime_years=10,
    )
    unit = dict(
        name="engine", node="far", capex=100, build_cost=30, max_capacity_mw=9, lifetime_years=10
    )
    nodes = [dict(name=name, carrier="electricity") for name in ("power", "far")]
    case = tiny(
        {"grid": {"model": "transport"}},
        nodes=nodes,
        loads=[load(2)],
        generators=[unit],
        lines=[line],
    )
    plan = solved(case).iesx.plan().outlay.droplevel(["year", "kind"])
    assert plan.to_dict() == approx({"engine": 230, "link": 70})


def test_demand_that_is_not_served_stands_in_the_balance_and_opens_the_report(tmp_path):
    result = solved(tiny(loads=[load(5, shed_cost=900)], markets=[market(10, buy_max_mw=3)]))
    balance = result.iesx.balance().droplevel(["year", "carrier", "kind"])
    assert (balance.drawn_mwh["demand"], balance.fed_mwh["not served"]) == approx((5, 2))
    result.iesx.report(tmp_path / "report.html")
    assert '"bad"><dt>Demand not served</dt><dd>2 MWh' in (tmp_path / "report.html").read_text(
        "utf-8"
    )


def test_shifted_demand_is_virtual_storage():
    profiles = {"hour": [0, 1], "price": [10, 100]}
    shifted = solved(
        tiny(loads=[load(2, shiftable_share=0.25)], markets=[market("price")], profiles=profiles)
    )
    assert shifted.iesx.storage().loc[0, "virtual", "demand response"].tolist()[1:] == approx(
        [0.5, 0.5]
    )


@pytest.mark.parametrize("path", ARCHIVE, ids=lambda path: path.stem)
def test_each_carriers_flows_balance_in_every_step_and_at_a_node(path):
    with xr.open_dataset(path) as opened:
        for selection in ({}, {"node": opened.node.data[-1]}):
            found = flows(*views_of(opened.sel(selection)))
            assert len(found) > 1
            for carrier in {flow.carrier for flow in found}:
                assert abs(sum(flow.mw for flow in found if flow.carrier == carrier)).max() < 1e-5


def test_a_study_has_a_table_for_each_run_with_a_plan(study_file):
    with xr.open_dataset(study_file) as study:
        costs = study.iesx.costs().cost.groupby("variant", sort=False).sum()
        assert costs.to_dict() == approx(study.objective.to_series().dropna().to_dict())
        emitted = study.sel(variant="base", year=2035).iesx.emissions().emissions_t.sum()
        assert emitted == approx(study.emissions_t.sel(variant="base", year=2035).item())


def test_exports_hold_the_tables_and_no_formula(result, tmp_path):
    result.iesx.to_excel(tmp_path / "tables.xlsx")
    result.iesx.to_csv(tmp_path / "tables")
    assert pd.read_excel(tmp_path / "tables.xlsx", "emissions").to_numpy().tolist() == [
        [0, "market", "=grid", 75]
    ]
    assert pd.read_csv(tmp_path / "tables" / "emissions.csv").to_numpy().tolist() == [
        [0, "market", "'=grid", 75]
    ]


@pytest.mark.parametrize("imports", ["iesx, xarray", "xarray, iesx"])
def test_importing_iesx_is_enough_for_the_accessor(imports):
    subprocess.run(
        [sys.executable, "-c", f"import {imports}; assert 'iesx' in dir(xarray.Dataset)"],
        check=True,
        cwd=ROOT,
    )


def test_the_summarys_emissions_are_expected_ones(result):
    assert "Emissions: 75 t a year" in iesx.summarise(result)


def test_an_incentive_stands_at_its_loads_nodes():
    with xr.open_dataset(ROOT / "tests" / "archive" / "format1_grid.nc") as grid:
        assert "contract" in grid.iesx.plan().index.get_level_values("kind")
        assert grid.sel(node="heat").iesx.plan().empty


def test_the_outlay_of_a_heater_without_a_tank_holds_the_build_cost():
    store = dict(name="boiler", node="heat", capex=5, max_capacity_mwh=10, build_cost=100, lifetime_years=1, heater_node="power", heater_capex=3)  # fmt: skip
    case = tiny(loads=[load(1, "heat")], markets=[market(10)], stores=[store])
    assert solved(case).iesx.plan().outlay.tolist() == approx([103])
