import random
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import iesx
from iesx.case.load import check_all_variants
from tests.support.helpers import CASES, INPUTS, mistakes_of, solved, values, write_folder

NODES = "name,carrier\nWärme,heat\n"


def test_a_table_is_a_dimension_and_a_column_a_variable_with_its_unit():
    case = iesx.read_case(INPUTS / "town")
    assert case.store_capex.sel(store="tank") == 12000
    assert case.store_capex.attrs["units"] == "EUR/MWh"
    assert case.generator_availability.sel(generator="solar", period="summer", hour=12) == 0.6
    assert values(case.market_buy_price, period="winter", hour=18) == [190, 45]
    assert values(case.store_capacity_mwh) == [0, 0]
    assert values(case.store_charge_efficiency) == [0.95, 1]
    assert values(case.market_buy_max_mw) == [12, np.inf]


def test_names_stay_as_typed_all_the_way_to_the_file(tmp_path):
    names = ["007", "NA", "1", "1.0", "nan", "热网 a/b", "True"]
    folder = write_folder(
        tmp_path,
        nodes="name,carrier,note\n" + "".join(f'{name},heat,"x, y"\n' for name in names),
        loads="name,node,demand_mw\n" + "".join(f"{name},{name},1\n" for name in names),
        markets="name,node,buy_price\n" + "".join(f"{n},{n},{i}\n" for i, n in enumerate(names)),
    )
    case = iesx.read_case(folder)
    assert values(case.node_note) == ["x, y"] * 7
    assert solved(case).node_price.squeeze(drop=True).to_series().to_dict() == {
        n: i for i, n in enumerate(names)
    }


def test_a_profile_is_the_same_for_each_key_left_out_and_rows_come_in_any_order(tmp_path):
    folder = write_folder(
        tmp_path,
        case="[time]\nyears = [2035, 2030]\nstep_hours = 0.25",
        nodes=NODES,
        scenarios="name,probability\na,0.5\nb,0.5",
        loads="name,node,demand_mw\nschool,Wärme,heat",
        profiles="hour,heat,year\n0.25,4,2035\n0,1,2030\n0,3,2035\n0.25,2,2030",
    )
    demand = iesx.read_case(folder).load_demand_mw
    assert (demand.dims, values(demand)) == (("year", "hour", "load"), [1, 2, 3, 4])


def test_pandas_tables_make_the_same_case_as_the_folder():
    tables = {path.stem: pd.read_csv(path) for path in (CASES / "chp4").glob("*.csv")}
    tables["nodes"] = tables["nodes"].set_index("name")
    tables["loads"] = tables["loads"].set_index("name").rename_axis(None)
    made = iesx.make_case({"name": "chp4", "currency": "USD"}, **tables)
    xr.testing.assert_identical(made, iesx.read_case(CASES / "chp4"))


def test_pandas_tables_get_the_same_validation():
    found = mistakes_of(
        iesx.make_case,
        {"heat": {"dely": False}},
        nodes=pd.DataFrame({"name": [1, 2], "carrier": "heat"}),
        loads=pd.DataFrame({"name": ["a", "b"], "node": [1, np.nan], "demand_mw": [np.nan, 1]}),
        store=[],
    )
    assert sorted(found) == [
        "loads, row 1 (a), column demand_mw: the value is missing.",
        "loads, row 2 (b), column node: the value is missing.",
        'setting heat.dely: unknown setting. Did you mean "heat.delay"?',
        'store: unknown table. Did you mean "stores"?',
    ]


def test_a_case_saved_with_plain_xarray_reads_back_whole(tmp_path):
    case = iesx.read_case(INPUTS / "town")
    case.to_netcdf(tmp_path / "case.nc")
    xr.testing.assert_identical(iesx.read_case(tmp_path / "case.nc"), case)


@settings(max_examples=15 * settings().max_examples)
@given(seed=st.integers(0, 2**32))
@pytest.mark.filterwarnings("ignore::iesx.errors.IesxWarning")
def test_damaged_files_give_a_case_or_a_clean_error(tmp_path_factory, seed):
    rng = random.Random(seed)
    source = rng.choice([INPUTS / "town", CASES / "chp4"])
    folder = shutil.copytree(source, tmp_path_factory.mktemp("fuzz") / "case")
    junk = [
        "",
        "0",
        "-1",
        "1e400",
        "nan",
        "x",
        "sun",
        "price",
        "plant",
        "a",
        ",",
        '"',
        "\n",
        "[",
        "é",
        "2030",
    ]
    for _ in range(rng.randint(1, 4)):
        path = rng.choice(sorted(folder.glob("*.[ct][so]*")))
        rows = [
            line.split("," if path.suffix == ".csv" else "= ")
            for line in path.read_text().split("\n")
        ]
        row = rng.choice(rows)
        row[rng.randrange(len(row))] = rng.choice(junk)
        rows = rng.choice(
            [rows, rows, rows, [*rows, row], [r for r in rows if r is not row], rows[:1]]
        )
        path.write_text("\n".join(("," if path.suffix == ".csv" else "= ").join(r) for r in rows))
    try:
        case = check_all_variants(folder, {})
    except iesx.CaseError as error:
        assert all(": " in line for line in str(error).split("\n"))
    else:
        xr.testing.assert_identical(iesx.check_case(case), case)
