"""Parse the table of profiles into one array over its keys."""

from collections.abc import Mapping
from itertools import groupby
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from iesx.case.access import first_few
from iesx.case.cells import is_empty, not_a_number, to_number, to_text
from iesx.case.mistakes import Mistakes, hint, shown
from iesx.case.parse.raw import RawTable
from iesx.case.schema import ONLY_YEAR, PROFILES
from iesx.case.schema.columns import TIME

_MAX_MISSING = 1_000_000  # beyond this the keys are nonsense, and listing the gaps helps nobody


def parse_profiles(
    table: RawTable, labels: Mapping[str, list[Any]], mistakes: Mistakes
) -> xr.Dataset:
    """The profiles and their hours. `labels` holds the case's years, scenarios and periods."""
    source = mistakes.source("profiles")
    keys = tuple(key for key in TIME if key in table.columns)
    names = [name for name in table.columns if name not in (*TIME, "note")]
    mistakes.rows["profiles"] = table.rows
    mistakes.names["profiles"] = [
        ", ".join(f"{key} {to_text(table.columns[key][position])}" for key in keys)
        for position in range(len(table.rows))
    ]
    for name in names:
        if to_number(name) is not None:
            mistakes.add(f"{source}, header, column {name}", "a profile's name cannot be a number.")
    values = np.array([_numbers(table, name, mistakes) for name in names], dtype=float)

    if not keys and len(table.rows) > 1:
        mistakes.add(f"{source}, header", f"several rows need a key column: {', '.join(TIME)}.")
    hours = np.round(_numbers(table, "hour", mistakes), 9) if "hour" in keys else np.zeros(1)
    labels = {**labels, "hour": np.unique(hours[np.isfinite(hours)]).tolist() or [0.0]}
    shape = tuple(len(labels[key]) for key in keys)
    if prod(shape) > len(table.rows) + _MAX_MISSING:
        mistakes.add(source, "most rows are missing. Every period needs the same hours, from 0.")
        mistakes.muted.add(("profiles",))
        return xr.Dataset()

    given = {key: _key_values(table, key, hours, labels[key], mistakes) for key in keys}
    position_at = _place_rows(table, given, labels, mistakes)
    # Position -1 picks the appended NaN, for a row that is missing.
    padded = np.c_[values.reshape(len(names), len(table.rows)), np.full(len(names), np.nan)]
    profiles = xr.Dataset(
        {PROFILES: ((*keys, "profile"), padded.T[position_at])},
        coords={"hour": labels["hour"], "profile": np.array(names, dtype=object)},
    )
    if "note" in table.columns:
        notes = np.array([*map(to_text, table.columns["note"]), ""], dtype=object)
        profiles["profile_note"] = (keys, notes[position_at])
    return profiles


def _numbers(table: RawTable, name: str, mistakes: Mistakes) -> np.ndarray:
    cells = table.columns[name]
    # A flow or a limit may repeat through a whole period.
    numbers = {
        cell: to_number(cell, name not in TIME) for cell in {c for c in cells if type(c) is str}
    }
    parsed = [numbers[c] if type(c) is str else to_number(c, name not in TIME) for c in cells]
    values = np.array(parsed, dtype=float)
    for position in np.flatnonzero(~np.isfinite(values) if name in TIME else np.isnan(values)):
        cell = cells[position]
        cause = "a gap: the value is missing." if is_empty(cell) else not_a_number(cell)
        mistakes.at_cell("profiles", int(position), name, cause)
    return values


def _key_values(
    table: RawTable, key: str, hours: np.ndarray, known: list[Any], mistakes: Mistakes
) -> list[Any]:
    if key == "hour":
        return hours.tolist()
    values: list[Any] = [to_text(cell) for cell in table.columns[key]]
    if key == "year":
        values = [to_number(text) or text for text in values]
        if known == [ONLY_YEAR]:
            known = []
    home = "time.years" if key == "year" else mistakes.source(f"{key}s")
    if not mistakes.muted & {(f"{key}s",), ("settings",)}:
        for value in dict.fromkeys(value for value in values if value not in known):
            text = shown(value)
            cause = f'"{text}" is not in {home}.{hint(text, map(str, known))}'
            cause = cause if text else "the value is missing."
            mistakes.at_cell("profiles", values.index(value), key, cause)
    return values


def _place_rows(
    table: RawTable, given: dict[str, list[Any]], labels: Mapping[str, list], mistakes: Mistakes
) -> np.ndarray:
    """For each combination of keys, the position of its row, or -1."""
    keys = tuple(given)
    index_of = {key: {label: i for i, label in enumerate(labels[key])} for key in keys}
    position_at = np.full([len(labels[key]) for key in keys], -1)
    mistakes.profile_keys = keys
    placed = 0
    for position, row in enumerate(table.rows):
        label = tuple(given[key][position] for key in keys)
        at = tuple(index_of[key].get(value, -1) for key, value in zip(keys, label, strict=True))
        if -1 in at:
            continue
        placed += 1
        if position_at[at] < 0:
            position_at[at] = position
            mistakes.profile_rows[label] = row
        elif keys:
            first = table.rows[position_at[at]]
            mistakes.at_cell("profiles", position, keys[-1], f"row {first} has the same keys.")
    if placed or not table.rows:  # otherwise the unknown keys already explain every gap
        _report_missing_rows(table, position_at, labels, mistakes)
    return position_at


def _report_missing_rows(
    table: RawTable, position_at: np.ndarray, labels: Mapping[str, list], mistakes: Mistakes
) -> None:
    source, keys = mistakes.source("profiles"), mistakes.profile_keys
    if not table.rows:
        mistakes.add(source, "the table has no rows.")
        return
    for outer, group in groupby(np.argwhere(position_at < 0).tolist(), key=lambda at: at[:-1]):
        inner = [at[-1] for at in group]
        where = [f"{key} {shown(labels[key][i])}" for key, i in zip(keys, outer, strict=False)]
        missing = [shown(labels[keys[-1]][i]) for i in inner]
        where.append(f"{keys[-1]} {first_few(missing, 6)}")
        before = position_at[(*outer, inner[0] - 1)] if inner[0] else -1
        after = f", after row {table.rows[before]}" if before >= 0 else ""
        cause = f"a gap: no row for {', '.join(where)}."
        mistakes.add(f"{source}{after}, column {keys[-1]}", cause, (source, keys[-1]))
