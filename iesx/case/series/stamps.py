"""Read timestamps: first as the wall clock shows them, then as moments."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iesx.case.calendar import YEARS, shown_moment, zone_named
from iesx.case.cells import to_text

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_OFFSETS_H = {"Z": 0, "UTC": 0, "GMT": 0, "CEST": 2, "MESZ": 2}
_CLOCK = (
    r"(?P<H>\d\d?)(?:[AB]?[:.h时](?P<M>\d\d)分?(?:[:.](?P<S>\d\d)(?:[.,]\d+)?)?)?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)?(?: ?Uhr)?"
)
_ZONE = r"(?: ?\(?(?P<zone>(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[A-Z/]{1,8})\)?)?"
_SEPARATED = re.compile(
    r"(?:[A-Za-z]{3,9},? )??(?P<a>\d{4}|\d\d?|[A-Za-z]{3,9})(?P<by>[-./ 年]) ?"
    r"(?P<b>\d\d?|[A-Za-z]{3,9})(?:[-./ 月]|,) ?(?P<c>\d{4}|\d\d?)日?"
    rf"(?:(?:[ T_]|, ) *{_CLOCK}{_ZONE})?"
)
_COMPACT = re.compile(
    r"(?P<a>(?:19|20|21)\d\d)(?P<by>)(?P<b>[01]\d)(?P<c>[0-3]\d)"
    rf"(?:[ T:_]?(?P<H>[0-2]\d)(?::?(?P<M>\d\d)(?::?(?P<S>\d\d))?)?(?P<half>){_ZONE})?"
)
_INTERVAL = re.compile(r"(.*[\d)]) +(?:-|–|to|bis) +(\d.*)|(.{16,})/(\d{4}-.*)")
_HOURS = re.compile(r"(.{6,}[ T])(\d\d?:\d\d) ?[-–] ?(\d\d?:\d\d)")
CLOCK_ONLY = re.compile(
    r"\d\d?[AB]?:\d\d(:\d\d)?( ?[AaPp][Mm])?( ?[-–] ?\d\d?:\d\d)?|\d\d\s[-–]\s\d\d"
)


class StampError(Exception):
    """The position of a stamp, and what is wrong with it."""


class Stamp(NamedTuple):
    first: str
    second: str
    third: str
    is_dotted: bool
    seconds: int | None  # into the day
    zone: str


def are_spans_of_hours(cells: Sequence[Any]) -> bool:
    """Whether `06:00-07:00` is an hour, and not an offset, which would be the same in each row."""
    found = [_HOURS.fullmatch(to_text(cell)) for cell in cells]
    return len(ends := [own[3] for own in found if own]) > 1 and len(set(ends)) == len(ends)


def halves(cell: Any, has_hours: bool = False) -> tuple[Any, Any]:
    """The start and the end of an interval, or the cell and None."""
    if has_hours and (found := _HOURS.fullmatch(to_text(cell))):
        return found[1] + found[2], found[1] + found[3]
    if isinstance(cell, str) and len(cell) > 20 and (found := _INTERVAL.fullmatch(cell.strip())):
        start, end = (own for own in found.groups() if own)
        zone = re.search(r" ?\([A-Z/]+\)$", end)
        return start + (zone[0] if zone and not start.endswith(")") else ""), end
    return cell, None


def joined(day: Any, clock: Any) -> str:
    """A date and a time of day from two columns. Of an interval of the day, its start."""
    if isinstance(clock, timedelta):
        clock = f"{clock // timedelta(hours=1)}:{clock.seconds // 60 % 60:02}"
    clock = clock.isoformat() if isinstance(clock, time) else re.split("[-–]", to_text(clock))[0]
    return f"{day.date() if isinstance(day, datetime) else to_text(day)} {clock}"


def parse_stamp(cell: Any, form: str = "") -> Stamp | None:
    if isinstance(cell, datetime):  # a spreadsheet's times are off by microseconds
        cell = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    text = " ".join(to_text(cell).split())
    if form and not isinstance(cell, date):
        text = _by_format(text, form)
    if len(text) > 60 or not (found := _SEPARATED.fullmatch(text) or _COMPACT.fullmatch(text)):
        return None
    seconds = None
    if found["H"]:
        hour, minute, second = (int(found[own] or 0) for own in "HMS")
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"][0] in "Pp") if hour <= 12 else 99
        seconds = 3600 * hour + 60 * minute + second if max(minute, second) < 60 else 99 * 3600
    return Stamp(
        found["a"], found["b"], found["c"], found["by"] == ".", seconds, found["zone"] or ""
    )


def _by_format(text: str, form: str) -> str:
    """The stamp in ISO's form, or nothing. Unlike `strptime`, this takes %s and the hour 24."""
    with suppress(ValueError, OverflowError, OSError, re.error):
        if form == "%s":
            return datetime.fromtimestamp(float(text), UTC).isoformat() if len(text) > 8 else ""
        with suppress(ValueError):
            return datetime.strptime(text, form).isoformat()
        return datetime.strptime(text, form.replace("%H", "24")).strftime("%Y-%m-%d 24:%M")
    return ""


