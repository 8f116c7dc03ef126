"""What a reduction cannot keep. Each would give a wrong plan that looks right."""

import numpy as np
import xarray as xr

from iesx.case.access import names_where
from iesx.case.schema import VARIABLES
from iesx.errors import CaseError


def require_cyclic(case: xr.Dataset) -> None:
    """A state at the year's start or end would hold in every short period."""
    cause = "each short period would start or end with it, and not only the year. Leave it empty."
    lines = [
        _mistake(name, case[name].notnull(), cause)
        for name, (_, column) in VARIABLES.items()
        if name in case and column.name.startswith(("initial_", "final_"))
    ]
    if not case.time_cyclic:
        lines.append("setting time.cyclic: short periods must be cyclic. Set it to true.")
    _refuse(lines)


def require_daily(case: xr.Dataset) -> None:
    """A scenario is one short period, repeated all year."""
    cause = "a sampled period would stand for a whole year of its kind. Use typical periods."
    lines = [f"setting emissions.cap_t: {cause}"] * bool((case.emissions_cap_t < np.inf).any())
    if "store_seasonal" in case:
        lines.append(_mistake("store_seasonal", case.store_seasonal, cause))
    _refuse(lines)


def refuse_by_scenario(name: str, differs: xr.DataArray) -> None:
    cause = "it differs from one period to the next, but cannot by scenario. Use typical periods."
    _refuse([_mistake(name, differs, cause)])


def _mistake(name: str, is_wrong: xr.DataArray, cause: str) -> str:
    table, column = VARIABLES[name]
    if not is_wrong.any():
        return ""
    return f"{table.name}, row {names_where(is_wrong)[0]}, column {column.name}: {cause}"


def _refuse(lines: list[str]) -> None:
    if any(lines):
        raise CaseError("\n".join(filter(None, lines)))
