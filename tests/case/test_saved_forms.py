"""A table gives the same case however it was saved, or a message that names the setting."""

import tomllib
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import iesx
from iesx.case import limits
from iesx.case.files import toml
from iesx.case.files.encoding import decode
from tests.support.helpers import mistakes_of, values, write_folder

NODES = "name,carrier\nWärme,heat\n"
LOADS = "name,node,demand_mw\nschool,Wärme,1.5\nhall,Wärme,2\n"
SEMICOLONS = LOADS.replace(",", ";")


def demands(tmp_path, loads, case="", **options):
    folder = write_folder(tmp_path, case=case, nodes=NODES, loads=loads)
    return values(iesx.read_case(folder, **options).load_demand_mw)


@pytest.mark.parametrize(
    "loads",
    [
        *(
            LOADS.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(LOADS.encode(name) for name in ("cp1252", "cp850", "mac_roman", "gb18030")),
        unicodedata.normalize("NFD", LOADS),
        LOADS.replace("\n", "\r\n"),
        LOADS.replace("\n", "\r"),
        LOADS.replace(",", " , "),
        LOADS.replace("school,", ' "school" ,'),
        LOADS.replace(",", "\t"),
        LOADS.replace(",", "|"),
        LOADS.replace("1.5", '"1,5"'),
        LOADS.replace("1.5", "\u200b1.5\u00a0"),
        LOADS.replace("1.5", "１．５"),
        SEMICOLONS.replace(".", ","),
        "sep=;\n" + SEMICOLONS,
        LOADS.replace("name,node,demand_mw", "Name,NODE,Demand MW"),
        "\n,,\n" + LOADS.replace("\n", ",,\n") + ",,\n\n",
        "".join(f",{line}\n" for line in LOADS.splitlines()),
        "Loads of the town, as of May\n\n" + SEMICOLONS,
        "Loads;;\nExported;2030-01-01;\n" + SEMICOLONS,
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, loads):
    assert demands(tmp_path, loads) == [1.5, 2]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("1.500", "2,5", [1500, 2.5]),
        ("1,500", "2.5", [1500, 2.5]),
        ("1,500", "0,125", [1.5, 0.125]),
        ("1.500", "1.250.000", [1500, 1250000]),
        ("1 500,5", "−2", [1500.5, -2]),
        ("1'500.5", "12,34,567", [1500.5, 1234567]),
        ("1\u202f500", "1,5E+03", [1500, 1500]),
    ],
)
def test_one_cell_shows_the_decimal_mark_of_all(tmp_path, first, second, expected):
    assert demands(tmp_path, f"name;node;demand_mw\na;Wärme;{first}\nb;Wärme;{second}") == expected


@pytest.mark.parametrize(
    "loads", [SEMICOLONS.replace("1.5", "1,234"), LOADS.replace("1.5", '"1,234"')]
)
def test_an_ambiguous_number_needs_the_setting(tmp_path, loads):
    (message,) = mistakes_of(demands, tmp_path, loads)
    assert message.startswith('loads.csv, row 1, column demand_mw: the mark in "1,234" may be')
    assert "files.decimal" in message
    assert demands(tmp_path, loads, '[files]\ndecimal = ","') == [1.234, 2]
    assert demands(tmp_path, loads, overrides={"files.decimal": "."}) == [1234, 2]


def test_the_setting_leaves_a_file_with_commas_and_points_alone(tmp_path):
    assert demands(tmp_path, LOADS.replace("1.5", "1.500"), 'files.decimal = ","') == [1.5, 2]


@settings(max_examples=20 * settings().max_examples)
@given(
    numbers=st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=4),
    places=st.integers(0, 4),
    marks=st.sampled_from([(".", ","), (",", "."), (",", " "), (".", ""), (",", ""), (".", "'")]),
)
@pytest.mark.filterwarnings("ignore::iesx.errors.IesxWarning")
def test_no_form_of_a_number_is_misread(tmp_path_factory, numbers, places, marks):
    true = [number / 10**places for number in numbers]
    cells = [
        f"{number:,.{places}f}".translate({ord("."): marks[0], ord(","): marks[1]})
        for number in true
    ]
    loads = "name;node;demand_mw\n" + "".join(f"{i};Wärme;{c}\n" for i, c in enumerate(cells))
    folder = tmp_path_factory.mktemp("numbers")
    try:
        assert demands(folder, loads) == true
    except iesx.CaseError as error:
        assert "files.decimal" in str(error)
        assert demands(folder, loads, f'files.decimal = "{marks[0]}"') == true


