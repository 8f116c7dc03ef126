"""Find the stamps and one column of values in a file as it was downloaded."""

import re
from datetime import time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np

from iesx.case import limits
from iesx.case.calendar import zone_named
from iesx.case.cells import is_empty, to_number, to_text
from iesx.case.files.grid import HEAD_ROWS, Grid, split_text
from iesx.case.files.numbers import settle_numbers
from iesx.case.files.sheets import WORKBOOK_SUFFIXES, Workbook
from iesx.case.files.text import decode
from iesx.case.limits import UnreadableError
from iesx.case.mistakes import hint
from iesx.case.raw import same_letters
from iesx.case.series import stamps as st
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
    values: np.ndarray


def read_grid(source: Source) -> Grid:
    if source.path.suffix.lower() in WORKBOOK_SUFFIXES:
        book = Workbook(source.path)
        sheet = source.sheet or (book.names or [""])[0]
        if sheet not in book.names:
            raise UnreadableError(f'there is no sheet "{sheet}".{hint(sheet, book.names)}')
        return book.grid(sheet)

    def fit(rows: list[list[str]]) -> int:
        return sum(len(row) > 1 and _stamp_column(row, source) is not None for row in rows)

    return split_text(
        decode(limits.read_bytes(source.path), source.file, source.options.encoding), fit
    )


def _is_stamp(cell: Any, source: Source) -> bool:
    return st.parse_stamp(st.halves(cell)[0], source.time_format) is not None


def _stamp_column(row: list[Any], source: Source) -> int | None:
    return next((at for at, cell in enumerate(row[:20]) if _is_stamp(cell, source)), None)


def _cell(row: list[Any], at: int) -> Any:
    return row[at] if at < len(row) else ""


def _is_clock(cell: Any) -> bool:
    return isinstance(cell, time | timedelta) or bool(st.CLOCK_ONLY.fullmatch(to_text(cell)))


