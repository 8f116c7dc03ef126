"""What stores hold and give back, built and virtual, on cases worked by hand."""

import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.results.levels import level_before
from tests.support.helpers import ROOT, hourly, load, market, solved, tiny, values


def figures(result):
    """By technology, the swing and what is released."""
    table = result.iesx.storage().droplevel(["year", "kind"])
    return {name: approx(row.tolist()[1:]) for name, row in table.iterrows()}


@pytest.fixture(scope="module")
def chronological():
    return iesx.read_result(ROOT / "tests" / "archive" / "format1_chronological.nc")


def test_what_is_given_back_in_the_first_step_counts():
    result = solved(tiny(
        {"time": {"cyclic": False}}, loads=[load(10, shiftable_share=0.2)], markets=[market("price")],
        stores=[dict(name="battery", node="power", capacity_mwh=5, initial_level_mwh=5, discharge_efficiency=0.8)],
        profiles=hourly(price=[100, 50, 45]),
    ))  # fmt: skip
    assert figures(result) == {"battery": [5, 4], "demand response": [2, 2]}
    assert figures(result.sel(hour=0))["battery"] == [5, 4]
    assert result.iesx.plot.levels().data[0].y.tolist() == approx([5, 0, 0, 0])


def test_one_carriers_shift_does_not_undo_anothers():
    result = solved(tiny(
        loads=[load(10, shiftable_share=0.2), load(10, "heat", shiftable_share=0.1)],
        markets=[market("rising"), market("falling", "heat")],
        profiles=hourly(rising=[10, 100], falling=[100, 10]),
    ))  # fmt: skip
    assert figures(result) == {"demand response": [2 + 1, 2 + 1]}


def test_a_seasonal_store_swings_over_the_year_or_in_the_selected_period():
    pit = dict(name="pit", node="heat", capex=20, lifetime_years=1, seasonal=True)
    result = solved(tiny(
        loads=[load(1, "heat")], markets=[market("price", "heat")], stores=[pit],
        periods={"name": ["summer", "winter"], "weight": [3, 3]},
        calendar={"number": range(6), "period": ["summer"] * 3 + ["winter"] * 3},
        profiles={"period": ["summer", "winter"], "price": [10, 100]},
    ))  # fmt: skip
    assert figures(result) == {"pit": [3, 3]}
    assert figures(result.sel(period="winter")) == {"pit": [1, 3]}


def test_pipes_and_linepack_give_back_what_the_balance_shows(chronological):
    fed = chronological.iesx.balance().fed_mwh.droplevel(["year", "carrier", "kind"])
    released = chronological.iesx.storage().released_mwh.droplevel(["year", "kind"])
    assert released["linepack"] == approx(fed["linepack"])
    assert released["heating pipes"] == approx(fed["heat in pipes"])


def test_a_building_starts_from_its_initial_temperature():
    house = dict(
        name="house", node="heat", resistance_k_mw=10, heat_capacity_mwh_k=2, comfort_c=20,
        outdoor_c=0, below_comfort_k=2, above_comfort_k=2, initial_c=18.5,
    )  # fmt: skip
    case = tiny({"time": {"cyclic": False}}, buildings=[house], markets=[market(10, "heat")])
    result = solved(case)
    assert values(level_before(result, case, "building_stored_mwh")) == approx([-1.5 * 2])
    assert "the heat in the buildings swings by 3 MWh" in iesx.summarise(result)


@pytest.mark.parametrize("dim", ["pipe", "node", "hour", "year", "store"])
def test_the_order_of_a_selection_changes_no_figure(dim):
    with xr.open_dataset(ROOT / "tests" / "archive" / "format1_town.nc") as town:
        backwards = town.isel({dim: slice(None, None, -1)})
        assert backwards.iesx.balance().equals(town.iesx.balance())
        assert backwards.iesx.storage().equals(town.iesx.storage())


def test_a_store_that_keeps_nothing_adds_no_swing():
    full = dict(node="power", capacity_mwh=2, soc_min=1)
    stores = [full | dict(name="battery_1"), full | dict(name="battery_2", self_discharge=1)]
    with pytest.warns(iesx.IesxWarning, match="loses over half"):
        result = solved(
            tiny(markets=[market("price")], stores=stores, profiles=hourly(price=[1, 2]))
        )
    assert figures(result) == {"battery": [0, 0]}
