"""Turn what a user typed in a cell or a setting into a value."""

import json
import re
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from iesx.case.schema.columns import Column

_DIGITS = r"[+-]?(\d+(\.\d*)?|\.\d+)"
_NUMBER = re.compile(rf"{_DIGITS}([eE][+-]?\d+)?|[+-]?inf", re.ASCII | re.IGNORECASE)
_PERCENT = re.compile(rf"{_DIGITS} ?%", re.ASCII)
# As spreadsheets in several languages save them.
_FLAGS = dict.fromkeys(["true", "wahr", "vrai", "verdadero", "vero", "waar", "sand", "sant"], True)
_FLAGS |= dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar", "falsk", "falskt"], False)
_INVISIBLE = " \u200b\u200e\u200f\u2060\ufeff"


_HUGE = 10**300  # a larger whole number has no float


class CellError(ValueError):
    """The cause of a mistake in one cell. The caller knows the place."""


def is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip().strip(_INVISIBLE)
    return bool(pd.api.types.is_scalar(cell) and pd.isna(cell))


def to_text(cell: Any) -> str:
    if is_empty(cell):
        return ""
    # pandas turns a column of whole numbers into floats once one cell is empty.
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell).strip().strip(_INVISIBLE)


def to_number(cell: Any, is_share: bool = False) -> float | None:
    """The cell's number, NaN if it is empty, or None if it holds something else."""
    if isinstance(cell, str):
        if _NUMBER.fullmatch(text := cell.strip().strip(_INVISIBLE)):
            return float(text)
        if is_share and _PERCENT.fullmatch(text):
            return float(f"{text[:-1].strip()}e-2")
    if is_empty(cell):
        return np.nan
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(min(max(cell, -_HUGE), _HUGE) if isinstance(cell, int) else cell)
    return None


def not_a_number(cell: Any) -> str:
    text = to_text(cell)
    advice = ""
    if re.fullmatch(r"[+-]?[\d.,' \u00a0\u202f]*\d", text):
        advice = " Write a decimal point, and no thousands separator."
    elif text.endswith("%"):
        advice = " Only a share takes a percentage."
    return f'"{text}" is not a number.{advice}'


def to_flag(cell: Any) -> bool:
    if isinstance(cell, bool | np.bool_):
        return bool(cell)
    if to_text(cell).lower() not in _FLAGS:
        raise CellError(f'"{cell}" is neither true nor false.')
    return _FLAGS[to_text(cell).lower()]


def to_options(cell: Any) -> str:
    """Solver options as JSON text, which NetCDF can hold."""
    try:
        options = json.loads(cell) if isinstance(cell, str) else cell
        if isinstance(options, Mapping) and all(
            isinstance(value, str | int | float) for value in options.values()
        ):
            return json.dumps(dict(options), sort_keys=True)
    except (ValueError, RecursionError):
        pass
    raise CellError("must be a table of option names and plain values.")


def to_years(cell: Any) -> list[int]:
    parts = cell.strip("[] ").split(",") if isinstance(cell, str) else np.ravel(cell).tolist()
    years = [to_number(part) for part in parts]
    whole = [int(year) for year in years if year is not None and year.is_integer()]
    if not whole or len(whole) < len(years) or not all(0 <= year <= 9999 for year in whole):
        raise CellError(f"{cell} is not a list of calendar years, such as [2030, 2035].")
    if len(set(whole)) < len(whole):
        raise CellError(f"{cell} has a year twice.")
    return sorted(whole)


def to_plain(cell: Any, column: Column) -> str | bool:
    """The value of a cell in a column that holds no numbers."""
    if is_empty(cell):
        return column.default if isinstance(column.default, str | bool) else ""
    if column.kind == "flag":
        return to_flag(cell)
    if column.kind == "options":
        return to_options(cell)
    if not pd.api.types.is_scalar(cell):
        raise CellError(f"{cell} is not text.")
    is_keyword = column.choices or column.name in ("carrier", "name")
    return to_text(cell).lower() if is_keyword else to_text(cell)


def same_letters(text: str) -> str:
    """An accent can be a character of its own, or part of its letter."""
    return unicodedata.normalize("NFC", text)
