"""Where the header, the stamps and the values stand in a file as it was downloaded."""

import re
from datetime import time, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Any

from iesx.case.calendar import zone_named
from iesx.case.cells import is_empty, to_number, to_text
from iesx.case.files.grid import HEAD_ROWS, Grid
from iesx.case.limits import UnreadableError
from iesx.case.raw import same_letters
from iesx.case.series import stamps as st
from iesx.case.series.sources import Source

_START = re.compile(r"\b(start|begin\w*|anfang|from|von|ab)\b", re.IGNORECASE)
_END = re.compile(r"\b(end|ending|ende|to|until|bis)\b", re.IGNORECASE)


def is_stamp(cell: Any, source: Source) -> bool:
    return st.parse_stamp(st.halves(cell)[0], source.time_format) is not None


def stamp_column(row: list[Any], source: Source) -> int | None:
    return next((at for at, cell in enumerate(row[:20]) if is_stamp(cell, source)), None)


def cell_at(row: list[Any], at: int) -> Any:
    return row[at] if at < len(row) else ""


def _is_clock(cell: Any) -> bool:
    return isinstance(cell, time | timedelta) or bool(st.CLOCK_ONLY.fullmatch(to_text(cell)))


class Layout:
    """Where the data start, and which columns hold the stamps."""

    def __init__(self, grid: Grid, source: Source) -> None:
        rows = grid.rows
        found = [stamp_column(row, source) if len(row) > 1 else None for row in rows[:HEAD_ROWS]]
        # A preamble may hold dates too, but not in as many rows as the data do.
        columns = [at for at in found if at is not None]
        if not columns:
            advice = f"See {source.setting('time_format')} and time_column."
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
        if self.header and is_damaged(self.header[-1], self.start):
            line = rows.index(self.header[-1]) + 1
            raise UnreadableError(
                f'line {line}: "{self.header[-1][self.start]}" is not a timestamp.'
            )
        stamped = [at for at, cell in enumerate(first[:20]) if is_stamp(cell, source)]
        if source.time_column:
            self.start = self.named(source.time_column[0], range(len(first)), "time_column", source)
        else:
            self.start = next((at for at in stamped if _START.search(self._words(at))), self.start)
        self.clock = self.start + 1 if _is_clock(cell_at(first, self.start + 1)) else None
        after = (self.clock or self.start) + 1
        is_number = to_number(to_text(cell_at(first, after))) is not None
        is_end = self.says_end(after) or not (self.title(after) or is_number)
        self.end = after if after in stamped and is_end else None
        taken = (self.start, self.clock, *(at for at in stamped if to_number(first[at]) is None))
        self.others = [
            at
            for at in range(max(map(len, [first, *self.header])))
            if at not in taken and not _is_clock(cell_at(first, at))
            if self.title(at) or not is_empty(cell_at(first, at))
        ]

    def title(self, at: int) -> str:
        return " ".join(filter(None, (to_text(cell_at(row, at)) for row in self.header)))

    def _words(self, at: int) -> str:
        return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self.title(at))

    def says_end(self, at: int) -> bool:
        return bool(_END.search(self._words(at))) and not _START.search(self._words(at))

    def named(self, name: str, among: Any, key: str, source: Source) -> int:
        titles = {at: same_letters(self.title(at)).casefold() for at in among}
        wanted = same_letters(name).casefold()
        for matches in (
            [at for at in among if any(to_text(cell_at(row, at)) == name for row in self.header)],
            [at for at, title in titles.items() if title == wanted],
            [at for at, title in titles.items() if re.match(rf"{re.escape(wanted)} *[\[(]", title)],
            [at for at, title in titles.items() if wanted in title],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                break
        if len(matches) > 1 and len({titles[at] for at in matches}) == 1:
            raise UnreadableError(f'{len(matches)} columns are named "{name}". Rename one.')
        listed = ", ".join(f'"{self.title(at)}"' for at in (matches or list(among))[:30])
        problem = f'{"several columns match" if matches else "no column matches"} "{name}"'
        problem = problem if name else "it has several columns"
        raise UnreadableError(f"{problem}. Set {source.setting(key)} to one of: {listed}.")

    def zone(self, source: Source) -> tzinfo:
        """Never the case's zone: too many files are in UTC, and say so only in passing."""
        label = source.time_zone.lower()
        for names, values in pairwise(self.preamble):
            if "utc_offset_seconds" in names:  # Open-Meteo, whose clock is not that of its label
                seconds = to_number(cell_at(values, names.index("utc_offset_seconds")))
                is_meant = not label or label in (to_text(own).lower() for own in values)
                if seconds is not None and abs(seconds) < 86400 and is_meant:
                    return timezone(timedelta(seconds=seconds))
        title = " ".join(self._words(at) for at in (self.start, self.clock) if at is not None)
        stated = re.search(r"\b(UTC|GMT)([+-]\d\d?(:\d\d)?)?(?![\w+-])", title.upper())
        setting = source.setting("time_zone")
        if stated and label and zone_named(stated[0]) != zone_named(label):
            raise UnreadableError(
                f'its header says {stated[0]}, but {setting} is "{source.time_zone}".'
            )
        if not stated and not label:
            advice = f'Set {setting}, such as "Europe/Berlin", "UTC" or "UTC+1".'
            raise UnreadableError(f"its stamps state no time zone. {advice}")
        return zone_named(stated[0] if stated else label)


def is_damaged(row: list[Any], at: int) -> bool:
    """Whether the row is one of data, given that it has no stamp."""
    text = to_text(cell_at(row, at))
    return len(row) > 1 and bool(re.match(r"\d{2}.*\d", text) or (not text and _has_digits(row)))


def _has_digits(row: list[Any]) -> bool:
    """Whether the row is one of data, whose stamp may be damaged, rather than of titles."""
    texts = [to_text(cell) for cell in row if not is_empty(cell) and to_text(cell) != "-"]
    return 2 * sum(bool(re.fullmatch(r"[-+\d.,: /T]+", text)) for text in texts) >= len(texts) > 0
