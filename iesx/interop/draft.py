"""A case in the making, and the list of what it lacks."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.access import first_few
from iesx.case.cells import to_text
from iesx.case.load import make_case
from iesx.errors import CaseError

_MISTAKE = re.compile(r"^(\w+), row (\d+).*?, column (\w+): (.*?)\.(?: |$)", re.MULTILINE)


class Draft:
    """A cell may be an array over (scenario, hour), which becomes a profile."""

    def __init__(self, name: str) -> None:
        self.settings: dict[str, Any] = defaultdict(dict, name=name)
        self.tables: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        self.hours: np.ndarray = np.zeros(1)
        self._profiles: dict[str, np.ndarray] = {}
        self._omitted: dict[str, list[str]] = defaultdict(list)
        self._part: tuple[str, str] | None = None
        self._part_of: dict[tuple[str, str], tuple[str, str]] = {}  # by table and row

    @contextmanager
    def part(self, kind: str, name: str) -> Iterator[None]:
        """The rows added meanwhile are one element. If any is invalid, all are left out."""
        self._part = kind, name
        yield
        self._part = None

    def add(self, table: str, name: Any, **cells: Any) -> str:
        """Returns the row's name, which is numbered if another has it."""
        rows, label = self.tables[table], to_text(name)
        number = 1
        while label in rows or not label:
            number += 1
            label = f"{to_text(name)} ({number})".strip()
        rows[label] = {key: self.cell(f"{table}_{label}_{key}", c) for key, c in cells.items()}
        if self._part:
            self._part_of[table, label] = self._part
        return label

    def cell(self, name: str, cell: Any) -> Any:
        if not isinstance(cell, np.ndarray):
            return cell
        if (cell == cell.flat[0]).all() or np.isnan(cell).all():
            return float(cell.flat[0])
        self._profiles[name] = cell
        return name

    def omit(self, what: str, *names: Any) -> None:
        self._omitted[what] += map(to_text, names)

    def left_out(self) -> list[str]:
        return [
            f"{what} ({first_few(list(dict.fromkeys(names)), 8)})." if names else f"{what}."
            for what, names in self._omitted.items()
        ]

    def case(self) -> xr.Dataset:
        while True:
            try:
                case = make_case(dict(self.settings), **self._all_tables())
                break
            except CaseError as error:
                if not self._omit_invalid_parts(str(error)):
                    raise CaseError(f"The network makes no valid case:\n{error}") from error
        lines = self.left_out()
        return case.assign_attrs(not_imported="\n".join(lines)) if lines else case

    def _omit_invalid_parts(self, mistakes: str) -> bool:
        causes: dict[tuple[str, str], str] = {}
        for table, row, column, cause in _MISTAKE.findall(mistakes):
            labels = list(self.tables[table])
            if labels and (part := self._part_of.get((table, labels[int(row) - 1]))):
                causes.setdefault(part, f"{column}: {cause}")
        for (kind, name), cause in causes.items():
            self.omit(f"whole {kind}, for values that iesx cannot hold", f"{name} with {cause}")
        for (table, label), part in list(self._part_of.items()):
            if part in causes:
                del self._part_of[table, label]
                for key in self.tables[table].pop(label):
                    self._profiles.pop(f"{table}_{label}_{key}", None)
        return bool(causes)

    def _all_tables(self) -> dict[str, Any]:
        tables: dict[str, Any] = {
            table: [{"name": name, **cells} for name, cells in rows.items()]
            for table, rows in self.tables.items()
            if rows
        }
        if self._profiles or len(self.hours) > 1:
            scenarios = list(self.tables["scenarios"]) or ["base"]
            keys = pd.DataFrame(product(scenarios, self.hours), columns=["scenario", "hour"])
            shape = (len(scenarios), len(self.hours))
            values = {
                name: np.broadcast_to(profile, shape).ravel()
                for name, profile in self._profiles.items()
            }
            tables["profiles"] = keys.iloc[:, int(len(scenarios) == 1) :].join(pd.DataFrame(values))
        return tables
