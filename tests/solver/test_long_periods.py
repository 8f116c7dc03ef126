"""The short cuts for long periods must end at the direct method's optimum, and at its prices."""

import numpy as np
import pytest
from pytest import approx

import iesx
from iesx.solver import method
from iesx.solver.benders import crash, free_sizes, iteration, splitting
from iesx.solver.decomposed import placement, warm_start
from tests.support.helpers import cost, hourly, load, market, solved, tiny, values
from tests.support.units import in_other_units

HOURS, SIZED = 120, dict(node="power", lifetime_years=1)


@pytest.fixture(autouse=True)
def rounds(monkeypatch):
    """Five days count as long. The list gets the sizes of each round on the whole case."""
    monkeypatch.setattr(method, "_MAX_PRICED_COLUMNS", 0)
    monkeypatch.setattr(warm_start, "_LONG", 0)
    monkeypatch.setattr(crash, "_PIECE", 24)
    monkeypatch.setattr(splitting, "LONG", 96)
    monkeypatch.setattr(placement, "core_count", lambda: 2)
    tried, iterate = [], iteration.Benders.iterate

    def counting(self, sizes, *arguments, **options):
        tried.extend([sizes] * self.is_long)
        return iterate(self, sizes, *arguments, **options)

    monkeypatch.setattr(iteration.Benders, "iterate", counting)
    return tried


def weather(scenarios=4, seed=1, grid=None, base=None, more=()):
    wind, price, demand = np.random.default_rng(seed).random((3, scenarios * HOURS))
    names, odds = [f"s{number}" for number in range(scenarios)], 1 + np.arange(scenarios)
    return tiny(
        scenarios=dict(name=names, probability=odds / odds.sum()),
        loads=[load("demand")], markets=[market("price", sell_price=5, sell_max_mw=3, **grid or {})],
        profiles=dict(
            scenario=np.repeat(names, HOURS), hour=np.tile(np.arange(HOURS), scenarios),
            demand=1 + 9 * demand, wind=wind, price=40 + 80 * price,
        ),
        generators=[
            dict(name="wind", capex=2400, availability="wind", **SIZED),
            dict(name="base", capex=2500, marginal_cost=30, **SIZED) | (base or {}),
            *more,
        ],
        stores=[dict(name="battery", capex=400, charge_efficiency=0.9, c_rate=1, **SIZED)],
    )  # fmt: skip


def assert_as_direct(case, has_unique_prices=True, **options):
    direct = solved(case.assign(solver_method="direct", solver_gap=1e-8))
    result = solved(case.assign(solver_method="decomposed"), **options)
    assert result.attrs["solver_method"] == "decomposed"
    assert cost(result) == approx(cost(direct), rel=1e-8)
    assert float(result.bound) == approx(cost(direct), rel=1e-8)
    if has_unique_prices:
        assert values(result.node_price) == approx(values(direct.node_price), abs=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"grid": {"buy_max_mw": 1}},  # the peak sets the sizes, and smaller ones are infeasible
        {"more": [dict(name="never", capex=1e5, availability="wind", **SIZED)]},
        {"base": {"min_load": 0.2, "ramp_mw_h": 2, "max_capacity_mw": 2}},
    ],
)
def test_newtons_steps_and_the_tableaus_reach_the_optimum_in_few_rounds(rounds, change):
    assert_as_direct(weather(**change), has_unique_prices="base" not in change)
    assert 0 < len(rounds) < 24  # cuts alone take over 30


@pytest.mark.slow
@pytest.mark.parametrize(("power", "money"), [(1e-4, 1), (1e3, 150)])
def test_in_other_units(power, money):
    assert_as_direct(in_other_units(weather(), power, money))


@pytest.mark.slow
def test_with_whole_units():
    assert_as_direct(weather(base={"unit_mw": 1.5}).assign(solver_gap=1e-8))


@pytest.mark.slow
def test_where_the_tableaus_effort_runs_out_the_cuts_go_on(monkeypatch):
    monkeypatch.setattr(free_sizes, "_MAX_PASSES", 2)
    assert_as_direct(weather())


@pytest.mark.slow
def test_threads_change_nothing():
    case = weather().assign(solver_method="decomposed")
    one, two = (solved(case, workers=workers) for workers in (1, None))
    assert (one.store_level_mwh == two.store_level_mwh).all()


@pytest.mark.slow
def test_a_case_that_is_infeasible_at_any_size_is_explained():
    case = weather(grid={"buy_max_mw": 0}, base={"max_capacity_mw": 1})
    limits = {"generators.wind.max_capacity_mw": 1, "solver.method": "decomposed"}
    with pytest.raises(iesx.InfeasibleError, match="MW short"):
        iesx.solve(iesx.check_case(case, overrides=limits))


@pytest.mark.slow
def test_a_fuel_has_its_markets_price_also_where_none_is_burnt():
    # One more MWh would be bought at 40. The pieces start there, and no size moves them off it.
    demand, price = np.random.default_rng(0).random((2, HOURS))
    engine = dict(name="engine", input_node="gas", output_node="power", efficiency=0.4)
    case = tiny(
        {"solver": {"method": "decomposed"}},
        loads=[load("demand")], profiles=hourly(demand=demand, price=200 * price),
        markets=[market("price"), dict(name="gas", node="gas", buy_price=40)],
        converters=[engine | {"capacity_mw": 2}],
    )  # fmt: skip
    assert values(solved(case).node_price, node="gas") == approx([40] * HOURS)
