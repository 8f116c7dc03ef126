"""Other solvers, solver options, and the model that `iesx.build` hands out."""

import pytest
from pytest import approx

import iesx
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
from tests.support.random_cases import case_from, linear_case


@pytest.mark.parametrize(("name", "objective"), [("chp4", 9257.075), ("surplus", 1834.125)])
def test_another_solver_gives_the_listed_answers(name, objective):
    pytest.importorskip("pyscipopt")
    result = solved(iesx.read_case(CASES / name, overrides={"solver.name": "scip"}))
    assert cost(result) == approx(objective, rel=1e-4)
    assert result.attrs["solver"] == "scip"


def test_another_solver_gives_true_prices_and_the_cause_of_infeasibility():
    pytest.importorskip("pyscipopt")
    case = tiny(
        {"solver": {"name": "scip"}},
        loads=[load(2)],
        markets=[market("price", buy_max_mw=3)],
        profiles=hourly(price=[5, 9]),
    )
    assert values(solved(case).node_price, node="power") == approx([5, 9])
    with pytest.raises(iesx.InfeasibleError, match="1 MW short"):
        iesx.solve(case.assign(load_demand_mw=2 * case.load_demand_mw))


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        ({"name": "higs"}, 'is not installed. Did you mean "highs"?'),
        ({"options": {"presolv": "off"}}, "HiGHS does not take presolv"),
        ({"options": {"time_limit": 5}}, "use solver.time_limit_s"),
    ],
)
def test_a_bad_solver_setting_is_bad_input(solver, cause):
    assert cause in mistakes_of(iesx.solve, tiny({"solver": solver}))[0]


def test_options_reach_the_solver():
    case = case_from(linear_case(1))
    with pytest.raises(iesx.NoPlanError):
        iesx.solve(
            iesx.check_case(case, overrides={"solver.options": {"simplex_iteration_limit": 1}})
        )


@pytest.mark.parametrize(
    ("folder", "objective", "kind"),
    [(INPUTS / "heat28", 587_916_873, "LP"), (CASES / "surplus", 1834.125, "MILP")],
)
def test_the_built_model_solves_to_the_listed_answer(folder, objective, kind):
    model = iesx.build(iesx.read_case(folder))
    model.solve("highs", output_flag=False, mip_rel_gap=1e-7)
    assert (model.type, model.objective.value) == (kind, approx(objective))


def test_the_built_model_has_true_quadratic_costs_and_can_be_extended(tmp_path):
    # 0.5 P² up to P = 6, and 4 bought at 100.
    plant = dict(name="plant", node="power", capacity_mw=99, quadratic_cost=0.5)
    model = iesx.build(tiny(loads=[load(10)], generators=[plant], markets=[market(100)]))
    model.add_constraints(model.variables["generator_output_mw"] <= 6, name="mine")
    model.to_file(tmp_path / "model.lp")
    model.solve("highs", output_flag=False)
    assert model.objective.value == approx(418, rel=1e-5)


def test_the_built_model_warns_where_it_is_only_a_relaxation():
    store = dict(name="store", node="power", capex=1, lifetime_years=1, charge_efficiency=0.5)
    with pytest.warns(iesx.IesxWarning, match="Without max_capacity_mwh"):
        iesx.build(tiny(markets=[market(1, sell_price=0)], stores=[store]))
