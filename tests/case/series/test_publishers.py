"""Made-up values in publishers' layouts, as downloaded and as saved again by a spreadsheet.

Every file holds the hourly values 1.5, 2.5, 3.5 and so on. Its first hour in UTC follows from
the publisher's description of its clock.
"""

import csv
import io
import random
import re
from datetime import datetime, time, timedelta
from typing import NamedTuple

import openpyxl
import pandas as pd
import pytest

import iesx


class Kind(NamedTuple):
    text: str
    entry: dict
    first_hour: str  # in UTC
    hours: int
    delimiter: str = ","
    is_day_first: bool = True


def rows(form, keys, each=1):
    """A line for each key, which is {0}. {v} is the hour's value, which `each` lines share."""
    return "".join(form.format(key, v=at // each + 1.5) + "\n" for at, key in enumerate(keys))


def local(start, count, zone="Europe/Berlin", step="h"):
    return pd.date_range(start, periods=count, freq=step, tz="UTC").tz_convert(zone)


def spans(starts, length, form):
    return [f"{start:{form}} - {start + pd.Timedelta(length):{form}}" for start in starts]


def day_row(day, first, blank=(), columns=25):
    numbers = iter(range(first, 999))
    return ",".join([day, *("" if at in blank else f"{next(numbers)}.5" for at in range(columns))])


MARKED = "%d/%m/%Y %H:%M:%S (%Z)"
NEW_ENTSOE = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"\n'
SWITCH = spans(local("2025-09-30 20:00", 2), "1h", "%d/%m/%Y %H:%M:%S"), spans(local("2025-09-30 22:00", 8, step="15min"), "15min", "%d/%m/%Y %H:%M:%S")  # fmt: skip
EPEX = "# Prices - EPEX Spot Market Auction\nDelivery day,Hour 1,Hour 2,Hour 3A,Hour 3B," + ",".join(f"Hour {h}" for h in range(4, 25)) + ",Baseload\n"  # fmt: skip
EPW = """LOCATION,Sampletown,-,XXX,made up,000000,40.0,-75.0,-5.0,100.0
DESIGN CONDITIONS,0
TYPICAL/EXTREME PERIODS,1,Summer,Extreme,2005/07/13,2005/07/19
GROUND TEMPERATURES,0
HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0
COMMENTS 1,"Made up, in °C" by nobody
COMMENTS 2,
DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31
"""
EPW_ROW = "2005,7,13,{0},60,?9?9,{v},0.0,80,100000,0,0,280,0,0,0,0,0,0,0,200,3.0,5,5,20.0,400,9,999999999,0,0.05,0,88,0.0,0.0,0.0"
WIDE = "," * 30

# fmt: off
KINDS = {
    "entsoe_blank_row": Kind(
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"\n'
        '"26.03.2023 01:00 - 26.03.2023 02:00","1.5","EUR"\n"26.03.2023 02:00 - 26.03.2023 03:00","",""\n'
        '"26.03.2023 03:00 - 26.03.2023 04:00","2.5","EUR"\n"26.03.2023 04:00 - 26.03.2023 05:00","3.5","EUR"\n',
        dict(column="Price"), "2023-03-26 00:00", 3),
    "entsoe_generation": Kind(
        '"Area","MTU","Marine  - Actual Aggregated [MW]","Solar  - Actual Aggregated [MW]"\n'
        + rows('"BZN|XX","29.10.2023 0{0[0]}:00 - 29.10.2023 0{0[1]}:00 (CET/CEST)","n/e","{v}"', ["12", "23", "23", "34"]),
        dict(column="Solar"), "2023-10-28 23:00", 4),
    "entsoe_sequences": Kind(
        NEW_ENTSOE + rows('"{0}","BZN|XX","Sequence Sequence 1","{v}","",""\n"{0}","BZN|XX","Sequence Sequence 2","7","",""',
                          spans(local("2025-10-25 23:00", 16, step="15min"), "15min", MARKED), 4),
        dict(column="Day-ahead", where={"Sequence": "Sequence Sequence 1"}), "2025-10-25 23:00", 4),
    "entsoe_hours_then_quarters": Kind(
        NEW_ENTSOE + rows('"{0}","BZN|XX","Without Sequence","{v}","",""', SWITCH[0])
        + "".join(f'"{span}","BZN|XX","Without Sequence","{at // 4 + 2 + at % 4}","",""\n' for at, span in enumerate(SWITCH[1])),
        dict(column="Day-ahead"), "2025-09-30 20:00", 4),
    "enedis": Kind(
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Unite\n1;Courbe de charge;13/01/2030;14/01/2030;W\nHorodate;Valeur\n"
        + rows("2030-01-13T{0}:00+01:00;{v}", ["00:30", "01:00", "01:30", "02:00"], 2),
        {}, "2030-01-12 23:00", 2, ";"),
    "knmi": Kind(
        "# KNMI\n# HH : tijd (uur, UT), einde van het uurvak\n# STN,YYYYMMDD,   HH,    T\n" + rows("  260,20300113,    {0},  {v}", [1, 2, 3]),
        dict(column="T"), "2030-01-13 00:00", 3),
    "nord_pool": Kind(
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)\n"
        + rows("{0};{v}", [s.replace(" - ", ";") for s in spans(local("2024-10-26 23:00", 4), "1h", "%d.%m.%Y %H:%M:%S")]),
        {}, "2024-10-26 23:00", 4, ";"),
    "nord_pool_archive": Kind(
        "Elspot Prices in EUR/MWh;;;\n;Hours;SYS;SE1\n28-03-2021;01\u00a0-\u00a002;1,5;0\n28-03-2021;02\u00a0-\u00a003;;\n28-03-2021;03\u00a0-\u00a004;2,5;0\n",
        dict(column="SYS", time_zone="Europe/Oslo"), "2021-03-28 00:00", 2, ";"),
    "epex_autumn": Kind(
        EPEX + day_row("29/10/2023", 25) + ",9\n" + day_row("28/10/2023", 1, [3]) + ",9\n",
        dict(time_zone="Europe/Berlin"), "2023-10-27 22:00", 49),
    "epex_spring": Kind(
        EPEX + day_row("26/03/2023", 1, [2, 3]) + ",9\n" + day_row("27/03/2023", 24, [3]) + ",9\n",
        dict(time_zone="Europe/Berlin"), "2023-03-25 23:00", 47),
    "a_column_for_each_hour": Kind(
        "Date," + ",".join(f"{h:02}:00" for h in range(1, 25)) + "\n" + day_row("2023-07-13", 1, columns=24) + "\n" + day_row("2023-07-14", 25, columns=24),
        dict(time_zone="Europe/London"), "2023-07-12 23:00", 48),
    "omie_autumn": Kind("MARGINALPDBC;\n" + rows("2023;10;29;{0};0;{v};", range(1, 26)) + "*\n", dict(column="Spain"), "2023-10-28 22:00", 25, ";"),
    "omie_spring_quarters": Kind("MARGINALPDBC;\n" + rows("2026;03;29;{0};0;{v};", range(1, 93), 4) + "*\n", dict(column="Spain"), "2026-03-28 23:00", 23, ";"),
    "hours_by_the_clock": Kind("Datum;Stunde;Preis\n" + rows("29.10.2023;{0};{v}", [1, 2, "3A", "3B", *range(4, 25)]), dict(time_zone="Europe/Berlin"), "2023-10-28 22:00", 25, ";"),
    "energinet": Kind(
        "HourUTC;HourDK;PriceArea;SpotPriceEUR\n" + "".join(f"2024-01-13 0{h}:00;2024-01-13 0{h + 1}:00;DK{a};{h + a},5\n" for h in (2, 1, 0) for a in (1, 2)),
        dict(where={"PriceArea": "DK1"}), "2024-01-13 00:00", 3, ";"),
    "elexon": Kind("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND\n" + rows("29-OCT-2023,{0},{v}", range(1, 51), 2), {}, "2023-10-28 23:00", 25),
    "energy_charts": Kind(
        'Datum (MEZ),"Day Ahead Auktion (DE-LU)"\n,"Preis (EUR/MWh, EUR/tCO2)"\n' + rows("{0},{v}", [t.isoformat("T", "minutes") for t in local("2024-03-31", 3)]),
        {}, "2024-03-31 00:00", 3),
    "nyiso": Kind(
        '"Time Stamp","Time Zone","Name","PTID","Integrated Load"\n' + rows('"{0:%m/%d/%Y %H:%M:%S}","{0:%Z}","WEST",61752,{v}\n"{0:%m/%d/%Y %H:%M:%S}","{0:%Z}","NORTH",61755,9', local("2023-07-13 04:00", 3, "America/New_York")),
        dict(column="Load", where={"Name": "WEST"}), "2023-07-13 04:00", 3, is_day_first=False),
    "ercot_spring": Kind(
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n" + rows("03/14/2021,0{0}:00,HB_NORTH,{v},N", [1, 2, 4]),
        dict(column="SettlementPointPrice"), "2021-03-14 06:00", 3, is_day_first=False),
    "eia": Kind(
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,Demand (MW)\n"
        + rows('ERCO,07/13/2023,{0[0]},07/13/2023 {0[0]}:00:00 AM,07/13/2023 {0[1]}:00:00 AM,{v}', ["16", "27", "38"]),
        dict(column="Demand"), "2023-07-13 05:00", 3, is_day_first=False),
    "aemo": Kind(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n" + rows("SA1,{0:%Y/%m/%d %H:%M:%S},900,{v},TRADE", pd.date_range("2024-01-13 00:30", periods=4, freq="30min"), 2),
        dict(column="RRP"), "2024-01-12 14:00", 2),
    "ninja": Kind(
        '# Renewables.ninja Solar PV (Point API) - 50.000, 10.000\n# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "50"}}\n'
        "time,local_time,electricity\n" + rows("2019-06-13 0{0[0]}:00,2019-06-13 0{0[1]}:00,{v}", ["57", "68", "79"]),
        {}, "2019-06-13 05:00", 3),
    "ninja_country": Kind(
        '"Renewables.ninja Wind (hourly data, 1980-2019) - Version: 1.1",,\n"Units: time in UTC, other columns are capacity factors [0-1]",,\ntime,national,offshore\n' + rows("2019-06-13 0{0}:00:00,{v},0", range(3)),
        dict(column="national"), "2019-06-13 00:00", 3),
    "epw": Kind(EPW + rows(EPW_ROW, range(1, 4)), dict(column="dry bulb"), "2005-07-13 05:00", 3),
    "tmy3": Kind(
        '700000,"SAMPLE TOWN",NC,-5.0,36.100,-79.950,273\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source\n' + rows("{0}:00,{v},1", ["07/13/1988,23", "07/13/1988,24", "07/14/1988,01"]),
        dict(column="GHI"), "1988-07-14 03:00", 3, is_day_first=False),
    "nsrdb": Kind(
        f"Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone{WIDE}Version\nNSRDB,1,40.53,-108.54,0,2168,-7{WIDE}4.0.1\nYear,Month,Day,Hour,Minute,GHI\n" + rows("2020,7,13,{0},30,{v}", range(3)),
        {}, "2020-07-13 00:00", 3),
    "pvgis": Kind(
        "Latitude (decimal degrees):\t50.000\nLongitude (decimal degrees):\t10.000\n\ntime,P,T2m\n" + rows("20200613:0{0}11,{v},15.0", range(3)) + "\nP: PV system power (W)\nPVGIS (c) European Union, 2001-2025\n",
        dict(column="P"), "2020-06-13 00:00", 3),
    "dwd_try_2015": Kind(
        "Koordinatensystem : Lambert konform konisch\nHöhenlage : 245 Meter über NN\nFormat: i7,1x,i7,1x,i2\nHH Stunde (MEZ)    {1..24}\n\n     RW      HW MM DD HH     t    p  WR\n*** \n" + rows("3951500 2459500  7 13 {0:2} {v:5}  987 208", range(1, 4)),
        dict(column="t"), "2001-07-12 23:00", 3, " "),
    "nasa_power": Kind(
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\nDates (month/day/year): 07/13/2020 through 07/13/2020 in LST\nLocation: Latitude  24.86   Longitude 73.01\n-END HEADER-\nYEAR,MO,DY,HR,T2M\n" + rows("2020,7,13,{0},{v}", range(3)),
        {}, "2020-07-12 19:00", 3),
    "meteostat": Kind(rows("2023-07-13,0{0},{v},1.0,80,,,200,9.0,,1010.0,,3", range(3)), dict(column="temp", time_zone="UTC"), "2023-07-13 00:00", 3),
    "era5": Kind("valid_time,t2m,latitude,longitude\n" + rows("2023-07-13 0{0}:00:00,{v},50.25,10.0", range(3)), dict(column="t2m"), "2023-07-13 00:00", 3),
    "meter": Kind(
        "Zähler;Datum;Uhrzeit;Zählerstand [kWh]\n007;13.01.2023;23:00;1.000,0\n007;13.01.2023;24:00;1.001,5\n007;14.01.2023;01:00;1.004,0\n008;14.01.2023;01:00;3,0\n",
        dict(where={"Zähler": "007"}, running_total=True, time_zone="Europe/Berlin"), "2023-01-13 22:00", 2, ";"),
}
# fmt: on


def typed_cells(kind):
    """The cells as a spreadsheet understands them, each row as wide as the widest."""

    def typed(cell):
        if re.fullmatch(r"-?\d+(\.\d+)?", cell):
            return float(cell) if "." in cell else int(cell)
        if re.fullmatch(r"[\d.]+,\d+", cell):
            return float(cell.replace(".", "").replace(",", "."))
        if re.fullmatch(r"\d\d:\d\d", cell):
            return timedelta(days=1) if cell == "24:00" else time.fromisoformat(cell)
        if re.fullmatch(r"\d+[-./]\w+[-./]\d+( [\d:]+( AM)?)?", cell) and len(cell) > 7:
            is_day_first = kind.is_day_first and not cell[:4].isdigit()
            return pd.to_datetime(cell, dayfirst=is_day_first).to_pydatetime()
        return cell

    lines = [line.strip() for line in kind.text.splitlines()]
    table = list(csv.reader(lines, delimiter=kind.delimiter, skipinitialspace=True))
    width = max(map(len, table))
    return [[*map(typed, row), *[""] * (width - len(row))] for row in table]


def saved_as_text(kind, delimiter, decimal, date_form):
    def shown(cell):
        if isinstance(cell, datetime):
            return cell.strftime(date_form + " %H:%M" * (cell.time() != time()))
        if isinstance(cell, timedelta):
            return "24:00:00"
        return f"{cell:g}".replace(".", decimal) if isinstance(cell, float) else cell

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(map(shown, row) for row in typed_cells(kind))
    return text.getvalue()


def saved_as_workbook(kind):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in typed_cells(kind):
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(data)
    return data.getvalue()


def saved_in_one_column(kind):
    """By a spreadsheet that expected another delimiter."""
    text = io.StringIO()
    other = "," if kind.delimiter == ";" else ";"
    csv.writer(text, delimiter=other, quoting=csv.QUOTE_ALL).writerows(
        [line] for line in kind.text.splitlines()
    )
    return text.getvalue().encode()


FORMS = {
    "one_column.csv": saved_in_one_column,
    "download.csv": lambda kind: kind.text.encode(),
    "notepad.csv": lambda kind: kind.text.replace("\n", "\r\n").encode("utf-8-sig"),
    "german.csv": lambda kind: saved_as_text(kind, ";", ",", "%d.%m.%Y").encode("cp1252"),
    "american.csv": lambda kind: saved_as_text(kind, ",", ".", "%m/%d/%Y").encode("utf-8-sig"),
    "british.txt": lambda kind: saved_as_text(kind, "\t", ".", "%d/%m/%Y").encode("utf-16"),
    "workbook.xlsx": saved_as_workbook,
}


def case_from(kind, path):
    settings = {"profiles": {"x": kind.entry | {"file": str(path)}}}
    return iesx.make_case(settings, nodes=[dict(name="n", carrier="heat")])


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(
    "file",
    [
        pytest.param(file, marks=() if file == "download.csv" else pytest.mark.slow)
        for file in FORMS
    ],
)
@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
def test_each_kind_gives_its_hours_however_it_was_saved(tmp_path, name, file):
    kind = KINDS[name]
    (tmp_path / file).write_bytes(FORMS[file](kind))
    case = case_from(kind, tmp_path / file)
    assert case.profile_as_read.data.ravel().tolist() == [h + 1.5 for h in range(kind.hours)]
    assert pd.Timestamp(case.time_start.item()) == pd.Timestamp(kind.first_hour, tz="UTC")


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
@pytest.mark.filterwarnings("ignore::iesx.errors.IesxWarning")
def test_a_damaged_file_of_any_kind_gives_numbers_or_a_clean_error(tmp_path, name):
    kind, rng = KINDS[name], random.Random(name)
    for _ in range(10):
        text = kind.text
        for _ in range(rng.randint(1, 3)):
            at, junk = rng.randint(0, len(text)), rng.choice([*'019,;.:-/ "\nx', "", "999"])
            text = text[:at] + junk + text[at + rng.choice([0, 1, 1, 20, 999]) :]
        (tmp_path / "damaged.csv").write_text(text, encoding="utf-8")
        try:
            case = case_from(kind, tmp_path / "damaged.csv")
        except iesx.CaseError as error:
            assert re.search(r"damaged\.csv|time\.(start|end)", str(error))
        else:
            assert case.profile_as_read.notnull().all()
