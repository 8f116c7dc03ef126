"""What a publisher's files mean without saying it in their header: clock, stamps and gaps."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import dropwhile, pairwise
from typing import Any

from iesx.case.cells import is_empty, to_number, to_text
from iesx.case.files.delimited import HEAD_ROWS, Grid


@dataclass(frozen=True)
class Conventions:
    zone: str = ""
    zone_column: str = ""  # the only column of stamps that is in this zone
    sets_case_zone: bool = True
    stamp: str = ""
    date_order: str = ""
    is_typical: bool = False
    has_fixed_stamps: bool = False  # so `time_column` and `time_format` are needless
    markers: tuple[str, ...] | None = None  # for a missing value, in place of the usual ones
    missing_from: Mapping[str, float] = field(default_factory=dict)  # by title
    has_three_decimals: bool = False  # which a spreadsheet may take for thousands
    looks_back: str = ""  # a pattern of the titles whose values are for the time before the stamp


_Head = list[list[str]]
_Recognised = tuple[Grid, Conventions] | None

# From the seventh field on, each with the least value that means "missing".
_EPW_FIELDS = {
    "dry bulb temperature": 99.9, "dew point": 99.9, "relative humidity": 999,
    "pressure": 999999, "extraterrestrial horizontal": 9999, "extraterrestrial normal": 9999,
    "infrared from the sky": 9999, "global horizontal radiation, GHI": 9999,
    "direct normal radiation, DNI": 9999, "diffuse horizontal radiation, DHI": 9999,
    "global illuminance": 999900, "direct illuminance": 999900, "diffuse illuminance": 999900,
    "zenith luminance": 9999, "wind direction": 999, "wind speed": 999, "total sky cover": 99,
    "opaque sky cover": 99, "visibility": 9999, "ceiling height": 99999,
    "weather observed": 99, "weather codes": 1e10, "precipitable water": 999,
    "aerosol optical depth": 0.999, "snow depth": 999, "days since snowfall": 99, "albedo": 999,
    "rain depth": 999, "rain duration": 99,
}  # fmt: skip
_MAX_COLUMNS = 100  # columns that may show the kind of a file
_METEOSTAT = "date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco"


def recognised(grid: Grid) -> tuple[Grid, Conventions]:
    """The file with a header that names its columns, and what is known of its kind."""
    head = [[_plain(cell) for cell in row[:_MAX_COLUMNS]] for row in grid.rows[:HEAD_ROWS]]
    return next(filter(None, (kind(grid, head) for kind in _KINDS)), (grid, Conventions()))


def _plain(cell: Any) -> str:
    return unicodedata.normalize("NFKC", to_text(cell)).replace("−", "-")


def _row_with(head: _Head, *titles: str) -> int | None:
    wanted = {title.casefold() for title in titles}
    return next((at for at, row in enumerate(head) if wanted <= set(map(str.casefold, row))), None)


def _says(head: _Head, pattern: str) -> re.Match[str] | None:
    return re.search(pattern, "\n".join(" ".join(row) for row in head), re.IGNORECASE)


def _number(row: list[str], at: int) -> float | None:
    return to_number(row[at].replace(",", ".")) if at < len(row) and row[at] else None


def _fixed_zone(hours: float | None) -> str:
    if hours is None or not abs(hours) <= 14:
        return ""
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"UTC{'-' if hours < 0 else '+'}{whole}" + f":{minutes:02}" * bool(minutes)


def _from_header(grid: Grid, top: int, titles: list[Any] | None = None) -> Grid:
    """Without the preamble, which might pass for a header or for data."""
    above: list[list[Any]] = [[] for _ in range(top)]
    return replace(grid, rows=[*above, titles or grid.rows[top], *grid.rows[top + 1 :]])


def _epw(grid: Grid, head: _Head) -> _Recognised:
    place, top = _row_with(head, "LOCATION"), _row_with(head, "DATA PERIODS")
    if place is None or top is None:
        return None
    fields = {f"{at} ({name})": code for at, (name, code) in enumerate(_EPW_FIELDS.items(), 7)}
    indent = [""] * [cell.upper() for cell in head[top]].index("DATA PERIODS")
    is_hourly = (_number(head[top], len(indent) + 2) or 1) == 1
    minute = "5 (minute)" if is_hourly else "Minute ending"
    titles = [*indent, "Year", "Month", "Day", "Hour ending", minute, "6 (sources)", *fields]
    # PVGIS names the place's zone, but writes the same rows as in its CSV file, in UTC.
    hours = 0 if _says(head, "Irradiance Time Offset") else _number(head[place], len(indent) + 8)
    return _from_header(grid, top, titles), Conventions(
        _fixed_zone(hours), is_typical=True, has_fixed_stamps=True, missing_from=fields
    )


def _tmy3(grid: Grid, head: _Head) -> _Recognised:
    """Also SolarAnywhere, which has the same first line."""
    top = _row_with(head, "Date (MM/DD/YYYY)", "Time (HH:MM)")
    top = top or _row_with(head, "ObservationTime(LST)")
    station = next((row for row in reversed(head[: top or 0]) if any(row)), [])
    if not top or None in (_number(station, 4), _number(station, 5)):
        return None
    is_otherwise = _says([station], "Averaging Method: (?!End)")
    return _from_header(grid, top), Conventions(
        _fixed_zone(_number(station, 3)),
        zone_column=next(filter(None, head[top])),
        stamp="" if is_otherwise else "end",
        date_order="mdy",
        is_typical=not _says([station], "Type: Time ?series"),
        markers=("-9900", "-999", "-9999"),
    )


def _value_below(head: _Head, top: int, title: str) -> float | None:
    below = next((row for row in head[top + 1 :] if any(row)), [])
    return _number(below, [cell.casefold() for cell in head[top]].index(title))


def _nsrdb(grid: Grid, head: _Head) -> _Recognised:
    """Its column `Time Zone` is that of the stamps, and `Local Time Zone` that of the place."""
    top = _row_with(head, "Year", "Month", "Day", "Hour")
    names = _row_with(head[: top or 0], "Latitude", "Time Zone")
    if top is None or names is None:
        return None
    zone = _fixed_zone(_value_below(head, names, "time zone"))
    return _from_header(grid, top), Conventions(zone, stamp="within")


def _test_reference_year(grid: Grid, head: _Head) -> _Recognised:
    top = _row_with(head, "MM", "DD", "HH", "RG")
    if (top := _row_with(head, "MM", "DD", "HH", "RW") if top is None else top) is None:
        return None
    names = {"MM": "Month", "DD": "Day", "HH": "Hour ending"}
    titles = [names.get(title.upper(), title) for title in head[top] if title]
    # Split at spaces by a spreadsheet, the lines that start with one are a column off.
    rows = [list(dropwhile(is_empty, row)) for row in grid.rows]
    return _from_header(replace(grid, rows=rows), top, titles), Conventions(
        "UTC+1", is_typical=True, has_fixed_stamps=True, missing_from={"N": 9, "WR": 999}
    )


def _pvgis(grid: Grid, head: _Head) -> _Recognised:
    if not (_says(head, r"Latitude \(decimal degrees\)") or _says(head, r"\n\d{8}:\d{4} ")):
        return None
    if _row_with(head, "time") is None and _row_with(head, "time(UTC)") is None:
        return None
    is_named = bool(_says(head, "decimal degrees"))
    return _with_midnights(grid), Conventions("UTC" * is_named, stamp="within")


def _with_midnights(grid: Grid) -> Grid:
    """A spreadsheet takes PVGIS's 20160101:0010 for hours and minutes. The next row has its day."""
    rows = list(grid.rows)
    for at, (row, following) in enumerate(pairwise(grid.rows)):
        if row and following and (hour := re.fullmatch(r"(\d{8}):01(\d\d)", str(following[0]))):
            is_duration = isinstance(row[0], timedelta) or re.fullmatch(
                r"\d+(:\d\d){2}", str(row[0])
            )
            rows[at] = [f"{hour[1]}:00{hour[2]}", *row[1:]] if is_duration else row
    return replace(grid, rows=rows)


