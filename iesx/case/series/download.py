"""Read the stamps and one column of values of a file as it was downloaded."""

from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np

from iesx.case import limits
from iesx.case.cells import is_empty, to_number, to_text
from iesx.case.files.grid import HEAD_ROWS, Grid, split_text
from iesx.case.files.numbers import settle_numbers
from iesx.case.files.sheets import WORKBOOK_SUFFIXES, Workbook
from iesx.case.files.text import decode
from iesx.case.limits import UnreadableError
from iesx.case.mistakes import hint
from iesx.case.series import stamps as st
from iesx.case.series.layout import Layout, cell_at, is_damaged, stamp_column
from iesx.case.series.sources import Source

_MISSING = ("", "-", "--", "–", "na", "n/a", "n/e", "#n/a", "nan", "null", "none")


class Download(NamedTuple):
    """In the order of the file, or its reverse if that is newest first."""

    title: str
    lines: np.ndarray
    stamps: list[Any]  # as typed
    moments: np.ndarray
    reaches_next: np.ndarray  # whether the row says that it ends where the next one starts
    marks_end: bool
    zone: tzinfo  # by whose calendar a day or a month counts
    values: np.ndarray


def read_grid(source: Source) -> Grid:
    if source.path.suffix.lower() in WORKBOOK_SUFFIXES:
        book = Workbook(source.path)
        sheet = source.sheet or (book.names or [""])[0]
        if sheet not in book.names:
            raise UnreadableError(f'there is no sheet "{sheet}".{hint(sheet, book.names)}')
        return book.grid(sheet)

    def fit(rows: list[list[str]]) -> tuple[int, int]:
        stamped = sum(len(row) > 1 and stamp_column(row, source) is not None for row in rows)
        return stamped, sum(len(row) > 1 for row in rows)

    return split_text(
        decode(limits.read_bytes(source.path), source.file, source.options.encoding), fit
    )


def read_download(grid: Grid, source: Source) -> Download:
    if len(source.time_column) > 1:
        grid, source = _with_joined_column(grid, source)
    layout = Layout(grid, source)
    column = layout.named(source.column, layout.others, "column", source)
    lines, typed, parsed, ends = _stamped_rows(grid, layout, source)
    rows = [grid.rows[line - 1] for line in lines]
    values = _values(grid, rows, lines, layout, column, source)
    try:
        wall = st.wall_seconds(parsed, source.options.date_order, source.setting("date_order"))
        offsets = st.stated_offsets(parsed)
    except st.StampError as error:
        raise _at_stamp(error, lines, typed) from error
    if (np.diff(wall) < 0).sum() > (np.diff(wall) > 0).sum():
        lines, typed, parsed, ends = lines[::-1], typed[::-1], parsed[::-1], ends[::-1]
        wall, offsets, values = wall[::-1], offsets[::-1], values[::-1]
    wall, runs_to_24 = st.tidied(wall, parsed)

    is_single = not any(ends) and "-" not in to_text(cell_at(rows[0], layout.clock or len(rows[0])))
    marks_end = is_single and (source.stamp == "end" or runs_to_24)
    if (
        is_single
        and not marks_end
        and not source.stamp
        and layout.says_end(layout.clock or layout.start)
    ):
        raise UnreadableError(
            f'"{layout.title(layout.clock or layout.start)}" seems to mark the end of each row. '
            f'Set {source.setting("stamp")} to "end", or else to "start".'
        )
    moments = wall - np.nan_to_num(offsets).astype(np.int64)
    if len(naive := np.flatnonzero(np.isnan(offsets))):
        zone = layout.zone(source)
        try:
            moments[naive] = st.localised(wall[naive], zone, marks_end, source.setting("time_zone"))
        except st.StampError as error:
            raise _at_stamp(
                error, *([own[at] for at in naive] for own in (lines, typed))
            ) from error
    else:
        zone = timezone(timedelta(seconds=offsets[-1]))
    reaches = [e is not None and e[:5] == s[:5] for e, s in zip(ends, parsed[1:], strict=False)]
    title, joins = layout.title(column) or str(column + 1), np.array([*reaches, False])
    return Download(title, np.array(lines), typed, moments, joins, marks_end, zone, values)


