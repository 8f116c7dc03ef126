"""Cycle life: counting, curves, costs, and sizing for them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import iesx
from iesx.physics.life_curves import wear_of
from iesx.results.life import count_cycles
from tests.support.helpers import ROOT, hourly, load, market, mistakes_of, solved, tiny, values

SQUARE_LAW = dict(
    life_curves=[dict(name="cell")],
    life_points=[dict(life_curve="cell", depth=d, cycles=1000 / d**2) for d in (0.5, 1)],
)


def by_range(level):
    sizes, counts = count_cycles(np.array(level, dtype=float))
    return pd.Series(counts).groupby(sizes).sum().to_dict()


def test_the_repeating_history_of_astm_e1049_has_its_four_cycles():
    assert by_range([-2, 1, -3, 5, -1, 3, -4, 4]) == {3: 1, 4: 1, 7: 1, 9: 1}


@settings(max_examples=50)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=30), st.integers(0, 30))
def test_cycles_are_whole_cover_every_rise_and_ignore_where_the_period_starts(level, shift):
    found = {size: count for size, count in by_range(level).items() if size}
    assert (
        sum(size * count for size, count in found.items())
        == np.diff(level, append=level[0]).clip(min=0).sum()
    )
    assert all(count % 1 == 0 for count in found.values())
    assert found == {size: count for size, count in by_range(np.roll(level, shift)).items() if size}


def forced(settings=None, curves=SQUARE_LAW, **store):
    """A store alone with a load. On 100 days it goes 10, 2, 6, 0, and on 200 days 5, 0, 5, 0."""
    profiles = pd.concat(
        [hourly(d=d).assign(period=p) for p, d in (("a", [-10, 8, -4, 6]), ("b", [-5, 5, -5, 5]))]
    )
    return tiny(
        settings, periods=[dict(name="a", weight=100), dict(name="b", weight=200)], profiles=profiles, loads=[load("d")],
        stores=[dict(name="s", node="power", capex=100, lifetime_years=20, life_curve="cell") | store], **curves,
    )  # fmt: skip


@pytest.fixture(scope="module")
def result():
    return solved(forced())


def life_under(result, *arguments, **options):
    return iesx.store_life(result, forced(*arguments, **options)).squeeze()


def test_the_life_of_a_cycle_pattern_worked_by_hand(result):
    # 100 cycles of depth 1, 100 of 0.4 and 400 of 0.5 take (100 + 16 + 100) / 1000 of the life.
    life = iesx.store_life(result).squeeze()
    assert (life.cycles, life.wear, life.life_years) == approx((340, 0.216, 1 / 0.216))
    assert (life.life_cycle_cost, life.annual_cost) == approx((1000, 216))
    assert "s  340 cycles a year  4.63 years  but the plan assumes 20" in iesx.summarise(result)


def test_a_polynomial_curve_and_the_calendar(result):
    # N = 5000 − 8000 D + 4000 D² is 1000, 2440 and 2000 at those depths.
    curve = dict(life_curves=[dict(name="cell", cycles_0=5000, cycles_1=-8000, cycles_2=4000)])
    assert life_under(result, curves=curve).wear == approx(0.1 + 100 / 2440 + 0.2)
    assert life_under(result, calendar_life_years=3).life_years == 3


def test_maintenance_inflates_and_is_discounted(result):
    # 10 MWh at 7 a year, for two years, growing by 1.1 / 1.25 = 0.88.
    rates = {"economics": {"inflation_rate": 0.1, "discount_rate": 0.25}}
    life = life_under(result, rates, calendar_life_years=2, fixed_om=7)
    assert life.annual_cost == approx((1000 + 70 * (0.88 + 0.88**2)) / 2)


@pytest.mark.parametrize(
    ("store", "best"),
    [
        (dict(), 432**0.5),
        (dict(max_capacity_mwh=15), 15),
        (dict(max_added_mwh=12), 12),
        (dict(unit_mwh=5), 20),
        (dict(calendar_life_years=4), 10),
    ],
)
def test_the_second_stage_grows_a_store_until_the_calendar_ends_its_life(result, store, best):
    # At E MWh it costs 100 E · max(21.6 / E², 1 / 20) a year.
    assert life_under(result, **store).best_capacity_mwh == approx(best, rel=1e-6)


def test_between_and_beyond_its_points_a_curve_is_a_power_law():
    assert wear_of(forced(), "cell")(np.array([0.1, 0.7])) == approx([1e-5, 4.9e-4])
    one_point = forced(
        curves=SQUARE_LAW | dict(life_points=[dict(life_curve="cell", depth=0.8, cycles=4000)])
    )
    assert wear_of(one_point, "cell")(np.array([0.4, 1])) == approx([1 / 8000, 1 / 3200])


def test_a_result_of_an_earlier_release_reports_its_stores_life():
    result = iesx.read_result(path := ROOT / "tests" / "archive" / "format1_town.nc")
    life = iesx.store_life(result).sel(year=2030, store="tank")
    rises = (result.store_level_mwh - result.store_level_mwh.roll(hour=1)).clip(min=0)
    stored = (rises * iesx.read_case(path).period_weight).sel(year=2030, store="tank").sum()
    assert life.cycles * life.capacity_mwh == approx(float(stored), rel=1e-4)
    assert life.wear.isnull()


def arbitrage():
    """Each day has a spread of 100 and one of 10. A full cycle takes 30 of the store's worth."""
    store = dict(
        name="s",
        node="power",
        capex=30_000,
        lifetime_years=10,
        max_capacity_mwh=1,
        life_curve="cell",
    )
    return tiny(
        periods=[dict(name="day", weight=365)], profiles=hourly(p=[0, 100, 40, 50]), loads=[load(1)],
        markets=[market("p")], stores=[store],
        life_curves=[dict(name="cell")], life_points=[dict(life_curve="cell", depth=1, cycles=1000)],
    )  # fmt: skip


