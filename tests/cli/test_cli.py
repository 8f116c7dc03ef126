import shutil
import subprocess
import sys

import pytest
import xarray as xr
from pytest import approx

import iesx
from iesx.cli import main
from iesx.examples import example_names
from iesx.results.carried import with_case
from iesx.results.file import case_of
from tests.support.helpers import CASES, ROOT, cost, write_folder


@pytest.fixture
def iesx_command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(CASES / "surplus", "surplus")

    def call(line):
        status = main(line.split())
        captured = capsys.readouterr()
        return status, captured.out + captured.err

    return call


@pytest.mark.parametrize("example", example_names())
def test_every_example_and_variant_is_valid(iesx_command, example):
    assert iesx_command(f"init mine --example {example}")[0] == 0
    assert f"{example}: no mistakes found." in iesx_command("check mine")[1]


@pytest.mark.parametrize("example", ["town", "heat28"])  # the benchmarks solve the large ones
def test_init_run_and_audit(iesx_command, example):
    assert iesx_command(f"init mine --example {example}")[0] == 0
    status, text = iesx_command("run mine -o out/result.nc")
    assert status == 0
    assert f"{example}: optimal" in text
    assert "Build\n" in text
    assert "Virtual storage" in text
    assert iesx_command("audit out/result.nc")[0] == 0


def test_the_summary_says_what_to_build_and_what_it_costs(iesx_command, tmp_path):
    write_folder(
        tmp_path / "shed",
        case='currency = "DKK"\n[time]\nyears = [2030]',
        nodes="name,carrier\na,heat",
        loads="name,node,demand_mw,shed_cost\nl,a,5,100",
        generators="name,node,capacity_mw,capex,lifetime_years,max_capacity_mw\nboiler,a,1,20,2,4",
    )
    assert iesx_command("run shed")[1] == (
        "shed: optimal, gap 0.000%, audit passed\n"
        "Total cost 130.00 DKK, for 1 h of operation a year\n\n"
        "Build\n"
        "  year  kind       name    added  in service\n"
        "  2030  generator  boiler   3 MW        4 MW\n\n"
        "Cost in DKK\n"
        "  investment   30.00\n"
        "  shedding    100.00\n\n"
        "Demand not served: 1 MWh a year.\n"
        "  l is up to 1 MW short.\n\n"
        "Not saved: name a file with -o.\n"
        "Warning: A year of investment is set against 1 h of operation, so too little will be built. "
        'Set "weight" of the periods so that they make 8,760 h.\n'
    )


def test_a_result_runs_again_with_its_overrides_and_takes_new_ones(iesx_command):
    iesx_command("run surplus -o a.nc --set stores.battery.capacity_mwh=0 name=mine")
    shutil.rmtree("surplus")
    assert iesx_command("run a.nc -o b.nc --quiet") == (0, "")
    iesx_command("run --set markets.grid.buy_price=0 currency=USD a.nc -o a.nc")
    assert cost(iesx.read_result("b.nc")) == approx(32.2 * 60 + 11.4 * 90)
    assert cost(iesx.read_result("a.nc")) == approx(32.2 * 60)
    assert iesx.read_result("a.nc").objective.attrs["units"] == "USD"


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--set loads.town.node=nowhere", 2, '"nowhere" is not in nodes.csv'),
        ("--variant none", 2, "no such variant"),
        ("--set markets.grid.buy_max_mw=0", 3, "Infeasible: electricity at power is"),
        ("--set solver.time_limit_s=0.001", 4, "No physical plan was found"),
    ],
)
def test_a_failed_run_has_its_exit_status_and_leaves_the_earlier_result(
    iesx_command, tmp_path, flags, status, message
):
    (tmp_path / "result.nc").write_text("earlier")
    found, text = iesx_command(f"run surplus -o result.nc {flags}")
    assert (found, message in text) == (status, True)
    assert (tmp_path / "result.nc").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["result.nc", "surplus"]


def test_a_plan_that_fails_its_audit_is_not_saved(iesx_command, monkeypatch, tmp_path):
    from iesx.model import finance, system

    monkeypatch.setattr(system, "step_weights", lambda case: 2 * finance.step_weights(case))
    status, text = iesx_command("run surplus -o result.nc")
    assert (status, text.startswith("Audit failed: cost")) == (4, True)
    assert not (tmp_path / "result.nc").exists()


def test_an_interrupted_run_saves_its_plan_beside_the_earlier_result(
    iesx_command, monkeypatch, tmp_path
):
    plan = iesx.solve(iesx.read_case("surplus")).assign_attrs(
        status="feasible", stopped_by="interrupt"
    )
    monkeypatch.setattr(iesx, "solve", lambda *_, **__: plan, raising=False)
    (tmp_path / "result.nc").write_text("earlier")
    assert iesx_command("run surplus -o result.nc")[0] == 130
    assert (tmp_path / "result.nc").read_text() == "earlier"
    assert cost(iesx.read_result("result.interrupted.nc")) == approx(1834.125)


def test_a_tampered_file_fails_the_audit(iesx_command):
    iesx_command("run surplus -o result.nc")
    result = iesx.read_result("result.nc")
    cheaper = result.assign(market_buy_mw=xr.zeros_like(result.market_buy_mw))
    iesx.write_result(with_case(cheaper, case_of(result)), "result.nc")
    status, text = iesx_command("audit result.nc")
    assert (status, "node balance is off by" in text) == (4, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("init surplus", "already exists"),
        ("init new --example nope", "Choose from: "),
        ("init surplus/case.toml", "cannot be written"),
        ("check nowhere", "no such file or folder"),
        ("check .", "no case.toml here"),
        ("run surplus -o surplus", "this is a folder"),
        ("run surplus -o surplus/loads.csv", "NetCDF file"),
        ("run surplus -o surplus/loads.csv/result.nc", "cannot be written"),
        ("audit surplus", "not a file"),
        ("audit surplus/loads.csv", "not a readable NetCDF"),
    ],
)
def test_a_wrong_path_is_bad_usage(iesx_command, line, message):
    status, text = iesx_command(line)
    assert (status, message in text) == (2, True)


@pytest.mark.parametrize(
    "line", ["", "run", "run surplus --set nonsense", "fly", "run x --variant a --variant b"]
)
def test_bad_usage_exits_2(iesx_command, line):
    with pytest.raises(SystemExit, match="2"):
        iesx_command(line)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "iesx", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "usage: iesx" in done.stdout
    assert not [name for name in ("numpy", "xarray", "linopy") if name in done.stderr]