def _open_meteo(grid: Grid, head: _Head) -> _Recognised:
    """Its clock keeps one offset all year, whatever zone it is labelled with."""
    if (names := _row_with(head, "utc_offset_seconds")) is None:
        return None
    seconds = _value_below(head, names, "utc_offset_seconds")
    return grid, Conventions(
        _fixed_zone(None if seconds is None else seconds / 3600),
        sets_case_zone=False,
        looks_back=r"^(?!.*(instant|_sum))(\w*(radiation|irradiance)|precipitation|rain|snowfall)",
    )


def _ninja(grid: Grid, head: _Head) -> _Recognised:
    if not _says(head, r"Renewables\.ninja|Units: time in UTC"):
        return None
    top = _row_with(head, "time") or _row_with(head, "local_time") or 0
    return _from_header(grid, top), Conventions("UTC", "time", has_three_decimals=True)


def _nasa_power(grid: Grid, head: _Head) -> _Recognised:
    if not _says(head, "NASA/POWER") or (top := _row_with(head, "YEAR")) is None:
        return None
    zone = "UTC" if _says(head, r"\bin UTC") else ""
    if _says(head, r"\bin LST") and (east := _says(head, r"Longitude +(-?\d+(\.\d+)?)")):
        zone = _fixed_zone(round(float(east[1]) / 15))  # solar time, in bands of 15 degrees
    return _from_header(grid, top), Conventions(zone)


