"""What follows from the ice store's declaration. `test_declarations.py` runs this on a copy of iesx
to which it has added the files of "Adding a component"."""

from dataclasses import replace

import pytest
from tests.model.components.test_ice_stores import cooling_case

import iesx
from docs.make_reference import case_reference, result_reference
from iesx.analysis.plots.operation import NothingToShowError
from iesx.case.schema import COMPONENTS
from iesx.model.components import ice_stores as equations
from iesx.results.summary import summarise
from tests.support.heat_networks import random_network
from tests.support.helpers import cost, mistakes_of, solved, tiny, values

SIZED = dict(capex=3, lifetime_years=1)
OPEN = {"time": {"cyclic": False}}


@pytest.fixture(scope="module")
def plan():
    return solved(cooling_case(**SIZED))


def test_it_is_in_the_tables(plan):
    built = plan.iesx.plan().loc[0, "ice_store", "ice"]
    assert built.tolist() == ["cold", pytest.approx(2), pytest.approx(2), "MWh", pytest.approx(6)]
    balance = plan.iesx.balance().loc[0, "cooling", "ice_store", "ice"]
    assert balance.tolist() == pytest.approx([2, 2.5])
    assert plan.iesx.storage().loc[0, "physical", "ice"].tolist() == pytest.approx([2, 2, 2])
    assert cost(plan, "melting") == pytest.approx(2)


def test_it_is_in_the_plots_and_the_report(plan, tmp_path):
    for figure in (plan.iesx.plot.plan(), plan.iesx.plot.dispatch(), plan.iesx.plot.levels()):
        assert "ice" in [trace.name for trace in figure.data]
    plan.iesx.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<td>ice, ice store</td>" in page
    assert "ice store" in summarise(plan)


def test_its_pump_draws_and_emits(tmp_path):
    # Melting 2 MWh takes 0.2 MWh at 50, which emit 0.1 t.
    result = solved(cooling_case(**SIZED, pump_share=0.1, emission_t_mwh=0.5))
    assert cost(result) == pytest.approx(33 + 10)
    assert result.iesx.emissions().emissions_t.item() == pytest.approx(0.1)
    result.iesx.report(tmp_path / "report.html")
    assert "ice_store</td>" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_its_cycles_are_counted():
    # It melts 2 MWh, which is half of what it can hold.
    result = solved(cooling_case(capacity_mwh=4))
    for selection in (result, result.sel(hour=[1])):
        assert selection.iesx.cycles().loc[0, "ice"].tolist() == pytest.approx([4, 2, 0.5])


def test_it_is_in_the_reference_pages():
    assert "### ice_stores.csv" in case_reference()
    assert "| `ice_store_added_mwh` | year, ice_store | MWh |" in result_reference()


def test_the_decomposed_method_sizes_it():
    result = solved(cooling_case({"solver": {"method": "decomposed"}}, **SIZED))
    assert cost(result) == pytest.approx(33)


def test_a_fixed_plan_keeps_it_where_it_does_not_pay(plan):
    # At 500 for each MWh, it would not be built.
    result = solved(iesx.fix_plan(cooling_case(capex=500, lifetime_years=1), plan))
    assert cost(result) == pytest.approx(25 + 1000 + 2)


def test_a_rolling_horizon_carries_its_level():
    # It starts with 0.4 MWh. The first window buys 2 MWh for 1.6 more, and the second melts all.
    settings = OPEN | {"rolling": {"hours": 1, "lookahead_hours": 1}}
    case = cooling_case(settings, capacity_mwh=2, initial_level_mwh=0.4)
    result = iesx.solve(case, progress=False)
    assert values(result.ice_store_level_mwh) == pytest.approx([2, 0])
    assert cost(result) == pytest.approx(20 + 2)


def test_its_initial_level_is_in_the_swing():
    case = cooling_case(OPEN, capacity_mwh=5, initial_level_mwh=0.5, power_mw=1)
    # It melts 1 MWh, and so freezes up to 1 from 0.5 and ends at 0.
    assert solved(case).iesx.storage().swing_mwh.item() == pytest.approx(1)


def test_it_retires_with_its_ice():
    settings = {"time": {"cyclic": False, "years": [2030, 2031]}}
    with pytest.warns(iesx.IesxWarning, match='ice_stores: "ice" starts each period fuller'):
        case = cooling_case(settings, capacity_mwh=2, initial_level_mwh=2, retire_year=2031)
        result = solved(case)
    assert values(result.cost.sum("category")) == pytest.approx([2, 200])
    assert result.iesx.storage().swing_mwh.to_dict() == {
        (2030, "physical", "ice"): pytest.approx(2)
    }
    assert result.sel(year=[2031]).iesx.storage().empty


