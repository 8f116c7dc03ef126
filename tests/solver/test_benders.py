"""The decomposed method, against hand calculations, the direct method and PyPSA's answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import iesx
from iesx.solver import failure, method
from iesx.solver.estimate import chosen_method, selections
from tests.benchmarks.cases import district
from tests.support.helpers import (
    CASES,
    INPUTS,
    cost,
    hourly,
    load,
    market,
    mistakes_of,
    solved,
    tiny,
    values,
)
from tests.support.random_cases import case_from, linear_case, rich_case

DECOMPOSED = {"solver": {"method": "decomposed"}}
SEEDS = st.integers(0, 2**32)


def by(method, case, gap=1e-4):
    return iesx.check_case(case, overrides={"solver.method": method, "solver.gap": gap})


def by_blocks_alone(case, **options):
    result = solved(case, **options)
    assert result.attrs["solver_method"] == "decomposed"
    return result


def plant(name="plant", **more):
    return dict(name=name, node="power", capex=10, lifetime_years=1) | more


def two_scenarios(settings=None, **tables):
    return tiny(
        DECOMPOSED | (settings or {}),
        scenarios=dict(name=["low", "high"], probability=[0.75, 0.25]),
        profiles=dict(scenario=["low", "high"], demand=[1, 5]),
        **{"loads": [load("demand")]} | tables,
    )


@given(seed=SEEDS, kind=st.sampled_from(["linear", "convex", "rich"]))
@pytest.mark.slow
def test_both_methods_agree_within_the_gap(seed, kind):
    drawn = (
        linear_case(seed) if kind == "linear" else rich_case(seed, 2, is_convex=kind == "convex")
    )
    case = case_from(drawn)
    direct, decomposed = solved(by("direct", case)), solved(by("decomposed", case))
    assert cost(decomposed) == approx(cost(direct), rel=1e-4)
    assert decomposed.bound <= cost(direct) * (1 + 1e-7)
    assert kind != "convex" or decomposed.attrs["solver_method"] == "decomposed"


def test_hub8760_gives_pypsas_answer():
    result = by_blocks_alone(iesx.read_case(CASES / "hub8760"))
    assert cost(result) == approx(8_613_948.56, rel=1e-4)
    assert result.bound <= 8_613_948.57


@pytest.mark.parametrize(
    ("folder", "objective"),
    [(INPUTS / "heat28", 587_916_873), (CASES / "chp4", 9257.075), (CASES / "surplus", 1834.125)],
)
def test_the_other_reference_cases(folder, objective):
    assert cost(by_blocks_alone(by("decomposed", iesx.read_case(folder)))) == approx(
        objective, rel=1e-4
    )


def test_trial_sizes_that_are_infeasible_and_the_price_of_scarce_capacity():
    # The plant must cover 5 MW, so a MWh more in the high scenario costs 2 + 10 / 0.25.
    result = by_blocks_alone(two_scenarios(generators=[plant(marginal_cost=2)]))
    assert cost(result) == approx(50 + 2 * 2)
    assert values(result.node_price, node="power") == approx([2, 42])


def test_trial_sizes_that_are_too_large():
    # Half of it must run, which the load of 1 allows only up to 2 MW. The rest is bought.
    case = two_scenarios(generators=[plant(min_load=0.5)], markets=[market(400)])
    assert cost(by_blocks_alone(case)) == approx(20 + 0.25 * 3 * 400)


def test_trial_sizes_that_no_balance_can_make_feasible():
    # All that is available must run, and it may change by 1 MW: so 1 MW at most.
    wind = plant(availability="wind", max_curtailment=0, ramp_mw_h=1)
    case = tiny(
        DECOMPOSED,
        loads=[load(9)],
        generators=[wind],
        markets=[market(100)],
        profiles=hourly(wind=[0, 1]),
    )
    assert cost(by_blocks_alone(case)) == approx(10 + 1700)


def test_whole_units_and_their_prices():
    # One unit of 2 leaves 3 MW to buy in the high scenario. Two would cost 40 + 7.5.
    result = by_blocks_alone(two_scenarios(generators=[plant(unit_mw=2)], markets=[market(30)]))
    assert cost(result) == approx(20 + 22.5)
    assert values(result.node_price, node="power") == approx([0, 30])


def test_negative_costs():
    # Each MW earns 30 until 100 are sold, which is far beyond the first trial.
    case = two_scenarios(generators=[plant()], markets=[market(99, sell_price=30, sell_max_mw=100)])
    assert cost(by_blocks_alone(case)) == approx(1010 - 30 * (75 + 0.25 * 96))


def test_an_emission_cap_across_periods():
    # 5 MWh a year, of which 3 may be bought. The plant runs for 5 h, so it is 0.4 MW.
    case = tiny(
        DECOMPOSED | {"emissions": {"cap_t": 3}},
        periods=dict(name=["a", "b"], weight=[2, 3]),
        loads=[load(1)],
        markets=[market(1, emission_t_mwh=1)],
        generators=[plant()],
    )
    assert cost(by_blocks_alone(case)) == approx(4 + 3)


def limit_mean_purchases(extension):
    bought = extension.model.variables["market_buy_mw"] * extension.case.scenario_probability
    peak = extension.model.add_variables(0, name="peak_mw")
    extension.model.add_constraints(bought.sum() <= 0.5, name="mean")
    extension.model.add_constraints(extension.model.variables["market_buy_mw"] <= peak, name="peak")
    extension.add_yearly_cost("peak", peak)


def test_a_hook_with_a_shared_variable_and_a_row_across_scenarios():
    # At most 2 MW may be bought in the high scenario, so 3 are built.
    case = two_scenarios(generators=[plant()], markets=[market(4)])
    assert cost(by_blocks_alone(case, hook=limit_mean_purchases)) == approx(30 + 2 + 2)


def _burning_case():
    """Cycling takes 3 MWh with 2 MWh of store, for 978. Relaxed blocks would burn far more."""
    store = dict(
        name="store",
        node="power",
        capex=4,
        lifetime_years=1,
        charge_efficiency=0.5,
        discharge_efficiency=0.5,
    )
    wind = dict(name="wind", node="power", capacity_mw=51, curtailment_cost=10)
    return tiny(
        DECOMPOSED,
        loads=[load(1)],
        generators=[wind],
        stores=[store],
        profiles=hourly(unused=[0, 0]),
    )


def test_what_the_blocks_cannot_prove_is_finished_directly_in_a_small_case():
    result = solved(_burning_case())
    assert (cost(result), result.attrs["solver_method"]) == (approx(978), "decomposed, then direct")


def test_and_is_admitted_in_a_large_one(monkeypatch):
    monkeypatch.setattr(method, "MAX_DIRECT_COLUMNS", 0)
    with pytest.warns(iesx.IesxWarning, match="blocks can prove no more"):
        result = iesx.solve(_burning_case())
    assert (result.attrs["status"], result.attrs["stopped_by"]) == ("feasible", "decomposition")
    assert result.bound < 978 <= cost(result)


@pytest.mark.parametrize("is_large", [False, True])
def test_an_infeasible_case_is_explained(monkeypatch, is_large):
    monkeypatch.setattr(failure, "MAX_DIRECT_COLUMNS", 0 if is_large else np.inf)
    with pytest.raises(
        iesx.InfeasibleError, match="1 MW short in scenario high; max_capacity_mw = 4"
    ):
        iesx.solve(two_scenarios(generators=[plant(max_capacity_mw=4)]))


def test_an_unbounded_case_is_explained():
    with pytest.raises(iesx.InfeasibleError, match="Unbounded.*generator_capacity_mw of plant"):
        iesx.solve(two_scenarios(generators=[plant()], markets=[market(99, sell_price=30)]))


def test_auto_goes_by_the_shape():
    assert chosen_method(iesx.read_case(CASES / "hub8760")) == "decomposed"
    assert chosen_method(district()) == "decomposed"
    assert chosen_method(iesx.read_case(INPUTS / "heat28")) == "direct"
    assert chosen_method(district(years=1, scenarios=2, heat_nodes=60, tanks=60)) == "direct"
    assert chosen_method(district(name="scip")) == "direct"
    assert (
        "needs solver.name"
        in mistakes_of(chosen_method, district(name="scip", method="decomposed"))[0]
    )


@pytest.mark.parametrize("max_count", [1, 2, 5, 7, 100])
def test_the_workers_parts_cover_each_block_once(max_count):
    case = district(years=3, scenarios=4, periods=2, hours=1)
    parts = selections(case, max_count)
    blocks = [
        (y, s, p)
        for part in parts
        for y in part["year"]
        for s in part["scenario"]
        for p in part["period"]
    ]
    assert len(blocks) == len(set(blocks)) == 24
    assert min(max_count, 24) / 2 < len(parts) <= max_count