def _omie(grid: Grid, head: _Head) -> _Recognised:
    if (top := _row_with(head, "MARGINALPDBC")) is None:
        return None
    titles = ["Year", "Month", "Day", "Period", "Portugal", "Spain"]
    return _from_header(grid, top, titles), Conventions("Europe/Madrid", has_fixed_stamps=True)


def _meteostat(grid: Grid, head: _Head) -> _Recognised:
    """Its bulk files of hours have no header."""
    titles, first = _METEOSTAT.split(), head[0] if head else []
    if len(first) < len(titles) or any(first[len(titles) :]) or len(head) < 2:
        return None
    has_hour = re.fullmatch(r"[\d./-]{8,10}( 00:00:00)? \d\d?", " ".join(first[:2]))
    if not has_hour or head[1][:1] != first[:1]:
        return None
    return grid.with_header(titles), Conventions()


def _dwd_station(grid: Grid, head: _Head) -> _Recognised:
    """Its hours are in UTC since 2000. Earlier ones may be in CET, by station."""
    if (top := _row_with(head, "STATIONS_ID", "MESS_DATUM")) is None:
        return None
    first = _value_below(head, top, "mess_datum") or 0
    zone = "UTC" if re.fullmatch(r"2\d{9,11}", f"{first:.0f}") else ""
    return grid, Conventions(zone, looks_back="^(R1|SD_SO|RWS_10|.*_LBERG)$")


def _knmi(grid: Grid, head: _Head) -> _Recognised:
    if (top := _row_with(head, "YYYYMMDD", "HH")) is None or not _says(head, r"KNMI|\bSTN\b"):
        return None
    titles = ["Hour ending" if title == "HH" else title for title in head[top]]
    return _from_header(grid, top, titles), Conventions("UTC", has_fixed_stamps=True)


def _enedis(grid: Grid, head: _Head) -> _Recognised:
    top = _row_with(head, "Horodate", "Valeur")
    if not top or not _says(head[:top], "Courbe de charge"):
        return None
    return _from_header(grid, top), Conventions(stamp="end")


def _by_titles(grid: Grid, head: _Head) -> _Recognised:
    for titles, conventions in _BY_TITLES:
        if _row_with(head, *titles) is not None:
            return grid, conventions
    if _says(head, "Time reference: Universal time"):  # CAMS
        return grid, Conventions("UTC")
    if _says(head, r"\bMTU \("):  # ENTSO-E
        return grid, Conventions(date_order="dmy")
    return None


_AEMO = Conventions("UTC+10", stamp="end", markers=())
_BRITAIN = Conventions("Europe/London", date_order="dmy")
_AMERICA = Conventions(date_order="mdy")
_BY_TITLES = (
    (("SETTLEMENTDATE", "REGION"), _AEMO),
    (("SETTLEMENTDATE", "REGIONID"), _AEMO),
    *(
        ((day, day.replace("date", "period")), replace(_BRITAIN, zone_column=day))
        for day in ("settlementdate", "settlement date", "settlement_date")
    ),
    (("Delivery Start (CET)",), Conventions("Europe/Berlin")),  # Nord Pool
    (("MTU (CET)",), Conventions("Europe/Berlin")),  # ENTSO-E
    (("Time Stamp", "PTID"), replace(_AMERICA, zone="America/New_York")),  # NYISO
    (("DeliveryDate", "DSTFlag"), replace(_AMERICA, zone="America/Chicago")),  # ERCOT
    (("Delivery Date", "Repeated Hour Flag"), replace(_AMERICA, zone="America/Chicago")),
    (("UTC Time at End of Hour",), _AMERICA),  # EIA
    (("valid_time", "latitude"), Conventions("UTC", looks_back="^(ssrd?|strd?|fdir|tp)$")),  # ERA5
)
_KINDS: tuple[Callable[[Grid, _Head], _Recognised], ...] = (
    _epw, _tmy3, _nsrdb, _test_reference_year, _pvgis, _open_meteo, _ninja, _nasa_power, _omie,
    _meteostat, _dwd_station, _knmi, _enedis, _by_titles,
)  # fmt: skip