def _order_shown(stamp: Stamp) -> str:
    if stamp.first.isalpha():
        return "mdy"
    if len(stamp.first) == 4:
        return "ymd"
    if stamp.second.isalpha():
        return "dmy"
    if int(stamp.second) > 12:
        return "mdy" if len(stamp.third) == 4 else ""
    is_clear = len(stamp.third) == 4 and int(stamp.first) > 12
    return "dmy" if is_clear or stamp.is_dotted else ""


def _day(stamp: Stamp, order: str) -> int | None:
    parts = dict(zip(order, stamp[:3], strict=True))
    with suppress(ValueError):
        month = parts["m"]
        year = int(parts["y"]) + (len(parts["y"]) == 2) * (1900 if parts["y"] >= "70" else 2000)
        number = _MONTHS.split().index(month[:3].lower()) + 1 if month.isalpha() else int(month)
        return date(year, number, int(parts["d"])).toordinal() - _EPOCH if year in YEARS else None
    return None


def wall_seconds(stamps: Sequence[Stamp], given_order: str, setting: str) -> np.ndarray:
    """The clock's readings, as seconds since 1970."""
    firsts: dict[Stamp, int] = {}
    for position, stamp in enumerate(stamps):
        firsts.setdefault(Stamp(*stamp[:4], None, ""), position)
    shown = {own: _order_shown(own) for own in firsts}
    of_others = [order for own, order in shown.items() if order and len(own.first) < 3]
    usual = given_order or (of_others or [""])[0]
    days = {}
    for own, position in firsts.items():
        is_explicit = len(own.first) > 2 or own.second.isalpha()
        if not (order := shown[own] if is_explicit else usual):
            raise StampError(
                position,
                "the order of day, month and year is unclear. "
                f'Set {setting} or files.date_order to "dmy", "mdy" or "ymd".',
            )
        if (day := _day(own, order)) is None:
            raise StampError(position, f"there is no such date in the order {order}.")
        days[own[:3]] = day
    clock = np.array([stamp.seconds or 0 for stamp in stamps], dtype=np.int64)
    if (clock > 86400).any():
        raise StampError(int(clock.argmax()), "there is no such time of day.")
    return np.array([days[stamp[:3]] for stamp in stamps], dtype=np.int64) * 86400 + clock


def stated_offsets(stamps: Sequence[Stamp]) -> np.ndarray:
    """Seconds ahead of UTC, or NaN. Without CEST beside it, CET may mean summer time too."""
    offsets = {"": np.nan}
    if any(stamp.zone in ("CEST", "MESZ") for stamp in stamps):
        offsets |= {"CET": 3600, "MEZ": 3600}
    for position, stamp in enumerate(stamps):
        if (name := stamp.zone) not in offsets:
            offsets[name] = 3600 * _OFFSETS_H.get(name, np.nan)
            if name[-1].isdigit():
                try:
                    shift = zone_named(name).utcoffset(None) or timedelta()
                except ValueError as error:
                    raise StampError(position, "there is no such offset.") from error
                offsets[name] = shift.total_seconds()
    return np.array([offsets[stamp.zone] for stamp in stamps], dtype=float)


def tidied(wall: np.ndarray, stamps: Sequence[Stamp]) -> tuple[np.ndarray, bool]:
    """The readings without a logger's jitter, and whether each day's last one is its midnight."""
    if np.median(np.diff(wall)) >= 290:
        wall = (wall + 30) // 60 * 60
    # Some write 24:00 as 00:00 under the day that it ends.
    is_late = np.r_[
        False, (wall[1:] % 86400 == 0) & (np.diff(wall) < -43200) & (np.diff(wall) > -86400)
    ]
    is_late &= np.r_[np.diff(wall) > 86400, True]
    return wall + 86400 * is_late, is_late.any() or any(own.seconds == 86400 for own in stamps)


def localised(wall: np.ndarray, zone: tzinfo, marks_end: bool, setting: str) -> np.ndarray:
    """The moments of readings in the order of time. One that repeats is first in summer time."""
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    local = index.tz_localize(zone, ambiguous=~index.duplicated(), nonexistent="NaT")
    if local.hasnans and marks_end:  # an hour may end by the old clock as that changes
        return localised(wall - 1, zone, False, setting) + 1
    if local.hasnans:
        position = int(local.isna().argmax())
        winter = shown_moment(wall[position] - 2 * 86400, zone, with_offset=True)[-6:]
        raise StampError(
            position,
            f"the clocks of {zone} skip this time, so the file keeps no daylight saving. "
            f'Set {setting} to its fixed offset, such as "UTC" or "UTC{winter}".',
        )
    return local.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
