"""What each flexibility contributes, on games worked by hand."""

import numpy as np
import pytest
from pytest import approx

import iesx
from tests.support.helpers import hourly, load, market, mistakes_of, node, pipe, tiny, values


@pytest.mark.slow
def test_stores_that_share_one_surplus_split_its_worth_by_shapley():
    # 5 MWh of wind are spare, and each that is stored saves 100. So the stores of 1, 2 and 4 MWh are
    # worth min(their sum, 5). Over the six orders, they add 4, 7 and 19 MWh in all.
    sizes = dict(a=1, b=2, c=4)
    case = tiny(
        loads=[load("demand")], markets=[market(100)], profiles=hourly(demand=[0, 9], wind=[1, 0]),
        generators=[dict(name="wind", node="power", capacity_mw=5, availability="wind")],
        stores=[dict(name=name, node="power", capacity_mwh=size) for name, size in sizes.items()],
    )  # fmt: skip
    without = {name: {"stores": {name: {"capacity_mwh": 0}}} for name in sizes}
    found = iesx.contributions(case, without, progress=False, workers=1)
    expected = dict(alone=[1, 2, 4], left_out=[0, 0, 2], shapley=np.array([4, 7, 19]) / 6)
    for measure, mwh in expected.items():
        assert values(found.cost_saved, measure=measure) == approx(100 * np.array(mwh), abs=1e-6)
        assert values(found.curtailment_avoided_mwh, measure=measure) == approx(mwh, abs=1e-6)
    assert found.cost_tolerance.max() < 1e-4


@pytest.mark.slow
def test_how_many_mwh_of_tank_the_pipes_are_worth(tmp_path):
    # Heat can be bought only in the first hour, so the second hour's 4 MWh must be stored. With half
    # an hour each way, what returns has forgotten the supply's swing of 3 K, which moves 1.5 MWh.
    case = tiny(
        nodes=[node("S", (80, 83)), node("H", back=(40, 80))], pipes=[pipe("S", "H", delay_h=0.5)],
        loads=[load(4, "H")], markets=[market(10, "S", buy_max_mw="most")], profiles=hourly(most=[99, 0]),
        stores=[dict(name="tank", node="S", capex=20, lifetime_years=1)],
    )  # fmt: skip
    found = iesx.contributions(case, output=tmp_path / "runs.nc", progress=False)
    assert found.flexibility.data.tolist() == ["pipes"]
    assert values(found.storage_avoided_mwh) == approx([1.5] * 3)
    assert values(found.cost_saved) == approx([30] * 3)
    found.to_netcdf(tmp_path / "found.nc")


def test_a_combination_without_a_plan_leaves_only_its_own_measures_unknown():
    plants = [dict(name=n, node="power", capacity_mw=1, marginal_cost=c) for n, c in (("a", 10), ("b", 30))]  # fmt: skip
    without = {name: {f"generators.{name}.capacity_mw": 0} for name in "ab"}
    with pytest.warns(iesx.IesxWarning, match='No plan in "without a \\+ b"'):
        found = iesx.contributions(
            tiny(loads=[load(1)], generators=plants), without, progress=False
        )
    assert values(found.cost_saved, flexibility="a") == approx([np.nan, 20, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("flexibilities", "cause"),
    [
        (None, "there are 0"),
        (["pipes"], "give each name the overrides"),
        ({"a": {"heat.delay": False}, "b": {"heat.delay": True}}, "set heat.delay differently"),
        ({"a": {"heat.dlay": False}}, 'Did you mean "heat.delay"'),
    ],
)
def test_mistaken_flexibilities_get_a_clear_error(flexibilities, cause):
    case = tiny(loads=[load(1)], markets=[market(1)])
    assert cause in mistakes_of(iesx.contributions, case, flexibilities)[0]


def test_a_sweep_may_not_give_back_what_a_flexibility_takes_away():
    case = tiny({"sweep": {"markets.*.buy_max_mw": [1, 2]}}, loads=[load(1)], markets=[market(10)])
    with pytest.raises(iesx.CaseError, match=r"the sweep of markets.\*.buy_max_mw would set back"):
        iesx.contributions(case, {"cable": {"markets.market_power.buy_max_mw": 0}})
