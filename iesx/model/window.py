"""One window of a rolling horizon."""

from dataclasses import dataclass

import xarray as xr


@dataclass(frozen=True)
class Window:
    hours: list[float]
    kept: int  # of its steps; the others are only a look ahead
    past: xr.Dataset | None  # the result of all earlier steps