@pytest.mark.parametrize(
    ("loads", "cause"),
    [
        (SEMICOLONS.replace(";2\n", ";2,5\n"), '"2,5" has a decimal comma, but "1.5" in row 1'),
        ("hall,Wärme,2\nname,node,demand_mw\nschool,Wärme,1.5", "line 1 holds data"),
        (LOADS.replace("1.5", "1,5"), "has no header above it"),
        (LOADS.replace("1.5", "5%"), "Only a share takes a percentage"),
        (LOADS.replace("school", '"school'), "stray quote"),
        (b"PK\x03\x04", "this is a workbook"),
        (bytes(range(128, 256)), "files.encoding"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, loads, cause):
    assert cause in mistakes_of(demands, tmp_path, loads)[0]


def test_a_share_may_be_a_percentage(tmp_path):
    stores = "name;node;capacity_mwh;charge_efficiency;soc_min\ntank;Wärme;1;92,5 %;7%"
    case = iesx.read_case(write_folder(tmp_path, nodes=NODES, stores=stores))
    assert (case.store_charge_efficiency.item(), case.store_soc_min.item()) == (0.925, 0.07)


@pytest.mark.parametrize(
    ("code_page", "words"),
    [
        (
            "cp1252",
            ["Wärme", "Größe", "Sønderborg", "Île d’Yeu", "Ærø", "90 °C – Süd", "€", "Århus"],
        ),
        ("gb18030", ["热网", "换热站1", "北区,电锅炉", "A区", "风", "储热罐（大）"]),
        ("cp950", ["熱網,換熱站", "電鍋爐"]),
        ("cp932", ["蓄熱槽,ボイラー"]),
        ("cp1251", ["Котельная", "тепло,сеть", "ТЭЦ Северная"]),
        ("cp1250", ["Łódź", "Gdańsk,Wrocław"]),
        ("cp1253", ["Λέβητας", "Αθήνα,Δίκτυο"]),
        ("cp1254", ["İzmir,Güneş"]),
        ("cp949", ["열병합", "보일러,지역난방"]),
        ("gb18030", ["风电场,光伏"]),
    ],
)
def test_a_code_page_is_found_and_named(code_page, words):
    for word in words:
        text = f"name,carrier\n{word},heat\n"
        with pytest.warns(iesx.IesxWarning, match="nodes.csv is not UTF-8.*files.encoding"):
            assert decode(text.encode(code_page), "nodes.csv") == text


@pytest.mark.parametrize("word", ["医院", "学校"])
def test_chinese_that_is_also_utf_8_is_warned_of(word):
    data = f"name\n{word}\n".encode("gbk")
    with pytest.warns(iesx.IesxWarning, match="may be UTF-8 or GBK.*files.encoding"):
        assert decode(data, "loads.csv") == data.decode("utf-8")
    assert decode(data, "loads.csv", "gbk") == f"name\n{word}\n"


@pytest.mark.parametrize("word", ["Wärme", "Forlì", "Бак", "λ", "Қазан", "医院"])
def test_utf_8_is_read_in_silence_whatever_the_setting(word):
    assert decode(word.encode(), "loads.csv") == decode(word.encode(), "loads.csv", "gbk") == word


def test_written_toml_reads_back_the_same_and_keeps_a_list_on_its_line():
    awkward = 'a "b",\n    [\n  ]\\ \x1b\x7f ü'
    value = [1e-7, float("inf"), True, [], [awkward], {awkward: {"b": [1, 2]}}]
    settings = {"time": {"years": [2030, 2035]}, "variants": {awkward: {"a.*": value}, "no": {}}}
    assert tomllib.loads(text := toml.dumps(settings)) == settings
    assert "\nyears = [2030, 2035]\n" in text
    for inline in (value, settings, [settings], {}, awkward):
        line = f"{toml.key_text((awkward, 'b'))} = {toml.value_text(inline)}"
        assert tomllib.loads(line) == {awkward: {"b": inline}}


def test_the_setting_decides_the_code_page_of_case_toml_too(tmp_path):
    case = 'name = "열망"\n[files]\nencoding = "cp949"'.encode("cp949")
    read = iesx.read_case(
        write_folder(tmp_path, case=case, nodes="name,carrier\n열,heat".encode("cp949"))
    )
    assert (read.attrs["name"], read.node.item()) == ("열망", "열")


def test_case_toml_reads_as_people_type_it(tmp_path):
    case = "Name = “town”\n[Heat]\nDelay = FALSE\nambient_c\u00a0= −2,5 # cold\n[economics]\ndiscount_rate = .06"
    read = iesx.read_case(write_folder(tmp_path, case=case.encode("utf-16"), nodes=NODES))
    assert (read.attrs["name"], bool(read.heat_delay)) == ("town", False)
    assert (float(read.heat_ambient_c), float(read.economics_discount_rate)) == (-2.5, 0.06)
    folder = write_folder(tmp_path, case="[emissions]\nprice = 1,234")
    assert "line 2" in (message := mistakes_of(iesx.read_case, folder)[0])
    assert "decimal point" in message


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("ROWS", 2, "more rows"), ("COLUMNS", 2, "more columns"), ("CELLS", 8, "more cells")],
)
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, limit, value, cause):
    monkeypatch.setattr(limits, limit, value)
    assert (
        f"loads.csv: it has {cause} than the limit"
        in mistakes_of(demands, tmp_path, LOADS * 2000)[-1]
    )


def test_a_huge_file_is_refused_unread(tmp_path):
    with (write_folder(tmp_path, nodes=NODES) / "loads.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 10**6)
    assert mistakes_of(iesx.read_case, tmp_path) == [
        "loads.csv: it has 201 MB, and the limit is 200 MB."
    ]


@pytest.mark.parametrize(
    "case", ["a = " + "[" * 5000, "a" + ".a" * 5000 + " = 1", "a = " + "[\n" * 5000]
)
def test_deep_nesting_is_refused(tmp_path, case):
    assert (
        "nests deeper"
        in mistakes_of(iesx.read_case, write_folder(tmp_path, case=case, nodes=NODES))[0]
    )


def test_a_profile_is_found_in_any_letter_case_unless_two_differ_only_in_that(tmp_path):
    loads = "name,node,demand_mw\na,Wärme,heat"
    assert demands(write_folder(tmp_path, profiles="HOUR,HEAT\n0,3"), loads) == [3]
    assert demands(write_folder(tmp_path, profiles="hour,HEAT,heat\n0,3,4"), loads) == [4]
