"""A case in the making, and the list of what it lacks."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.cells import to_text
from iesx.case.load import make_case
from iesx.errors import CaseError


class Draft:
    """A cell may be an array over (scenario, hour), which becomes a profile."""

    def __init__(self, name: str) -> None:
        self.settings: dict[str, Any] = defaultdict(dict, name=name)
        self.tables: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        self.hours: np.ndarray = np.zeros(1)
        self._profiles: dict[str, np.ndarray] = {}
        self._left: dict[str, list[str]] = defaultdict(list)

    def add(self, table: str, name: Any, **cells: Any) -> str:
        """Returns the row's name, which is numbered if another has it."""
        rows, label = self.tables[table], to_text(name)
        number = 1
        while label in rows or not label:
            number += 1
            label = f"{to_text(name)} ({number})".strip()
        rows[label] = {key: self._cell(f"{table}_{label}_{key}", c) for key, c in cells.items()}
        return label

    def _cell(self, name: str, cell: Any) -> Any:
        if not isinstance(cell, np.ndarray):
            return cell
        if (cell == cell.flat[0]).all() or np.isnan(cell).all():
            return float(cell.flat[0])
        self._profiles[name] = cell
        return name

    def leave(self, what: str, *names: Any) -> None:
        self._left[what] += map(to_text, names)

    def left_out(self) -> list[str]:
        lines = []
        for what, names in self._left.items():
            names = list(dict.fromkeys(names))
            some = ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)
            lines.append(f"{what}{f' ({some})' * bool(names)}.")
        return lines

    def case(self) -> xr.Dataset:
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
                name: np.broadcast_to(own, shape).ravel() for name, own in self._profiles.items()
            }
            tables["profiles"] = keys.iloc[:, int(len(scenarios) == 1) :].join(pd.DataFrame(values))
        try:
            case = make_case(dict(self.settings), **tables)
        except CaseError as error:
            raise CaseError(f"The network makes no valid case:\n{error}") from error
        lines = self.left_out()
        return case.assign_attrs(not_imported="\n".join(lines)) if lines else case
