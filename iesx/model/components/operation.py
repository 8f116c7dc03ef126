"""Limits on output that several kinds of plant share."""

import numpy as np
import xarray as xr

from iesx.model.algebra import Linear, finite
from iesx.model.system import System


def limit_output(
    system: System, dim: str, units: xr.Dataset, output: Linear, capacity: Linear
) -> None:
    """Output lies between the minimum load and what is available, and changes only so fast."""
    system.constrain(f"{dim}_available", output <= capacity * units.availability)
    if (must_run := units.min_load > 0).any():
        floor = capacity * units.min_load
        system.constrain(f"{dim}_min_load", output >= floor, must_run, units.min_load)
    limit_ramps(system, dim, output, units)


def limit_ramps(system: System, dim: str, output: Linear, units: xr.Dataset) -> None:
    up, down = units.ramp_mw_h, units.ramp_down_mw_h
    down = xr.where(down.notnull(), down, up).rename(down.name if down.notnull().any() else up.name)
    for way, sign, limit in (("up", 1, up), ("down", -1, down)):
        if (applies := (limit < np.inf) & (system.case.hour > 0)).any():  # ramps do not wrap
            change, most = output - output.roll(hour=1), finite(limit) * system.step_hours
            system.constrain(f"{dim}_ramp_{way}", sign * change <= most, applies, limit)
