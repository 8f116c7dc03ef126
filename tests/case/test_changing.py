"""Variants, overrides, and changes made with ordinary xarray."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.case.load import check_all_variants
from tests.support.helpers import (
    CASES,
    INPUTS,
    cost,
    load,
    mistakes_of,
    solved,
    tiny,
    values,
    write_folder,
)

TOWN = INPUTS / "town"


@pytest.fixture
def town():
    return iesx.read_case(TOWN)


def test_overrides_come_after_the_variant():
    case = iesx.read_case(
        TOWN, variant="no_storage", overrides={"stores.tank.max_capacity_mwh": "7"}
    )
    assert values(case.store_max_capacity_mwh) == [0, 7]
    assert case.attrs["variant"] == "no_storage"


def test_an_override_may_name_a_profile_a_number_or_nothing(town):
    overrides = {
        "markets.gas.buy_price": "price",
        "markets.grid.buy_price": 3,
        "markets.grid.buy_max_mw": "",
        "loads.town.profile": "",
        "heat": {"delay": "False"},
        "solver.options.presolve": "off",
        "solver.options.random_seed": "3",
    }
    case = iesx.check_case(town, overrides=overrides)
    assert values(case.market_buy_price, period="winter", hour=18) == [3, 190]
    assert values(case.market_buy_max_mw) == [np.inf, np.inf]
    assert (case.load_profile.sel(load="town") == 1).all()
    assert not case.heat_delay
    assert case.solver_options.item() == '{"presolve": "off", "random_seed": 3}'
    xr.testing.assert_identical(town, iesx.read_case(TOWN))


def test_overrides_reach_names_with_dots_and_unnamed_rows(tmp_path):
    nodes, loads = "name,carrier\na,heat", "name,node,demand_mw\nno.1,a,1"
    folder = write_folder(
        tmp_path, case='[variants.v]\nloads."no.1".demand_mw = 5', nodes=nodes, loads=loads
    )
    assert values(iesx.read_case(folder, variant="v").load_demand_mw) == [5]
    case = iesx.read_case(CASES / "chp4", overrides={"chp_corners.2.cost": 9})
    assert values(case.chp_corner_cost)[:3] == [0, 9, 0]


@pytest.mark.filterwarnings("ignore:.*now counts from")
def test_years_can_be_overridden_unless_the_data_lacks_them(town):
    assert values(iesx.check_case(town, overrides={"time.years": "[2031,2032]"}).year) == [
        2031,
        2032,
    ]
    town["emissions_price"] = ("year", [10, 20])
    assert values(iesx.check_case(town, overrides={"time.years": 2035}).emissions_price) == [20]
    assert (
        "no values for [2036]"
        in mistakes_of(iesx.check_case, town, overrides={"time.years": 2036})[0]
    )


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("heat.dely", "false", 'unknown setting. Did you mean "heat.delay"?'),
        ("gap", "0.1", 'unknown setting. Did you mean "solver.gap"?'),
        ("solver.time_limit", "9", 'unknown setting. Did you mean "solver.time_limit_s"?'),
        ("store.tank.capex", "1", 'unknown table. Did you mean "stores"?'),
        ("stores.tnk.capex", "1", '"tnk" is not in stores.csv. Did you mean "tank"?'),
        ("stores.tank.capx", "1", 'unknown column "capx". Did you mean "capex"?'),
        ("stores.capex", "1", "name a cell as stores.ROW.COLUMN."),
        ("stores.tank.capex", "-1", "-1 is below the minimum, 0."),
    ],
)
def test_a_bad_override_is_named_as_the_place(key, value, cause):
    assert mistakes_of(iesx.read_case, TOWN, overrides={key: value}) == [f"override {key}: {cause}"]


def test_variants_are_not_stacked_or_guessed():
    varied = iesx.read_case(TOWN, variant="no_delay")
    assert (
        'already is variant "no_delay"'
        in mistakes_of(iesx.check_case, varied, variant="no_storage")[0]
    )
    assert 'Did you mean "no_delay"?' in mistakes_of(iesx.read_case, TOWN, variant="nodelay")[0]


def test_checking_covers_every_variant(tmp_path):
    variants = "[variants.a]\nheat.lose = false\n[variants.b]\nnodes.n.supply_min_c = 95\n"
    folder = write_folder(tmp_path, case=variants, nodes="name,carrier,supply_max_c\nn,heat,90")
    assert mistakes_of(check_all_variants, folder, {}) == [
        'case.toml, line 2, variant a, heat.lose: unknown setting. Did you mean "heat.loss"?',
        "nodes.csv, row 1 (n), column supply_max_c: 90 is below supply_min_c = 95. (In variant b.)",
    ]


def test_changes_with_xarray_reach_the_plan():
    # Without the battery: 32.2 MWh are curtailed at 60, and 11.4 bought at 90.
    case = iesx.read_case(CASES / "surplus")
    assert cost(solved(case.drop_sel(store="battery"))) == approx(32.2 * 60 + 11.4 * 90)
    case["store_capacity_mwh"].loc["battery"] = 0
    case["generator_availability"] = case.generator_availability * 0
    case["market_buy_price"] = case.hour * xr.ones_like(case.market_buy_price)
    assert cost(solved(case)) == approx(4 * sum(range(12)))
    assert cost(solved(case.isel(hour=slice(3)))) == approx(4 * 3)


def test_selecting_one_label_keeps_its_dimension(town):
    case = iesx.check_case(town.sel(year=2035, period="summer", store="tank"))
    assert [values(case[dim]) for dim in ("year", "period", "store")] == [
        [2035],
        ["summer"],
        ["tank"],
    ]
    assert values(case.period_weight) == [180]


def _misaligned(case):
    shifted = case.generator_availability.assign_coords(hour=case.hour + 100)
    return case.assign(generator_availability=shifted)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda c: c.assign(store_capx=c.store_capex), 'variable store_capx: unknown name. Did you mean "store_capex"?'),
        (lambda c: c.assign(store_capex=-c.store_capex), "stores, row 1 (battery), column capex: -230000 is below"),
        (lambda c: c.assign(store_capex=c.store_capex * c.market_emission_t_mwh), "cannot have the dimension market"),
        (lambda c: c.assign(market_buy_price="price"), "assign a profile's values"),
        (lambda c: c.assign_attrs(discount_rate=0.1), 'such as case["economics_discount_rate"]'),
        (lambda c: c.drop_sel(node="gas"), 'markets, row 2 (gas), column node: "gas" is not in nodes'),
        (lambda c: c.drop_vars("load_demand_mw"), "column demand_mw: the value is missing"),
        (lambda c: c.drop_sel(hour=6), "dimension hour: a gap: no row for hour 6."),
        (lambda c: c.isel(hour=slice(None, None, -1)), "must rise"),
        (lambda c: c.isel(store=[0, 0]), "duplicate name"),
        (lambda c: c.isel(period=[]), "dimension period: it is empty"),
        (_misaligned, "generators, row 1 (solar), column availability: a gap"),
        (lambda c: "inputs/town", "See read_case"),
    ],
)  # fmt: skip
def test_solve_validates_a_changed_case(town, change, expected):
    assert expected in mistakes_of(iesx.solve, change(town))[0]


def test_the_kept_profiles_cannot_be_changed_to_no_effect(town):
    with pytest.raises(ValueError, match="read-only|view"):
        town["profile_as_read"].loc[{"profile": "price"}] = 0
    town["profile_as_read"] = 2 * town.profile_as_read
    assert "changes no column" in mistakes_of(iesx.solve, town)[0]


def test_a_named_row_beats_a_star_in_any_order(town):
    variant = {"stores": {"tank": {"capex": 1, "c_rate": 5}, "*": {"c_rate": 3}}}
    assert values(iesx.check_case(town, overrides=variant).store_c_rate) == [3, 5]


def test_assigning_one_row_warns_of_the_candidates_that_it_empties(town):
    town["store_capex"] = xr.DataArray([1e5], coords={"store": ["battery"]})
    with pytest.warns(iesx.IesxWarning, match='stores: "tank" has a lifetime_years but no capex'):
        iesx.check_case(town)


@pytest.mark.parametrize("row", ['6"', '"6""'])
def test_a_name_that_ends_in_a_quote_can_be_overridden(row):
    case = tiny(loads=[load(1, name='6"'), load(1, name="6")])
    changed = iesx.check_case(case, overrides={f"loads.{row}.demand_mw": 2})
    assert changed.load_demand_mw.data.tolist() == [2, 1]
