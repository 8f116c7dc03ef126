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
    limit_ramps(system, dim, output, units.ramp_mw_h)


def limit_ramps(system: System, dim: str, output: Linear, ramp_mw_h: xr.DataArray) -> None:
    applies = (ramp_mw_h < np.inf) & (system.case.hour > 0)  # ramps do not wrap
    if applies.any():
        change, most = output - output.roll(hour=1), finite(ramp_mw_h) * system.step_hours
        system.constrain(f"{dim}_ramp_up", change <= most, applies, ramp_mw_h)
        system.constrain(f"{dim}_ramp_down", change >= -most, applies, ramp_mw_h)
