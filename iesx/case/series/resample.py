"""From a file's rows to the steps of a case."""

import re
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from iesx.case.calendar import shown_moment
from iesx.case.cells import to_text
from iesx.case.limits import UnreadableError
from iesx.case.series.download import Download
from iesx.case.series.sources import FILLS, Source

_DAY = 86400
_REGULAR_ROWS = 48
_ENERGY = re.compile(r"(?<![/A-Za-z])[kMGT]?Wh(?![A-Za-z])")


class Series(NamedTuple):
    """Values that each hold from a start to an end, in the order of time."""

    title: str
    starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    is_typical: bool  # a year of months from different years, which stands for any


def as_series(download: Download, source: Source) -> Series:
    order = np.argsort(download.moments, kind="stable")
    moments, values = download.moments[order], download.values[order]
    is_new = np.r_[True, np.diff(moments) > 0]
    before = np.roll(values, 1)
    if (clashes := ~is_new & (values != before) & ~(np.isnan(values) & np.isnan(before))).any():
        first, second = order[clashes.argmax() - 1 :][:2]
        raise UnreadableError(
            f'line {download.lines[second]}: the stamp "{to_text(download.stamps[second])}" '
            f"stands in line {download.lines[first]} too, with another value. For local time "
            f'with daylight saving, set {source.setting("time_zone")}, such as "Europe/Berlin".'
        )
    order, moments, values = order[is_new], moments[is_new], values[is_new]
    if len(moments) < 2:
        raise UnreadableError("it needs two timestamps at least.")

    apart = np.diff(moments)
    lengths, counts = np.unique(apart, return_counts=True)
    step = int(lengths[counts.argmax()])
    # A day of local time can have 25 hours, and a month 31 days.
    slack = 0 if step < _DAY - 3600 else 3600 + 3 * _DAY * (step >= 28 * _DAY)
    # Many rows at another step are that step, and not rows with gaps between them.
    run = np.r_[0, np.diff(apart) != 0].cumsum()
    is_joined = (apart <= step + slack) | (np.bincount(run)[run] >= _REGULAR_ROWS)
    spans = np.where(is_joined | download.reaches_next[order][:-1], apart, step)
    if download.marks_end:
        starts = np.r_[_next_to(moments[0], -spans[0], download.zone), moments[1:] - spans]
        ends = moments
    else:
        starts = moments
        ends = np.r_[moments[:-1] + spans, _next_to(moments[-1], spans[-1], download.zone)]

    if source.energy and len(values) > _REGULAR_ROWS and (np.diff(values) > 0).mean() > 0.95:
        raise UnreadableError(
            f'the column "{download.title}" only rises, like a meter. Give its differences.'
        )
    if source.energy:
        values = values * 3600 / (ends - starts)
    elif source.energy is None and _ENERGY.search(download.title) and (ends - starts != 3600).any():
        raise UnreadableError(
            f'the column "{download.title}" seems to hold energy, in rows that are not an hour '
            f"long. Set {source.setting('energy')} = true to make it power, or else false."
        )
    values = values * source.scale + source.offset
    return Series(download.title, starts, ends, values, download.lines[order], _is_typical(starts))


def _next_to(moment: int, seconds: int, zone: tzinfo) -> int:
    """A row further. Days and months count by the calendar."""
    if abs(seconds) < _DAY - 3600:
        return moment + seconds
    local, days = pd.Timestamp(moment, unit="s", tz=zone), round(seconds / _DAY)
    further = (
        pd.DateOffset(months=round(days / 30.4)) if abs(days) >= 28 else pd.DateOffset(days=days)
    )
    wall = (local.tz_localize(None) + further).to_pydatetime()
    return round(wall.replace(tzinfo=zone).timestamp())


def _is_typical(starts: np.ndarray) -> bool:
    """Judged by the middle of each month, whose ends a time zone may move."""
    stamps = pd.DatetimeIndex(starts.astype("datetime64[s]"))
    middles = stamps[stamps.day == 15]
    months = np.unique(middles.year * 12 + middles.month)
    return len(months) == len(set(months % 12)) == 12 and bool(np.ptp(months) > 11)


