"""A decomposed solve's prices are those of the optimum, also at a gap that stops short of it."""

import numpy as np
import pytest
from pytest import approx

from iesx.solver import search
from iesx.solver.decomposed import sharpening
from tests.helpers import hourly, load, market, solved, tiny, values

DEMAND = np.random.default_rng(0).uniform(1, 10, 200)


def screening_case(**peaker):
    """Base load at 20, for 40.5 hours' saving of 35 a MW. The 41st highest hour earns half of one."""
    base = dict(name="base", node="power", capex=40.5 * 35, lifetime_years=1, marginal_cost=20)
    return tiny(
        {"solver": {"method": "decomposed", "gap": 1e-3}},
        loads=[load("demand")], markets=[market(55)], profiles=hourly(demand=DEMAND),
        generators=[base, *([peaker] if peaker else [])],
    )  # fmt: skip


def true_prices():
    size = np.sort(DEMAND)[-41]
    return np.select([size < DEMAND, size == DEMAND], [55, 37.5], 20)


def test_the_blocks_alone_give_the_screening_curves_prices(monkeypatch):
    monkeypatch.setattr(search, "_PRICEABLE", 0)
    result = solved(screening_case())
    assert values(result.node_price, node="power") == approx(true_prices(), abs=1e-3)


def test_short_of_the_optimum_plant_with_room_still_sets_the_price(monkeypatch):
    monkeypatch.setattr(search, "_PRICEABLE", 0)
    monkeypatch.setattr(sharpening, "_MOST_SIZES", 0)
    result = solved(screening_case())
    size, prices = result.generator_capacity_mw.item(), result.node_price.sel(node="power")
    is_clear = abs(DEMAND - size) > 0.03
    assert prices.data.ravel()[is_clear] == approx(np.where(size < DEMAND, 55, 20)[is_clear])


@pytest.mark.slow
def test_a_block_with_integers_of_its_own_still_earns_the_rent():
    idle = dict(name="idle", node="power", capacity_mw=1, marginal_cost=99, min_load=0.5)
    result = solved(screening_case(**idle, committable=True))
    assert values(result.node_price, node="power") == approx(true_prices(), abs=1e-3)
