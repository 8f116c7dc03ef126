"""Bad input: every mistake at once, each with file, row, column and cause."""

import shutil
from pathlib import Path

import pytest

import iesx
from tests.support.helpers import CASES, INPUTS, mistakes_of, write_folder


def edited(tmp_path, source, *edits):
    """A copy of a case, with each (file, old, new) replaced once."""
    folder = shutil.copytree(source, tmp_path / "case")
    for name, old, new in edits:
        path = folder / name
        text = path.read_text() if path.exists() else ""
        assert old in text
        path.write_text(text.replace(old, new, 1))
    return folder


def test_all_mistakes_come_at_once_and_cause_no_further_ones(tmp_path):
    folder = edited(
        tmp_path,
        INPUTS / "heat28",
        ("loads.csv", "H5,H5,5.51", "H5,H5,"),
        ("stores.csv", "tank_H6,H6", "tank_H6,H66"),
        ("stores.csv", "tank_H8,", "tank_H7,"),
        ("profiles.csv", "5,1.0614,0.5903,0.8475\n", ""),
        ("chps.csv", "chp2,grid", "chp2,H4"),
        ("nodes.csv", "H9,heat,95,120", "H9,heat,95,90"),
        ("loads.csv", "H11,H11", "H11,H10"),
        ("scenarios.csv", "", "name,probability\ncalm,0.5\nwindy,0.4\n"),
    )
    assert sorted(mistakes_of(iesx.read_case, folder)) == [
        'chps.csv, row 2 (chp2), column power_node: "H4" carries heat, but electricity is needed here.',
        "loads.csv, row 3 (H5), column demand_mw: the value is missing.",
        'loads.csv, row 8 (H11), column node: "H10" is a junction, which takes no device: as much '
        "water leaves as arrives. Give it a flow of its own.",
        "nodes.csv, row 10 (H9), column supply_max_c: 90 is below supply_min_c = 95.",
        "profiles.csv, row 6 (hour 6), column hour: a gap: no row for hour 5.",
        "scenarios.csv, row 2 (windy), column probability: the probabilities sum to 0.9, not 1.",
        'stores.csv, row 3 (tank_H6), column node: "H66" is not in nodes.csv. Did you mean "H6"?',
        'stores.csv, row 5 (tank_H7), column name: duplicate name: row 4 is "tank_H7" too.',
    ]


