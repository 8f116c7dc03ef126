import linopy
import pytest
import xarray as xr
from pytest import approx

import iesx
from tests.support.helpers import cost, hourly, load, market, mistakes_of, solved, tiny, values


def two_hours(**tables):
    return tiny(
        {"time": {"years": [2030], "end_year": 2031}},
        periods=[dict(name="day", weight=10)],
        loads=[load(4)],
        markets=[market("price")],
        profiles=hourly(price=[10, 100]),
        **tables,
    )


def peak_charge(extension):
    model = extension.model
    peak = model.add_variables(0, coords=[extension.case.indexes["year"]], name="peak_mw")
    model.add_constraints(model.variables["market_buy_mw"] <= peak, name="peak")
    extension.add_yearly_cost("peak_charge", 1000 * peak)


def test_own_variables_constraints_and_costs_reach_the_plan_and_the_result():
    # A MW shifted saves 900 a year and raises the peak charge by 1000, so the store rests.
    case = two_hours(stores=[dict(name="store", node="power", capacity_mwh=4)])
    result = solved(case, hook=peak_charge)
    assert values(result.peak_mw) == approx([4])
    assert cost(result, "peak_charge") == approx(2 * 4000)
    assert cost(result) == approx(2 * (4000 + 4400))


def test_an_own_device_feeds_a_node_and_pays_by_the_hour():
    def diesel(extension):
        steps = [extension.case.indexes[dim] for dim in ("year", "scenario", "period", "hour")]
        on = extension.model.add_variables(coords=steps, name="diesel_on", binary=True)
        extension.inject("power", 3 * on)
        extension.add_hourly_cost("diesel", 150 * on + 1)

    result = solved(two_hours(), hook=diesel)
    assert values(result.diesel_on) == [0, 1]
    assert cost(result, "diesel") == approx(20 * 152)
    assert values(result.node_custom_mw, node="power") == approx([0, 3])


def test_a_hook_may_be_a_lambda_and_give_constants():
    assert cost(solved(two_hours(), hook=lambda e: e.inject("power", 1))) == approx(20 * 3 * 110)
    fee = solved(two_hours(), hook=lambda e: e.add_yearly_cost("fee", xr.DataArray(7)))
    assert cost(fee, "fee") == approx(14)


def test_a_cost_for_some_hours_counts_in_those_alone():
    def levy(extension):
        bought = extension.model.variables["market_buy_mw"]
        extension.add_hourly_cost("levy", bought.sel(hour=[1]))

    assert cost(solved(two_hours(), hook=levy), "levy") == approx(20 * 4)


def test_a_reward_cannot_make_a_store_run_both_ways():
    # 1 MWh can leave once a day. Running both ways would earn without end.
    def reward(extension):
        extension.add_hourly_cost("reward", -5 * extension.model.variables["store_discharge_mw"])

    case = two_hours(stores=[dict(name="store", node="power", capacity_mwh=1)])
    assert cost(solved(case, hook=reward), "reward") == approx(-5 * 20)


def test_a_result_made_with_a_hook_does_not_run_again_without_it(tmp_path):
    iesx.write_result(iesx.solve(two_hours(), hook=peak_charge), tmp_path / "result.nc")
    case = iesx.read_case(tmp_path / "result.nc")
    assert "the hook peak_charge" in mistakes_of(iesx.solve, case)[0]
    assert cost(solved(case, hook=peak_charge), "peak_charge") == approx(8000)


def test_an_own_constraint_that_cannot_hold_is_named():
    def ration(extension):
        extension.model.add_constraints(
            extension.model.variables["market_buy_mw"].sum() <= 5, name="ration"
        )

    with pytest.raises(iesx.InfeasibleError, match="constraint ration is missed by 3"):
        iesx.solve(two_hours(), hook=ration)


def _bought(extension):
    return extension.model.variables["market_buy_mw"]


@pytest.mark.parametrize(
    ("hook", "message"),
    [
        (lambda e: e.model.add_objective(_bought(e).sum()), "leave the objective alone"),
        (lambda e: _bought(e).sum(), "is not used"),
        (lambda e: e.add_hourly_cost("purchases", _bought(e)), "cannot name a cost"),
        (lambda e: e.add_yearly_cost("fee", _bought(e)), "cannot have the dimension scenario"),
        (lambda e: e.add_hourly_cost("fee", _bought(e).sel(hour=1)), "would count in each"),
        (lambda e: e.add_hourly_cost("fee", _bought(e).sum()), "would count in each"),
        (lambda e: e.add_hourly_cost("fee", _bought(e) * _bought(e)), "linear expression"),
        (lambda e: e.inject("powr", _bought(e)), 'Did you mean "power"?'),
    ],
)
def test_a_hook_that_would_be_misread_is_refused(hook, message):
    assert message in mistakes_of(iesx.solve, two_hours(), hook=hook)[0]


def test_linopys_global_options_are_left_as_they_were():
    before = repr(linopy.options)
    solved(two_hours(), hook=peak_charge)
    assert repr(linopy.options) == before


def test_a_hook_can_change_a_bound_in_place():
    def buy_at_least_three(extension):
        extension.model.variables["market_buy_mw"].lower.loc[{"market": "market_power"}] = 3
        extension.inject("power", -2)

    case = tiny(loads=[load(1)], markets=[market(10)])
    assert iesx.solve(case, hook=buy_at_least_three).objective == pytest.approx(30)


def test_a_hook_that_changes_the_case_is_refused():
    def pay_more(extension):
        extension.case["economics_committed_cost"] = 1000.0

    with pytest.raises(iesx.CaseError, match="Change the case before you solve it"):
        iesx.solve(tiny(loads=[load(1)], markets=[market(10)]), hook=pay_more)
