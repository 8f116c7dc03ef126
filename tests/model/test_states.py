"""Where initial states meet retirement, ramps, reserve and odd steps."""

import pytest
from pytest import approx

import iesx
from tests.support.helpers import cost, hourly, load, market, mistakes_of, solved, tiny, values

YEARS = {"time": {"years": [2030, 2040]}}
OPTION = dict(capex=1e6, lifetime_years=20, max_capacity_mw=9)
ENDS = [dict(retire_year=2040), dict(capacity_mw="stands")]
STANDS = dict(year=[2030, 2040], stands=[5, 0])


@pytest.mark.parametrize("end", ENDS, ids=str)
@pytest.mark.parametrize(
    "state",
    [dict(ramp_mw_h=1, initial_output_mw=5), dict(committable=True, initial_on_hours=1, min_up_hours=9, on_cost=7)],
    ids=["a ramp", "a least time"],
)  # fmt: skip
def test_the_state_of_a_unit_that_is_gone_builds_and_costs_nothing(end, state):
    coal = dict(name="coal", node="power", capacity_mw=5) | end | state | OPTION
    result = solved(
        tiny(YEARS, loads=[load(5)], markets=[market(50)], generators=[coal], profiles=STANDS)
    )
    assert float(result.cost.sel(year=2040).sum()) == approx(5 * 50)


def test_the_levels_of_a_store_that_is_gone_build_nothing():
    tank = dict(name="tank", node="power", capacity_mwh=5, retire_year=2040, capex=1e6, lifetime_years=20)  # fmt: skip
    result = solved(tiny(YEARS, stores=[tank | dict(initial_level_mwh=5, final_level_mwh=5)]))
    assert values(result.store_capacity_mwh) == [5, 0]


def test_a_floor_on_early_retirement_ends_with_the_unit():
    old = dict(name="old", node="power", capacity_mw=9, fixed_om=5, can_retire=True, min_capacity_mw=4, retire_year=2040)  # fmt: skip
    assert values(solved(tiny(YEARS, generators=[old])).generator_capacity_mw) == [4, 0]
    (mistake,) = mistakes_of(tiny, YEARS, generators=[old | dict(can_retire=False)])
    assert mistake.endswith("Or give that floor by year, as a profile.")


@pytest.mark.parametrize("limit", [dict(ramp_down_mw_h=1), dict(ramp_mw_h=1), dict(max_start_mw=8)], ids=str)  # fmt: skip
def test_any_limit_from_the_step_before_starts_a_unit_from_its_initial_output(limit):
    # It was on at 8 MW, and stops at once. A status that wrapped would run it in the last step.
    engine = dict(name="engine", node="power", capacity_mw=10, marginal_cost=200, min_load=0.5, committable=True, initial_output_mw=8)  # fmt: skip
    case = tiny(loads=[load("d")], markets=[market(10)], generators=[engine | limit], profiles=hourly(d=[8] * 4))  # fmt: skip
    assert cost(solved(case)) == approx(4 * 8 * 10)


@pytest.mark.parametrize(("step", "hours", "steps"), [(0.333333, 1, 3), (0.333, 1, 3), (0.333333, 0.67, 2), (0.0833, 12, 144), (0.1667, 0.5001, 3)])  # fmt: skip
def test_least_times_count_in_the_steps_that_are_meant(step, hours, steps):
    # The demand lasts exactly that long, and the engine cannot idle.
    engine = dict(name="engine", node="power", capacity_mw=8, min_load=1, committable=True, min_up_hours=hours)  # fmt: skip
    profiles = hourly(step, d=[8] * steps + [0] * 2)
    case = tiny({"time": {"step_hours": step}}, loads=[load("d")], markets=[market(100)], generators=[engine], profiles=profiles)  # fmt: skip
    assert values(solved(case).generator_on) == [1] * steps + [0] * 2


def test_hours_may_be_multiples_of_the_step_as_it_is_meant():
    case = tiny({"time": {"step_hours": 0.0833}}, profiles=hourly(1 / 12, d=[1] * 288))
    assert case.sizes["hour"] == 288


