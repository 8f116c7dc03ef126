"""Tariffs, incentives and a CHP unit's plan, on cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import iesx
from iesx.model.build import build_system
from tests.support.helpers import cost, hourly, load, market, solved, tiny, values


def under_tariff(tariff, settings=None, step_hours=1, elasticities=None, **profiles):
    profiles = dict(demand=[10, 10, 20, 20], buy=[10, 10, 50, 50]) | profiles
    return tiny(
        {"time": {"step_hours": step_hours}} | (settings or {}),
        loads=[load("demand", tariff="tou"), load(1, name="stubborn")], markets=[market("buy")],
        tariffs=[dict(name="tou", base_price=100, self_elasticity=-0.2) | tariff],
        profiles=hourly(step_hours, **profiles), **({"elasticities": elasticities} if elasticities else {}),
    )  # fmt: skip


def test_a_given_tariff_moves_demand_by_self_and_cross_elasticities_between_bands():
    # Night: −0.2 · −0.5 + 0.1 · 0.3 = 13%. Day, at +20% and +40%: −0.2 · those + 0.1 · −0.5.
    tariff = dict(price="tou", band="band", cross_elasticity=0.1)
    case = under_tariff(tariff, tou=[50, 50, 120, 140], band=[1, 1, 2, 2])
    result = solved(case)
    assert values(result.load_response_mw, load="load_power") == approx([1.3, 1.3, -1.8, -2.6])
    assert values(result.market_buy_mw) == approx([12.3, 12.3, 19.2, 18.4])
    without = solved(iesx.check_case(case, overrides={"response.tariffs": False}))
    assert values(without.market_buy_mw) == approx([11, 11, 21, 21])


def test_bands_make_the_response_independent_of_the_step():
    tariff, fine = dict(price="tou", band="band", cross_elasticity=0.1), lambda v: np.repeat(v, 2)
    series = dict(tou=[50, 50, 120, 140], band=[1, 1, 2, 2], demand=[10, 10, 20, 20], buy=[10, 10, 50, 50])  # fmt: skip
    halved = under_tariff(tariff, step_hours=0.5, **{k: fine(v) for k, v in series.items()})
    assert cost(solved(halved)) == approx(24.6 * 10 + 37.6 * 50)


def test_a_full_matrix_is_applied_as_written():
    matrix = np.random.default_rng(0).uniform(0, 0.1, (4, 4)) - 0.3 * np.eye(4)
    entries = [dict(tariff="tou", demand_band=i, price_band=j, value=v) for (i, j), v in np.ndenumerate(matrix)]  # fmt: skip
    result = solved(under_tariff(dict(price="tou"), elasticities=entries, tou=[50, 80, 120, 140]))
    expected = matrix @ [-0.5, -0.2, 0.2, 0.4] * [10, 10, 20, 20]
    assert values(result.load_response_mw, load="load_power") == approx(expected)


@pytest.mark.parametrize(
    ("limits", "night", "day"),
    [
        (dict(max_price_change=50), 2, -2),  # the night's prices fall by half: 10% of 20 MWh
        (dict(max_price_change=500), 4, -4),  # but not below 0
        (
            dict(max_price_change=50, min_satisfaction=0.95),
            1.5,
            -1.5,
        ),  # 5% of 60 MWh, each way counted
        (dict(max_price_change=50, conserves_energy=False), -2, -4),
    ],
)
def test_decided_prices_shift_demand_within_their_limits(limits, night, day):
    result = solved(under_tariff(limits))
    response = values(result.load_response_mw, load="load_power")
    assert (sum(response[:2]), sum(response[2:])) == approx((night, day))
    assert cost(result) == approx((22 + night) * 10 + (42 + day) * 50)
    assert values(result.tariff_price) == approx(100 * (1 - np.divide(response, [2, 2, 4, 4])))


def test_a_decided_price_also_acts_through_the_cross_elasticity():
    # Night −50% and day +50% would add 0.1 + 0.05 of 20 MWh, and the day can give up as much.
    result = solved(under_tariff(dict(max_price_change=50, band="band", cross_elasticity=0.1, conserves_energy=False), band=[1, 1, 2, 2], buy=[-10, -10, 50, 50]))  # fmt: skip
    assert values(result.load_response_mw, load="load_power") == approx([1.5, 1.5, -3, -3])


def contracted(settings=None, step_hours=1, **scheme):
    steps = round(24 / step_hours)
    return tiny(
        {"time": {"years": [2030, 2031], "step_hours": step_hours}} | (settings or {}),
        loads=[load(6, incentive="cut", growth=0.5), load(4, name="shop", incentive="cut", growth=0.5), load(5, name="ward")],
        markets=[market(100)], profiles=hourly(step_hours, unused=np.zeros(steps)),
        incentives=[dict(name="cut", capacity_fee=60, energy_fee=70, max_share=0.3, start_hour=17, end_hour=20) | scheme],
    )  # fmt: skip


@pytest.mark.parametrize(
    ("scheme", "share"),
    [
        ({}, 0.3),
        (dict(threshold_fee=20, share_slope=0.005), 0.2),
        (dict(threshold_fee=20, share_slope=0.05), 0.3),  # saturated
        (dict(threshold_fee=61, share_slope=0.05), 0),  # the dead zone
        (dict(capacity_fee=91), 0),  # three hours save only 90
    ],
)
def test_contracts_follow_the_response_potential_and_each_years_peak(scheme, share):
    result = solved(contracted(**scheme))
    assert values(result.incentive_capacity_mw) == approx([10 * share, 15 * share])
    assert cost(result, "incentive_capacity") == approx(25 * share * 60)
    assert cost(result, "incentive_energy") == approx(25 * share * 3 * 70)
    assert cost(result) == approx(35 * 2400 - 25 * share * 30)
    assert values(result.load_cut_mw, year=2030, hour=[16, 17, 19, 20], load="shop") == approx([0, 4 * share, 4 * share, 0])  # fmt: skip


@pytest.mark.parametrize("step_hours", [0.5, 4, 24])
def test_a_window_over_midnight_counts_its_hours_at_any_step(step_hours):
    result = solved(contracted(step_hours=step_hours, start_hour=22.5, end_hour=1.5))
    assert cost(result) == approx(35 * 2400 - 7.5 * 30)


def test_incentives_can_be_switched_off_or_fixed_by_a_plan():
    assert cost(solved(contracted({"response": {"incentives": False}}))) == approx(35 * 2400)
    useless = iesx.fix_plan(contracted(energy_fee=500), solved(contracted()))
    assert cost(solved(useless)) == approx(35 * 2400 + 7.5 * 60)


def test_response_cut_and_shedding_never_take_more_than_the_demand():
    # The tariff leaves 8 MW. The cut of 3 comes first, so 5 are shed, and nothing is sold.
    case = tiny(
        loads=[load(10, tariff="tou", incentive="cut", shed_cost=20)], markets=[market(100, sell_price=90)],
        tariffs=[dict(name="tou", base_price=100, price=200, self_elasticity=-0.2)],
        incentives=[dict(name="cut", energy_fee=10, max_share=0.3)],
    )  # fmt: skip
    assert cost(solved(case)) == approx(3 * 10 + 5 * 20)


@pytest.mark.parametrize("how", [dict(method="direct"), dict(method="decomposed")])
@pytest.mark.parametrize(("plan_mw", "plan", "expected"), [(4, 4, 565), (None, 10, 475)])
def test_a_chp_unit_pays_for_leaving_its_given_or_shared_plan(how, plan_mw, plan, expected):
    # It runs 10 MW at 50 when power costs 100, and stops at 10. Planning 4 costs 0.75 · 6 · 30 +
    # 0.25 · 4 · 30 = 165 in deviations, and planning 10 only 0.25 · 10 · 30 = 75, on top of 400.
    case = tiny(
        {"solver": how}, scenarios=dict(name=["dear", "cheap"], probability=[0.75, 0.25]),
        loads=[load(10)], markets=[market("price"), market(0, "heat", sell_price=0)],
        chps=[dict(name="chp", power_node="power", heat_node="heat", heat_to_power=1, capacity_mw=10, cost_p=50, deviation_cost=30, plan_mw=plan_mw)],
        profiles=pd.DataFrame(dict(scenario=["dear", "cheap"], price=[100, 10])),
    )  # fmt: skip
    result = solved(case, workers=2 if plan_mw is None else 1)
    assert values(result.chp_plan_mw) == approx([plan, plan])
    assert values(result.chp_power_mw) == approx([10, 0])
    assert cost(result) == approx(expected)


@pytest.mark.parametrize(("settings", "shift_cost", "shift"), [({}, 20, [1, 1, -2]), ({}, 60, [1, 0, -1]), ({"response": {"shifting": False}}, 0, [0, 0, 0])])  # fmt: skip
def test_shiftable_demand_moves_to_cheap_hours_and_keeps_its_sum(settings, shift_cost, shift):
    case = tiny(settings, loads=[load("demand", shiftable_share=0.1, shift_cost=shift_cost)], markets=[market("price")],
                profiles=hourly(demand=[10, 10, 30], price=[10, 50, 100]))  # fmt: skip
    result = solved(case)
    assert values(result.load_shift_mw) == approx(shift)
    assert cost(result) == approx(3600 + np.dot(shift, [10, 50, 100]) - shift[2] * shift_cost)


def test_a_tariff_does_not_widen_the_window():
    # Half of the first step's 2 MW lie in the window.
    case = tiny(
        {"time": {"step_hours": 2}}, loads=[load("demand", tariff="flat", incentive="cut")], markets=[market(100)],
        tariffs=[dict(name="flat", base_price=1, price=1, self_elasticity=-1)], incentives=[dict(name="cut", end_hour=1)], profiles=hourly(2, demand=[2, 10]),
    )  # fmt: skip
    assert values(solved(case).load_cut_mw) == approx([1, 0])


def test_a_part_of_a_case_may_lack_the_band_whose_price_an_entry_names():
    # Band 1 rises by 0.1 · 50% only in the period that has band 2, and each step falls by 0.2 · 50%.
    case = tiny(
        {"solver": {"method": "decomposed"}}, periods=dict(name=["workday", "sunday"], weight=[1, 1]),
        loads=[load(10, tariff="tou")], markets=[market(1)],
        tariffs=[dict(name="tou", base_price=100, price=150, band="band", self_elasticity=-0.2)],
        elasticities=[dict(tariff="tou", demand_band=1, price_band=2, value=0.1)],
        profiles=dict(period=["workday"] * 2 + ["sunday"] * 2, hour=[0, 1] * 2, band=[1, 2, 1, 1]),
    )  # fmt: skip
    assert cost(solved(case)) == approx(36.5)
    sunday = build_system(case, part={"period": ["sunday"]})
    assert sunday.model.variables["tariff_band_change"].size == 1


def test_windows_run_with_cross_elasticities_that_are_switched_off():
    settings = {"time": {"step_hours": 1, "cyclic": False}, "rolling": {"hours": 2, "lookahead_hours": 0}, "response": {"tariffs": False}}  # fmt: skip
    entry = dict(tariff="tou", demand_band=1, price_band=2, value=0.1)
    case = under_tariff(
        dict(price=150, band="band"), settings, elasticities=[entry], band=[1, 1, 2, 2]
    )
    assert cost(iesx.solve(case, progress=False)) == approx(22 * 10 + 42 * 50)