def test_where_a_fixed_plan_does_not_build_it_it_holds_no_ice():
    unbuilt = solved(cooling_case(OPEN, capex=500, lifetime_years=1))
    result = solved(iesx.fix_plan(cooling_case(OPEN, **SIZED, initial_level_mwh=4), unbuilt))
    assert cost(result) == pytest.approx(200)
    assert result.iesx.storage().empty
    with pytest.raises(NothingToShowError):
        result.iesx.plot.levels()


@pytest.mark.parametrize(
    "size",
    [
        dict(capacity_mwh=4),
        SIZED | dict(max_capacity_mwh=4),
        SIZED | dict(max_capacity_mwh=0),
        SIZED | dict(capacity_mwh=4, max_added_mwh=4),
    ],
)
def test_it_cannot_start_with_more_than_it_can_hold(size):
    (line,) = mistakes_of(cooling_case, OPEN, initial_level_mwh=9, **size)
    assert "column initial_level_mwh: 9 is more than the store can hold." in line


def test_nor_with_more_than_a_fixed_plan_builds(plan):
    with pytest.raises(iesx.CaseError, match="9 is more than the store can hold"):
        solved(iesx.fix_plan(cooling_case(OPEN, **SIZED, initial_level_mwh=9), plan))


def test_it_may_retire_early():
    result = solved(cooling_case(capacity_mwh=5, fixed_om=1, can_retire=True))
    assert values(result.ice_store_retired_mwh) == pytest.approx([3])


@pytest.mark.parametrize(
    ("columns", "mistake"),
    [
        (dict(), "column capacity_mwh: the value is missing."),
        (dict(capex=3), "column lifetime_years: the value is missing."),
        (dict(capacity_mwh=1, node="cld"), 'Did you mean "cold"?'),
        (dict(capacity_mwh=1, pump_node="cold"), "electricity is needed here."),
        (dict(capacity_mwh=1, node="power"), "is also the ice store's node."),
        (dict(capacity_mwh=1, initial_level_mwh=1), "it needs time.cyclic = false."),
    ],
)
def test_its_mistakes_are_named(columns, mistake):
    (line,) = mistakes_of(cooling_case, **columns)
    assert mistake in line


def test_the_audit_catches_a_port_with_the_wrong_signs(monkeypatch):
    port, pump = COMPONENTS["ice_stores"].ports
    swapped = replace(port, feeds=port.draws, draws=port.feeds)
    monkeypatch.setitem(vars(COMPONENTS["ice_stores"]), "ports", [swapped, pump])
    with pytest.raises(iesx.AuditError, match="node balance"):
        solved(cooling_case(**SIZED))


def test_an_undeclared_cost_is_refused(monkeypatch):
    def add(system, declared=equations.add):
        declared(system)
        system.add_hourly_cost("thawing", 1.0, system.quantities["ice_store_melt_mw"])

    monkeypatch.setattr(equations, "add", add)
    with pytest.raises(NotImplementedError, match="ice_stores use thawing"):
        solved(cooling_case(**SIZED))


def test_in_a_heating_network_it_is_worth_what_a_plain_store_is():
    settings, tables = random_network(0)
    site = dict(name="tank", node=tables.pop("stores")[0]["node"], capacity_mwh=2)
    plain = tiny(settings, **tables, stores=[site | dict(c_rate=0.5, charge_efficiency=0.8)])
    pump_node = next(n["name"] for n in tables["nodes"] if n["carrier"] == "electricity")
    ice = site | dict(pump_node=pump_node, power_mw=1, efficiency=0.8)
    new = tiny(settings, **tables, ice_stores=[ice])
    without = cost(solved(tiny(settings, **tables)))
    assert without > cost(solved(new)) == pytest.approx(cost(solved(plain)))


@pytest.mark.parametrize(("power_limit_mw", "held_mw"), [(9, 2), (0.15, 1.5)])
def test_it_holds_reserve_within_its_ice_and_the_supply_of_its_pump(power_limit_mw, held_mw):
    # 4 MWh of ice last for two hours at 2 MW, for which the pump needs 0.2 MW.
    store = dict(
        name="ice", node="cold", pump_node="power", power_mw=5, capacity_mwh=4, pump_share=0.1
    )
    case = tiny(
        nodes=[dict(name="cold", carrier="cooling"), dict(name="power", carrier="electricity")],
        markets=[dict(name="grid", node="power", buy_price=50, buy_max_mw=power_limit_mw)],
        ice_stores=[store],
        reserves=[dict(name="spare", carrier="cooling", price=10, duration_hours=2)],
        reserve_offers=[dict(name="ice", reserve="spare", ice_store="ice")],
    )
    assert cost(solved(case)) == pytest.approx(-10 * held_mw)
