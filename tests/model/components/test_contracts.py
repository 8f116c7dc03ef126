"""Contracts beside a spot market, and the price of heat losses."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import iesx
from tests.support.helpers import FLOW, cost, hourly, load, market, node, pipe, solved, tiny, values


def newsvendor(method="auto", **contract):
    """Demand is 4 or 10 MW, equally likely. Spot costs 100, and a surplus sells for 10."""
    return tiny(
        {"solver": {"method": method}},
        scenarios=[dict(name=name, probability=0.5) for name in ("low", "high")],
        profiles=pd.DataFrame(dict(scenario=["low", "high"], d=[4, 10])),
        loads=[load("d")], markets=[market(100, sell_price=10)],
        contracts=[dict(name="base", node="power") | contract],
    )  # fmt: skip


@pytest.mark.parametrize("method", ["direct", "decomposed"])
@pytest.mark.parametrize(("price", "volume", "expected"), [(60, 4, 540), (50, 10, 470)])
def test_the_volume_is_chosen_before_the_demand_is_known(method, price, volume, expected):
    # Beyond 4 MW, one more is worth (100 + 10) / 2 = 55. Knowing the demand, 7 · price would do.
    result = solved(newsvendor(method, price=price, max_volume_mw=20))
    assert values(result.contract_volume_mw) == approx([volume], rel=1e-5)
    assert (cost(result), cost(result, "contracts")) == (
        approx(expected),
        approx(price * volume, rel=1e-5),
    )


def test_take_or_pay_pays_for_what_it_leaves_and_emits_for_what_it_takes():
    case = newsvendor(price=50, volume_mw=10, min_take=0.5, emission_t_mwh=2)
    result = solved(iesx.check_case(case, overrides={"markets.*.sell_price": -1}))
    assert values(result.contract_taken_mw) == approx([5, 10])
    assert (cost(result), values(result.emissions_t)) == (approx(500.5), approx([10, 20]))


def test_a_profile_shapes_the_volume_and_hourly_frees_each_step():
    def total(**contract):
        profiles = pd.concat(
            [
                hourly(d=d, peak=[0, 1]).assign(scenario=s)
                for s, d in (("low", [1, 4]), ("high", [2, 10]))
            ]
        )
        case = tiny(
            scenarios=[dict(name=name, probability=0.5) for name in ("low", "high")],
            profiles=profiles, loads=[load("d")], markets=[market(100, sell_price=0)],
            contracts=[dict(name="c", node="power", price=60) | contract],
        )  # fmt: skip
        return cost(solved(case))

    assert total() == approx(2 * 120 + 50 * (2 + 8))  # a second MW earns 150 and a third 100
    assert total(profile="peak") == approx(150 + 4 * 60 + 300)
    assert total(hourly=True) == approx(5 * 60 + 50 * (1 + 6))


def test_a_fixed_plan_keeps_its_contract():
    case = newsvendor(price=60)
    fixed = iesx.fix_plan(
        iesx.check_case(case, overrides={"contracts.base.price": 20}), solved(case)
    )
    assert cost(solved(fixed)) == approx(4 * 20 + 300)


def test_heat_losses_have_a_price():
    # The supply cools from 90 °C by half of its 80 K above ambient, and the return from 30 °C.
    halving = pipe("a", "b", 1, loss=np.log(2) * 4200 / 3.6)
    case = tiny(
        {"economics": {"heat_loss_cost": 3}},
        nodes=[node("a", (90, 90)), node("b")], pipes=[halving | dict(mass_flow_kg_s=FLOW)],
        loads=[load(20, "b")], markets=[market(1, "a")],
    )  # fmt: skip
    result = solved(case)
    assert (cost(result, "losses"), cost(result, "purchases")) == approx((3 * 50, 70))
