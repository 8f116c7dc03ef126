"""Time zones, and the moment at which each step starts. A moment is whole seconds in UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.cells import CellError
from iesx.case.mistakes import hint
from iesx.case.tolerances import step_seconds

YEARS = range(1700, 2250)  # that pandas can hold
DAY = 86400  # seconds


def to_index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))


def to_seconds(times: pd.DatetimeIndex | np.ndarray) -> np.ndarray:
    """Since 1970, of times without a zone."""
    return np.asarray(times).astype("datetime64[s]").astype(np.int64)


def wall_clock(moments: np.ndarray, zone: tzinfo) -> np.ndarray:
    """What the zone's clocks show, as seconds since 1970."""
    return to_seconds(to_index(moments).tz_localize(UTC).tz_convert(zone).tz_localize(None))


@cache  # finding the zones' names searches the disk
def zone_named(name: str) -> tzinfo:
    if name.upper() in ("", "UTC", "GMT", "Z"):
        return UTC
    fixed = re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper())
    if fixed:
        shift = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(shift if fixed[1] == "+" else -shift)
    known = {key.lower(): key for key in available_timezones()}
    if name.lower() not in known:
        advice = hint(name, known.values()) or ' Write "Europe/Berlin" or "UTC+1", say.'
        raise CellError(f'"{name}" is not a time zone.{advice}')
    return ZoneInfo(known[name.lower()])


def moment_of(text: str, zone: tzinfo) -> int:
    """Of a date, with or without a time and an offset."""
    try:
        typed = datetime.fromisoformat(text)
    except ValueError:
        typed = datetime.min
    if typed.year not in YEARS:
        raise CellError(f'"{text}" is not a date such as 2023-01-31 or 2023-01-31 06:00.')
    if typed.tzinfo is None:
        typed = typed.replace(tzinfo=zone)
        if typed.utcoffset() != typed.replace(fold=1).utcoffset():
            raise CellError(f"the clocks change at {text}. Add its offset, such as +01:00.")
    return round(typed.timestamp())


def shown_moment(moment: float, zone: tzinfo, with_offset: bool = False) -> str:
    local = datetime.fromtimestamp(int(moment), zone)
    text = local.isoformat(" ", "seconds" if local.second else "minutes")
    return text if with_offset else text[:-6]


def timestamps(case: xr.Dataset) -> xr.Variable | None:
    """When each step starts, in UTC, if the case says when its periods do."""
    starts = [start or case.time_start.item() for start in case.period_start.data]
    if not all(starts):
        return None
    name = case.time_zone.item() or "UTC"
    first = np.array([moment_of(text, zone_named(name)) for text in starts])
    since = np.arange(case.sizes["hour"]) * step_seconds(float(case.time_step_hours))
    moments = (first[:, None] + since.round().astype(np.int64)).astype("datetime64[s]")
    attrs = {"long_name": "Start of the step, in UTC", "time_zone": name}
    return xr.Variable(("period", "hour"), moments.astype("datetime64[ns]"), attrs)


def shown_stamp(stamp: xr.Variable) -> str:
    """One of `timestamps`, on the case's clock."""
    return shown_moment(to_seconds(stamp.data).item(), zone_named(stamp.attrs["time_zone"]))
