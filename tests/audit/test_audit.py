"""A true result fails the audit for other physics, and so do edits that keep the balances."""

import pytest

import iesx
from iesx.case.load import stored_case
from iesx.results.carried import with_case
from iesx.results.file import case_of
from tests.audit.plans import failures, plan
from tests.support.grids import grid, line
from tests.support.helpers import CASES, load, market, solved, tiny


@pytest.fixture
def result():
    return plan("rich")


def test_the_residuals_are_stored_in_the_result(result):
    assert result.attrs["audit"] == "passed"
    assert result.audit_residual.sel(check="node balance") < 1e-9


@pytest.mark.parametrize("model", ["branch_flow", "linear_ac"])
@pytest.mark.parametrize(
    ("overrides", "check"),
    [
        ({"lines.AB.x_ohm": 1.01}, "ac voltage drop"),
        ({"lines.AB.tap_ratio": 1.001}, "ac voltage drop"),
        ({"lines.AB.charging_us": 0}, "ac line loss"),
        ({"lines.AB.limit_mva": 1.99}, "line limit"),
        ({"lines.new.in_service": 0}, "line limit"),
        ({"nodes.C.v_min_pu": 0.99}, "voltage limits"),
        ({"loads.town.reactive_mvar": 1.1}, "reactive balance"),
        ({"markets.market_A.reactive_max_mvar": 0}, "reactive limits"),
        ({"capacitors.bank.rating_mvar": 0.2}, "capacitor output"),
        ({"elasticities.1.value": 0.04}, "price response"),
        ({"tariffs.tou.cross_elasticity": 0.02}, "price response"),
        ({"tariffs.tou.min_satisfaction": 0.99}, "tariff satisfaction"),
        ({"tariffs.tou.max_price_change": 1}, "tariff price"),
        ({"incentives.cut.threshold_fee": 6}, "contracted capacity"),
        ({"incentives.cut.end_hour": 1.5}, "load cut"),
        ({"chps.chp.plan_mw": 0.6}, "chp plan"),
        ({"buildings.house.heat_capacity_mwh_k": 0.3}, "building temperature"),
        ({"buildings.house.max_change_k_h": 0.1}, "building change"),
        ({"buildings.house.comfort_c": 20.01}, "building condition"),
        ({"heat.inertia": False}, "building comfort"),
    ],
)
def test_a_result_fails_for_another_grid_or_other_consumers(model, overrides, check):
    result = plan(model)
    other = iesx.check_case(case_of(result), overrides=overrides)
    assert check in failures(with_case(result.copy(), other))


