"""Seasonal storage across typical periods."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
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
    solved,
    tiny,
    values,
)


def year_of(days, settings=None, weights=None, **store):
    """Summer days cost 10 and winter days 100, in their one step."""
    return tiny(
        settings, loads=[load(1)], markets=[market("price")], profiles=dict(period=["s", "w"], price=[10, 100]),
        periods=dict(name=["s", "w"], weight=weights or [days.count("s"), days.count("w")]),
        calendar=dict(period=list(days)[::-1], number=range(len(days), 0, -1)),
        stores=[dict(name="pit", node="power", capex=20, lifetime_years=1, seasonal=True) | store],
    )  # fmt: skip


@pytest.mark.parametrize("method", METHODS)
def test_summer_fills_a_store_for_all_of_winter(method):
    result = solved(year_of("sswwws", by(method)))
    assert (cost(result), values(result.store_capacity_mwh)) == (approx(60 + 3 * 20), approx([3]))
    assert values(result.store_calendar_level_mwh)[::-1] == approx([2, 3, 2, 1, 0, 1])
    assert iesx.store_life(result).cycles.item() == approx(1)


def test_the_order_of_the_days_sets_the_size():
    assert values(solved(year_of("swswsw")).store_capacity_mwh) == approx([1])
    assert cost(solved(year_of("swswsw", seasonal=False))) == approx(330)


def test_each_days_own_level_decays():
    # To give 1 MWh on two days at half left a day, it starts with 6, of which it loses 3 and 1.
    result = solved(year_of("sww", {"economics": {"loss_cost": 1}}, capex=1, self_discharge=0.5))
    assert (cost(result), cost(result, "losses")) == approx((70 + 6 + 4, 4))


def test_the_weights_must_fit_the_calendar():
    assert "does not fit the period's 2 days" in mistakes_of(year_of, "ssw", weights=[1, 2])[0]


@given(seed=st.integers(0, 2**32), method=st.sampled_from(METHODS))
def test_every_day_as_its_own_period_is_the_chronological_year(seed, method):
    rng, days, steps = np.random.default_rng(seed), 5, 3
    series = dict(
        price=rng.uniform(10, 40, days).repeat(steps) ** 1.3 * rng.uniform(0.8, 1.2, days * steps),
        top=rng.uniform(0.7, 1, days * steps),
    )
    store = dict(name="pit", node="power", capex=8, lifetime_years=1, seasonal=True, c_rate=0.4, self_discharge=0.01,
                 charge_efficiency=0.9, soc_min=0.1, soc_max="top")  # fmt: skip
    reserve = dict(
        reserves=[dict(name="r", carrier="electricity", requirement_mw=0.2)],
        reserve_offers=[dict(name="o", reserve="r", store="pit")],
    )
    shared = dict(loads=[load(1)], markets=[market("price")], stores=[store], **reserve)
    settings, names = (
        {"economics": {"loss_cost": 3}} | by(method),
        [f"d{day}" for day in range(days)],
    )
    by_day = pd.DataFrame(series).assign(
        period=np.repeat(names, steps), hour=np.tile(range(steps), days)
    )
    linked = tiny(
        settings,
        periods=dict(name=names),
        calendar=dict(period=names, number=range(days)),
        profiles=by_day,
        **shared,
    )
    assert cost(solved(linked)) == approx(
        cost(solved(tiny(settings, profiles=hourly(**series), **shared))), rel=1e-6
    )