class _Layout:
    """Where the data start, and which columns hold the stamps."""

    def __init__(self, grid: Grid, source: Source) -> None:
        rows = grid.rows
        found = [_stamp_column(row, source) if len(row) > 1 else None for row in rows[:HEAD_ROWS]]
        # A preamble may hold dates too, but not in as many rows as the data do.
        columns = [at for at in found if at is not None]
        if not columns:
            advice = f"Set {source.setting('time_format')} if their form is unusual."
            raise UnreadableError(f"its first {HEAD_ROWS} lines have no timestamps. {advice}")
        self.start = max(reversed(columns), key=columns.count)
        self.top = len(found) - 1 - found[::-1].index(self.start)
        for at in range(self.top - 1, -1, -1):
            if found[at] == self.start:
                self.top = at
            elif sum(not is_empty(cell) for cell in rows[at]) > 1 and not _has_digits(rows[at]):
                break
        above = [row for row in rows[: self.top] if not all(map(is_empty, row))]
        self.preamble, first = above, rows[self.top]
        self.header: list[list[Any]] = []  # of up to three rows, such as names and units
        for row in reversed(rows[: self.top]):
            is_title = sum(not is_empty(cell) for cell in row) >= max(
                len(first) / 2, 1 + bool(self.header)
            )
            if is_title and len(self.header) < 3 and not (self.header and _has_digits(row)):
                self.header.insert(0, row)
            elif self.header:
                break
        if source.time_column:
            self.start = self.named(source.time_column, range(len(first)), "time_column", source)
        self.clock = self.start + 1 if _is_clock(_cell(first, self.start + 1)) else None
        after = (self.clock or self.start) + 1
        is_interval = isinstance(own := _cell(first, after), str) and to_number(own) is None
        self.end = after if (is_interval or not grid.delimiter) and _is_stamp(own, source) else None
        taken = (self.start, self.clock, self.end)
        self.others = [
            at
            for at in range(max(map(len, [first, *self.header])))
            if at not in taken and not _is_clock(_cell(first, at))
            if self.title(at) or not is_empty(_cell(first, at))
        ]

    def title(self, at: int) -> str:
        return " ".join(filter(None, (to_text(_cell(row, at)) for row in self.header)))

    def named(self, name: str, among: Any, key: str, source: Source) -> int:
        titles = {at: same_letters(self.title(at)).casefold() for at in among}
        wanted = same_letters(name).casefold()
        for matches in (
            [at for at in among if any(to_text(_cell(row, at)) == name for row in self.header)],
            [at for at, title in titles.items() if title == wanted],
            [at for at, title in titles.items() if re.match(rf"{re.escape(wanted)} *[\[(]", title)],
            [at for at, title in titles.items() if wanted in title],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                break
        listed = ", ".join(f'"{self.title(at)}"' for at in (matches or list(among))[:30])
        problem = f'{"several columns match" if matches else "no column matches"} "{name}"'
        problem = problem if name else "it has several columns"
        raise UnreadableError(f"{problem}. Set {source.setting(key)} to one of: {listed}.")

    def zone(self, source: Source, usual: str) -> tzinfo | None:
        """What the file states comes before the case's zone, and before its own label for it."""
        label = source.time_zone.lower()
        for names, values in zip(self.preamble, self.preamble[1:], strict=False):
            if "utc_offset_seconds" in names:
                seconds = to_number(_cell(values, names.index("utc_offset_seconds")))
                is_meant = not label or label in (to_text(own).lower() for own in values)
                if seconds is not None and abs(seconds) < 86400 and is_meant:
                    return timezone(timedelta(seconds=seconds))
        stated = re.search(
            r"(?<![A-Za-z])(UTC|GMT)([+-]\d\d?(:\d\d)?)?(?![\w+-])",
            self.title(self.start).upper().replace("_", " "),
        )
        name = source.time_zone or (stated[0] if stated else usual)
        return zone_named(name) if name else None


def _has_digits(row: list[Any]) -> bool:
    """Whether the row is one of data, whose stamp may be damaged, rather than of titles."""
    texts = [to_text(cell) for cell in row if not is_empty(cell)]
    return 2 * sum(bool(re.fullmatch(r"[-+\d.,: /T]+", text)) for text in texts) >= len(texts) > 0


def read_download(grid: Grid, source: Source, usual_zone: str) -> Download:
    layout = _Layout(grid, source)
    column = layout.named(source.column, layout.others, "column", source)
    title = layout.title(column) or str(column + 1)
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

    moments = wall - np.nan_to_num(offsets).astype(np.int64)
    if len(naive := np.flatnonzero(np.isnan(offsets))):
        if (zone := layout.zone(source, usual_zone)) is None:
            advice = f'Set {source.setting("time_zone")} or time.zone, such as "Europe/Berlin".'
            raise UnreadableError(f"its stamps state no time zone. {advice}")
        try:
            moments[naive] = st.localised(wall[naive], zone, source.setting("time_zone"))
        except st.StampError as error:
            raise _at_stamp(
                error, *([own[at] for at in naive] for own in (lines, typed))
            ) from error
    reaches = [e is not None and e[:5] == s[:5] for e, s in zip(ends, parsed[1:], strict=False)]
    is_single = not any(ends) and "-" not in to_text(_cell(rows[0], layout.clock or len(rows[0])))
    # Stamps that run to 24:00 can only mark the ends of their rows.
    marks_end = is_single and (source.stamp == "end" or any(s.seconds == 86400 for s in parsed))
    return Download(
        title, np.array(lines), typed, moments, np.array([*reaches, False]), marks_end, values
    )


def _at_stamp(error: st.StampError, lines: list[int], typed: list[Any]) -> UnreadableError:
    position, cause = error.args
    return UnreadableError(f'line {lines[position]}, stamp "{to_text(typed[position])}": {cause}')


def _stamped_rows(
    grid: Grid, layout: _Layout, source: Source
) -> tuple[list[int], list[Any], list[st.Stamp], list[st.Stamp | None]]:
    lines, typed, parsed, ends = [], [], [], []
    for line, row in enumerate(grid.rows[layout.top :], layout.top + 1):
        cell = _cell(row, layout.start)
        start, end = st.halves(cell)
        if layout.clock is not None:
            cell = start = st.joined(start, _cell(row, layout.clock))
        if (stamp := st.parse_stamp(start, source.time_format)) is not None:
            end = end if layout.end is None else _cell(row, layout.end)
            lines.append(line)
            typed.append(cell)
            parsed.append(stamp)
            ends.append(end and st.parse_stamp(end, source.time_format))
        elif len(row) > 1 and _has_digits(row) and re.match(r"\d|$", to_text(cell)):
            raise UnreadableError(f'line {line}: "{to_text(cell)}" is not a timestamp.')
    if len(lines) < 2:
        raise UnreadableError("it needs two timestamps at least.")
    return lines, typed, parsed, [end or None for end in ends]


def _values(
    grid: Grid, rows: list[list[Any]], lines: list[int], layout: _Layout, at: int, source: Source
) -> np.ndarray:
    def place(column: int, position: int) -> str:
        return f"line {lines[position]}, column {layout.title(columns[column]) or at + 1}"

    width = max(map(len, layout.header), default=len(rows[0]))
    for line, row in zip(lines, rows, strict=True):
        if len(row) > width and not all(map(is_empty, row[width:])):
            raise UnreadableError(f"line {line} has more cells than the header.")
    # The other columns may show the decimal mark where this one does not.
    columns = [at, *(other for other in layout.others[:30] if other != at)]
    cells = [[_cell(row, at) for row in rows]]
    cells += [[_cell(row, other) for row in rows[:200]] for other in columns[1:]]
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