def test_feedback_drops_the_cycle_that_earns_less_than_it_wears():
    found = iesx.size_for_life(arbitrage(), progress=False).squeeze()
    assert values(found.total_cost) == approx([365 * (190 - 110 + 60), 365 * (190 - 100 + 30)])
    assert values(found.store_life_years) == approx([1000 / 730, 1000 / 365])
    assert (
        found.disagreement.sel(sizing="feedback")
        < 0.01
        < found.disagreement.sel(sizing="two_stages")
    )


def test_feedback_does_not_build_a_store_that_wears_out_before_it_pays():
    case = iesx.check_case(arbitrage(), overrides={"life_points.1.cycles": 200})
    found = iesx.size_for_life(case, progress=False).squeeze()
    assert values(found.store_capacity_mwh) == approx([1, 0])
    assert values(found.total_cost) == approx([365 * (80 + 300), 365 * 190])


def test_the_two_stages_return_the_larger_store():
    found = (
        iesx.size_for_life(forced(), rounds=0, progress=False).sel(sizing="two_stages").squeeze()
    )
    assert (found.store_dispatched_mwh, found.store_capacity_mwh, found.total_cost) == approx(
        (10, 432**0.5, 5 * 432**0.5)
    )


def test_what_cannot_be_sized_for_life_is_refused():
    assert (
        "one modelled year"
        in mistakes_of(iesx.size_for_life, forced({"time": {"years": [2030, 2035]}}))[0]
    )
    assert "none to size" in mistakes_of(iesx.size_for_life, tiny(loads=[load(1)]))[0]


def test_a_store_that_does_not_earn_its_interest_is_not_built_beside_one_that_does():
    # Each earns 36,500 a year. At 8% over 20 years, 600,000 cost 61,111 a year, and 1,000 cost 102.
    stores = [
        dict(name=name, node=name, capex=capex, lifetime_years=20, life_curve="lasting")
        for name, capex in (("power", 6e5), ("heat", 1e3))
    ]
    case = tiny(
        {"economics": {"discount_rate": 0.08}}, periods=[dict(name="day", weight=365)], profiles=hourly(price=[0, 100]),
        loads=[load(1), load(1, "heat")], markets=[market("price"), market("price", "heat")], stores=stores,
        life_curves=[dict(name="lasting", cycles_0=1e9)],
    )  # fmt: skip
    plans = iesx.size_for_life(case, progress=False).sel(sizing="feedback")
    assert values(plans.store_capacity_mwh) == approx([0, 1])
    assert float(plans.total_cost) == approx(36500 + 101.852)


@pytest.mark.parametrize(("start", "demand"), [(dict(initial_level_mwh=1), [1, 0]), ({}, [-1, 0])])
@pytest.mark.filterwarnings("ignore:.*starts each period fuller")
def test_the_level_at_a_periods_start_counts(start, demand):
    store = (
        dict(name="s", node="power", capacity_mwh=1, calendar_life_years=20, life_curve="cell")
        | start
    )
    case = tiny(
        {"time": {"cyclic": False}}, periods=[dict(name="a", weight=100)], profiles=hourly(d=demand), loads=[load("d")], stores=[store], **SQUARE_LAW
    )  # fmt: skip
    assert iesx.store_life(solved(case)).life_years.item() == approx(1000 / 100)


