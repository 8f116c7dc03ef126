import os
import shutil
import signal
import subprocess
import sys
import time

import netCDF4
import numpy as np
import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.cli import main
from iesx.studies import study as studying
from iesx.studies.store import RunFolder
from tests.support.helpers import (
    INPUTS,
    ROOT,
    cost,
    load,
    market,
    mistakes_of,
    tiny,
    values,
    write_folder,
)

SETTINGS = """
[variants.dear]
markets.grid.buy_price = 30
[variants.cut_off]
markets.grid.buy_max_mw = 0
[sweep]
loads.town.demand_mw = [1, 3]
"""
# The plant gives up to 2 MW at 20; the grid's price is 10.
COSTS = [10, 30, 20, 70, 20, np.nan]


@pytest.fixture
def folder(tmp_path):
    return write_folder(
        tmp_path / "case",
        case=SETTINGS,
        nodes="name,carrier\npower,electricity",
        loads="name,node,demand_mw\ntown,power,1",
        markets="name,node,buy_price\ngrid,power,10",
        generators="name,node,capex,lifetime_years,max_capacity_mw\nplant,power,20,1,2",
    )


@pytest.fixture
def solves(monkeypatch):
    """The cases that are solved in this process."""
    seen, solve = [], studying.solve
    monkeypatch.setattr(
        studying, "solve", lambda case, **options: seen.append(case) or solve(case, **options)
    )
    return seen


def test_variants_and_sweeps_are_dimensions_and_an_infeasible_run_is_marked(
    folder, tmp_path, capsys
):
    assert main(["study", str(folder), "-o", str(tmp_path / "study.nc")]) == 0
    assert "cut_off, 3: Infeasible: electricity at power is 1 MW short" in capsys.readouterr().out
    with xr.open_dataset(tmp_path / "study.nc", chunks={}) as study:
        assert values(study.variant) == ["base", "dear", "cut_off"]
        assert values(study.loads_town_demand_mw) == [1, 3]
        assert values(study.objective) == approx(COSTS, nan_ok=True)
        assert values(study.status) == ["optimal"] * 5 + ["infeasible"]
        assert study.market_buy_mw.dims == (
            "variant",
            "loads_town_demand_mw",
            "year",
            "scenario",
            "period",
            "hour",
            "market",
        )
        assert (study.market_buy_mw.attrs["units"], study.objective.attrs["units"]) == ("MW", "EUR")
        assert study.attrs["format_version"] == 1
        run_file = study.run_file.sel(variant="dear", loads_town_demand_mw=3).values.item()
    assert cost(iesx.read_result(tmp_path / "study.nc.runs" / run_file)) == approx(70)

    assert main(["audit", str(tmp_path / "study.nc")]) == 0
    with netCDF4.Dataset(tmp_path / "study.nc", "a") as file:
        file["market_buy_mw"][1, 1] = 0
    assert main(["audit", str(tmp_path / "study.nc")]) == 4
    assert "(In run dear, loads.town.demand_mw=3.)" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*now counts from")
def test_runs_with_other_years_and_shapes_share_one_file(tmp_path):
    variants = {"later": {"time.years": [2035, 2038]}, "by_period": {"heat.design_drop_k": "cop"}}
    case = iesx.read_case(INPUTS / "town")
    case["profile_as_read"] = case.profile_as_read.where(
        case.profile != "cop", xr.DataArray([35, 30], [case.period])
    )
    del case.attrs["profile_checksum"]
    with iesx.study(case, tmp_path / "study.nc", variants=variants, workers=1) as study:
        assert not study.node_price.variable._in_memory
        assert values(study.year) == [2030, 2035, 2038]
        assert values(study.cost.notnull().all("category"), variant="later") == [False, True, True]
        assert values(study.cost.sum(["year", "category"])) == approx(values(study.objective))
        flows = study.pipe_mass_flow_kg_s.sel(pipe="branch")
        assert values(flows, variant="by_period") == approx([4000 / 4.2 / 35, 4000 / 4.2 / 30])
    assert main(["audit", str(tmp_path / "study.nc")]) == 0


@pytest.mark.slow
def test_only_runs_whose_input_changed_are_solved_again(folder, tmp_path, solves):
    def run_study():
        solves.clear()
        with iesx.study(iesx.read_case(folder), tmp_path / "study.nc") as study:
            return len(solves), values(study.objective)

    assert run_study() == (6, approx(COSTS, nan_ok=True))
    assert run_study() == (0, approx(COSTS, nan_ok=True))
    (folder / "case.toml").write_text(SETTINGS.replace("= 30", "= 15"))
    assert run_study() == (2, approx([10, 30, 15, 45, 20, np.nan], nan_ok=True))
    (folder / "generators.csv").write_text("name,node,capex,lifetime_years\nplant,power,5,1")
    assert run_study() == (6, approx([5, 15] * 3))

    for path in (tmp_path / "study.nc.runs").iterdir():
        path.write_bytes(path.read_bytes()[:20])
    assert run_study() == (6, approx([5, 15] * 3))


