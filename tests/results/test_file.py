import json

import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.results.schema import RESULTS
from tests.support.helpers import CASES, INPUTS, ROOT, cost, mistakes_of


@pytest.fixture(scope="module")
def town():
    return iesx.solve(iesx.read_case(INPUTS / "town"))


@pytest.fixture
def saved(town, tmp_path):
    iesx.write_result(town, tmp_path / "town.nc")
    return tmp_path / "town.nc"


def test_plain_xarray_opens_it_with_labels_units_and_provenance(saved):
    with xr.open_dataset(saved) as result:
        for name, array in result.data_vars.items():
            dims = RESULTS[name].dims.replace("time", "year, scenario, period, hour")
            assert ", ".join(array.dims) == dims
            assert array.attrs["units"]
            assert array.attrs["long_name"]
        assert (
            result.store_level_mwh.sel(year=2035, period="winter", hour=3, store="tank").size == 1
        )
        assert float(result.cost.sum()) == approx(cost(result))
        assert (result.attrs["format_version"], result.attrs["solver_gap"]) == (1, 1e-4)
        assert json.loads(result.attrs["versions"])["iesx"] == iesx.__version__
        assert iesx.audit_result(result).max() < 1e-6


def test_it_holds_the_complete_input(saved):
    xr.testing.assert_identical(iesx.read_case(saved), iesx.read_case(INPUTS / "town"))
    assert iesx.read_case(saved, variant="no_delay").heat_delay.item() is False


def test_changing_the_case_after_the_solve_does_not_change_the_saved_input(tmp_path):
    case = iesx.read_case(CASES / "surplus")
    result = iesx.solve(case)
    case["load_demand_mw"].loc["town"] = 99
    iesx.write_result(result, tmp_path / "result.nc")
    assert iesx.read_case(tmp_path / "result.nc").load_demand_mw.item() == 4


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_write_that_fails_halfway_leaves_the_earlier_file(town, saved, monkeypatch, failure):
    before, write = saved.read_bytes(), xr.Dataset.dump_to_store

    def fail_at_the_case(dataset, store, **options):
        if "objective" not in dataset:
            raise failure
        write(dataset, store, **options)

    monkeypatch.setattr(xr.Dataset, "dump_to_store", fail_at_the_case)
    with pytest.raises((KeyboardInterrupt, iesx.CaseError)):
        iesx.write_result(town.assign_attrs(name="later"), saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_file_that_is_open_in_a_notebook_can_be_replaced(town, saved):
    with xr.open_dataset(saved):
        iesx.write_result(town.assign_attrs(name="later"), saved)
        assert iesx.read_result(saved).attrs["name"] == "later"


def test_a_slice_is_not_saved_as_if_it_were_whole(town, tmp_path):
    for part in (town.sel(year=2030), town.sel(store=["tank"])):
        assert "only a part" in mistakes_of(iesx.summarise, part)[0]
        assert "only a part" in mistakes_of(iesx.write_result, part, tmp_path / "part.nc")[0]


def test_files_that_are_no_results_get_a_clear_error(town, saved, tmp_path):
    (tmp_path / "cut.nc").write_bytes(saved.read_bytes()[:5000])
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "foreign.nc")
    town.to_netcdf(tmp_path / "bare.nc")
    iesx.write_result(town.assign_attrs(format_version=2), tmp_path / "newer.nc")
    for name, cause in (
        ("none.nc", "no such file"),
        ("cut.nc", "not a readable NetCDF file"),
        ("foreign.nc", "not a file of iesx"),
        ("bare.nc", "lacks its case"),
        ("newer.nc", "Upgrade iesx"),
    ):
        for read in (iesx.read_result, iesx.read_case):
            assert cause in mistakes_of(read, tmp_path / name)[0]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "archive").glob("*.nc")), ids=lambda p: p.name
)
def test_a_file_of_each_released_format_opens_whole_and_runs_again(path):
    result, case = iesx.read_result(path), iesx.read_case(path)
    iesx.audit_result(result)
    for opened, group in ((result, None), (case, "case")):
        for name, stored in xr.load_dataset(path, group=group).data_vars.items():
            xr.testing.assert_equal(opened[name], stored)
    assert cost(iesx.solve(case)) == approx(cost(result), rel=2e-4)