@pytest.mark.parametrize(
    ("overrides", "check"),
    [
        ({"heat.delay": False}, "supply water delay, loss and mixing"),
        ({"heat.wall": False}, "return water delay, loss and mixing"),
        ({"heat.loss": False}, "pipe loss"),
        ({"heat.design_drop_k": 31}, "pipe mass flow"),
        ({"nodes.mid.supply_max_c": 70}, "supply temperature"),
        ({"nodes.mid.return_min_c": 94}, "return temperature"),
        ({"lines.ab.x_ohm": 9}, "dc power flow"),
        ({"lines.ab.limit_mva": 0.01}, "line limit"),
        ({"stores.tank.self_discharge": 0.01}, "store level balance"),
        ({"stores.tank.c_rate": 0.001}, "store power"),
        ({"stores.tank.soc_max": 0.9}, "store level is"),
        ({"stores.tank.unit_mwh": 7.77}, "whole units"),
        ({"stores.tank.max_capacity_mwh": 0}, "max capacity"),
        ({"stores.tank.capex": ""}, "additions"),
        ({"converters.pump.build_cost": 9e4}, "category investment"),
        ({"stores.tank.lifetime_years": 2}, "store_capacity_mwh"),
        ({"generators.wind.ramp_mw_h": 0.01}, "generator ramp"),
        ({"generators.wood.min_load": 1}, "generator output"),
        ({"generators.wood.max_curtailment": 0}, "max_curtailment"),
        ({"markets.gas.buy_max_mw": 0.01}, "market limits"),
        ({"converters.pump.efficiency": 9}, "conversion"),
        ({"chps.engine.heat_to_power": 9}, "chp fixed ratio"),
        ({"chps.engine.capacity_mw": 0}, "chp power"),
        ({"emissions.cap_t": 1}, "emission cap"),
        ({"emissions.price": 99}, "category emissions"),
        ({"economics.discount_rate": 0.2}, "objective"),
        ({"loads.a.demand_mw": 0.1}, "node balance"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*but no capex")
def test_a_plan_for_another_case_fails_the_check_that_differs(result, overrides, check):
    other = iesx.check_case(case_of(result), overrides=overrides)
    assert check in failures(with_case(result.copy(), other))


def test_a_balanced_plan_that_runs_a_store_both_ways_fails():
    store = dict(name="tank", node="power", capacity_mwh=1)
    result = solved(tiny(loads=[load(1)], markets=[market(5, sell_price=5)], stores=[store]))
    for pair, message in (
        (
            ("store_charge_mw", "store_discharge_mw"),
            "store one way at a time is off by 0.5 at store tank.",
        ),
        (("market_buy_mw", "market_sell_mw"), "market one way at a time is off by 0.5"),
    ):
        assert message in failures(result.assign({name: result[name] + 0.5 for name in pair}))


def test_a_point_in_the_dent_of_a_chp_fails():
    # Move the dent's corner out, solve where it was, and audit against the true region.
    case = iesx.read_case(
        CASES / "chp4", overrides={"loads.heat.demand_mw": 10, "loads.power.demand_mw": 143}
    )
    case["chp_cost_p"].loc["b"] = 500
    case["chp_cost_h"].loc["a"] = 500
    result = solved(iesx.check_case(case, overrides={"chp_corners.6.power_mw": 43.5}))
    assert "chp operating region" in failures(with_case(result, case))


def test_a_plan_beyond_its_groups_limits_fails():
    plant = dict(
        name="plant",
        node="power",
        capex=1,
        lifetime_years=1,
        unit_mw=1,
        max_capacity_mw=9,
        build_group="g",
    )
    case = tiny(loads=[load(2)], generators=[plant], build_groups=[dict(name="g")])
    result = solved(case)
    for column, limit in (("max_units", 1), ("max_sites", 0)):
        other = iesx.check_case(case, overrides={f"build_groups.g.{column}": limit})
        assert f"{column} is off by 1" in failures(with_case(result, other))


def test_optimal_cannot_be_claimed_beyond_the_gap(result):
    assert "gap is off" in failures(result.assign(bound=result.bound * 0.99))


@pytest.mark.parametrize(
    ("overrides", "check"),
    [
        ({"stores.tankB.hot_c": 105}, "exchanger heat"),
        ({"exchangers.*.flow_kg_s": 10}, "exchanger heat"),
        ({"heat.room_c": 50}, "exchanger heat"),
        ({"stores.pcmA.heater_efficiency": 0.9}, "store level balance"),
        ({f"stores.pcmA.{end}_heater_capacity_mw": 30 for end in ("min", "max")}, "min capacity"),
        ({"build_groups.all.max_per_site": 0}, "max_per_site"),
        ({"hot_water_tanks.taps.volume_l": 99}, "hot water temperature"),
        ({"hot_water_tanks.taps.comfort_c": 56}, "hot water comfort"),
        ({"response.shifting": False}, "load shift"),
    ],
)
def test_a_result_fails_for_other_stores_and_exchangers(overrides, check):
    other = iesx.check_case(case_of(plan("thermal")), overrides=overrides)
    assert check in failures(with_case(plan("thermal").copy(), other))


@pytest.mark.parametrize(
    ("overrides", "check"),
    [
        ({"gas_pipes.out_town.weymouth_mw_bar": 2.001}, "gas flow law"),
        ({"gas.linepack": False}, "linepack"),
        ({"gas_pipes.out_town.limit_mw": 1}, "gas pipe limit"),
        ({"nodes.town.p_min_bar": 59}, "gas pressure"),
        ({"compressors.boost.max_ratio": 1}, "compressor ratio"),
        ({"contracts.base.max_volume_mw": 0.5}, "contract volume"),
        ({"contracts.shaped.max_volume_mw": 0.5}, "contract booking"),
        ({"reserves.up.shortfall_cost": ""}, "reserve requirement"),
        ({"reserves.up.duration_hours": 4}, "reserve energy"),
        ({"reserve_offers.boiler.max_mw": 0}, "reserve offer"),
        ({"generators.wind.availability": 0.9}, "headroom"),
        ({"markets.market_well.buy_max_mw": 149}, "headroom"),
        ({"chps.engine.efficiency": 0.3}, "reserve supply"),
    ],
)
def test_a_result_fails_for_other_gas_pipes_contracts_or_reserves(overrides, check):
    result = plan("services")
    other = iesx.check_case(case_of(result), overrides=overrides)
    assert check in failures(with_case(result.copy(), other))


def test_a_design_day_must_hold_its_reserve():
    case = tiny(
        periods=dict(name=["usual", "design"], weight=[1, 0]),
        loads=[load(1)],
        markets=[market(1, buy_max_mw=9)],
        reserves=[dict(name="up", carrier="electricity", requirement_mw=5, shortfall_cost=100)],
        reserve_offers=[dict(name="grid", reserve="up", market="market_power")],
    )
    result = solved(case)
    for name, value in (("reserve_offer_mw", 0), ("reserve_mw", 0), ("reserve_shortfall_mw", 5)):
        result[name].loc[dict(period="design")] = value
    assert "reserve requirement is off by 5 at period design" in failures(result)


def test_the_risk_moves_between_years_only_as_far_as_a_tie_allows():
    # Either scenario costs 60, and each year's mean is 30. The tail is 20 above or below that.
    prices = dict(year=[2030, 2030, 2031, 2031], scenario=list("abab"), price=[10, 50, 50, 10])
    result = solved(
        tiny(
            {"risk": dict(weight=0.5, confidence=0.5), "time": {"years": [2030, 2031]}},
            scenarios=dict(name=["a", "b"], probability=[0.5, 0.5]),
            profiles=prices,
            loads=[load(1)],
            markets=[market("price")],
        )
    )
    for risk in ([10, -10], [-10, 10], [3, -3]):
        result.cost.loc[:, "risk"] = risk
        iesx.audit_result(result)
    result.cost.loc[:, "risk"] = [11, -11]
    assert "category risk" in failures(result)


def test_a_candidate_on_a_copperplate_keeps_its_limit():
    case = grid(
        "copperplate",
        loads=[load(10, "B")],
        lines=[line("A", "B", limit_mva=10, build_cost=1, lifetime_years=1)],
    )
    narrow = iesx.check_case(case, overrides={"lines.AB.limit_mva": 4})
    assert "line limit is off by 6" in failures(with_case(solved(case), narrow))


def test_a_candidate_on_a_copperplate_pays_for_its_reinforcement():
    more = dict(extra_capex=5, max_extra_capacity_mva=9)
    new = line("A", "B", limit_mva=4, build_cost=1, lifetime_years=1, **more)
    result = solved(grid("copperplate", loads=[load(10, "B")], lines=[new]))
    assert result.objective == pytest.approx(10 * 100 + 1 + 6 * 5)


def test_a_grid_with_a_source_cannot_be_without_voltage():
    result = solved(grid("linear_ac", loads=[load(1, "A")]))
    assert "voltage limits" in failures(result.assign(node_voltage_pu=0 * result.node_voltage_pu))


@pytest.mark.parametrize(
    ("overrides", "check"),
    [
        ({"generators.unit.capex": 11}, "category investment"),
        ({"stores.battery.lifetime_years": 2}, "category investment"),
        ({"converters.unit.max_added_mw": 0}, "fixed plan is off by 5"),
        ({"build_groups.all.max_sites": 0}, "build decision"),
        ({"decisions.1.value": 4}, "fixed plan is off by 1"),
        ({"contracts.gas.max_volume_mw": 0}, "contract volume"),
        ({"markets.market_m.buy_price": 41}, "shortfall price is off by 100"),
    ],
)
def test_a_fixed_plan_fails_for_other_decisions_or_prices(overrides, check):
    other = stored_case(case_of(plan("short")), overrides=overrides)
    assert check in failures(with_case(plan("short").copy(), other))
