"""A table under check: its columns by position, and a way to flag the cells that are wrong."""

import re
from typing import Any

import numpy as np
import xarray as xr

from iesx.aligned import variable_of
from iesx.case.access import positions_in
from iesx.case.mistakes import Mistakes, shown
from iesx.case.schema import TABLES
from iesx.case.schema.columns import TIME, Table
from iesx.case.tolerances import exceeds

Condition = xr.Variable | np.ndarray  # an array has one value for each row


class Rows:
    """Columns are `xarray.Variable`s, which broadcast without labels: names may be duplicates."""

    def __init__(self, case: xr.Dataset, table: Table, mistakes: Mistakes) -> None:
        self.case, self.table, self.mistakes = case, table, mistakes
        self.names = [str(name) for name in case.indexes[table.dim]] if table.dim else [""]
        if table.dim and table.named:
            mistakes.names[table.name] = self.names
        elif table.dim:  # a row without a name goes by what it belongs to
            mistakes.names[table.name] = self[table.columns[0].name].data.tolist()

    def __getitem__(self, column: str) -> xr.Variable:
        return self.case.variables[self.table.variable(column)]

    def other(self, name: str) -> "Rows":
        return Rows(self.case, TABLES[name], self.mistakes)

    def by_row(self, values: Any) -> xr.Variable:
        dim = self.table.dim
        return variable_of([dim], values) if dim else variable_of((), values[0])

    def among(self, positions: Any) -> xr.Variable:
        return self.by_row(np.isin(np.arange(len(self.names)), positions))

    def ever(self, condition: xr.Variable) -> xr.Variable:
        steps = [dim for dim in condition.dims if dim != self.table.dim]
        return condition.any(steps) if steps or condition.dtype != bool else condition

    def is_reported(self, column: str) -> xr.Variable:
        rows = range(len(self.names))
        return self.by_row([self.mistakes.is_muted(self.table.name, i, column) for i in rows])

    def are_sound(self, *tables: str) -> bool:
        """Whether no mistake is known in these tables."""
        return not any(muted[0] in tables for muted in self.mistakes.muted)

    def is_given(self, column: str) -> xr.Variable:
        """Whether the user filled the cell, if only with something wrong."""
        is_numeric = self.table.by_name[column].is_numeric
        filled = self[column].notnull() if is_numeric else self[column] != ""
        is_filled = self.ever(filled)
        return is_filled | self.is_reported(column) if self.mistakes.muted else is_filled

    def of_node(self, column: str, node_column: str, unknown: Any) -> xr.Variable:
        """A constant column of `nodes`, for the node that each row names."""
        at = positions_in(self.case, "node", self.case[self.table.variable(column)])
        known = self.case.get(f"node_{node_column}")
        values = known.to_numpy().tolist() if known is not None and known.ndim == 1 else []
        return self.by_row(np.array([*values, unknown], dtype=object)[at if values else at * 0])

    def add(self, position: int, column: str, cause: str) -> None:
        self.mistakes.at_cell(self.table.name, position, column, cause)

    def flag(self, column: str, wrong: Condition, cause: str, **values: xr.Variable) -> None:
        """Report each row's first wrong moment. `cause` may use `{value}` and the named values."""
        wrong = self.by_row(wrong) if isinstance(wrong, np.ndarray) else wrong
        if not wrong.to_numpy().any():
            return
        dim = self.table.dim
        for position in np.flatnonzero(np.atleast_1d(self.ever(wrong).data)).tolist():
            at = {dim: position} if dim else {}
            moments = wrong.isel(at)
            first = np.unravel_index(int(moments.data.argmax()), moments.shape)
            moment = dict(zip(map(str, moments.dims), map(int, first), strict=True))
            cells = {
                name: _shown_at(variable, at | moment)
                for name, variable in {"value": self[column], **values}.items()
            }
            when = self._when(position, column, {} if moments.data.all() else moment)
            self.add(position, column, _filled(cause, cells) + when)

    def _when(self, position: int, column: str, moment: dict[str, int]) -> str:
        labels = {dim: self.case.indexes[dim][moment[dim]] for dim in TIME if dim in moment}
        when = [f"{d} {shown(label)}" for d, label in labels.items() if self.case.sizes[d] > 1]
        text = f" First at {', '.join(when)}." if when else ""
        if profile := self.mistakes.profile_of.get((self.table.name, position, column)):
            keys = tuple(labels.get(key) for key in self.mistakes.profile_keys)
            number = self.mistakes.profile_rows.get(keys)
            row = "" if number is None else f", row {number}"
            text += f" See {self.mistakes.source('profiles')}{row}, column {profile}."
        return text

    def require(self, column: str, needed: Condition | bool, reason: str) -> None:
        needed = self.by_row(needed) if isinstance(needed, np.ndarray) else needed
        self.flag(column, needed & ~self.is_given(column), f"the value is missing. {reason}")

    def require_with(self, column: str, other: str) -> None:
        self.require(column, self.is_given(other), f"{other} needs it.")

    def require_order(self, low: str, high: str, is_size: bool = False) -> None:
        is_below = exceeds(self[low], self[high]) if is_size else self[high] < self[low]
        wrong = is_below & ~self.is_reported(low)
        self.flag(high, wrong, f"{{value}} is below {low} = {{low}}.", low=self[low])


def _filled(cause: str, cells: dict[str, str]) -> str:
    """Unlike `format`, this leaves the braces in a file's name alone."""
    return re.sub(r"\{(\w+)\}", lambda match: cells.get(match[1], match[0]), cause)


def _shown_at(variable: xr.Variable, at: dict) -> str:
    return shown(variable.isel({dim: at.get(dim, 0) for dim in variable.dims}).data.item())
