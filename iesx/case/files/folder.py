"""Read a folder with `case.toml` and CSV files."""

import codecs
import csv
import io
import re
import tomllib
from pathlib import Path

from iesx.case.mistakes import Mistakes, hint, nearest
from iesx.case.raw import TABLE_NAMES, RawCase, RawTable, raw_table
from iesx.case.schema import SECTIONS, TABLES
from iesx.errors import CaseError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TABLE_SUFFIXES = (".tsv", ".txt", ".xls", ".xlsx", ".ods")
_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+,\d+([eE][+-]?\d+)?\s*")
_DECIMAL_POINT = re.compile(r"\s*[+-]?\d*\.\d+([eE][+-]?\d+)?\s*")
_MAYBE_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")


class _UnreadableError(Exception):
    """The cause, to follow the file's name."""


def read_folder(folder: Path, mistakes: Mistakes) -> RawCase:
    if not (folder / "case.toml").is_file():
        raise CaseError(f"{folder}: there is no case.toml here. `iesx init` makes a new case.")
    mistakes.sources = {name: f"{name}.csv" for name in TABLE_NAMES} | {"settings": "case.toml"}
    raw = RawCase({"name": folder.resolve().name} | _read_settings(folder / "case.toml", mistakes))

    # Names that start with . or ~ are the scratch files of editors and operating systems.
    files = sorted(p for p in folder.iterdir() if not p.is_dir() and p.name[0] not in ".~")
    for path in (path for path in files if path.suffix.lower() == ".csv"):
        name = path.stem.lower()
        if name not in TABLE_NAMES:
            mistakes.add(path.name, f"unknown table.{hint(name, TABLE_NAMES)}")
            meant = nearest(name, TABLE_NAMES)
            if meant and not (folder / f"{meant}.csv").exists():
                mistakes.muted.add((meant,))
        elif name in raw.tables:
            mistakes.add(path.name, f"{mistakes.sources[name]} is the same table.")
        else:
            mistakes.sources[name] = path.name
            try:
                raw.tables[name] = _read_table(name, path, mistakes)
            except _UnreadableError as error:
                mistakes.add(path.name, str(error))
                mistakes.muted.add((name,))

    for path in files:
        name = path.name.lower().split(".")[0]
        if path.suffix.lower() in _TABLE_SUFFIXES and name in set(TABLE_NAMES) - set(raw.tables):
            mistakes.add(path.name, f"this table would be left out. Save it as {name}.csv.")
    return raw


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise _UnreadableError(f"cannot be read: {error.strerror}.") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise _UnreadableError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from error
    if "\0" in text:
        raise _UnreadableError("this is not UTF-8 text. Save the file as UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")


def _read_settings(path: Path, mistakes: Mistakes) -> dict:
    try:
        text = _read_text(path)
        # As text, TOML's nan is refused like any other word rather than taken for empty.
        settings = tomllib.loads(text, parse_float=lambda t: t if "nan" in t else float(t))
    except (_UnreadableError, tomllib.TOMLDecodeError, RecursionError) as error:
        mistakes.add(path.name, str(error))
        mistakes.muted |= {(name,) for name in ("settings", *SECTIONS)}
        return {}
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if match := re.match(r"\s*\[([^\]]+)\]", line):
            section = f"{match[1].strip()}."
            mistakes.setting_lines[section[:-1]] = number
        elif match := re.match(r"\s*([^#=]+?)\s*=", line):
            mistakes.setting_lines[f"{section}{match[1]}".replace('"', "")] = number
    return settings


def _read_table(name: str, path: Path, mistakes: Mistakes) -> RawTable:
    text = re.sub(r"\A(sep=.\n)?([ \t,;]*\n)*", "", _read_text(path))
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        header, *records = list(reader) or [[]]
    except csv.Error as error:
        raise _UnreadableError(f"line {reader.line_num} has a stray quote: {error}.") from error
    if not header:
        raise _UnreadableError("the file is empty. Give it a header, or delete it.")
    table = raw_table(name, header, records, mistakes)
    if delimiter != ",":
        _settle_decimal_mark(name, table)
    return table


def _settle_decimal_mark(name: str, table: RawTable) -> None:
    """Files with semicolons or tabs come with either mark, so `1.234` needs evidence."""

    def holds_numbers(title: str) -> bool:
        if name == "profiles":
            return title not in ("scenario", "period", "note")
        return title in TABLES[name].by_name and TABLES[name].by_name[title].is_numeric

    cells = [
        (title, position, cell)
        for title in filter(holds_numbers, table.columns)
        for position, cell in enumerate(table.columns[title])
    ]
    commas = [found for found in cells if _DECIMAL_COMMA.fullmatch(found[2])]
    points = [found for found in cells if _DECIMAL_POINT.fullmatch(found[2])]
    marked = commas + points
    if (commas and points) or (marked and all(_MAYBE_THOUSANDS.fullmatch(c[2]) for c in marked)):
        title, position, cell = min(marked, key=lambda c: not _MAYBE_THOUSANDS.fullmatch(c[2]))
        raise _UnreadableError(
            f'row {table.rows[position]}, column {title}: the mark in "{cell}" may be a decimal '
            "mark or a thousands separator. Save the file with commas and decimal points."
        )
    for title, position, cell in commas:
        table.columns[title][position] = cell.replace(",", ".")