def test_a_size_that_is_off_by_rounding_is_no_mistake():
    tank = dict(name="tank", node="power", capacity_mwh=0.2 + (0.9 - 0.2), final_level_mwh=0.9)
    assert values(solved(tiny(stores=[tank])).store_level_mwh) == approx([0.9])


def test_a_window_backs_reserve_from_the_floor_of_the_step_before():
    # With 10 MWh in it, 5 lie above the floor of the first two steps, which the third starts from.
    case = tiny(
        {"time": {"cyclic": False}, "rolling": {"hours": 2, "lookahead_hours": 2}},
        profiles=hourly(floor=[0.5, 0.5, 0, 0]),
        stores=[dict(name="battery", node="power", capacity_mwh=10, initial_level_mwh=10, soc_min="floor")],
        reserves=[dict(name="up", carrier="electricity", price=1)],
        reserve_offers=[dict(name="battery", reserve="up", store="battery")],
    )  # fmt: skip
    assert values(iesx.solve(case, progress=False).reserve_mw) == approx([5, 5, 5, 10])


@pytest.mark.parametrize("model", ["transport", "copperplate"])
@pytest.mark.parametrize(
    "lines",
    [[{}], [{}, dict(name="new", replaces="old", build_cost=1e6)], [dict(build_cost=0)], [dict(in_service="closed")]],
    ids=["it stands", "it may be replaced", "it is built", "it may be open"],
)  # fmt: skip
def test_no_rating_limits_a_call_of_reserve(model, lines):
    line = dict(name="old", from_node="far", to_node="power", limit_mva=4, lifetime_years=1)
    case = tiny(
        {"grid": {"model": model}}, loads=[load(1, shed_cost=1e3)], lines=[line | row for row in lines],
        nodes=[dict(name=name, carrier="electricity") for name in ("far", "power")],
        generators=[dict(name="hydro", node="far", capacity_mw=20)],
        reserves=[dict(name="up", carrier="electricity", price=1, max_mw=10)],
        reserve_offers=[dict(name="hydro", reserve="up", generator="hydro")],
        periods=dict(name=["usual", "storm"]), profiles=dict(period=["usual", "storm"], closed=[1, 0]),
    )  # fmt: skip
    assert values(solved(case).reserve_mw, period="usual") == approx([10])


TANK = dict(name="tank", node="heat", capacity_mwh=3, initial_level_mwh=2)
COAL = dict(name="coal", node="power", capacity_mw=5)
HOUSE = dict(name="house", node="heat", resistance_k_mw=10, heat_capacity_mwh_k=0.5, outdoor_c=0, below_comfort_k=2, above_comfort_k=1)  # fmt: skip
DAILY = [dict(name="day", weight=365)]


@pytest.mark.parametrize(
    ("settings", "tables", "warning"),
    [
        ({}, dict(periods=DAILY, stores=[TANK]), "up to 730 MWh a year for nothing. Set final_level_mwh"),
        ({}, dict(periods=DAILY, stores=[TANK | dict(final_level_mwh=1.5)]), "up to 182.5 MWh a year"),
        ({"time": {"cyclic": False}}, dict(periods=DAILY, buildings=[HOUSE]), '"house" starts each period fuller .* 365 MWh a year'),
        ({"time": {"years": [2030], "end_year": 2049}}, dict(generators=[COAL | dict(retire_year=2032)]), "5 MW run through 2049, 18 years too long"),
        ({}, dict(generators=[COAL | dict(initial_output_mw=5)]), "no ramp, so its initial_output_mw has no effect"),
        ({}, dict(generators=[COAL | dict(initial_output_mw=5, ramp_down_mw_h=1, can_retire=True)]), "cannot retire the 4 MW"),
        (YEARS, dict(generators=[COAL | OPTION | dict(initial_output_mw=5, ramp_mw_h=1, capacity_mw="stands")], profiles=STANDS | dict(stands=[5, 1])), "needs 3 MW more than then stands"),
        ({"time": {"cyclic": False}}, dict(periods=DAILY, profiles=hourly(floor=[0.5, 0]), stores=[TANK | dict(initial_level_mwh=None, soc_min="floor")]), "each MWh of capacity gives up to 182.5 MWh a year"),
        ({"time": {"start": "2030-01-01 06:00"}}, dict(loads=[load(1, incentive="cuts")], incentives=[dict(name="cuts", end_hour=3)]), "counts from the period's start at 06:00"),
        ({}, dict(markets=[market(1, sell_max_mw=5)]), "no sell_price, so it sells nothing"),
    ],
)  # fmt: skip
def test_a_warning_gives_the_amount_at_stake(settings, tables, warning):
    with pytest.warns(iesx.IesxWarning, match=warning):
        tiny(settings, **tables)


