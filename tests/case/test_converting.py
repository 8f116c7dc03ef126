"""Folder, workbook and NetCDF hold the same case."""

import csv
import random
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import iesx
from iesx.case.schema import TABLES
from iesx.cli import main
from tests.support.helpers import INPUTS, ROOT, hourly, load, market, mistakes_of, tiny, values

NASTY = [
    "=1+1",
    "+x",
    "-y",
    "@z",
    "'=q",
    "007",
    "1e3",
    "NA",
    "a;=b",
    'say "x", y',
    "热 <b>",
    "TRUE",
]


def round_trip(case, folder):
    for name in ("case.xlsx", "folder", "case.nc"):
        iesx.write_case(case, folder / name)
        case = iesx.read_case(folder / name)
    return case


@pytest.mark.parametrize("source", [INPUTS / "town", INPUTS / "wei2021", INPUTS / "dou2023", ROOT / "tests/archive/format1_grid.nc"], ids=lambda p: p.name)  # fmt: skip
def test_nothing_is_lost_on_the_way_round(tmp_path, source):
    case = iesx.read_case(source)
    xr.testing.assert_identical(round_trip(case, tmp_path), case)


def test_text_stays_text_and_numbers_keep_every_digit(tmp_path):
    variants = {"a.b": {"loads.=1+1.demand_mw": 0.1 + 0.2, "loads.*.shed_cost": ""}, "same": {}}
    case = tiny(
        {"name": "[=x]", "variants": variants, "sweep": {"heat.delay": [True, False]}, "solver": {"options": {"random_seed": 3, "presolve": "off"}}},
        loads=[load(1 / 3 + i, name=name, note=f"{name} !") for i, name in enumerate(NASTY)],
        markets=[market("=price")],
        profiles=hourly(**{"=price": np.random.default_rng(0).random(5)}),
    ).assign_attrs(author="planning office")  # fmt: skip
    xr.testing.assert_identical(round_trip(case, tmp_path), case)

    for sheet in openpyxl.load_workbook(tmp_path / "case.xlsx"):
        assert {cell.data_type for row in sheet for cell in row} <= {"s", "n", "b"}
    for path in (tmp_path / "folder").glob("*.csv"):
        with path.open(encoding="utf-8-sig") as file:
            assert not [
                cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))
            ]


def test_a_series_changed_in_python_becomes_a_profile(tmp_path):
    case = iesx.read_case(INPUTS / "town")
    case["market_buy_price"] = case.market_buy_price * (case.year - 2020)
    again = round_trip(case, tmp_path)
    assert again.market_buy_price.broadcast_equals(case.market_buy_price)
    assert "grid_buy_price" in again.indexes["profile"]


def test_the_command_converts_and_overwrites_no_folder(tmp_path, capsys):
    book, folder = str(tmp_path / "town.xlsx"), str(tmp_path / "town")
    assert main(["convert", str(INPUTS / "town"), book]) == 0
    assert main(["convert", book, "-o", folder, "--set", "stores.tank.capex=1"]) == 0
    assert iesx.read_case(folder).store_capex.sel(store="tank") == 1
    assert main(["convert", book, folder]) == main(["convert", book, book]) == 2
    assert main(["run", folder, "-o", book]) == 2
    assert "already exists" in capsys.readouterr().err


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    path = tmp_path_factory.mktemp("book") / "mine.xlsx"
    assert main(["init", str(path)]) == 0
    return path


def filled(template, path, change=lambda book: None):
    book = openpyxl.load_workbook(template)
    book["nodes"].append(["007", "heat"])
    book["loads"].append(["a", "007", 2])
    book["loads"].append(["b", "007", "1,5"])
    book["settings"].append(["variants.more.loads.a.demand_mw", 3])
    next(row for row in book["settings"] if row[0].value == "heat.ambient_c")[1].value = "7,5"
    change(book)
    book.save(path)
    return path


def test_the_template_explains_every_column_and_reads_once_filled(template, tmp_path):
    book = openpyxl.load_workbook(template)
    assert set(TABLES) < set(book.sheetnames)
    assert "Unit: MW" in book["loads"]["C1"].comment.text
    case = iesx.read_case(filled(template, tmp_path / "mine.xlsx"), variant="more")
    assert (values(case.load_demand_mw), float(case.heat_ambient_c)) == ([3, 1.5], 7.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b["loads"].cell(2, 4, "=1+1"), "sheet loads: cell D2 has a formula without a result"),
        (lambda b: b["loads"].cell(2, 4, "#DIV/0!"), 'sheet loads, row 1 (a), column reactive_mvar: "#DIV/0!"'),
        (lambda b: b["loads"].cell(2, 1, date(2030, 1, 2)), "sheet loads, row 1, column name: the spreadsheet has made a date"),
        (lambda b: b["loads"].merge_cells("C2:C3"), "sheet loads: the cells C2:C3 are merged"),
        (lambda b: b.create_sheet("store").append(["x"]), 'sheet store: unknown table. Did you mean "stores"?'),
        (lambda b: b["loads"].cell(1_000_000, 16_000, 1), "sheet loads: it has more cells than the limit"),
        (lambda b: b["settings"].append(["heat.ambient_c", 1]), "the setting heat.ambient_c stands twice"),
    ],
)  # fmt: skip
def test_a_spreadsheets_traps_are_named(template, tmp_path, change, message):
    assert message in mistakes_of(iesx.read_case, filled(template, tmp_path / "x.xlsx", change))[0]


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    iesx.write_case(
        iesx.read_case(INPUTS / "town"), path := tmp_path_factory.mktemp("a") / "x.xlsx"
    )
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@settings(max_examples=5 * settings().max_examples)
@given(seed=st.integers(0, 2**32))
@pytest.mark.filterwarnings("ignore::iesx.errors.IesxWarning")
def test_a_damaged_workbook_gives_a_case_or_a_clean_error(parts, tmp_path_factory, seed):
    rng, path = random.Random(seed), tmp_path_factory.mktemp("fuzz") / "x.xlsx"
    victim = rng.choice([name for name in parts if "comment" not in name])
    data = bytearray(parts[victim])
    for _ in range(rng.randint(1, 3)):
        at = rng.choice([i for i, byte in enumerate(data) if chr(byte).isalnum()])
        data[at : at + rng.randint(0, 2)] = rng.choice(
            [b"9", b"99999999", b"", b"x", b"-", b"e", b"<"]
        )
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (parts | {victim: bytes(data)}).items():
            archive.writestr(name, content)
    try:
        case = iesx.read_case(path)
    except iesx.CaseError as error:
        assert all(": " in line for line in str(error).split("\n"))
    else:
        xr.testing.assert_identical(iesx.check_case(case), case)
