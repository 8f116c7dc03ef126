"""Turn typed settings and tables into one dataset. Whether it makes sense is for `checks`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case import limits
from iesx.case.cells import (
    CellError,
    is_empty,
    not_a_number,
    to_number,
    to_plain,
    to_text,
    to_years,
)
from iesx.case.mistakes import Mistakes, hint, nearest
from iesx.case.parse.profiles import parse_profiles
from iesx.case.parse.raw import RawCase, RawTable, unify_spellings
from iesx.case.schema import BASE, LABELS, ONLY_YEAR, PROFILES, SECTIONS, TABLES
from iesx.case.schema.columns import Column, Table
from iesx.case.series.profiles import with_timestamped
from iesx.version import FORMAT_VERSION

ROW = "_row"  # the dimension of a parsed column before it gets its table's
_SHARES = ("1", "1/year")  # the units that take a percentage


def assemble(raw: RawCase, mistakes: Mistakes) -> xr.Dataset:
    unify_spellings(raw)
    attrs, years, sections = _split_settings(raw.settings, mistakes)
    tables = {name: table for name, table in raw.tables.items() if name in TABLES}
    for name, table in tables.items():
        _check_header(TABLES[name], table, mistakes)
    tables = {name: table for name, table in tables.items() if table.rows}
    labels: dict[str, Any] = {"year": years, "scenario": [BASE], "period": [BASE], "hour": [0.0]}
    for name, table in tables.items():
        labels[str(TABLES[name].dim)] = _row_labels(TABLES[name], table, mistakes)

    profiles = xr.Dataset()
    if "profiles" in raw.tables:
        profiles = parse_profiles(raw.tables["profiles"], labels, mistakes)
    if raw.sources:
        starts = tables["periods"].columns.get("start", []) if "periods" in tables else []
        profiles = with_timestamped(profiles, raw.sources, sections, starts, labels, mistakes)
    if not is_empty(sections.pop(("time", "end"), "")) and not raw.sources:
        mistakes.at_setting("time.end", "it only says how much of timestamped files to read.")
    labels |= {str(dim): index.to_numpy() for dim, index in profiles.indexes.items()}

    variables = {str(name): array.variable for name, array in profiles.data_vars.items()}
    for name, table in tables.items():
        for title, cells in table.columns.items():
            if column := TABLES[name].by_name.get(title):
                parsed = parse_column(TABLES[name], column, cells, profiles, mistakes)
                variables[TABLES[name].variable(title)] = on_table(parsed, TABLES[name])
    for (name, key), value in sections.items():
        section = SECTIONS[name]
        parsed = parse_column(section, section.by_name[key], [value], profiles, mistakes)
        variables[section.variable(key)] = on_table(parsed, section)

    coords = {
        dim: np.array(values, dtype=object if any(isinstance(v, str) for v in values) else None)
        for dim, values in labels.items()
    }
    return xr.Dataset(variables, coords, attrs)


def on_table(parsed: xr.Variable, table: Table) -> xr.Variable:
    if table.dim is None:
        return parsed.isel({ROW: 0})
    return xr.Variable((*parsed.dims[:-1], table.dim), parsed.data)


def parse_column(
    table: Table,
    column: Column,
    cells: Sequence[Any],
    profiles: xr.Dataset,
    mistakes: Mistakes,
    positions: Sequence[int] | None = None,
) -> xr.Variable:
    """The cells' values, with each named profile written out. A bad cell becomes an empty one."""
    library = profiles.indexes["profile"].tolist() if PROFILES in profiles else []
    values: list[Any] = []
    named: dict[int, int] = {}
    positions = positions or range(len(cells))
    for index, (position, cell) in enumerate(zip(positions, cells, strict=True)):
        value: Any = np.nan if column.is_numeric else to_plain("", column)
        try:
            if not column.is_numeric:
                value = to_plain(cell, column)
            elif (number := to_number(cell, column.unit in _SHARES)) is not None:
                value = column.default if is_empty(cell) and column.default is not None else number
            else:
                named[index] = _find_profile(cell, column, library, mistakes)
                mistakes.profile_of[table.name, position, column.name] = to_text(cell)
        except CellError as error:
            if str(error):
                mistakes.at_cell(table.name, position, column.name, str(error))
            mistakes.muted.add((table.name, position, column.name))
        values.append(value)

    dtype = float if column.is_numeric else bool if column.kind == "flag" else object
    if not named:
        return xr.Variable(ROW, np.array(values, dtype=dtype))
    source = profiles[PROFILES].transpose(..., "profile").variable
    limits.require_values(f"{table.name}, column {column.name}", *source.shape[:-1], len(values))
    data = np.broadcast_to(np.array(values), (*source.shape[:-1], len(values))).copy()
    data[..., list(named)] = source.data[..., list(named.values())]
    for index in named:
        if np.isnan(data[..., index]).any():  # a gap, reported with the profiles
            mistakes.muted.add((table.name, positions[index], column.name))
    return xr.Variable((*source.dims[:-1], ROW), data)