def standing_battery(**more):
    """1 MWh moves a MWh a day from 10 to 400. It wears out in 1,000 days, and 2 MWh in 4,000."""
    battery = dict(name="battery", node="power", capacity_mwh=1, max_capacity_mwh=2, unit_mwh=1, capex=1e5, lifetime_years=20, life_curve="cell", build_group="all")  # fmt: skip
    tables = dict(periods=[dict(name="day", weight=365)], profiles=hourly(price=[10, 400]), loads=[load(1)], markets=[market("price")])  # fmt: skip
    return tiny(stores=[battery], build_groups=[dict(name="all")], **tables | SQUARE_LAW | more)


@pytest.mark.parametrize(
    ("change", "store_cost"),
    [
        ({"build_groups.all.max_sites": 1, "build_groups.all.max_units": 1}, 2e5 * 365 / 4000),
        ({"stores.battery.build_cost": 2000}, 2e5 * 365 / 4000 + 2000 / 20),
        ({"stores.battery.build_cost": 1e7}, 1e5 * 365 / 1000),
        ({"build_groups.all.max_sites": 0}, 1e5 * 365 / 1000),
        ({"build_groups.all.max_per_site": 0}, 1e5 * 365 / 1000),
        ({"build_groups.all.max_units": 0}, 1e5 * 365 / 1000),
    ],
    ids=str,
)
def test_a_store_grows_for_life_only_within_its_groups_and_at_its_build_cost(change, store_cost):
    case = iesx.check_case(standing_battery(), overrides=change)
    plans = iesx.size_for_life(case, rounds=0, progress=False)
    assert float(plans.total_cost[0]) == approx(2 * 10 * 365 + store_cost)


def test_the_stand_in_for_wear_has_no_risk_premium_in_the_total():
    case = standing_battery(
        scenarios=dict(name=["flat", "spiky"], probability=[0.5, 0.5]), loads=[load(2)],
        profiles=dict(scenario=["flat"] * 2 + ["spiky"] * 2, hour=[0, 1] * 2, price=[100, 100, 10, 400]),
    )  # fmt: skip
    risk = {"risk.weight": 0.5, "risk.confidence": 0.5, "stores.battery.max_capacity_mwh": 1}
    plan = iesx.size_for_life(iesx.check_case(case, overrides=risk), progress=False).isel(sizing=1)
    flat, spiky = 4 * 100 * 365, (3 * 10 + 400) * 365
    assert values(plan.scenario_cost) == approx([flat, spiky])
    assert float(plan.total_cost) == approx(((flat + spiky) / 2 + spiky) / 2 + 1e5 * 365 / 2 / 1000)


def limit_size(extension):
    extension.model.add_constraints(extension.model.variables["store_capacity_mwh"] <= 1)


def bound_size(extension):
    extension.model.variables["store_capacity_mwh"].update(upper=1)


def limit_outlay(extension):
    outlay = extension.model.variables["store_added_mwh"] * extension.case.store_capex
    extension.model.add_constraints(outlay <= 2e5)


def pay_rent(extension):
    extension.add_yearly_cost("rent", 20_000 * extension.model.variables["store_capacity_mwh"])


@pytest.mark.filterwarnings("ignore:In the cheapest of")
@pytest.mark.parametrize("hook", [limit_size, bound_size, limit_outlay, pay_rent])
def test_a_store_that_a_hook_limits_or_prices_is_not_enlarged(hook):
    # 1 MWh at 200,000 lasts 3000 / 365 years, and 2 MWh a day are bought at 10.
    rent = 20_000 * (hook is pay_rent)
    case = tiny(
        periods=[dict(name="day", weight=365)], profiles=hourly(price=[10, 300]), loads=[load(1)], markets=[market("price")],
        stores=[dict(name="b", node="power", capex=2e5, lifetime_years=30, life_curve="cell", c_rate=1)], life_curves=[dict(name="cell")],
        life_points=[dict(life_curve="cell", depth=depth, cycles=cycles) for depth, cycles in ((0.5, 9000), (1, 3000))],
    )  # fmt: skip
    plans = iesx.size_for_life(case, hook=hook, rounds=1, progress=False)
    assert plans.total_cost.data == pytest.approx(2e5 * 365 / 3000 + 7300 + rent)