def test_a_store_that_ends_as_it_began_gets_nothing_for_free():
    case = tiny(periods=DAILY, stores=[TANK | dict(final_level_mwh=2)], loads=[load(1, "heat")], markets=[market(50, "heat")])  # fmt: skip
    assert cost(solved(case)) == approx(365 * 50)


def test_what_replaces_a_unit_is_not_held_to_its_state():
    # From an output of 0, a ramp of 1 and a min_load of half would allow only 2 MW.
    coal = dict(name="coal", node="power", capacity_mw=8, retire_year=2040, min_load=0.5, ramp_mw_h=1, initial_output_mw=8)  # fmt: skip
    result = solved(tiny(YEARS, loads=[load(8)], markets=[market(100)], generators=[coal | OPTION | dict(capex=20)]))  # fmt: skip
    assert float(result.cost.sel(year=2040).sum()) == approx(8 * 20 / 20)


def test_a_unit_that_is_retired_early_need_not_run_its_least_time():
    old = COAL | dict(can_retire=True, fixed_om=1, committable=True, initial_on_hours=1, min_up_hours=4, on_cost=100)  # fmt: skip
    case = tiny(
        loads=[load("d")], markets=[market(10)], generators=[old], profiles=hourly(d=[1] * 4)
    )
    plan = solved(case)
    assert cost(plan) == cost(solved(iesx.fix_plan(case, plan))) == approx(40)
    kept = iesx.check_case(case, overrides={"generators.coal.min_capacity_mw": 0.5})
    assert cost(solved(kept)) == approx(1 + 3 * 100 + 10)


def test_a_store_that_is_built_only_for_its_level_is_named():
    tank = TANK | dict(capacity_mwh=0, final_level_mwh=2, capex=1e6, lifetime_years=10)
    assert "tank gets 2 MWh to hold its initial or final level" in iesx.summarise(solved(tiny(stores=[tank])))  # fmt: skip


def test_a_heater_does_not_come_without_its_stores_build_cost():
    tank = dict(name="tank", node="heat", capex=1, max_capacity_mwh=9, lifetime_years=1, heater_node="power", heater_capex=5)  # fmt: skip
    tables = dict(loads=[load(1, "heat")], markets=[market(10), market(100, "heat")])
    costs = [cost(solved(tiny(stores=[tank | dict(build_cost=b)], **tables))) for b in (20, 1e6)]
    assert costs == approx([10 + 5 + 20, 100])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([{}, dict(name="new", replaces="old", build_cost=1e6)], -100 * 40),
        ([dict(build_cost=80, extra_capex=5, max_extra_capacity_mva=6)], 80 + 6 * 5 - 10 * 40),
    ],
    ids=["an unbuilt replacement", "a reinforced candidate"],
)
def test_on_a_copperplate_only_a_candidate_has_a_limit(lines, expected):
    line = dict(name="old", from_node="far", to_node="power", limit_mva=4, lifetime_years=1)
    case = tiny(
        {"grid": {"model": "copperplate"}}, lines=[line | row for row in lines],
        nodes=[dict(name=name, carrier="electricity") for name in ("far", "power")],
        markets=[market(10, "far"), market(99, sell_price=50, sell_max_mw=100)],
    )  # fmt: skip
    assert cost(solved(case)) == approx(expected)
