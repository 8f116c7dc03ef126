"""A result that a release wrote opens, though today's rules and checks differ.

The files in tests/archive/corrected come from the first release. Each holds its own small case.
"""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.case import checks, validation
from iesx.case.formats.netcdf import write_groups
from iesx.cli import main
from iesx.results.file import case_of
from tests.support.helpers import ROOT, cost, load, market, mistakes_of, solved, tiny

FOLDER = ROOT / "tests" / "archive" / "corrected"


def stored(name):
    return iesx.read_result(FOLDER / f"format1_{name}.nc")


@pytest.fixture
def every_case_refused(monkeypatch):
    def refuse(rows):
        rows.add(0, "carrier", "a later release refuses this.")

    monkeypatch.setattr(checks, "_CHECKS", [("nodes", refuse)])
    monkeypatch.setattr(validation, "_WARNINGS_BY_HASH", {})


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.nc")), ids=lambda path: path.name)
def test_a_later_check_applies_only_when_solving(path, every_case_refused):
    with xr.open_dataset(path) as result:
        assert iesx.summarise(result)
        assert len(result.iesx.costs())
    assert main(["audit", str(path)]) == 0
    assert "a later release refuses this" in mistakes_of(iesx.read_case, path)[0]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.nc")), ids=lambda path: path.name)
def test_it_is_reported_too(path, every_case_refused, tmp_path):
    page, tables = tmp_path / "report.html", tmp_path / "tables"
    assert main(["report", str(path), "-o", str(page), "--tables", str(tables)]) == 0
    assert "Do not rely" not in page.read_text(encoding="utf-8")


def test_a_result_is_held_to_the_rules_of_its_edition():
    # Today a unit with a ramp down and an initial output of 0 pays for a start.
    with pytest.raises(iesx.AuditError, match="category commitment"):
        iesx.audit_result(stored("twenty_minutes").assign_attrs(audit_edition=3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "then", "now"),
    [
        # 4 MW built at 10 a year and run at 30, and 1 MW shed at 100 times that.
        ("fixed_plan", 3160, 3160),
        # Ten years of 8 MW at 10. Then the ramp forced 7 MW at 50 + 10, where now all is bought at 50.
        ("retired", 800 + 7 * 60 + 50, 800 + 8 * 50),
        # 7 MW at 20 for three steps. The hour on took a fourth at 5 MW, and the turbine never started.
        ("twenty_minutes", 140 + 100 / 3, 140 + 3),
        # Each MWh through the tank saves 90. The exchangers took 900 kg/s from a node that has 50.
        # Then discharging bound: q = G (5 + (8 - q) / 0.21), with 1 / G = 5 + 1 / 7.56.
        ("exchanger", 810 - 90 * 4.355615, 810 - 90 * 25 / (5 + 1 / 0.42)),
    ],
)
@pytest.mark.filterwarnings("ignore::iesx.IesxWarning")
def test_its_case_runs_again_under_todays_rules(name, then, now):
    assert cost(stored(name)) == approx(then, rel=1e-5)
    assert cost(iesx.solve(case_of(stored(name)))) == approx(now, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("load_node", "nowhere", '"nowhere" is not in nodes'),
        ("load_demand_mw", np.nan, "the value is missing"),
        ("time_step_hours", 0.0, "must be above 0"),
        ("grid_model", "dx", "not a choice here"),
    ],
)
def test_a_damaged_case_gets_a_clear_error(name, value, cause, tmp_path):
    result = stored("retired")
    case = case_of(result).copy(deep=True)
    case[name].data[...] = value
    write_groups(tmp_path / "damaged.nc", {"": result, "case": case})
    assert cause in mistakes_of(iesx.read_result, tmp_path / "damaged.nc")[0]


@pytest.mark.slow
def test_the_runs_of_a_new_study_are_held_to_todays_rules():
    case = tiny(loads=[load(1)], markets=[market(5)])
    with iesx.study(case, variants={"dear": {"markets.*.buy_price": 9}}, workers=1) as study:
        assert study.attrs["audit_edition"] == solved(case).attrs["audit_edition"]
