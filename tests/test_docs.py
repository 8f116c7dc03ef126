"""The docs say what the code does."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from fnmatch import fnmatch

import numpy as np
import pytest

import iesx
from docs.make_reference import PAGES
from iesx.cli import main
from iesx.model.build import build_system
from iesx.solver.demand_flow.coupled_model import CoupledModel
from iesx.solver.demand_flow.point import Decisions
from tests.support.downloads import write_stand_ins
from tests.support.grids import grid, line, responsive_grid
from tests.support.heat_networks import random_network
from tests.support.helpers import INPUTS, OUTSIDE, ROOT, tiny
from tests.support.random_cases import case_from, rich_case
from tests.support.services import chronological_case, pathway_case, service_case
from tests.support.stations import candidates, thermal_case

DOCS = ROOT / "docs"
ALL_PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def snippets(page):
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_pages_follow_the_schema(name):
    assert (DOCS / name).read_text(encoding="utf-8") == f"{PAGES[name]()}\n"


def constraints_under_flow_by_demand():
    settings, tables = random_network(0, flow="demand")
    settings["heat"]["max_velocity_m_s"] = 2
    tables["stores"][0]["hot_c"] = 90
    station = next(row for row in tables["nodes"] if row["name"] == tables["loads"][0]["node"])
    station["outlet_max_c"] = 80
    tables["stores"].append(dict(name="pit", node=station["name"], capacity_mwh=1, hot_c=70))
    coupled = CoupledModel(case := tiny(settings, **tables), hook := lambda extension: None, None)
    point = coupled.simulate(coupled.plain_decisions(0.5))
    outlines = point.linearised([Decisions(np.array(1.0), np.array(1.0))], 99, 0)
    tangents = [replace(outline, shortfall_price=1, move_price=1) for outline in outlines]
    systems = (
        build_system(case, hook, heat_networks=networks)
        for networks in (tangents, coupled.envelopes())
    )
    return [name for system in systems for name in system.model.constraints]


def test_the_equations_page_and_the_model_name_the_same_constraints():
    settings, tables = rich_case(0)
    tables["build_groups"] = [dict(name="all", max_units=9, max_sites=2)]
    overrides = {
        "emissions.cap_t": 1e9, "stores.tank.power_unit_mw": 1, "chp_corners.4.power_mw": 2,
        "stores.battery.unit_mwh": 2, "stores.battery.build_group": "all", "stores.tank.build_cost": 1,
        "generators.wood.min_load": 0.1, "generators.wind.max_curtailment": 0.9, "chps.*.ramp_mw_h": 9,
    }  # fmt: skip
    tables["stores"] = tables["stores"].assign(build_group=["all", ""], unit_mwh=2)
    names = list(
        build_system(
            iesx.check_case(case_from((settings, tables)), overrides=overrides)
        ).model.constraints
    )

    for model in ("linear_ac", "ac"):
        more = {
            "lines.new.replaces": "", "lines.AB.max_extra_capacity_mva": 9, "generators.engine.reactive_mvar_mw": 1,
            "capacitors.bank.steps": 2, "buildings.house.condition": "total_heat",
        } if model == "ac" else {
            "capacitors.bank.switched": False, "incentives.cut.end_hour": 1.5, "lines.BC.in_service": 0, "lines.new.replaces": "",
        }  # fmt: skip
        system = build_system(iesx.check_case(responsive_grid(model), overrides=more))
        names += [*system.model.constraints, *system.curves]
    wind = dict(name="wind", node="B", capex=1, lifetime_years=1, reactive_mvar_mw=1)
    cut_off = grid("linear_ac", lines=[line("B", "A", limit_mva=1, build_cost=1, lifetime_years=1)], generators=[wind])  # fmt: skip
    names += build_system(cut_off).model.constraints
    low = {"gas_pipes.*.weymouth_mw_bar": "", "gas_pipes.*.low_pressure_mw2_bar": 1}
    for case in (
        service_case(),
        iesx.check_case(
            service_case(), overrides=low | {"nodes.*.p_min_bar": "", "nodes.out.p_max_bar": 1}
        ),
    ):
        names += [*(system := build_system(case)).model.constraints, *system.curves]
    switched = {
        "generators.engine.committable": True,
        "generators.engine.start_cost_mw": 1,
        "generators.engine.max_start_mw": 0.1,
    }
    for case in (pathway_case(), iesx.check_case(responsive_grid("linear_ac"), overrides=switched),
                 iesx.check_case(chronological_case(), overrides={"stores.battery.final_level_mwh": 1})):  # fmt: skip
        names += build_system(case).model.constraints
    names += build_system(thermal_case()).model.constraints
    empty = {f"stores.battery.{column}": 0.1 for column in ("initial_level_mwh", "soc_min", "capex", "lifetime_years")} | {"stores.battery.capacity_mwh": 0}  # fmt: skip
    names += build_system(iesx.check_case(service_case(), overrides=empty)).model.constraints
    hot = {"nodes.A.return_max_c": 99}
    names += build_system(iesx.check_case(candidates(), overrides=hot)).model.constraints
    large = {"exchangers.*.max_capacity_mw_k": 9, "exchangers.*.unit_mw_k": 3}
    names += build_system(iesx.check_case(candidates(), overrides=large)).model.constraints
    names += build_system(candidates(max_sites=1)).model.constraints
    names += build_system(responsive_grid("transport")).model.constraints

    names += constraints_under_flow_by_demand()

    text = (DOCS / "equations.md").read_text(encoding="utf-8").split("## Balance")[1]
    cells = re.findall(r"^\| (`.*?`) \|", text, re.MULTILINE)
    documented = set(re.findall(r"`([\w*]*_[\w*]+)`", " ".join(cells)))
    assert [name for name in names if not any(fnmatch(name, known) for known in documented)] == []
    assert [known for known in documented if not any(fnmatch(name, known) for name in names)] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("default:The plan is physical")
@pytest.mark.parametrize(
    "page", [page for page in ALL_PAGES if snippets(page)], ids=lambda p: p.name
)
def test_every_snippet_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(INPUTS, "inputs")
    if page.name == "timestamped.md":
        shutil.copytree(DOCS / "flensburg", "docs/flensburg")
        downloads = tmp_path / "docs" / "flensburg" / "downloads"
        if (OUTSIDE / "downloads").is_dir():
            shutil.copytree(OUTSIDE / "downloads", downloads)
        else:
            write_stand_ins(downloads)
    for name, content in re.findall(
        r'```\w+ title="(.*?)"\n(.*?)```', page.read_text(encoding="utf-8"), re.DOTALL
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    names = {}
    for language, code in snippets(page):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"(?:^|\.venv/bin/)iesx (.*)", code, re.MULTILINE) * (
            language == "sh"
        ):
            assert main(shlex.split(command)) == 0
    assert capsys.readouterr().out


def test_the_papers_page_names_only_documented_constraints():
    named, known = (
        set(re.findall(r"`([\w*]+)`", (DOCS / name).read_text(encoding="utf-8")))
        for name in ("paper-equations.md", "equations.md")
    )
    assert {name for name in named if "_" in name} <= known


def test_the_page_shows_the_example_as_it_is():
    assert (DOCS / "flensburg" / "case.toml").read_text(encoding="utf-8") in (
        DOCS / "timestamped.md"
    ).read_text(encoding="utf-8")


def test_the_manual_builds_in_strict_mode(tmp_path):
    pytest.importorskip("mkdocs")
    done = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "dou2023" / "index.html").is_file()


def test_ci_runs_the_readmes_test_command():
    (command,) = (code for _, code in snippets(ROOT / "README.md") if "pytest" in code)
    assert command in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("page", [*ALL_PAGES, *sorted(INPUTS.glob("*/README.md"))], ids=lambda p: str(p.relative_to(ROOT)))  # fmt: skip
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
