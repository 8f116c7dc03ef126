"""Give each value a row, and each row a date: join a stamp's parts, and unfold rows of days."""

import re
from dataclasses import replace
from datetime import date
from typing import Any

from iesx.case import limits
from iesx.case.cells import is_empty, to_text
from iesx.case.files.delimited import HEAD_ROWS, Grid
from iesx.case.limits import UnreadableError
from iesx.case.series import stamps as st
from iesx.case.series.layout import cell_at, stamp_column
from iesx.case.series.numbering import HOUR, HOUR_NUMBER
from iesx.case.series.sources import Source
from iesx.case.series.values import is_blank

_PARTS = {
    "%Y": re.compile("year|yr|y|yyyy|jahr|año|année|anno|år|vuosi"),
    "%m": re.compile("month|mo|mm|m|monat|mes|mois|mese|måned|kk"),
    "%d": re.compile("day|dy|dd|d|tag|d[ií]a|jour|giorno|dag|pv"),
    "%j": re.compile("doy"),
}
_HOUR_TITLE = re.compile(
    r"(?:hour ending|hour|stunde|hora|ora|he|hr|h|period|sp)?[ _]?(\d{1,3}[ab]?)(?: ?q([1-4]))?"
)


def _titles(row: list[Any]) -> list[str]:
    return [to_text(cell).lstrip("# ").casefold() for cell in row]


def reshaped(grid: Grid, source: Source) -> tuple[Grid, Source]:
    """In the source that is returned, `time_column` is the stamps, then any hour and minute."""
    if len(source.time_column) > 1:
        return _with_named_parts(grid, source)
    head = [] if source.time_column else grid.rows[:HEAD_ROWS]
    for top, row in enumerate(head):
        parts, below = _date_parts(_titles(row)), head[top + 1 :]
        if not ("%j" in parts or ("%m" in parts and len(parts) > 1)):
            continue
        in_parts = [
            r for r in below if all(_whole(cell_at(r, n)).isdecimal() for n in parts.values())
        ]
        if len(in_parts) > sum(stamp_column(r, source) is not None for r in below):
            form = " ".join(parts)
            if len(_whole(in_parts[0][parts.get("%Y", 0)])) <= 2:
                form = form.replace("%Y", "%y")
            grid = _joined(grid, top, list(parts.values()))
            source = replace(source, time_format=form)
            break
    return (grid, source) if source.column else _unfolded(grid, source)


def _date_parts(titles: list[str]) -> dict[str, int]:
    columns = {
        code: next((at for at, title in enumerate(titles) if pattern.fullmatch(title)), -1)
        for code, pattern in _PARTS.items()
    }
    if min(columns["%m"], columns["%d"]) >= 0:
        del columns["%j"]
    return {code: at for code, at in columns.items() if at >= 0}


def _with_named_parts(grid: Grid, source: Source) -> tuple[Grid, Source]:
    names = source.time_column
    wanted = [name.casefold() for name in names]
    head = [_titles(row) for row in grid.rows[:HEAD_ROWS]]
    top = next((at for at, titles in enumerate(head) if set(wanted) <= set(titles)), None)
    if top is not None:
        parts = [head[top].index(name) for name in wanted]
    elif all(
        name.isdecimal() and 0 < int(name) <= max(map(len, head), default=0) for name in names
    ):
        titles = [f"{at} (column)" for at in range(1, max(map(len, head)) + 1)]
        grid, top, parts = grid.with_header(titles), 0, [int(name) - 1 for name in names]
        names = tuple(titles[at] for at in parts)
    else:
        raise UnreadableError(
            f"no header has all of {source.setting('time_column')}. "
            "In a file without a header, give the columns' numbers."
        )

    last = [to_text(cell_at(row, parts[-1])) for row in grid.rows[top + 1 : top + 9]]
    form, counted = source.time_format, 0
    if ending := re.search(r"(?<=.) %H( %M)?$", form):
        if len(parts) > ending[0].count("%") and any(map(HOUR_NUMBER.fullmatch, last)):
            form, counted = form[: ending.start()], ending[0].count("%")
    elif not form and any(map(HOUR_NUMBER.fullmatch, last)):
        dated = _date_parts(wanted[:3])
        codes = " ".join(sorted(dated, key=dated.__getitem__))
        if any(st.parse_stamp(cell_at(row, parts[0])) for row in grid.rows[top : top + 9]):
            counted = len(parts) - 1
        elif codes in ("%Y %j", "%m %d", "%d %m") and max(dated.values()) == 1 and len(parts) < 5:
            is_hour = len(parts) == 2 or HOUR.fullmatch(wanted[2])
            form, counted = (codes, len(parts) - 2) if is_hour else ("", len(parts) - 3)
        elif len(parts) > 2:
            is_titled = len(dated) == 3 and not source.options.date_order
            form, counted = codes * is_titled, len(parts) - 3
    grid = _joined(grid, top, parts[: len(parts) - counted])
    columns = (to_text(grid.rows[top][0]), *names[len(parts) - counted :])
    return grid, replace(source, time_column=columns, time_format=form)


