"""Limits on output that several kinds of plant share."""

import numpy as np
import xarray as xr

from iesx.aligned import if_else
from iesx.model.algebra import Linear, finite
from iesx.model.components.commitment import add_running
from iesx.model.system import System


def add_output_limits(
    system: System, dim: str, units: xr.Dataset, output: Linear, capacity: Linear
) -> None:
    running = add_running(system, dim, units, capacity)
    add_output_range(system, dim, units, output, running)
    highest = system.model.variables[f"{dim}_capacity_mw"].upper
    add_change_limits(system, f"{dim}_output_mw", output, units, highest)


def add_output_range(
    system: System, dim: str, units: xr.Dataset, output: Linear, running: Linear
) -> None:
    """min_load · K ≤ P ≤ availability · K, for the capacity K that is on (Dou 9)."""
    system.constrain(f"{dim}_available", output <= running * units.availability)
    if (must_run := units.min_load > 0).any():
        floor = running * units.min_load
        system.constrain(f"{dim}_min_load", output >= floor, must_run, units.min_load)


def add_change_limits(
    system: System, name: str, output: Linear, units: xr.Dataset, highest_mw: xr.DataArray
) -> None:
    """How fast the output changes: while a unit runs, and as it starts or stops."""
    dim, up, down = name.split("_")[0], units.ramp_mw_h, units.ramp_down_mw_h
    down = if_else(down.notnull(), down, up).rename(down.name if down.notnull().any() else up.name)
    if not ((up < np.inf) | (down < np.inf) | (units.max_start_mw < np.inf)).any():
        return
    initial = system.last(name, units.initial_output_mw)
    before = system.before(output, initial.fillna(0), initial.notnull())
    follows = ~system.is_first | initial.notnull()  # a ramp does not wrap round the period
    highest = np.maximum(finite(system.during(highest_mw)), initial.fillna(0))

    add_ramp(system, dim, "up", output - before, up, follows, highest)
    add_ramp(system, dim, "down", before - output, down, follows, highest)
    if dim in system.status:
        add_start_and_stop_limits(system, dim, units, output, before, follows, highest)


def add_ramp(
    system: System,
    dim: str,
    way: str,
    change: Linear,
    ramp_mw_h: xr.DataArray,
    follows: xr.DataArray,
    highest: xr.DataArray,
) -> None:
    """The change in a step is at most ramp · Δt (Deng 44), except at a start or a stop."""
    if (applies := (ramp_mw_h < np.inf) & follows).any():
        allowed = finite(ramp_mw_h) * system.step_hours
        if (status := system.status.get(dim)) is not None:
            allowed = (status.start if way == "up" else status.stop) * highest + allowed
        system.constrain(f"{dim}_ramp_{way}", change <= allowed, applies, ramp_mw_h)


def add_start_and_stop_limits(
    system: System,
    dim: str,
    units: xr.Dataset,
    output: Linear,
    before: Linear,
    follows: xr.DataArray,
    highest: xr.DataArray,
) -> None:
    """P ≤ max_start_mw in the step of a start, and in the step before a stop."""
    if (applies := (limit := units.max_start_mw) < highest).any():
        status, barred = system.status[dim], (highest - limit).clip(min=0)
        is_known = follows | (units.initial_on_hours.isnull() & system.is_cyclic)
        starting, stopping = output + status.start * barred, before + status.stop * barred
        system.constrain(f"{dim}_start_limit", starting <= highest, applies, limit)
        system.constrain(f"{dim}_stop_limit", stopping <= highest, applies & is_known, limit)
