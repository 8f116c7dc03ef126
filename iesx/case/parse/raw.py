"""A case as it was typed: settings, and tables of unparsed cells."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from iesx.case.cells import is_empty, same_letters, to_text
from iesx.case.mistakes import Mistakes, hint
from iesx.case.schema import TABLES
from iesx.case.schema.columns import TIME

if TYPE_CHECKING:
    from iesx.case.series.sources import Source

TABLE_NAMES = (*TABLES, "profiles")


@dataclass
class RawTable:
    columns: dict[str, list[Any]]
    rows: list[int]  # counted from the first row under the header, blank ones too


@dataclass
class RawCase:
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, RawTable] = field(default_factory=dict)
    sources: "list[Source]" = field(default_factory=list)  # of timestamped profiles


def keyword(cell: Any) -> str:
    """A title, free of letter case and of how its words are joined."""
    return re.sub(r"[\s_]+", "_", re.sub(r"[\[(]([^\[(]*)[\])]$", r" \1", to_text(cell).lower()))


def unify_spellings(raw: RawCase) -> None:
    """Let a reference match a name whose accents are stored the other way."""
    names = [
        to_text(cell) for table in raw.tables.values() for cell in table.columns.get("name", [])
    ]
    names += [*raw.tables.get("profiles", RawTable({}, [])).columns, *(s.name for s in raw.sources)]
    if not (spelt := {same_letters(name): name for name in names if not name.isascii()}):
        return
    defined = set(names)
    for table in raw.tables.values():
        for cells in (column for title, column in table.columns.items() if title != "note"):
            for at, cell in enumerate(cells):
                if isinstance(cell, str) and not cell.isascii() and to_text(cell) not in defined:
                    cells[at] = spelt.get(same_letters(to_text(cell)), cell)


def raw_table(
    name: str, header: Sequence[Any], records: Iterable[Sequence[Any]], mistakes: Mistakes
) -> RawTable:
    """Columns by their header. Blank rows and blank columns are no part of a table."""
    source = mistakes.source(name)
    numbered = [(row, r) for row, r in enumerate(records, 1) if not all(map(is_empty, r))]
    width = max([len(header), *(len(record) for _, record in numbered)])
    columns: dict[str, list[Any]] = {}
    for index in range(width):
        title = to_text(header[index]) if index < len(header) else ""
        # The names of profiles are the user's own, so only keywords lose their letter case.
        if name != "profiles" or title.lower() in (*TIME, "note"):
            title = keyword(title)
        cells = [record[index] if index < len(record) else "" for _, record in numbered]
        if title in columns:
            mistakes.add(f"{source}, header, column {title}", "the column stands twice.")
        elif title:
            columns[title] = cells
        elif stray := [(n[0], c) for n, c in zip(numbered, cells, strict=True) if not is_empty(c)]:
            mistakes.add(
                f"{source}, row {stray[0][0]}, column {index + 1}",
                f'"{stray[0][1]}" has no header above it. Look for a comma inside a cell, or a '
                "column of row numbers.",
            )
    return RawTable(columns, [row for row, _ in numbered])


def with_frames(raw: RawCase, frames: dict[str, Any], mistakes: Mistakes) -> RawCase:
    for name, given in frames.items():
        if name not in TABLE_NAMES:
            mistakes.add(name, f"unknown table.{hint(name, TABLE_NAMES)}")
            continue
        try:
            frame = _with_keys_as_columns(name, pd.DataFrame(given))
        except (ValueError, TypeError) as error:
            mistakes.add(name, f"not a table: {error}")
            mistakes.muted.add((name,))
            continue
        records = frame.astype(object).to_numpy().tolist()
        raw.tables[name] = raw_table(name, list(frame.columns), records, mistakes)
    return raw


def _with_keys_as_columns(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
        return frame.rename(columns={TABLES[name].dim: "name"}) if name in TABLES else frame
    needs_names = name in TABLES and TABLES[name].named and "name" not in frame
    if needs_names and not isinstance(frame.index, pd.RangeIndex):
        return frame.rename_axis("name").reset_index()
    return frame
