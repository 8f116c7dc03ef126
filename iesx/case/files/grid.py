"""Delimited text as rows of cells."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from iesx.case import limits
from iesx.case.limits import UnreadableError

HEAD_ROWS = 200  # within which a header must stand
_DELIMITERS = ",;\t|"


@dataclass
class Grid:
    """The rows of a file or a sheet. Only text has a delimiter."""

    rows: list[list[Any]]
    delimiter: str = ""


def split_text(text: str, fit: Callable[[list[list[str]]], Any]) -> Grid:
    """Split at the delimiter whose first rows `fit` best."""
    limits.require_shape(text.count("\n"), 1)
    stated = re.match(r"\s*\"?sep=(.)\"?[,;\t]*\n", text, re.IGNORECASE)
    if stated and stated[1] in f"{_DELIMITERS} :":
        text, delimiter = "\n" + text[stated.end() :], stated[1]
    else:
        lines = [line[:100_000] for line in islice(io.StringIO(text), HEAD_ROWS)]
        delimiter = max(_DELIMITERS, key=lambda own: fit([_alone(line, own) for line in lines]))
    limits.require_shape(1, max(line.count(delimiter) for line in io.StringIO(text or " ")))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    width = 0
    try:
        for row in reader:
            rows.append(row)
            if len(row) > width or not len(rows) % 4096:
                width = max(width, len(row))
                limits.require_shape(len(rows), width)
    except csv.Error as error:
        if "limit" in str(error):
            raise UnreadableError(f"line {reader.line_num} has a cell that is too long.") from error
        if (mended := _without_spaces_after_quotes(text, delimiter)) != text:
            return split_text(mended, fit)
        raise UnreadableError(f"line {reader.line_num} has a stray quote: {error}.") from error
    return Grid(rows, delimiter)


def _alone(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])


def _without_spaces_after_quotes(text: str, delimiter: str) -> str:
    ends = re.escape(delimiter)
    return re.sub(rf'(?<![^\n{ends}]) *+("(?:[^"]|"")*+") *+(?![^\n{ends}])', r"\1", text)