# fmt: off
IN_TOWN = [
    ("case.toml", "discount_rate", "discount_rte", "case.toml, line 11, setting economics.discount_rte", 'Did you mean "economics.discount_rate"?'),
    ("case.toml", "= 0.05", "= 5", "case.toml, line 11, setting economics.discount_rate", "not a percentage"),
    ("case.toml", "= 0.05", "= nan", "setting economics.discount_rate", "not a number"),
    ("case.toml", "= 0.05", "= true", "setting economics.discount_rate", "not a number"),
    ("case.toml", "= 0.05", "= 5 %", "case.toml", "line 11"),
    ("case.toml", "2039", "2033", "setting time.end_year", "before the last year, 2035"),
    ("case.toml", "2030, 2035", "2030, 2030", "setting time.years", "a year twice"),
    ("case.toml", "step_hours = 3", "step_hours = 1", "profiles.csv, row 2 (hour 3), column hour", "3 h apart, but time.step_hours is 1"),
    ("case.toml", "step_hours = 3", "step_hours = 2", "profiles.csv, row 2 (hour 3), column hour", "not one of 0, 2, 4"),
    ("case.toml", "step_hours = 3", "step_hours = 0", "setting time.step_hours", "must be above 0"),
    ("case.toml", "ambient_c = 8", "delay = 2", "setting heat.delay", "neither true nor false"),
    ("case.toml", "ambient_c = 8", 'ambient_c = "soil"', "setting heat.ambient_c", "nor a column of profiles.csv"),
    ("case.toml", "price = 100", 'cap_t = "price"', "setting emissions.cap_t", "cannot vary by period"),
    ("case.toml", "[emissions]\nprice = 100", '[grid]\nmodel = "trasport"', "setting grid.model", 'Did you mean "transport"?'),
    ("case.toml", "no_delay]", "base]", "setting variants.base", "unvaried case"),
    ("case.toml", "format_version = 1", "format_version = 99", "case.toml", "Upgrade iesx"),
    ("store.csv", "", "name\n", "store.csv", 'Did you mean "stores"?'),
    ("lines.xlsx", "", "x", "lines.xlsx", "Save it as lines.csv"),
    ("lines.csv", "", "", "lines.csv", "the file is empty"),
    ("loads.csv", "demand_mw", "demand", "loads.csv, header, column demand", 'Did you mean "demand_mw"?'),
    ("loads.csv", "profile,growth", "profile,profile", "loads.csv, header, column profile", "stands twice"),
    ("loads.csv", "0.03", "3 p.a.", "loads.csv, row 1 (town), column growth", "not a number"),
    ("loads.csv", "0.03", "0,03", "loads.csv, row 1, column 6", "no header above it"),
    ("loads.csv", "0.03", "1_0", "loads.csv, row 1 (town), column growth", "not a number"),
    ("loads.csv", "0.03", "sun", "loads.csv, row 1 (town), column growth", "cannot vary in time"),
    ("loads.csv", "power,6", "power,inf", "loads.csv, row 1 (town), column demand_mw", "not a finite number"),
    ("loads.csv", "power,6", "power,1e30", "loads.csv, row 1 (town), column demand_mw", "too large"),
    ("loads.csv", "town,power", ",power", "loads.csv, row 1, column name", "missing"),
    ("loads.csv", "town,power", '"town,power', "loads.csv", "stray quote"),
    ("loads.csv", "suburb,suburb", "\n\nsuburb,subrub", "loads.csv, row 5 (suburb), column node", 'Did you mean "suburb"?'),
    ("generators.csv", "sun", "son", "generators.csv, row 1 (solar), column availability", 'Did you mean "sun"?'),
    ("generators.csv", ",25,", ",,", "generators.csv, row 1 (solar), column lifetime_years", "capex needs it"),
    ("generators.csv", ",25,20", ",25,1", "generators.csv, row 1 (solar), column max_capacity_mw", "1 is below capacity_mw = 2"),
    ("generators.csv", "750000", "price", "generators.csv, row 1 (solar), column capex", "cannot vary by period"),
    ("converters.csv", "0.92,14", "0.92,", "converters.csv, row 1 (boiler), column capacity_mw", "or a capex"),
    ("converters.csv", "0.92", "0", "converters.csv, row 1 (boiler), column efficiency", "above 0"),
    ("converters.csv", "gas,plant", "plant,plant", "converters.csv, row 1 (boiler), column output_node", "also the input_node"),
    ("markets.csv", "gas,45", "gas,", "markets.csv, row 2 (gas), column buy_price", "missing"),
    ("markets.csv", "price,12", "price,-12", "markets.csv, row 1 (grid), column buy_max_mw", "below the minimum, 0"),
    ("nodes.csv", "gas,gas,,", "gas,gas,70,", "nodes.csv, row 2 (gas), column supply_min_c", "the node carries gas"),
    ("pipes.csv", "main,plant", "main,power", "pipes.csv, row 1 (main), column from_node", "heat is needed"),
    ("pipes.csv", "2500", "", "pipes.csv, row 1 (main), column length_m", "missing"),
    ("profiles.csv", "winter,9,0.9,", "winter,9,,", "profiles.csv, row 4 (period winter, hour 9), column power", "a gap"),
    ("profiles.csv", "winter,9,0.9,", "winter,9,n/a,", "profiles.csv, row 4 (period winter, hour 9), column power", '"n/a" is not a number'),
    ("profiles.csv", "summer,9,0.8,0.2,0.55,3.9,50\n", "", "profiles.csv, after row 11, column hour", "no row for period summer, hour 9"),
    ("profiles.csv", "summer,9,", "summer,9,1,1,1,1,1\nsummer,9,", "profiles.csv, row 13 (period summer, hour 9), column hour", "row 12 has the same keys"),
    ("profiles.csv", "summer,9,", "autumn,9,1,1,1,1,1\nsummer,9,", "profiles.csv, row 12 (period autumn, hour 9), column period", "not in periods.csv"),
    ("profiles.csv", "0.55", "55", "generators.csv, row 1 (solar), column availability", "First at period summer, hour 9. See profiles.csv, row 12, column sun."),
    ("build_groups.csv", "", "name,max_sites\nland,1\n", "build_groups.csv, row 1 (land), column name", "no unit has"),
]
IN_CHP4 = [
    ("chp_corners.csv", "a,81,104.8\na,215,180", "a,215,180\na,81,104.8", "chp_corners.csv, row 3 (a), column power_mw", "boundary order"),
    ("chp_corners.csv", "a,247", "c,247", "chp_corners.csv, row 4 (c), column chp", "not in chps.csv"),
    ("chps.csv", "0.031", "0.31", "chps.csv, row 1 (a), column cost_ph", "non-convex"),
    ("chps.csv", "power,heat\n", "power,power\n", "chps.csv, row 1 (a), column heat_node", "carries electricity"),
    ("chps.csv", "\nb,", "\nc,0,0,0,0,0,0,power,heat\nb,", "chps.csv, row 2 (c), column heat_to_power", "or the unit's corners"),
]
# fmt: on