def _whole(cell: Any) -> str:
    return re.sub(r"^(\d+)[.,]0$", r"\1", to_text(cell))


def _joined(grid: Grid, top: int, parts: list[int]) -> Grid:
    """With these columns as one, in front."""

    def joined(row: list[Any]) -> list[Any]:
        cells = [row[at] for at in parts]
        if len(cells) == 2 and isinstance(cells[0], date):
            cells = [st.joined(*cells)]
        stamp = cells[0] if len(cells) == 1 else " ".join(map(_whole, cells))
        return [stamp, *(cell for at, cell in enumerate(row) if at not in parts)]

    rows = [joined(row) if len(row) > max(parts) else row for row in grid.rows[top:]]
    return replace(grid, rows=grid.rows[:top] + rows)


def _times_of_day(row: list[Any]) -> tuple[list[str], dict[int, list[str]]]:
    """If a header has a column for each time of the day: new titles, and each column's cells."""
    titles = [st.clock_text(cell) if st.is_clock(cell) else to_text(cell) for cell in row]
    clocks = {at: [title] for at, title in enumerate(titles) if st.is_clock(title)}
    if len(clocks) >= 24:
        return ["Time"], clocks
    matches = {at: _HOUR_TITLE.fullmatch(title.casefold()) for at, title in enumerate(titles)}
    numbers = {at: [match[1], match[2] or ""] for at, match in matches.items() if match}
    counted = {int(hour.rstrip("ab")) for hour, _ in numbers.values()}
    if len(counted) < 24 or min(counted) > 1 or max(counted) - min(counted) >= len(counted):
        return [], {}
    return ["Hour" if 0 in counted else "Period", "Interval"], numbers


def _unfolded(grid: Grid, source: Source) -> tuple[Grid, Source]:
    """A file with a row for each day and a column for each hour, as a row for each hour."""
    for top, header in enumerate(grid.rows[:HEAD_ROWS]):
        if stamp_column(header, source) is not None:
            continue
        titles, times = _times_of_day(header)
        if times and _has_only_days(grid.rows[top + 1 : top + 9], source):
            break
    else:
        return grid, source
    kept = [at for at in range(len(header)) if at not in times]
    limits.require_shape((len(grid.rows) - top) * len(times), len(kept) + 3)
    rows = [*grid.rows[:top], [*(header[at] for at in kept), *titles, "value of the hour"]]
    lines = [grid.line(at) for at in range(top + 1)]
    for at, row in enumerate(grid.rows[top + 1 :], top + 1):
        labels = [cell_at(row, column) for column in kept]
        if not all(map(is_empty, row[len(header) :])):
            raise UnreadableError(f"line {grid.line(at)} has more cells than the header.")
        for column, time in times.items():
            if not is_blank(cell_at(row, column)) and any(map(to_text, labels)):
                rows.append([*labels, *time, row[column]])
                lines.append(grid.line(at))
    return Grid(rows, grid.delimiter, lines), replace(source, column="value of the hour")


def _has_only_days(rows: list[list[Any]], source: Source) -> bool:
    parsed = ((st.parse_stamp(cell, source.time_format) for cell in row) for row in rows)
    stamps = [stamp for row in parsed if (stamp := next(filter(None, row), None))]
    return bool(stamps) and not any(stamp.seconds for stamp in stamps)
