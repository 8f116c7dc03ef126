import pytest
import xarray as xr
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
    result = solved(iesx.fix_plan(case, nothing_built()))
    assert values(result.load_shed_mw) == approx([0, shed])
    assert cost(result) - cost(result, "shedding") == approx(operation)


def nothing_built():
    return solved(tiny(loads=[load(1)], markets=[market(1)]))


def test_a_shortfall_in_one_scenario_sheds_nothing_in_another():
    engine = dict(name="engine", node="power", capacity_mw=4.99, marginal_cost=10, committable=True, on_cost=3000)  # fmt: skip
    case = tiny(
        loads=[load("demand")], generators=[engine],
        scenarios={"name": ["usual", "rare"], "probability": [0.99, 0.01]},
        profiles={"scenario": ["usual", "rare"], "demand": [2, 5]},
    )  # fmt: skip
    assert values(solved(iesx.fix_plan(case, nothing_built())).load_shed_mw) == approx([0, 0.01])


def test_the_price_of_shedding_follows_a_variant_but_is_the_users_to_set():
    engine = dict(name="engine", node="power", capacity_mw=1, committable=True, on_cost=5000)
    fixed = iesx.fix_plan(tiny(loads=[load(2)], markets=[market(10)]), nothing_built())
    assert cost(solved(iesx.check_case(fixed, overrides={"markets.*.buy_price": 3000}))) == approx(6000)  # fmt: skip
    fixed = iesx.fix_plan(tiny(loads=[load(1)], generators=[engine]), nothing_built())
    assert fixed.load_shed_cost.item() == 1000
    assert cost(solved(iesx.check_case(fixed, overrides={"loads.*.shed_cost": 1000}))) == approx(1000)  # fmt: skip


def mixed():
    """Every way to give a column by another. Only `new` is built, and `unbuilt` could be."""
    wind = dict(name="wind", node="power", capacity_mw=1, wind_speed_m_s=7.5, cut_in_m_s=3, rated_m_s=12, cut_out_m_s=25)  # fmt: skip
    engine = dict(name="engine", node="power", capacity_mw=2, committable=True, ramp_mw_h=1, initial_output_mw=2, marginal_cost=30)  # fmt: skip
    old = dict(node="power", capacity_mw=1, retire_year=2031, growth=0.1, lifetime_years=9)
    tank = dict(node="heat", capacity_m3=10, hot_c=90, cold_c=50, lifetime_years=9)
    return tiny(
        {"time": {"years": [2030, 2031]}}, loads=[load(9), load(2, "heat")],
        markets=[market(100), market("price", "heat")], profiles=hourly(price=[10, 100]),
        generators=[wind, engine, old | dict(name="new", capex=1), old | dict(name="unbuilt", capex=1e6)],
        stores=[tank | dict(name="new", capex_m3=1e-3), tank | dict(name="unbuilt", capex_m3=1e6)],
    )  # fmt: skip


@pytest.fixture(scope="module")
def mixed_plan():
    return solved(mixed())


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"generators.wind.wind_speed_m_s": 12},
        {"generators.engine.initial_output_mw": 0},
        {"generators.engine.committable": False},
        {"generators.unbuilt.retire_year": 2040, "generators.unbuilt.growth": 0.5},
        {"stores.unbuilt.capacity_m3": 1, "stores.unbuilt.hot_c": 70},
    ],
    ids=str,
)
def test_a_variant_of_a_fixed_plan_is_the_fixed_plan_of_that_variant(mixed_plan, change):
    after = iesx.check_case(iesx.fix_plan(mixed(), mixed_plan), overrides=change)
    before = iesx.fix_plan(iesx.check_case(mixed(), overrides=change), mixed_plan)
    for name in after.drop_vars("load_shed_cost"):
        xr.testing.assert_allclose(*xr.broadcast(after[name], before[name]))
    assert change or cost(solved(after)) == approx(cost(mixed_plan))


@pytest.mark.parametrize("key", ["generators.new.retire_year", "generators.*.growth", "stores.new.capacity_m3", "stores.new.hot_c"])  # fmt: skip
def test_what_a_fixed_size_came_from_cannot_change(mixed_plan, key, tmp_path):
    iesx.write_case(iesx.fix_plan(mixed(), mixed_plan), tmp_path / "fixed")
    (mistake,) = mistakes_of(iesx.read_case, tmp_path / "fixed", overrides={key: 2040})
    assert 'the fixed capacity of "new" was worked out from this' in mistake


def test_set_beats_the_variant_under_a_plan_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variants = {"dear": {"markets.market_power.buy_price": 50}}
    iesx.write_case(tiny({"variants": variants}, loads=[load(2)], markets=[market(10)]), "case")
    iesx.write_result(nothing_built(), "plan.nc")
    command = "run case --plan plan.nc --variant dear --set markets.*.buy_price=20 -o out.nc"
    assert main(command.split()) == 0
    assert cost(iesx.read_result("out.nc")) == approx(40)