@pytest.mark.parametrize(
    ("source", "name", "old", "new", "place", "cause"),
    [(INPUTS / "town", *row) for row in IN_TOWN] + [(CASES / "chp4", *row) for row in IN_CHP4],
)
def test_one_mistake_gives_one_message(tmp_path, source, name, old, new, place, cause):
    (message,) = mistakes_of(iesx.read_case, edited(tmp_path, source, (name, old, new)))
    found_place, _, found_cause = message.partition(": ")
    assert found_place.endswith(place)
    assert cause in found_cause


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"stores.tank.soc_min": 0.9, "stores.tank.soc_max": 0.1}, "0.1 is below soc_min = 0.9"),
        ({"generators.solar.min_load": 0.1}, "column availability: 0 is below min_load = 0.1"),
        ({"generators.solar.growth": 1}, "20 is below capacity_mw after its growth, 64"),
        (
            {"converters.heat_pump.build_cost": 9},
            "column max_capacity_mw: build_cost needs a limit",
        ),
        ({"converters.boiler.build_cost": 9}, "column capex: the value is missing. build_cost"),
        ({"converters.boiler.efficiency2": 0.1}, "column output2_node: the value is missing"),
        ({"stores.tank.build_group": "land"}, '"land" is not in build_groups.csv'),
        ({"stores.tank.power_fixed_om": 5}, "column power_capacity_mw: the value is missing"),
        ({"heat.design_drop_k": ""}, "row 1 (main), column mass_flow_kg_s: the value is missing"),
        ({"pipes.main.mass_flow_kg_s": 80}, "every pipe in a network, or of none"),
        ({"pipes.main.roughness_mm": 100}, "a tenth of the diameter or more"),
        (
            {"pipes.branch.to_node": "plant", "pipes.*.mass_flow_kg_s": 9},
            "would circle for ever through main, branch",
        ),
        (
            {"nodes.*.supply_min_c": "", "nodes.*.return_min_c": ""},
            "needs supply_min_c or return_min_c",
        ),
        ({"nodes.centre.design_load_mw": 0}, '"centre" is a junction'),
        ({"periods.*.weight": 0}, "every weight is 0"),
    ],
)
def test_columns_that_contradict_each_other(overrides, expected):
    assert expected in mistakes_of(iesx.read_case, INPUTS / "town", overrides=overrides)[0]


def test_lines_in_a_loop_need_reactances(tmp_path):
    nodes = "name,carrier,v_nom_kv\na,electricity,20\nb,electricity,110\n"
    lines = "name,from_node,to_node,x_ohm\none,a,b,\ntwo,a,b,0\n"
    folder = write_folder(tmp_path, nodes=nodes, lines=lines)
    first, second = mistakes_of(iesx.read_case, folder)
    assert first.startswith("lines.csv, row 1 (one), column x_ohm: the value is missing.")
    assert second.startswith("lines.csv, row 2 (two), column x_ohm: 0 must be above 0.")
    assert iesx.read_case(folder, overrides={"grid.model": "transport"}).sizes["line"] == 2


def test_very_many_mistakes_of_one_kind_are_counted(tmp_path):
    loads = "name,node,demand_mw\n" + "".join(f"l{i},nowhere,1\n" for i in range(100))
    found = mistakes_of(
        iesx.read_case, write_folder(tmp_path, nodes="name,carrier\na,heat", loads=loads)
    )
    assert (len(found), found[-1]) == (41, "loads.csv, column node: and 60 more mistakes.")


@pytest.mark.parametrize(
    ("edits", "warning"),
    [
        ([("nodes.csv", "power,electricity", "power,electricty")], '"electricty" is not "electricity"'),
        ([("loads.csv", "town,power", "#town,power")], "does not start a comment"),
        ([("periods.csv", "weight\nwinter,185\nsummer,180", 'weight,note\nwinter,185\nsummer,180,"\nfall,1,"')], "seems to hold the next row"),
        ([("markets.csv", "gas,gas,45,,,,0.2", "")], 'Nothing feeds the node "gas"'),
        ([("markets.csv", "0.15", "0"), ("markets.csv", "0.2", "0")], '"emissions.price" has no effect'),
        ([("pipes.csv", "main,plant,centre", "main,centre,plant"), ("loads.csv", "centre,centre", "centre,plant")], 'leaves "centre" than arrives, but no plant'),
        ([("nodes.csv", ",95,35,75", ",,35,")] * 3, "has no supply_max_c"),
    ],
)  # fmt: skip
def test_doubtful_input_warns(tmp_path, edits, warning):
    with pytest.warns(iesx.IesxWarning, match=warning):
        iesx.read_case(edited(tmp_path, INPUTS / "town", *edits))


def test_a_mistake_can_name_a_file_with_braces(tmp_path):
    path = tmp_path / "plan{v2}.nc"
    iesx.write_case(iesx.read_case(Path(__file__).parents[1] / "cases" / "chp4"), path)
    with pytest.raises(iesx.CaseError, match=r"has corners in plan\{v2\}\.nc"):
        iesx.read_case(path, overrides={"chps.*.heat_to_power": 1})
