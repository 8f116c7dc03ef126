"""Read and write a folder with `case.toml` and CSV files."""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from iesx.case import limits
from iesx.case.files import toml
from iesx.case.files.delimited import split_text
from iesx.case.files.encoding import decode, words_of_unicode_files
from iesx.case.files.options import is_encoding
from iesx.case.formats.reading import Reading
from iesx.case.formats.tables import FORMULA, header_fit, table_from
from iesx.case.limits import UnreadableError
from iesx.case.mistakes import Mistakes, hint, nearest
from iesx.case.parse.raw import TABLE_NAMES, RawCase, keyword
from iesx.case.schema import SECTIONS
from iesx.errors import CaseError

_TABLE_SUFFIXES = (".tsv", ".txt", ".xls", ".xlsx", ".ods")
_ENCODING = re.compile(rb"(?im)^\s*(?:files\.)?encoding\s*=\s*[\"']([\w-]+)")


def read_folder(folder: Path, overrides: Mapping[str, Any], mistakes: Mistakes) -> RawCase:
    # Names that start with . or ~ are the scratch files of editors and operating systems.
    try:
        files = sorted(p for p in folder.iterdir() if not p.is_dir() and p.name[0] not in ".~")
    except OSError as error:
        raise CaseError(f"{folder}: cannot be read: {error.strerror}.") from error
    main = next((p for p in reversed(files) if p.name.lower() == "case.toml"), None)
    if main is None:
        raise CaseError(f"{folder}: there is no case.toml here. `iesx init` makes a new case.")
    mistakes.sources = {name: f"{name}.csv" for name in TABLE_NAMES} | {"settings": main.name}

    contents = {}
    for path in (p for p in files if p == main or keyword(p.stem) in TABLE_NAMES):
        if path.suffix.lower() in (".csv", ".toml"):
            with suppress(UnreadableError):
                contents[path] = limits.read_bytes(path)
    known = words_of_unicode_files(contents.values())
    settings = {"name": folder.resolve().name} | _read_settings(main, known, overrides, mistakes)
    reading = Reading(settings, folder, overrides, mistakes)
    files = [path for path in files if not reading.is_timestamped(path)]

    tables = reading.raw.tables
    for path in (path for path in files if path.suffix.lower() == ".csv"):
        name = keyword(path.stem)
        if name not in TABLE_NAMES:
            if not mistakes.muted & {("settings",), ("profile files",)}:
                mistakes.add(path.name, f"unknown table.{hint(name, TABLE_NAMES)}")
            meant = nearest(name, TABLE_NAMES)
            if meant and not (folder / f"{meant}.csv").exists():
                mistakes.muted.add((meant,))
        elif name in tables:
            mistakes.add(path.name, f"{mistakes.sources[name]} is the same table.")
        else:
            mistakes.sources[name] = path.name
            try:
                data = contents.get(path) or limits.read_bytes(path)
                text = decode(data, path.name, reading.options.encoding, known)
                grid = split_text(text, partial(header_fit, name))
                tables[name] = table_from(name, grid, reading.options, mistakes)
            except UnreadableError as error:
                mistakes.add(path.name, str(error))
                mistakes.muted.add((name,))

    for path in files:
        name = path.name.lower().split(".")[0]
        if path.suffix.lower() in _TABLE_SUFFIXES and name in set(TABLE_NAMES) - set(tables):
            mistakes.add(path.name, f"this table would be left out. Save it as {name}.csv.")
    return reading.raw


def _read_settings(
    path: Path, known: set[str], overrides: Mapping[str, Any], mistakes: Mistakes
) -> dict[str, Any]:
    try:
        data = limits.read_bytes(path, limits.SETTINGS_BYTES)
        stated = match[1].decode() if (match := _ENCODING.search(data)) else ""
        encoding = str(overrides.get("files.encoding", stated))
        text = decode(data, path.name, encoding * is_encoding(encoding), known)
        mistakes.setting_lines = toml.setting_lines(text)
        return toml.parse_settings(text)
    except UnreadableError as error:
        mistakes.add(path.name, str(error))
        mistakes.muted |= {(name,) for name in ("settings", *SECTIONS)}
        return {}


def write_folder(
    folder: Path, settings: Mapping[str, Any], tables: Mapping[str, Sequence[Sequence[Any]]]
) -> None:
    """Into a folder that exists."""
    are_guarded = [write_csv(folder / f"{name}.csv", rows) for name, rows in tables.items()]
    if any(are_guarded):
        settings = {**settings, "files": {"apostrophes": True}}
    (folder / "case.toml").write_text(toml.dumps(settings), encoding="utf-8")


def write_csv(path: Path, rows: Sequence[Sequence[Any]]) -> bool:
    """Returns whether some text needed an apostrophe, to keep a spreadsheet from running it."""
    texts = {cell for row in rows for cell in row if isinstance(cell, str)}
    guarded = {text: f"'{text}" for text in texts if FORMULA.match(text)}
    # Without the mark, Excel reads UTF-8 as its code page.
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    # Where Excel splits at semicolons, what follows one would start a cell unless it is quoted.
    quoting = csv.QUOTE_NONNUMERIC if any(";" in t or "\t" in t for t in texts) else 0
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=quoting)  # type: ignore[arg-type]
        writer.writerows([guarded.get(cell, _short(cell)) for cell in row] for row in rows)
    return bool(guarded)


def _short(cell: Any) -> Any:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    return "" if cell is None or cell != cell else cell
