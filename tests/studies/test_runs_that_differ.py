"""A run of a study is its own result, whatever the other runs have."""

import re
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.cli import main
from tests.support.grids import responsive_grid
from tests.support.helpers import cost, load, market, mistakes_of, solved, tiny


def report_of(dataset, path):
    dataset.iesx.report(path)
    text = path.read_text(encoding="utf-8").split("</h1>")[1].split("How it was solved")[0]
    return re.sub("<[^>]+>", "\n", text).split()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    plant = dict(name="plant", node="power", capex=30, lifetime_years=10, max_capacity_mw=9)
    case = tiny(
        {"time": {"years": [2030]}}, loads=[load(2)], markets=[market("price")], generators=[plant],
        scenarios={"name": ["calm", "crisis"], "probability": [0.9, 0.1]},
        profiles={"scenario": ["calm", "crisis"], "price": [10, 200]},
    )  # fmt: skip
    variants = {
        "wary": {"risk.weight": 0.5, "generators.plant.committable": True},
        "dear": {"generators.plant.capex": 50},
        "long": {"time.end_year": 2031},
        "short": {"markets.*.buy_max_mw": 0, "generators.plant.max_capacity_mw": 1},
    }
    path = tmp_path_factory.mktemp("study") / "study.nc"
    iesx.study(case, path, variants=variants, progress=False, workers=1).close()
    return path


def test_other_runs_kinds_of_cost_fail_no_audit(path, tmp_path):
    assert main(["audit", str(path)]) == 0
    assert main(["report", str(path), "-o", str(tmp_path / "report.html")]) == 0


@pytest.mark.slow
def test_other_runs_grid_models_do_not_show_in_a_report(tmp_path):
    variants = {"dc": {"grid.model": "dc"}}
    study = iesx.study(responsive_grid("linear_ac"), tmp_path / "s.nc", variants=variants, progress=False, workers=1)  # fmt: skip
    run = study.sel(variant="dc")
    result = iesx.read_result(tmp_path / "s.nc.runs" / run.run_file.values.item())
    in_study, alone = (report_of(one, tmp_path / "report.html") for one in (run, result))
    assert in_study == alone
    assert "Voltages:" not in in_study
    assert "Voltages:" in report_of(study.sel(variant="base"), tmp_path / "report.html")


def test_a_selected_run_counts_with_its_own_case(path, tmp_path):
    case = tiny({"time": {"years": [2030]}}, loads=[load(2)], generators=[dict(name="plant", node="power", capacity_mw=0)])  # fmt: skip
    with xr.open_dataset(path) as study:
        dear = study.sel(variant="dear")
        assert cost(solved(iesx.fix_plan(case, dear))) == approx(2 * 50 / 10)
        assert iesx.audit_result(dear).max() < 1e-6
        iesx.write_result(dear, tmp_path / "dear.nc")
        assert "variant dear: optimal" in iesx.summarise(iesx.read_result(tmp_path / "dear.nc"))
        assert "Select one run" in mistakes_of(iesx.fix_plan, case, study)[0]
        assert "has no plan" in mistakes_of(iesx.fix_plan, case, study.sel(variant="short"))[0]


def test_costs_of_other_years_are_marked(path):
    with xr.open_dataset(path) as study:
        assert "varies time.end_year" in iesx.summarise(study)
        assert "It covers 2030 to 2031" in iesx.summarise(study.sel(variant="long"))
        assert "unlike years" in study.iesx.plot.costs().layout.title.text
        assert (
            "unlike" not in study.sel(variant=["base", "dear"]).iesx.plot.costs().layout.title.text
        )


def test_an_export_names_its_selection_and_the_runs_without_a_plan(path, tmp_path):
    with xr.open_dataset(path) as study, pytest.warns(iesx.IesxWarning, match="all scenarios"):
        study.sel(variant=["base", "short"], scenario="calm").iesx.to_csv(tmp_path)
    about = pd.read_csv(tmp_path / "about.csv", index_col="key").value
    assert about["selection of base"] == "calm"
    assert about["status of short"].startswith("infeasible")
    assert "all scenarios" in about["costs"]


@pytest.mark.slow
def test_a_notebook_cell_that_opens_a_study_can_run_again(path):
    code = f"""
import iesx, xarray
for _ in range(7):
    study = xarray.open_dataset({str(path)!r})
    study.iesx.costs()
    iesx.summarise(study)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