def _with_joined_column(grid: Grid, source: Source) -> tuple[Grid, Source]:
    """The parts of a stamp, such as a date and an hour's number, as one column in their place."""
    wanted = [name.casefold() for name in source.time_column]
    for row in grid.rows[:HEAD_ROWS]:
        if set(wanted) <= set(titles := [to_text(cell).lstrip("# ").casefold() for cell in row]):
            parts = [titles.index(name) for name in wanted]
            break
    else:
        raise UnreadableError(f"no header has all of {source.setting('time_column')}.")
    rows = [
        [
            " ".join(to_text(row[at]) for at in parts),
            *(c for at, c in enumerate(row) if at not in parts),
        ]
        if len(row) > max(parts)
        else row
        for row in grid.rows
    ]
    return Grid(rows, grid.delimiter), replace(source, time_column=())


def _at_stamp(error: st.StampError, lines: list[int], typed: list[Any]) -> UnreadableError:
    position, cause = error.args
    return UnreadableError(f'line {lines[position]}, stamp "{to_text(typed[position])}": {cause}')


def _stamped_rows(
    grid: Grid, layout: Layout, source: Source
) -> tuple[list[int], list[Any], list[st.Stamp], list[st.Stamp | None]]:
    lines, typed, parsed, ends = [], [], [], []
    has_hours = st.are_spans_of_hours(
        [cell_at(row, layout.start) for row in grid.rows[layout.top :][:4]]
    )
    for line, row in enumerate(grid.rows[layout.top :], layout.top + 1):
        cell = cell_at(row, layout.start)
        start, end = st.halves(cell, has_hours)
        if layout.clock is not None:
            cell = start = st.joined(start, cell_at(row, layout.clock))
        if (stamp := st.parse_stamp(start, source.time_format)) is not None:
            end = end if layout.end is None else cell_at(row, layout.end)
            lines.append(line)
            typed.append(cell)
            parsed.append(stamp)
            ends.append(st.parse_stamp(end, source.time_format) if end else None)
        elif is_damaged(row, layout.start):
            raise UnreadableError(f'line {line}: "{to_text(cell)}" is not a timestamp.')
    if len(lines) < 2:
        raise UnreadableError("it needs two timestamps at least.")
    return lines, typed, parsed, ends


def _values(
    grid: Grid, rows: list[list[Any]], lines: list[int], layout: Layout, at: int, source: Source
) -> np.ndarray:
    def place(column: int, position: int) -> str:
        return f"line {lines[position]}, column {layout.title(columns[column]) or at + 1}"

    width = max(map(len, layout.header), default=len(rows[0]))
    for line, row in zip(lines, rows, strict=True):
        if len(row) > width and not all(map(is_empty, row[width:])):
            raise UnreadableError(f"line {line} has more cells than the header.")
    # The other columns may show the decimal mark where this one does not.
    columns = [at, *(other for other in layout.others[:30] if other != at)]
    cells = [[cell_at(row, at) for row in rows]]
    cells += [[cell_at(row, other) for row in rows[:200]] for other in columns[1:]]
    markers = {*_MISSING, *(own.lower() for own in source.missing)}
    cells = [["" if to_text(c).lower() in markers else c for c in own] for own in cells]
    decimal, setting = source.options.decimal, source.setting("decimal")
    try:
        settle_numbers(cells[:1], place, "", grid.delimiter == ",", setting)
    except UnreadableError:
        settle_numbers(
            cells[: 1 if decimal else None], place, decimal, grid.delimiter == ",", setting
        )

    values = np.array([to_number(cell, is_share=True) for cell in cells[0]], dtype=float)
    for position in np.flatnonzero(~np.isfinite(values)).tolist():
        if not is_empty(cell := cells[0][position]):
            advice = f"If it marks a gap, list it in {source.setting('missing')}."
            raise UnreadableError(f'{place(0, position)}: "{cell}" is not a number. {advice}')
    values[np.isin(values, [to_number(own) or np.nan for own in source.missing])] = np.nan
    return values
