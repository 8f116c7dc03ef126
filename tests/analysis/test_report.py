"""The report."""

import re

import pytest

import iesx
from iesx.cli import main
from iesx.results.text import money
from tests.support.browser import PROGRAM, chromium
from tests.support.helpers import ROOT, hourly, load, market, mistakes_of, solved, tiny

ARCHIVE = ROOT / "tests" / "archive"
MARKUP = '</script><img src=x onerror="document.title=1"><b>bold</b>'


def text_of(path):
    return path.read_text(encoding="utf-8").split("<main>")[1].split("</main>")[0]


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    store = dict(name=MARKUP, node="power", capex=1, lifetime_years=1)
    case = tiny(
        {"name": MARKUP, "currency": "<i>"},
        loads=[load(1)],
        markets=[market("p")],
        stores=[store],
        profiles=hourly(p=[1, 9]),
    )
    solved(case).iesx.report(path := tmp_path_factory.mktemp("report") / "report.html")
    return path


def test_it_opens_with_the_decision(tmp_path):
    path, tables = tmp_path / "report.html", tmp_path / "tables.xlsx"
    assert (
        main(["report", str(ARCHIVE / "format1_town.nc"), "-o", str(path), "--tables", str(tables)])
        == 0
    )
    result, opening = (
        iesx.read_result(ARCHIVE / "format1_town.nc"),
        text_of(path).split("<figure>")[0],
    )
    for fact in (
        f"{money(float(result.objective))} EUR",
        "<dt>Gap</dt>",
        "<dt>Audit</dt><dd>passed",
        "<td>2030</td><td>tank</td><td>plant</td>",
    ):
        assert fact in opening
    assert not re.findall(r"(src|href)=", text_of(path))
    assert tables.is_file()


def test_a_changed_result_is_reported_as_failed(tmp_path, capsys):
    result = iesx.read_result(ARCHIVE / "format1_town.nc")
    result["store_capacity_mwh"] *= 0.5
    iesx.write_result(result, tmp_path / "changed.nc")
    assert main(["report", str(tmp_path / "changed.nc")]) == 4
    assert "Do not rely on these figures" in text_of(tmp_path / "changed.html")
    assert "passed" not in text_of(tmp_path / "changed.html")


def test_a_study_lists_every_run(study_file, tmp_path):
    assert main(["report", str(study_file), "-o", str(tmp_path / "study.html")]) == 0
    opening = text_of(tmp_path / "study.html").split("<figure>")[0]
    assert opening.count("<td>passed</td>") == 2
    assert "no_supply: Infeasible" in opening
    assert "no &lt;b&gt;storage" in opening
    assert "stores.*.max_capacity_mwh = 0" in opening


def test_costs_of_unlike_horizons_are_not_compared(tmp_path):
    years = {"time": {"years": [2030], "end_year": 2031}, "economics": {"discount_rate": 0}}
    variants = {"longer": {"time.end_year": 2032}, "dearer": {"markets.*.buy_price": 17}}
    case = tiny(years, loads=[load(1)], markets=[market(10)])
    iesx.study(case, variants=variants, workers=1, progress=False).iesx.report(tmp_path / "a.html")
    assert re.findall(r">([+-]\d+)<", text_of(tmp_path / "a.html")) == ["+14"]
    assert "longer: its cost is that of 2030 to 2032" in text_of(tmp_path / "a.html")


def test_a_selection_has_no_report(tmp_path):
    part = iesx.read_result(ARCHIVE / "format1_town.nc").sel(year=2035)
    assert "holds only 2035" in mistakes_of(part.iesx.report, tmp_path / "a.html")[0]


def test_names_are_never_markup(marked_up):
    page = marked_up.read_text(encoding="utf-8")
    assert "<img src=x" not in page
    assert "<i>" not in text_of(marked_up)
    assert "&lt;/script&gt;&lt;img" in text_of(marked_up)


@pytest.mark.browser
@pytest.mark.skipif(PROGRAM is None, reason="Chromium is not installed")
def test_in_a_browser_every_plot_is_drawn_and_the_page_fits_a_narrow_screen(marked_up, tmp_path):
    iesx.read_result(ARCHIVE / "format1_grid.nc").iesx.report(grid := tmp_path / "grid.html")
    for path in (grid, marked_up):
        shown = chromium(path, "--window-size=400,800", "--dump-dom", "--enable-logging=stderr")
        count = text_of(path).count("<figure>")
        assert count > 4
        assert f'<body data-drawn="{count}" data-overflow="0">' in shown.stdout
        assert "CONSOLE" not in shown.stderr
    drawn = shown.stdout.split("<main>")[1].split("</main>")[0]
    assert re.search(r'class="legendtext"[^>]*>&lt;/script&gt;&lt;img', drawn)
    chromium(grid, f"--print-to-pdf={tmp_path / 'grid.pdf'}")
    assert 2 < (tmp_path / "grid.pdf").read_bytes().count(b"/Type /Page\n") < 15


def test_every_carrier_with_a_demand_has_its_duration_curve(tmp_path):
    # Heat is the last of the nodes, and has only two flows.
    boiler = dict(name="boiler", input_node="gas", output_node="heat", efficiency=1, capacity_mw=9)
    case = tiny(
        nodes=[
            dict(name=carrier, carrier=carrier) for carrier in ("power", "gas", "steam", "heat")
        ],
        loads=[load(1), load(2, "gas"), load(3, "heat")],
        markets=[market(10), market(5, "gas")],
        converters=[boiler],
    )
    solved(case).iesx.report(tmp_path / "a.html")
    curves = re.findall(r"Duration curves of (\w+)", text_of(tmp_path / "a.html"))
    assert curves == ["heat", "gas", "power"]
