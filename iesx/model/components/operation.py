"""Limits on output that several kinds of plant share."""

import numpy as np
import xarray as xr

from iesx.model.algebra import Linear, finite
from iesx.model.components.commitment import add_running
from iesx.model.system import System


def limit_output(
    system: System, dim: str, units: xr.Dataset, output: Linear, capacity: Linear
) -> None:
    """Output lies between the minimum load and what is available, and changes only so fast."""
    running = add_running(system, dim, units, capacity)
    system.constrain(f"{dim}_available", output <= running * units.availability)
    if (must_run := units.min_load > 0).any():
        floor = running * units.min_load
        system.constrain(f"{dim}_min_load", output >= floor, must_run, units.min_load)
    highest = system.model.variables[f"{dim}_capacity_mw"].upper
    limit_ramps(system, f"{dim}_output_mw", output, units, highest)


def limit_ramps(
    system: System, name: str, output: Linear, units: xr.Dataset, highest_mw: xr.DataArray
) -> None:
    """Ramps do not wrap, and do not bind a start or a stop, which have a limit of their own."""
    dim, up, down = name.split("_")[0], units.ramp_mw_h, units.ramp_down_mw_h
    down = xr.where(down.notnull(), down, up).rename(down.name if down.notnull().any() else up.name)
    if not ((up < np.inf) | (down < np.inf) | (units.max_start_mw < np.inf)).any():
        return
    initial, status = system.last(name, units.initial_output_mw), system.status.get(dim)
    before = system.before(output, initial.fillna(0), initial.notnull())
    follows, highest = ~system.is_first | initial.notnull(), finite(system.during(highest_mw))
    highest = np.maximum(highest, initial.fillna(0))
    for way, sign, limit in (("up", 1, up), ("down", -1, down)):
        if (applies := (limit < np.inf) & follows).any():
            most = finite(limit) * system.step_hours
            if status is not None:
                most = (status.start if sign > 0 else status.stop) * highest + most
            system.constrain(f"{dim}_ramp_{way}", sign * (output - before) <= most, applies, limit)

    if status is not None and (is_limited := units.max_start_mw < highest).any():
        limit, cut = units.max_start_mw, (highest - units.max_start_mw).clip(min=0)
        is_known = follows | (units.initial_on_hours.isnull() & system.is_cyclic)
        system.constrain(
            f"{dim}_start_limit", output + status.start * cut <= highest, is_limited, limit
        )
        system.constrain(
            f"{dim}_stop_limit", before + status.stop * cut <= highest, is_limited & is_known, limit
        )
