"""A bound stands only where a solver proved it, and a limit is never infeasibility."""

from itertools import product

import linopy
import numpy as np
import pytest
from pytest import approx

import iesx
from iesx.solver.backends import highs, solver_options
from tests.support.gas_networks import gas_case, global_optimum, random_network
from tests.support.helpers import cost, load, market, mistakes_of, solved, tiny

pytestmark = pytest.mark.filterwarnings("ignore::iesx.IesxWarning")

RNG = np.random.default_rng(1)
SIZES, PRICES, DEMAND = RNG.integers(20, 99, 12).astype(float), RNG.uniform(80, 130, 12), 201.5
CHOICES = np.array(list(product((0, 1), repeat=12)))
CHEAPEST = (CHOICES @ (SIZES * PRICES))[CHOICES @ SIZES >= DEMAND].min()


def knapsack(name, is_whole=True, **options):
    plants = [
        dict(name=f"g{at}", node="power", max_capacity_mw=size, capex=price, lifetime_years=1)
        | {"unit_mw": size if is_whole else None}
        for at, (size, price) in enumerate(zip(SIZES, PRICES, strict=True))
    ]
    if name not in linopy.available_solvers:
        pytest.skip(f"{name} is not installed")
    solver = {"name": name, "options": options, "gap": 1e-4, "method": "direct"}
    return tiny({"solver": solver}, generators=plants, loads=[load(DEMAND)])


def assert_is_honest(case, cheapest=CHEAPEST):
    try:
        result = iesx.solve(case, progress=False)
    except iesx.NoPlanError as error:
        assert "solver.options" in str(error)
        return
    assert result.bound <= cheapest * (1 + 1e-9) <= cost(result) * (1 + 1e-7)
    assert result.attrs["stopped_by"] in ("gap", "solver_limit", "precision")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("highs", {"mip_max_improving_sols": 1}),
        ("highs", {"objective_target": 1e9}),
        ("highs", {"solver": "ipm", "dual_feasibility_tolerance": 10.0}),
        ("scip", {"limits/gap": 0.5}),
        ("scip", {"limits/absgap": 5000}),
        ("scip", {"limits/time": 0}),
        ("cplex", {"mip.tolerances.mipgap": 0.2}),
        ("cplex", {"mip.tolerances.uppercutoff": 10}),
        ("gurobi", {"SolutionLimit": 1}),
        ("gurobi", {"Cutoff": 10}),
        ("cbc", {"allow": 5000}),
        ("cbc", {"cutoff": 10}),
        ("glpk", {"mipgap": 0.5}),
    ],
)
def test_no_option_gives_a_false_bound_or_false_infeasibility(name, options):
    assert_is_honest(knapsack(name, **options))


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 0.01},
        {"solver": "pdlp", "kkt_tolerance": 0.01},
        {"dual_feasibility_tolerance": 1e3},
    ],
)
def test_a_rough_linear_solve_proves_no_more_than_its_duals(options):
    order = PRICES.argsort()
    built = np.diff(SIZES[order].cumsum().clip(max=DEMAND), prepend=0)  # the merit order
    assert_is_honest(knapsack("highs", False, presolve="off", **options), built @ PRICES[order])


@pytest.mark.parametrize("name", ["scip", "cplex", "gurobi", "cbc", "glpk"])
def test_each_solver_proves_the_optimum_in_silence(name, capfd):
    assert cost(solved(knapsack(name))) == approx(CHEAPEST, rel=1e-4)
    assert capfd.readouterr() == ("", "")


def test_a_solver_that_gives_no_bound_is_not_taken_at_iesxs_gap_under_another(monkeypatch):
    monkeypatch.setitem(
        solver_options.DIALECTS,
        "scip",
        solver_options.Dialect("limits/gap", "limits/time", {"display/verblevel": 0}),
    )
    result = iesx.solve(knapsack("scip", **{"limits/gap": 0.9}))
    assert result.bound <= CHEAPEST
    assert (result.attrs["status"], result.attrs["stopped_by"]) == ("feasible", "solver_limit")


@pytest.mark.parametrize("said", ["time limit exceeded, no integer solution", "integer infeasible"])
def test_a_limit_or_a_cut_off_that_is_reported_as_infeasible_is_not(monkeypatch, said):
    solve = linopy.Model.solve

    def giving_up(model, *arguments, **options):
        outcome = solve(model, *arguments, **options)
        if model.type == "LP":
            return outcome
        model.solver.status.legacy_status = said
        return "warning", "infeasible"

    monkeypatch.setattr(linopy.Model, "solve", giving_up)
    with pytest.raises(iesx.NoPlanError, match="time limit"):
        iesx.solve(knapsack("scip", **{"limits/absgap": 1}))


def test_highs_may_not_drop_the_integers():
    assert "use iesx.build" in mistakes_of(iesx.solve, knapsack("highs", solve_relaxation=True))[0]


def test_an_optimum_far_from_its_bound_is_solved_again_without_presolve(monkeypatch):
    run = highs.Highs._run

    def misled_by_presolve(engine):
        if engine._is_integer and engine._highs.getOptionValue("presolve")[1] != "off":
            engine._set({"mip_rel_gap": 1e3})
        return run(engine)

    monkeypatch.setattr(highs.Highs, "_run", misled_by_presolve)
    assert cost(solved(knapsack("highs"))) == approx(CHEAPEST, rel=1e-4)


def test_a_solver_that_fails_later_leaves_the_plan_that_it_had_found(monkeypatch):
    solve = highs.Highs.solve

    def failing_at_the_end(engine, seconds, branching=None):
        answer = solve(engine, seconds, branching)
        if branching:
            raise iesx.NoPlanError("Out of memory.")
        return answer

    monkeypatch.setattr(highs.Highs, "solve", failing_at_the_end)
    with pytest.warns(iesx.IesxWarning, match="ended early. Out of memory"):
        assert cost(iesx.solve(knapsack("highs"))) == approx(CHEAPEST, rel=1e-4)


@pytest.mark.slow
def test_another_solver_follows_the_gas_laws():
    pytest.importorskip("pyscipopt")
    tables = random_network(1, hours=1, most_nodes=3)
    result = iesx.solve(gas_case(tables, name="scip", method="direct"))
    assert cost(result) == approx(global_optimum(tables)[0], rel=1e-4)


@pytest.mark.parametrize("option", ["user_objective_scale", "user_bound_scale"])
def test_highs_own_scaling_inflates_no_bound(option):
    sizes, prices = (
        np.random.default_rng(1).uniform(9, 30, 12).round(1),
        10 + 0.3 * np.sin(range(12)),
    )
    plants = dict(name=list("abcdefghijkl"), node="power", capex=prices, lifetime_years=1)
    case = tiny(
        {"solver": {"method": "direct", "options": {option: 3, "mip_max_nodes": 1}}},
        generators=plants | dict(unit_mw=sizes, max_capacity_mw=sizes),
        loads=[load(103.3)], markets=[market(100)],
    )  # fmt: skip
    cheapest = (CHOICES @ (sizes * prices) + 100 * (103.3 - CHOICES @ sizes).clip(0)).min()
    assert -np.inf < iesx.solve(case).bound <= cheapest * (1 + 1e-9)