def test_runs_with_a_hook_are_never_taken_for_done(folder, tmp_path):
    for fee in (1, 2):
        options = dict(variants={}, sweep={}, hook=lambda e, fee=fee: e.add_yearly_cost("fee", fee))
        with iesx.study(iesx.read_case(folder), tmp_path / "study.nc", **options) as study:
            assert values(study.objective) == approx([10 + fee])


def test_a_failed_run_is_marked_and_tried_again(folder, tmp_path, solves):
    line = [
        "study",
        str(folder),
        "-o",
        str(tmp_path / "s.nc"),
        "--sweep",
        "solver.time_limit_s=1e-9",
    ]
    assert [main(line), main(line)] == [4, 4]
    assert len(solves) == 6
    assert values(xr.load_dataset(tmp_path / "s.nc").status) == ["failed"] * 3


def test_a_study_without_a_file_and_a_sweep_of_words(folder):
    study = iesx.study(
        iesx.read_case(folder), variants={}, sweep={"grid.model": ["dc", "transport"]}
    )
    assert values(study.objective, grid_model="transport") == approx([10])


def test_all_mistakes_come_before_any_run(folder, solves):
    case = iesx.read_case(folder)
    sweep = {"markets.grid.buy_max_mw": [1, -1], "loads.twn.growth": [0]}
    assert [line.split(":")[0] for line in mistakes_of(iesx.study, case, sweep=sweep)] == [
        "override loads.twn.growth",
        "override markets.grid.buy_max_mw",
    ]
    assert "a list of values" in mistakes_of(iesx.study, case, sweep={"heat.delay": True})[0]
    assert "stands twice" in mistakes_of(iesx.study, case, sweep={"solver.gap": [0, 0.0]})[0]
    assert not solves


@pytest.mark.slow
def test_killing_a_worker_loses_no_run(folder, tmp_path, cluster, monkeypatch):
    save, alive = RunFolder.save, [cluster.children[0]]

    def save_and_kill(*arguments):
        save(*arguments)
        if alive:
            alive.pop().kill()

    monkeypatch.setattr(RunFolder, "save", save_and_kill)
    with iesx.study(iesx.read_case(folder), tmp_path / "s.nc", client=cluster.client) as study:
        assert values(study.objective) == approx(COSTS, nan_ok=True)
    assert len(cluster.client.nthreads()) == 1


@pytest.mark.slow
def test_a_killed_study_resumes_without_repeating_work(folder, tmp_path, solves):
    psutil = pytest.importorskip("psutil")
    output, runs = tmp_path / "study.nc", tmp_path / "study.nc.runs"
    demands = np.arange(1, 7) / 4
    flags = ["--sweep", f"loads.town.demand_mw={','.join(map(str, demands))}", "-o", str(output)]
    process = subprocess.Popen(
        [sys.executable, "-m", "iesx", "study", folder, "--workers", "2", *flags], cwd=ROOT
    )
    while len(list(runs.glob("*.nc"))) < 8 and process.poll() is None:
        time.sleep(0.01)
    workers = psutil.Process(process.pid).children()
    os.kill(process.pid, signal.SIGKILL)
    process.wait()
    saved = {path: path.stat().st_mtime_ns for path in runs.glob("*.nc")}
    assert len(workers) == 2
    while any(
        worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE for worker in workers
    ):
        time.sleep(0.01)  # they end with their parent
    assert not output.exists()

    assert main(["study", str(folder), "--workers", "1", *flags]) == 0
    assert len(solves) == 18 - len(saved)
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    assert values(xr.load_dataset(output).objective) == approx(
        [*10 * demands, *20 * demands, *20 * demands]
    )

    shutil.rmtree(folder)
    assert main(["study", str(output), "-o", str(output)]) == 0  # the file holds the whole study
    assert len(solves) == 18 - len(saved)


def test_the_summary_names_the_runs_that_leave_demand_unserved():
    case = tiny(loads=[load(1, shed_cost=500)], markets=[market(10, buy_max_mw=1)])
    text = iesx.summarise(
        iesx.study(case, variants={"cold": {"loads.*.demand_mw": 3}}, progress=False)
    )
    assert "cold: up to 2 MWh a year of demand is not served" in text
    assert "base: up to" not in text


def test_new_variants_cannot_be_laid_over_a_variant():
    case = tiny(
        {"variants": {"a": {"loads.*.demand_mw": 2}}}, loads=[load(1)], markets=[market(10)]
    )
    with pytest.raises(iesx.CaseError, match='already is variant "a"'):
        iesx.study(iesx.check_case(case, variant="a"), variants={"b": {"loads.*.demand_mw": 3}})