def _find_profile(cell: Any, column: Column, library: list[str], mistakes: Mistakes) -> int:
    name = to_text(cell)
    if len(alike := [profile for profile in library if profile.casefold() == name.casefold()]) == 1:
        (name,) = alike
    if name in library and column.varies:
        return library.index(name)
    if name in library:
        raise CellError(f'"{name}" is a profile, but this value cannot vary in time.')
    if not column.varies or not isinstance(cell, str) or name[0] in "+-.0123456789":
        raise CellError(not_a_number(cell))
    if ("profiles",) in mistakes.muted:
        raise CellError("")
    home = mistakes.source("profiles")
    raise CellError(f'"{name}" is neither a number nor a column of {home}.{hint(name, library)}')


def _check_header(table: Table, raw: RawTable, mistakes: Mistakes) -> None:
    source = mistakes.source(table.name)
    known = ["name"] * table.named + list(table.by_name)
    for title in raw.columns:
        if title not in known:
            advice = hint(title, known) + " Divide by 1,000." * title.endswith(("_kw", "_kwh"))
            mistakes.add(f"{source}, header, column {title}", f"unknown column.{advice}")
            if (meant := nearest(title, known)) and meant not in raw.columns:
                mistakes.muted.add((table.name, meant))
    needed = ["name"] * table.named + [column.name for column in table.columns if column.required]
    for title in needed:
        if title not in raw.columns and (table.name, title) not in mistakes.muted and raw.rows:
            mistakes.add(f"{source}, header, column {title}", "the column is missing.")
            mistakes.muted.add((table.name, title))
    if (table.name, "name") in mistakes.muted and table.named:
        mistakes.muted.add((table.name,))


def _row_labels(table: Table, raw: RawTable, mistakes: Mistakes) -> list[Any]:
    mistakes.rows[table.name] = raw.rows
    title = "name" if table.named else table.columns[0].name  # or what the row belongs to
    names = [to_text(cell) for cell in raw.columns.get(title, [""] * len(raw.rows))]
    mistakes.names[table.name] = names
    return names if table.named else list(range(1, len(names) + 1))


def flatten(nested: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """The leaves of nested tables, by their dotted keys."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from flatten(value, (*path, str(key)))
        else:
            yield ".".join((*path, str(key))), value


def unknown_setting(key: str) -> str:
    if (last := key.split(".")[-1]) in LABELS:
        return f"unknown setting. Put {last} at the top of the file, before any [section]."
    keys = [f"{name}.{column}" for name, section in SECTIONS.items() for column in section.by_name]
    known = [*LABELS, "time.years", "time.end", *keys]
    meant = next((name for name in known if name.endswith(f".{last}")), key)
    return f"unknown setting.{hint(meant, known)}"


def _split_settings(
    settings: Mapping[str, Any], mistakes: Mistakes
) -> tuple[dict[str, Any], list[int], dict[tuple[str, str], Any]]:
    """The dataset's attributes, its years, and the values of the sections."""
    settings = dict(settings)
    version = settings.pop("format_version", FORMAT_VERSION)
    number = to_number(version)
    attrs = {
        "format_version": int(number) if number and number.is_integer() else version,
        "variants": variants_as_json(settings.pop("variants", {}), mistakes),
    }
    if isinstance(settings.get("attributes"), Mapping):
        attrs = {str(k): _attribute(v) for k, v in settings.pop("attributes").items()} | attrs
    if "sweep" in settings:
        attrs["sweep"] = sweep_as_json(settings.pop("sweep"), mistakes)
    years, options = [ONLY_YEAR], {}
    sections: dict[tuple[str, str], Any] = {}
    for key, value in flatten(settings):
        section, _, name = key.lower().partition(".")
        if section in LABELS and not name:
            attrs[section] = to_text(value)
        elif (section, name) == ("time", "years"):
            try:
                years = to_years(value)
            except CellError as error:
                mistakes.at_setting(key, str(error))
                mistakes.muted.add(("years",))
        elif key.lower().startswith("solver.options."):
            options[key.split(".", 2)[2]] = value
            sections["solver", "options"] = options
        elif (section, name) in sections:
            mistakes.at_setting(key, "the setting stands twice.")
        elif key == "time.end" or (section in SECTIONS and name in SECTIONS[section].by_name):
            sections[section, name] = value
        else:
            mistakes.at_setting(key, unknown_setting(key))
    return attrs, years, sections


def _attribute(value: Any) -> Any:
    """What NetCDF can hold."""
    is_number = (
        isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**63
    )
    return value if is_number else str(value)


def variants_as_json(variants: Any, mistakes: Mistakes) -> str:
    if not isinstance(variants, Mapping):
        mistakes.at_setting("variants", "write each variant as a table, [variants.NAME].")
        return "{}"
    flat = {}
    for name, overrides in variants.items():
        if name == BASE:
            mistakes.at_setting(f"variants.{name}", f'"{BASE}" names the unvaried case.')
        elif not isinstance(overrides, Mapping):
            mistakes.at_setting(f"variants.{name}", f"write it as a table, [variants.{name}].")
        else:
            flat[name] = dict(flatten(overrides))
    return json.dumps(flat, ensure_ascii=False, default=_plain_json)


def sweep_as_json(sweep: Any, mistakes: Mistakes) -> str:
    lists = {}
    for key, values in flatten(sweep) if isinstance(sweep, Mapping) else [("", ())]:
        if pd.api.types.is_list_like(values) and (values := list(values)):
            lists[key] = values
        else:
            mistakes.at_setting(f"sweep.{key}".rstrip("."), "give each key a list of values.")
    return json.dumps(lists, ensure_ascii=False, default=_plain_json)


def _plain_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
