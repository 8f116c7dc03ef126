"""A decomposed solve's prices are those of the optimum, also at a gap that stops short of it."""

import numpy as np
import pytest
from pytest import approx

import iesx
from iesx.solver import method, runner
from iesx.solver.benders import exact_prices
from tests.support.helpers import cost, hourly, load, market, solved, tiny, values
from tests.support.units import in_other_units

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
    monkeypatch.setattr(method, "_MAX_PRICED_COLUMNS", 0)
    monkeypatch.setattr(exact_prices, "_LEVEL_ROUNDS", 0)
    result = solved(screening_case())
    assert values(result.node_price, node="power") == approx(true_prices(), abs=1e-3)


@pytest.mark.parametrize(("min_load", "power"), [(0, 1), (0.2, 1e-4)])
def test_a_lone_block_with_free_sizes_gives_the_direct_methods_prices(monkeypatch, min_load, power):
    monkeypatch.setattr(method, "_MAX_PRICED_COLUMNS", 0)
    monkeypatch.setattr(exact_prices, "_LEVEL_ROUNDS", 1)
    monkeypatch.setattr(exact_prices, "_MAX_ROUNDS", 2)
    wind, price = np.random.default_rng(1).random((2, len(DEMAND)))
    sized = dict(node="power", lifetime_years=1)
    case = tiny(
        loads=[load("demand")], markets=[market("price", sell_price=5)],
        profiles=hourly(demand=DEMAND, wind=wind, price=40 + 80 * price),
        generators=[
            dict(name="wind", capex=2400, availability="wind", **sized),
            dict(name="base", capex=3000, marginal_cost=30, min_load=min_load, **sized),
        ],
        stores=[dict(name="battery", capex=400, charge_efficiency=0.9, **sized)],
    )  # fmt: skip
    case = in_other_units(case, power)
    direct = solved(case.assign(solver_method="direct"))
    result = solved(case.assign(solver_method="decomposed", solver_gap=0.01))
    assert cost(result) == approx(cost(direct), rel=1e-9)
    assert values(result.node_price) == approx(values(direct.node_price), abs=1e-4)


def test_exact_prices_leave_the_plan_half_of_the_time(monkeypatch):
    shares = []
    monkeypatch.setattr(
        exact_prices, "_close_gap", lambda benders, share: shares.append(share.seconds_left)
    )
    monkeypatch.setattr(
        runner, "run_in_subprocess", lambda tracker, run, *given: run(tracker, *given)
    )
    solved(screening_case().assign(solver_time_limit_s=1e6))
    assert shares == approx([5e5], rel=0.01)


def test_short_of_the_optimum_plant_with_room_still_sets_the_price(monkeypatch):
    monkeypatch.setattr(method, "_MAX_PRICED_COLUMNS", 0)
    monkeypatch.setattr(exact_prices, "MAX_SIZES", 0)
    result = solved(screening_case())
    size, prices = result.generator_capacity_mw.item(), result.node_price.sel(node="power")
    is_clear = abs(DEMAND - size) > 0.03
    assert prices.data.ravel()[is_clear] == approx(np.where(size < DEMAND, 55, 20)[is_clear])


@pytest.mark.slow
def test_a_block_with_integers_of_its_own_still_earns_the_rent():
    idle = dict(name="idle", node="power", capacity_mw=1, marginal_cost=99, min_load=0.5)
    result = solved(screening_case(**idle, committable=True))
    assert values(result.node_price, node="power") == approx(true_prices(), abs=1e-3)


@pytest.mark.slow
def test_under_risk_no_trade_at_the_blocks_prices_saves_anything(monkeypatch):
    """That holds of true prices only. One scenario sits at the threshold of the CVaR."""
    monkeypatch.setattr(method, "_MAX_PRICED_COLUMNS", 0)
    monkeypatch.setattr("iesx.solver.decomposed.warm_start._LONG", 0)
    monkeypatch.setattr("iesx.solver.benders.crash._PIECE", 24)
    monkeypatch.setattr("iesx.solver.benders.splitting.LONG", 72)
    monkeypatch.setattr("iesx.solver.decomposed.placement.core_count", lambda: 1)
    names, sized = ["a", "b", "c"], dict(lifetime_years=10)
    power, heat, sun, price = np.random.default_rng(0).random((4, 3 * 96))
    case = tiny(
        {"economics": {"discount_rate": 0.05}, "risk": {"weight": 0.6, "confidence": 0.8}, "emissions": {"cap_t": 40}},
        scenarios=dict(name=names, probability=[0.6, 0.3, 0.1]),
        profiles=dict(
            scenario=np.repeat(names, 96), hour=np.tile(np.arange(96), 3), power=1 + 4 * power, sun=sun,
            heat=(2 + 8 * heat) * np.repeat([1, 1.2, 1.5], 96), price=(20 + 120 * price) * np.repeat([1, 1.3, 2], 96),
        ),
        loads=[load("power"), load("heat", "heat")],
        markets=[market("price", sell_price=10, sell_max_mw=3, buy_max_mw=2), market(35, "gas", emission_t_mwh=0.2)],
        generators=[dict(name="pv", node="power", capex=20000, availability="sun", **sized)],
        converters=[
            dict(name="hp", input_node="power", output_node="heat", efficiency=3, capex=8000, **sized),
            dict(name="boiler", input_node="gas", output_node="heat", efficiency=0.9, capex=1000, **sized),
            dict(name="chp", input_node="gas", output_node="power", efficiency=0.4, output2_node="heat", efficiency2=0.45, capex=15000, **sized),
        ],
        stores=[dict(name="tank", node="heat", capex=400, self_discharge=0.005, **sized), dict(name="bat", node="power", capex=2500, c_rate=1, charge_efficiency=0.9, **sized)],
    )  # fmt: skip
    result = iesx.solve(case.assign(solver_method="decomposed", solver_gap=1e-4), workers=1)

    def trade(extension):
        for node in ("power", "heat", "gas"):
            prices = result.node_price.sel(node=node, drop=True)
            bought = extension.model.add_variables(-1, 1, prices.coords, name=f"bought_{node}")
            extension.inject(node, bought)
            extension.add_hourly_cost("trade", bought * prices)

    traded = iesx.solve(case.assign(solver_method="direct", solver_gap=1e-8), hook=trade)
    assert float(traded.objective) == approx(float(result.objective), rel=1e-6)


def test_the_summary_says_where_prices_are_approximate(monkeypatch):
    assert "approximate" not in iesx.summarise(solved(screening_case()))
    monkeypatch.setattr(method, "_MAX_PRICED_COLUMNS", 0)
    monkeypatch.setattr(exact_prices, "MAX_SIZES", 0)
    assert "Node prices are approximate" in iesx.summarise(solved(screening_case()))
