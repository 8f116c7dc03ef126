"""Limits far above real use. Past one, a case is refused before it can exhaust the memory."""

from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any

from iesx.errors import CaseError

FILE_BYTES = 200_000_000  # of a table or a timestamped file; of a workbook, once unpacked
SETTINGS_BYTES = 5_000_000
ROWS = 2_000_000
COLUMNS = 16_384
CELLS = 30_000_000  # of one table, as rows times columns
NESTING = 20
VALUES = 1_000_000_000  # of one case in memory
LOOPS = 500  # of the pipes, where iesx finds their flows
CURVE_POINTS = 10_000
RUNS = 1_000_000  # of one study


class UnreadableError(Exception):
    """Why a file cannot be read, to follow its name."""


def read_bytes(path: Path, max_bytes: int = FILE_BYTES) -> bytes:
    try:
        if not path.is_file():  # a device or a pipe might never end
            raise UnreadableError("not an ordinary file." if path.exists() else "no such file.")
        require_bytes(path.stat().st_size, max_bytes)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise UnreadableError(f"cannot be read: {getattr(error, 'strerror', error)}.") from error


def require_bytes(size: int, max_bytes: int = FILE_BYTES) -> None:
    if size > max_bytes:
        raise UnreadableError(
            f"it has {size / 1e6:,.0f} MB, and the limit is {max_bytes / 1e6:.0f} MB."
        )


def require_shape(rows: int, columns: int) -> None:
    for what, count, limit in (
        ("rows", rows, ROWS),
        ("columns", columns, COLUMNS),
        ("cells", rows * columns, CELLS),
    ):
        if count > limit:
            raise UnreadableError(f"it has more {what} than the limit of {limit:,}.")


def require_values(what: str, *sizes: int) -> None:
    if prod(sizes) > VALUES:
        raise CaseError(
            f"{what}: that makes {prod(sizes):,} values, and the limit is {VALUES:,}. "
            "Use fewer steps, scenarios or years."
        )


def is_too_deep(value: Any, depth: int = NESTING) -> bool:
    if not isinstance(value, Mapping | list | tuple):
        return False
    inner = value.values() if isinstance(value, Mapping) else value
    return depth == 0 or any(is_too_deep(child, depth - 1) for child in inner)
