"""One window of a rolling horizon."""

from dataclasses import dataclass
from typing import Any

import xarray as xr


@dataclass(frozen=True)
class Window:
    hours: list[float]
    kept: int  # of its steps; the others are only a look ahead
    past: xr.Dataset | None  # the result of all earlier steps
    water: list[Any] | None = None  # under flow by demand, what those have left in each network
