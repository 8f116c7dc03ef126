"""The section `[files]`: what decides where a file does not. It is no part of the case."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from iesx.case.cells import to_plain
from iesx.case.mistakes import Mistakes, hint
from iesx.case.schema.columns import Column, Table

# fmt: off
FILES = Table("files", None, "How to read a file that does not show it.", (
    Column("encoding", "Code page of the files that are not Unicode, such as `cp1252` or `gbk`",
           kind="text"),
    Column("decimal", "Decimal mark in a file whose numbers do not show it", kind="text",
           choices=(".", ",")),
    Column("date_order", "Order of day, month and year in a file whose dates do not show it",
           kind="text", choices=("dmy", "mdy", "ymd")),
    Column("apostrophes", "Text that a spreadsheet would take for a formula has an apostrophe "
           "before it, as `iesx convert` writes it", kind="flag", default=False),
))
# fmt: on


@dataclass(frozen=True)
class FileOptions:
    encoding: str = ""
    decimal: str = ""
    date_order: str = ""
    apostrophes: bool = False

    def updated(self, given: Any, prefix: str, mistakes: Mistakes) -> "FileOptions":
        if not isinstance(given, Mapping):
            mistakes.at_setting(prefix, f"write it as a table, [{prefix}].")
            return self
        parsed: dict[str, Any] = {}
        for key, value in given.items():
            try:
                parsed[key.lower()] = _parsed(key.lower(), value)
            except ValueError as error:
                mistakes.at_setting(f"{prefix}.{key}", str(error))
        return replace(self, **parsed)


def _parsed(key: str, cell: Any) -> str | bool:
    if key not in FILES.by_name:
        raise ValueError(f"unknown setting.{hint(key, FILES.by_name)}")
    column = FILES.by_name[key]
    value = to_plain(cell, column)
    if column.choices and value not in ("", *column.choices):
        choices = " or ".join(f'"{choice}"' for choice in column.choices)
        raise ValueError(f'"{value}" is not a choice here. Write {choices}.')
    if key == "encoding" and value and not is_encoding(str(value)):
        raise ValueError(f'"{value}" is not a known encoding. Write "cp1252" or "gbk", say.')
    return value


def is_encoding(name: str) -> bool:
    try:
        b"a".decode(name, "replace")
        return not codecs.lookup(name).name.endswith(("escape", "punycode", "idna"))
    except (LookupError, ValueError):
        return False
