"""Periods that are not cyclic, and rolling dispatch."""

import numpy as np
import pytest
from pytest import approx

import iesx
from tests.support.helpers import (
    METHODS,
    by,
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
from tests.support.services import chronological_case

ONCE = {"time": {"cyclic": False}}


def battery(prices, settings=None, **store):
    store = dict(name="battery", node="power", capacity_mwh=1) | store
    return tiny(
        settings,
        loads=[load(1)],
        markets=[market("price")],
        stores=[store],
        profiles=hourly(price=prices),
    )


def rolled(case, hours, lookahead):
    overrides = {"rolling.hours": hours, "rolling.lookahead_hours": lookahead}
    return iesx.solve(iesx.check_case(case, overrides=overrides), progress=False)


def test_a_store_starts_empty_or_as_given():
    assert cost(solved(battery([100, 10]))) == approx(20)
    assert cost(solved(battery([100, 10], ONCE))) == approx(110)
    assert cost(solved(battery([100, 10], initial_level_mwh=0.5))) == approx(60)
    assert cost(
        solved(battery([100, 10], ONCE, initial_level_mwh=1, final_level_mwh=0.5))
    ) == approx(15)


def test_the_water_in_a_pipe_serves_the_first_hours():
    # For 1.5 h water of 90 °C arrives. The source lifts 60 °C to its least of 70 meanwhile, and then
    # the returning 90 − 20: so 10 MW, 5 MW and none.
    case = tiny(
        ONCE, nodes=[node("A", (70, 95)), node("B")], loads=[load("demand", "B")], markets=[market(1, "A")], profiles=hourly(demand=[20, 10, 0]),
        pipes=[pipe("A", "B", 1.5, initial_supply_c=90, initial_return_c=60)],
    )  # fmt: skip
    result = solved(case)
    assert (values(result.market_buy_mw), values(result.node_supply_c, node="B")) == (
        approx([10, 5, 0]),
        approx([90, 80, 70]),
    )
    assert (
        "A period that is not cyclic needs it"
        in mistakes_of(iesx.check_case, case, overrides={"pipes.A_B.initial_supply_c": ""})[0]
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_a_window_stores_only_for_what_it_sees(method):
    case = battery([10, 20, 100, 50], ONCE | by(method), marginal_cost=0.5)
    blind, short, far = (rolled(case, 1, ahead) for ahead in (0, 1, 3))
    assert [cost(result) for result in (blind, short, far)] == approx([180, 91, 91])
    assert values(short.store_level_mwh) == approx([1, 1, 0, 0])
    assert (short.attrs["status"], short.attrs["stopped_by"], float(short.bound)) == (
        "feasible",
        "rolling",
        -np.inf,
    )


def test_a_unit_keeps_its_least_time_across_windows():
    engine = dict(
        name="engine",
        node="power",
        capacity_mw=1,
        marginal_cost=20,
        min_load=1,
        committable=True,
        min_up_hours=3,
    )
    case = tiny(
        ONCE,
        loads=[load(1)],
        markets=[market("price")],
        generators=[engine],
        profiles=hourly(price=[100, 10, 10, 10]),
    )
    assert values(rolled(case, 1, 0).generator_on) == [1, 1, 1, 0]


@pytest.mark.slow
def test_every_state_carries_over_as_one_unbroken_series(tmp_path):
    case = chronological_case()
    best, seeing, short = solved(case), rolled(case, 3, 9), rolled(case, 2, 3)
    assert cost(seeing) == approx(cost(best), rel=1e-4)
    assert cost(short) >= best.bound
    iesx.write_result(short, tmp_path / "rolled.nc")
    checks = iesx.audit_result(iesx.read_result(tmp_path / "rolled.nc")).check.data
    assert {
        "store level balance",
        "pipe heat",
        "building temperature",
        "hot water temperature",
        "linepack balance",
        "min up and down times",
        "generator ramp",
        "load shift",
    } <= set(checks)


def test_what_a_window_cannot_decide_is_refused():
    assert (
        "it needs time.cyclic = false" in mistakes_of(battery, [1, 2], {"rolling": {"hours": 1}})[0]
    )
    sized = battery([1, 2], ONCE, capex=1, lifetime_years=1)
    assert "fix them with --plan" in mistakes_of(rolled, sized, 1, 0)[0]


def test_an_infeasible_window_is_named():
    case = tiny(
        ONCE,
        loads=[load("demand")],
        markets=[market(1, buy_max_mw=1)],
        profiles=hourly(demand=[0, 2]),
        stores=[dict(name="s", node="power", capacity_mwh=1)],
    )
    with pytest.raises(
        iesx.InfeasibleError,
        match="(?s)1 MW short.*window from hour 1. A longer rolling.lookahead_hours",
    ):
        rolled(case, 1, 0)
