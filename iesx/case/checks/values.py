"""The checks that the schema implies: names, missing values, ranges and references."""

from dataclasses import replace

import numpy as np

from iesx.case.checks.rows import Rows
from iesx.case.mistakes import hint, shown
from iesx.case.schema import TABLES
from iesx.case.schema.columns import Column


def check_values(rows: Rows, with_ranges: bool = True) -> None:
    if rows.table.dim and rows.table.named:
        _check_names(rows)
    for column in rows.table.columns:
        if column.required:
            rows.flag(column.name, ~rows.is_given(column.name), "the value is missing.")
        if column.is_numeric:
            _check_numbers(rows, column if with_ranges else _without_range(column))
        elif column.choices:
            _check_known(rows, column.name, list(column.choices), "a choice here")
        elif column.refers_to and (column.refers_to,) not in rows.mistakes.muted:
            known = list(rows.case.indexes.get(TABLES[column.refers_to].dim, []))
            _check_known(rows, column.name, known, f"in {rows.mistakes.source(column.refers_to)}")


def _without_range(column: Column) -> Column:
    return replace(column, minimum=-np.inf, maximum=np.inf, above=-np.inf)


def _check_names(rows: Rows) -> None:
    first: dict[str, int] = {}
    numbers = rows.mistakes.rows.get(rows.table.name, range(1, len(rows.names) + 1))
    for position, name in enumerate(rows.names):
        if not name:
            rows.add(position, "name", "the value is missing.")
        elif first.setdefault(name, position) != position:
            cause = f'duplicate name: row {numbers[first[name]]} is "{name}" too.'
            rows.add(position, "name", cause)


def _check_known(rows: Rows, column: str, known: list[str], home: str) -> None:
    allowed = {"", *known}
    for position, value in enumerate(np.atleast_1d(rows[column].data)):
        if value not in allowed:
            rows.add(position, column, f'"{value}" is not {home}.{hint(value, known)}')


def _check_numbers(rows: Rows, column: Column) -> None:
    name, values = column.name, rows[column.name]
    data = values.to_numpy()
    if (np.isnan(data) if column.default is None else data == column.default).all():
        return  # most columns are left empty

    def flag(wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            rows.flag(name, values.copy(data=wrong), cause)

    if np.isnan(data).any() and set(values.dims) - {rows.table.dim}:
        expected = rows.ever(values.notnull()) | (column.default is not None)
        rows.flag(name, values.isnull() & expected, "a gap: the value is missing.")
    is_off = (data == column.default) & column.is_off_by_default
    flag(np.isinf(data) & ~is_off, "{value} is not a finite number.")
    flag((data <= column.above) & ~is_off, f"{{value}} must be above {shown(float(column.above))}.")
    flag(data < column.minimum, f"{{value}} is below the minimum, {column.minimum:g}.")
    share = " It is a share, not a percentage." * (column.maximum == 1 and column.kind != "whole")
    flag(data > column.maximum, f"{{value}} is above the maximum, {column.maximum:g}.{share}")
    # Solvers take 1e20 for infinity, and lose all precision long before.
    too_large = 1e19 if column.unit.startswith("{currency}") else 1e15  # the solver scales money
    flag(np.isfinite(data) & (abs(data) >= too_large), "{value} is too large to compute with.")
    if column.kind == "whole":
        flag(np.isfinite(data) & (data != np.round(data)), "{value} is not a whole number.")
    for dim in values.dims:
        if dim != rows.table.dim and dim not in column.varies:
            allowed = f" It may vary by {', '.join(column.varies)}." * bool(column.varies)
            changes = (values != values.isel({dim: 0})) & values.notnull()
            rows.flag(name, changes, f"the value cannot vary by {dim}.{allowed}")
