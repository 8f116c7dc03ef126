"""Unit commitment, on cases worked by hand."""

import pytest
from pytest import approx

from tests.support.grids import grid, line
from tests.support.helpers import (
    METHODS,
    by,
    cost,
    hourly,
    load,
    market,
    mistakes_of,
    solved,
    tiny,
    values,
)

FREE_START = {"time": {"cyclic": False}}


def engine(**more):
    return (
        dict(
            name="engine",
            node="power",
            capacity_mw=10,
            marginal_cost=20,
            min_load=0.5,
            committable=True,
        )
        | more
    )


def with_engine(demand, settings=None, **more):
    """Beside a market at 100, that takes a surplus for nothing."""
    return tiny(
        settings,
        loads=[load("demand")],
        markets=[market(100, sell_price=0)],
        generators=[engine(**more)],
        profiles=hourly(demand=demand),
    )


@pytest.mark.parametrize(
    ("settings", "unit", "on", "expected"),
    [
        # An hour of demand costs 160 by the engine, and idling through an empty one 100.
        (None, {}, [1, 0, 1, 0, 0, 0], 320),
        (None, dict(start_cost=150), [1, 1, 1, 0, 0, 0], 320 + 100 + 150),
        (None, dict(start_cost_mw=15), [1, 1, 1, 0, 0, 0], 320 + 100 + 150),
        (None, dict(start_cost=400), [1] * 6, 320 + 400),  # in a cyclic period, it never starts
        (FREE_START, dict(start_cost=400), [1, 1, 1, 0, 0, 0], 320 + 100 + 400),
        (None, dict(start_cost=400, initial_on_hours=1), [1, 1, 1, 0, 0, 0], 320 + 100),
        (None, dict(on_cost=700), [0] * 6, 1600),
        (None, dict(min_down_hours=2), [1, 1, 1, 0, 0, 0], 420),
        (None, dict(min_down_hours=4), [1] * 6, 720),
        (FREE_START, dict(min_up_hours=4.5), [1, 1, 1, 1, 1, 0], 620),
        (FREE_START, dict(min_up_hours=5, initial_on_hours=1), [1, 1, 1, 1, 0, 0], 520),
        (FREE_START, dict(min_down_hours=3, initial_on_hours=-1), [0, 0, 1, 0, 0, 0], 960),
        # A start and a stop give 7 MW at most, so 1 MW is bought in the first and the third hour.
        (FREE_START, dict(max_start_mw=7), [1, 0, 1, 0, 0, 0], 2 * (140 + 100)),
        (FREE_START, dict(ramp_mw_h=1), [1, 0, 1, 0, 0, 0], 320),
        (FREE_START, dict(ramp_mw_h=2, initial_on_hours=9, initial_output_mw=5), [1, 0, 1, 0, 0, 0], 240 + 160),
    ],
)  # fmt: skip
def test_an_engine_serves_two_peaks(settings, unit, on, expected):
    result = solved(with_engine([8, 0, 8, 0, 0, 0], settings, **unit))
    assert (values(result.generator_on), cost(result)) == (on, approx(expected))


@pytest.mark.parametrize("method", METHODS)
def test_a_sized_unit_stays_small_enough_to_run_at_low_load(method):
    # 4 MW serve 2 + 2 + 4 for 160, and leave 400 to buy. 8 MW would be off twice: 160 + 400 + 80.
    unit = engine(capacity_mw=None, capex=10, lifetime_years=1, max_capacity_mw=20)
    result = solved(
        tiny(
            by(method),
            loads=[load("demand")],
            markets=[market(100)],
            generators=[unit],
            profiles=hourly(demand=[2, 2, 8]),
        )
    )
    assert (values(result.generator_capacity_mw), cost(result)) == (
        approx([4]),
        approx(40 + 160 + 400),
    )


def test_a_converter_is_off_below_its_least_load():
    boiler = dict(
        name="boiler",
        input_node="gas",
        output_node="heat",
        efficiency=0.5,
        capacity_mw=4,
        min_load=0.5,
        committable=True,
        start_cost=7,
    )
    markets = [market(10, "gas"), market(100, "heat")]
    result = solved(
        tiny(
            loads=[load("demand", "heat")],
            markets=markets,
            converters=[boiler],
            profiles=hourly(demand=[1, 3]),
        )
    )
    assert (cost(result), cost(result, "commitment")) == approx((100 + 60 + 7, 7))


@pytest.mark.parametrize("has_corners", [True, False])
def test_a_chp_unit_that_is_off_costs_nothing(has_corners):
    chp = dict(
        name="chp", power_node="power", heat_node="heat", cost_0=50, cost_p=10, committable=True
    )
    corners = [
        dict(chp="chp", power_mw=p, heat_mw=h) for p, h in ((2, 2), (6, 2), (4, 3), (6, 6))
    ] * has_corners
    chp |= {} if has_corners else dict(heat_to_power=1, capacity_mw=6, min_load=1 / 3)
    result = solved(tiny(
        loads=[load("demand"), load("demand", "heat")], markets=[market(100), market(30, "heat")], chps=[chp], chp_corners=corners,
        profiles=hourly(demand=[1, 3]),
    ))  # fmt: skip
    assert (values(result.chp_on), cost(result)) == ([0, 1], approx(130 + 80))


def test_a_unit_that_is_off_holds_no_reserve():
    result = solved(tiny(
        loads=[load(5)], markets=[market(10)], generators=[engine()], reserves=[dict(name="r", carrier="electricity", requirement_mw=1)],
        reserve_offers=[dict(name="o", reserve="r", generator="engine")],
    ))  # fmt: skip
    assert cost(result) == approx(100)  # 50 if it could


def test_nor_does_it_give_reactive_power():
    unit = engine(node="B", capacity_mw=1, marginal_cost=500, reactive_max_mvar=2)
    case = grid(
        "linear_ac",
        lines=[line("A", "B")],
        generators=[unit],
        loads=[load(1, "B", reactive_mvar=1)],
        markets=[market(100, "A", reactive_max_mvar=0)],
    )
    assert cost(solved(case)) == approx(250 + 50)


def test_a_start_cost_needs_a_committable_unit():
    (message,) = mistakes_of(with_engine, [1], start_cost=5, committable=False)
    assert message == "generators, row 1 (engine), column start_cost: it needs committable = true."
    assert "needs a limit" in mistakes_of(with_engine, [1], capex=1, lifetime_years=1)[0]


def test_an_initial_output_gives_the_status_in_a_cyclic_period_too():
    # From 2 MW it cannot reach 10, but it may stop, and start at any output.
    case = with_engine([10, 10, 0], min_load=0.2, ramp_mw_h=1, initial_output_mw=2)
    assert values(solved(case).generator_output_mw) == approx([0, 10, 0])
