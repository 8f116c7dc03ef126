"""A case as it was typed: settings, and tables of unparsed cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from iesx.case.cells import is_empty, to_text
from iesx.case.columns import TIME
from iesx.case.mistakes import Mistakes, hint
from iesx.case.schema import TABLES

TABLE_NAMES = (*TABLES, "profiles")


@dataclass
class RawTable:
    columns: dict[str, list[Any]]
    rows: list[int]  # counted from the first row under the header, blank ones too


@dataclass
class RawCase:
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, RawTable] = field(default_factory=dict)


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
            title = title.lower()
        cells = [record[index] if index < len(record) else "" for _, record in numbered]
        if title in columns:
            mistakes.add(f"{source}, header, column {title}", "the column stands twice.")
        elif title:
            columns[title] = cells
        elif stray := [(n[0], c) for n, c in zip(numbered, cells, strict=True) if not is_empty(c)]:
            mistakes.add(
                f"{source}, row {stray[0][0]}, column {index + 1}",
                f'"{stray[0][1]}" has no header above it. Look for a comma inside a cell, a title '
                "above the header, or a column of row numbers.",
            )
    return RawTable(columns, [row for row, _ in numbered])


def from_frames(settings: Mapping[str, Any], frames: dict[str, Any], mistakes: Mistakes) -> RawCase:
    raw = RawCase(dict(settings))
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
