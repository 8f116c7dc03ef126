"""Collect every mistake in a case, each with the place where the user can mend it."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from iesx.case.schema import SECTIONS
from iesx.errors import CaseError

_MAX_PER_COLUMN = 40
_MAX_LENGTH = 3000

Cell = tuple[str, int, str]  # table, position, column


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower()[:100], by_lower, n=1)
    extended = [name for name in by_lower if name.startswith(f"{word.lower()}_")]
    return by_lower[(close + extended)[0]] if close or extended else None


def hint(word: str, known: Iterable[str]) -> str:
    """A sentence that helps with an unknown name, with a space before it."""
    names = list(known)
    if match := nearest(word, names):
        return f' Did you mean "{match}"?'
    return f" Choose from: {', '.join(names)}." if 0 < len(names) <= 30 else ""


def shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)


@dataclass
class Mistakes:
    """The mistakes so far, and where each part of the case came from."""

    sources: dict[str, str] = field(default_factory=dict)  # table or "settings" -> file
    rows: dict[str, list[int]] = field(default_factory=dict)  # table -> row number by position
    names: dict[str, list[str]] = field(default_factory=dict)
    setting_lines: dict[str, int] = field(default_factory=dict)
    overridden: dict[Cell, str] = field(default_factory=dict)  # -> the override that set it
    profile_of: dict[Cell, str] = field(default_factory=dict)
    profile_rows: dict[tuple, int] = field(default_factory=dict)  # key values -> row number
    profile_keys: tuple[str, ...] = ()
    applied: set[str] = field(default_factory=set)  # overrides that the reading has used
    # What is already reported or cannot be judged: a cell, a (table, column) or a (table,).
    muted: set[tuple] = field(default_factory=set)
    _lines: list[str] = field(default_factory=list)
    _counts: Counter = field(default_factory=Counter)

    @property
    def count(self) -> int:
        return len(self._lines)

    def source(self, table: str) -> str:
        return self.sources.get(table, table)

    def add(self, place: str, cause: str, kind: tuple[str, str] | None = None) -> None:
        """Note a mistake. Those of one `kind` are only counted once there are very many."""
        if kind:
            self._counts[kind] += 1
            if self._counts[kind] > _MAX_PER_COLUMN:
                return
        joint = ", " if re.match(r"(row|line|after line) \d+, ", cause) else ": "
        line = f"{place}{joint}{cause}"
        if len(line) > _MAX_LENGTH:
            line = f"{line[: _MAX_LENGTH // 2]} ... {line[-_MAX_LENGTH // 2 :]}"
        # One line a mistake, and nothing that a terminal would obey.
        self._lines.append(re.sub(r"[\x00-\x1f\x7f]", lambda match: repr(match[0])[1:-1], line))

    def at_setting(self, key: str, cause: str) -> None:
        line = f", line {self.setting_lines[key]}" if key in self.setting_lines else ""
        source = f"{self.sources['settings']}{line}, " if "settings" in self.sources else ""
        self.add(f"{source}setting {key}", cause)

    def at_cell(self, table: str, position: int, column: str, cause: str) -> None:
        cell = (table, int(position), column)
        if self.is_muted(*cell):
            return
        self.muted.add(cell)
        kind = (self.source(table), column)
        if cell in self.overridden:
            self.add(self.overridden[cell], cause, kind)
        elif table in SECTIONS:
            self.at_setting(f"{table}.{column}", cause)
        else:
            row = self.rows[table][position] if table in self.rows else position + 1
            name = self.names[table][position] if table in self.names else ""
            label = f" ({name})" if name else ""
            self.add(f"{self.source(table)}, row {row}{label}, column {column}", cause, kind)

    def is_muted(self, table: str, position: int, column: str) -> bool:
        return not self.muted.isdisjoint({(table, position, column), (table, column), (table,)})

    def raise_if_any(self) -> None:
        more = [
            f"{source}, column {column}: and {count - _MAX_PER_COLUMN} more mistakes."
            for (source, column), count in self._counts.items()
            if count > _MAX_PER_COLUMN
        ]
        if self._lines:
            raise CaseError("\n".join(dict.fromkeys(self._lines + more)))
