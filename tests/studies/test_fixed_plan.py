import pytest
from pytest import approx

import iesx
from iesx.cli import main
from tests.helpers import cost, hourly, load, market, mistakes_of, solved, tiny, values
from tests.random_cases import case_from, rich_case


@pytest.fixture(scope="module")
def planned():
    """1 MW stands. 1 is added in 2030 and 2 in 2031, each for 10 years at 3 a year."""
    plant = dict(
        name="plant", node="power", capacity_mw=1, capex=30, lifetime_years=10, marginal_cost=5
    )
    case = tiny({"time": {"years": [2030, 2031]}}, loads=[load(2, growth=1)], generators=[plant])
    return case, solved(case)


def test_a_plan_costs_in_its_own_case_what_it_was_planned_to():
    case = case_from(rich_case(2, hours=2))
    plan = solved(case)
    again = solved(iesx.fix_plan(case, plan))
    assert cost(again) == approx(cost(plan), rel=1e-6)
    assert cost(again, "investment") == approx(cost(plan, "investment"))
    assert values(again.store_power_capacity_mw) == approx(
        values(plan.store_power_capacity_mw), nan_ok=True
    )


def test_other_scenarios_show_their_shortfalls(planned):
    case, plan = planned
    other = case.drop_dims("scenario").assign_coords(scenario=["mild", "cold"])
    other["scenario_probability"] = ("scenario", [0.5, 0.5])
    other["load_profile"] = ("scenario", [1, 1.25])
    result = solved(iesx.fix_plan(other, plan))
    assert values(result.generator_capacity_mw) == approx([2, 4])
    assert values(result.load_shed_mw, scenario="cold") + values(
        result.load_shed_mw, scenario="mild"
    ) == approx([0.5, 1, 0, 0])
    assert cost(result) - cost(result, "shedding") == approx(3 + 9 + 5 * 6)
    assert "load_power is up to 1 MW short in year 2031, scenario cold" in iesx.summarise(result)


def test_in_other_years_additions_serve_and_are_paid_for_their_true_life(planned):
    case, plan = planned
    years = {"time.years": [2029, 2039, 2040, 2041], "loads.*.growth": 0}
    result = solved(iesx.fix_plan(iesx.check_case(case, overrides=years), plan))
    assert values(result.generator_capacity_mw) == approx([1, 4, 3, 1])
    assert values(result.cost, category="investment") == approx([0, 9, 6, 0])
    assert values(result.load_shed_mw) == approx([1, 0, 0, 1])


def test_nothing_is_shed_that_a_dear_market_can_serve(planned):
    plant = dict(name="plant", node="power", capacity_mw=0)
    case = tiny(
        {"time": {"years": [2030]}}, loads=[load(9)], generators=[plant], markets=[market(5e4)]
    )
    assert values(solved(iesx.fix_plan(case, planned[1])).market_buy_mw) == approx([8])


def test_a_plan_that_does_not_fit_is_refused(planned):
    case, plan = planned
    assert (
        '"plant", which the case lacks'
        in mistakes_of(iesx.fix_plan, case.drop_sel(generator="plant"), plan)[0]
    )
    assert "needs time.years" in mistakes_of(iesx.fix_plan, tiny(), plan)[0]
    fixed = iesx.fix_plan(case, plan)
    assert "already fixed" in mistakes_of(iesx.fix_plan, fixed, plan)[0]
    assert (
        "nothing can be built"
        in mistakes_of(iesx.check_case, fixed, overrides={"generators.plant.capex": 1})[0]
    )


def test_the_command_fixes_a_plan_and_its_result_runs_again(planned, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    iesx.write_result(planned[1], "plan.nc")
    assert (
        main(
            [
                "run",
                "plan.nc",
                "--plan",
                "plan.nc",
                "--set",
                "generators.plant.capacity_mw=0",
                "-o",
                "lost.nc",
            ]
        )
        == 0
    )
    assert main(["run", "lost.nc", "-o", "again.nc"]) == 0
    assert values(iesx.read_result("again.nc").load_shed_mw) == approx([1, 1])


@pytest.mark.parametrize(
    ("settings", "plant"),
    [({}, dict(quadratic_cost=345)), ({"emissions": {"price": 4000}}, dict(emission_t_mwh=1))],
)
def test_nothing_is_shed_that_a_dear_plant_can_serve(settings, plant):
    case = tiny(settings, loads=[load(10)], generators=[dict(name="plant", node="power", capacity_mw=10) | plant])  # fmt: skip
    assert solved(iesx.fix_plan(case, solved(case))).load_shed_mw.max() == 0


@pytest.mark.parametrize(
    ("peak", "shed", "operation"),
    [(11, 0, 18 * 20 + 30 + 9000), (16, 1, 18 * 20 + 5 * 30 + 9000)],
    ids=["it can serve all", "it cannot"],
)
def test_nothing_is_shed_to_save_a_start(peak, shed, operation):
    generators = [
        dict(name="base", node="power", capacity_mw=10, marginal_cost=20),
        dict(name="peaker", node="power", capacity_mw=5, marginal_cost=30, committable=True, start_cost=4000, on_cost=5000),
    ]  # fmt: skip
    case = tiny(loads=[load("demand")], generators=generators, profiles=hourly(demand=[8, peak]))
    plan = solved(tiny(loads=[load(1)], markets=[market(1)]))
    result = solved(iesx.fix_plan(case, plan))
    assert values(result.load_shed_mw) == approx([0, shed])
    assert cost(result) - cost(result, "shedding") == approx(operation)