def moved(series: Series, years: range, by: int | None, ahead: int) -> Series:
    """The series on the same days `by` years later. A typical year is repeated in all `years`.

    Days count on a clock that is so many seconds `ahead` of UTC.
    """
    series = series._replace(starts=series.starts + ahead, ends=series.ends + ahead)
    stamps = pd.DatetimeIndex(series.starts.astype("datetime64[s]"))
    targets = [stamps.year + by] if by is not None else [0 * stamps.year + own for own in years]
    into_month = series.starts - series.starts.astype("datetime64[s]").astype(
        "datetime64[M]"
    ).astype("datetime64[s]").astype(np.int64)
    starts, rows = [], []
    for year in targets:
        month = ((year - 1970) * 12 + stamps.month - 1).to_numpy().astype("datetime64[M]")
        first, following = ((month + n).astype("datetime64[s]").astype(np.int64) for n in (0, 1))
        exists = first + into_month < following  # 29 February may not
        starts.append((first + into_month)[exists])
        rows.append(np.flatnonzero(exists))
    at, unique = np.unique(np.concatenate(starts), return_index=True)
    row = np.concatenate(rows)[unique]
    ends = np.minimum(at + (series.ends - series.starts)[row], np.r_[at[1:], np.iinfo(int).max])
    return Series(
        series.title, at - ahead, ends - ahead, series.values[row], series.lines[row], False
    )


def on_steps(series: Series, edges: np.ndarray, source: Source, zone: tzinfo) -> np.ndarray:
    """The mean between each two edges, which are moments."""
    if not len(series.starts) or edges[0] >= series.ends[-1] or edges[-1] <= series.starts[0]:
        raise _beyond(series, edges, source, zone)
    # Pieces, in each of which one row holds or none. Those around the steps serve to fill gaps.
    cuts = np.unique(np.r_[edges, series.starts, series.ends])
    row = np.searchsorted(series.starts, cuts[:-1], "right") - 1
    values = np.where((row >= 0) & (cuts[:-1] < series.ends[row]), series.values[row], np.nan)
    is_needed = (cuts[:-1] >= edges[0]) & (cuts[:-1] < edges[-1])

    bounds = np.flatnonzero(np.diff(np.r_[0, np.isnan(values), 0])).reshape(-1, 2)
    gaps = [(first, last) for first, last in bounds.tolist() if is_needed[first:last].any()]
    for first, last in gaps:
        hours = (cuts[last] - cuts[first]) / 3600
        is_allowed = source.fill != "" and hours <= source.max_gap_hours
        values[first:last] = _filling(cuts, values, first, last, source) if is_allowed else np.nan
        if not np.isnan(values[first:last]).any():
            continue
        if cuts[first] < series.starts[0] or cuts[last] > series.ends[-1]:
            raise _beyond(series, edges, source, zone)
        advice = f"Set {source.setting('fill')} to a number, or to one of {', '.join(FILLS)}."
        if source.fill != "":
            longer = f"That is longer than {source.setting('max_gap_hours')}."
            advice = (
                f"There is no value to fill it with by {source.fill}." if is_allowed else longer
            )
        after = "after " * bool(cuts[first] >= series.ends[row[first]])
        more = f", and {len(gaps) - 1} more" * (len(gaps) > 1 and source.fill == "")
        raise UnreadableError(
            f"{after}line {series.lines[row[first]]}, column {series.title}: a gap of {hours:g} h "
            f"from {shown_moment(cuts[first], zone, with_offset=True)}{more}. {advice}"
        )

    starts, values = cuts[:-1][is_needed], values[is_needed]
    step = np.searchsorted(edges, starts, "right") - 1
    return np.bincount(step, values * (np.diff(cuts)[is_needed] / np.diff(edges)[step]))


def _filling(
    cuts: np.ndarray, values: np.ndarray, first: int, last: int, source: Source
) -> np.ndarray | float:
    if not isinstance(source.fill, str):
        return source.fill
    if first == 0:
        return np.nan
    if source.fill == "previous":
        return values[first - 1]
    middles = (cuts[first - 1 : last + 1][: len(values) - first + 1] + cuts[first : last + 2]) / 2
    if source.fill == "interpolate":
        ends = values[[first - 1, last]] if last < len(values) else [np.nan] * 2
        return np.interp(middles[1:][: last - first], middles[[0, -1]], ends)
    own = middles[1:][: last - first]
    earlier = own - _DAY * ((own - cuts[first]) // _DAY + 1)
    return np.where(earlier >= cuts[0], values[np.searchsorted(cuts, earlier, "right") - 1], np.nan)


def _beyond(series: Series, edges: np.ndarray, source: Source, zone: tzinfo) -> UnreadableError:
    def span(first: float, last: float) -> str:
        return f"{shown_moment(first, zone)} to {shown_moment(last, zone)}"

    covers = span(series.starts[0], series.ends[-1]) if len(series.starts) else "none of them"
    return UnreadableError(
        f"the case needs {span(edges[0], edges[-1])} ({zone}), but the file covers {covers}. "
        f"Change time.start and time.end, or set {source.setting('source_year')} or fill."
    )
