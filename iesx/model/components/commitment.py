"""Unit commitment: on or off in each step, with start costs and least times up and down."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.access import rows_where
from iesx.case.tolerances import step_seconds, steps_covering
from iesx.model.algebra import Linear, index_of, terms, weighted, widened
from iesx.model.system import System


class Status(NamedTuple):
    """Over all rows of a table. A unit that is not committable is on for as long as it stands."""

    on: Linear
    was_on: Linear
    start: Linear
    stop: Linear


def add_status(
    system: System, dim: str, units: xr.Dataset, stands: xr.DataArray | bool = True
) -> Status | None:
    """None where every unit is always on."""
    if not units.committable.any() and np.all(stands):
        return None
    names = units.indexes[dim]
    always = terms(system.one, *system.steps, names) * (1.0 * (stands & ~units.committable))
    system.status[dim] = Status(always, always, always * 0.0, always * 0.0)
    if units.committable.any():
        own = rows_where(units.assign(stands=stands), units.committable)
        on, was_on, start, stop = (widened(part, names) for part in _commit(system, dim, own))
        system.status[dim] = Status(on + always, was_on + always, start, stop)
    return system.status[dim]


def _commit(system: System, dim: str, units: xr.Dataset) -> Status:
    names, step = units.indexes[dim], system.step_hours
    since = _hours_on_so_far(system, dim, units)
    elapsed = xr.DataArray(np.arange(len(system.steps[-1])), [system.steps[-1]])
    steps_up = steps_covering(units.min_up_hours - since, step)
    steps_down = steps_covering(units.min_down_hours + since, step)
    stays_on = (since > 0) & (elapsed < steps_up) & units.stands
    stays_off = ((since < 0) & (elapsed < steps_down)) | ~units.stands
    coords = [*system.steps, names]
    size = None if dim == "chp" else system.model.variables[f"{dim}_capacity_mw"]
    may_vanish = False if size is None else system.during(size.lower.sel({dim: names}) == 0)
    on = terms(
        system.model.add_variables(
            1.0 * (stays_on & np.logical_not(may_vanish)), 1.0 * ~stays_off, coords, f"{dim}_on",
            integer=True,
        )
    )  # fmt: skip
    if size is not None and (applies := stays_on & may_vanish).any():
        most = system.during(size.upper.sel({dim: names}))
        capacity = terms(size, *system.steps, names)
        system.constrain(f"{dim}_stays_on", capacity <= on * most, applies, units.min_up_hours)
    system.limits[f"{dim}_on", "lower"] = [units.min_up_hours.where(since > 0)]
    was_on = system.before(on, 1.0 * (since > 0), since.notnull())
    start, stop = (system.add_dispatch(f"{dim}_{n}", names, upper=1.0) for n in ("start", "stop"))
    system.constrain(f"{dim}_switching", start - stop == on - was_on)
    for way, name, room in (("up", "start", on), ("down", "stop", 1 - on)):
        hours = units[f"min_{way}_hours"]
        recent = _within(system, f"{dim}_{name}", hours, wraps=since.isnull())
        system.constrain(f"{dim}_min_{way}", recent <= room)

    system.add_hourly_cost("commitment", units.start_cost / step, start)
    system.add_hourly_cost("commitment", units.on_cost, on)
    system.report(f"{dim}_on", on)
    return Status(on, was_on, start, stop)


def _hours_on_so_far(system: System, dim: str, units: xr.Dataset) -> xr.DataArray:
    """Negative for a unit that is off, and NaN for one whose period is cyclic."""
    since = units.initial_on_hours.fillna(np.nan if system.is_cyclic else -np.inf)
    if system.past is None:
        return since
    was_on = system.past[f"{dim}_on"].sel(index_of(units, dim)) > 0.5
    is_on = was_on.isel(hour=-1, drop=True)
    is_same = (was_on == is_on).isel(hour=slice(None, None, -1))
    is_unbroken = is_same.all("hour")
    steps = xr.where(is_unbroken, is_same.sizes["hour"], is_same.argmin("hour"))
    earlier = xr.where(is_unbroken & (is_on == (since > 0)), abs(since), 0)
    return xr.where(is_on, 1, -1) * (steps * step_seconds(system.step_hours) / 3600 + earlier)


def _within(system: System, name: str, hours: xr.DataArray, wraps: xr.DataArray) -> Linear:
    """The sum of a variable over the steps of so many hours, up to and with each step."""
    hour = system.steps[-1]
    steps = steps_covering(hours, system.step_hours).clip(1, len(hour))
    lags = pd.RangeIndex(int(steps.max()), name="lag")
    lag = xr.DataArray(lags.to_numpy(), [lags])
    at = xr.DataArray(np.arange(len(hour)), [hour]) - lag
    counts = (lag < steps) & ((at >= 0) | wraps)
    return weighted(terms(system.model.variables[name], hour=at % len(hour)), 1.0 * counts).sum(
        "lag"
    )


def add_running(system: System, dim: str, units: xr.Dataset, capacity: Linear) -> Linear:
    """The capacity that is on: its product with the status, which is exact between its bounds."""
    if (status := add_status(system, dim, units)) is None:
        return capacity
    own, size = rows_where(units, units.committable), system.model.variables[f"{dim}_capacity_mw"]
    rows = index_of(own, dim)
    least, most = (system.during(end.sel(rows)) for end in (size.lower, size.upper))
    on, whole = status.on.sel(rows), capacity.sel(rows)
    running = system.add_dispatch(f"{dim}_running_mw", rows[dim])
    system.constrain(f"{dim}_running_on_max", running <= on * most)
    system.constrain(f"{dim}_running_on_min", running >= on * least)
    system.constrain(f"{dim}_running_off_max", whole - running <= (1 - on) * most)
    system.constrain(f"{dim}_running_off_min", whole - running >= (1 - on) * least)
    if own.start_cost_mw.any():
        since = _hours_on_so_far(system, dim, own)
        before = system.before(running, whole * (1.0 * (since > 0)), since.notnull())
        started = system.add_dispatch(f"{dim}_started_mw", rows[dim])
        system.constrain(f"{dim}_started", started >= running - before)
        system.add_hourly_cost("commitment", own.start_cost_mw / system.step_hours, started)
    system.running[dim] = capacity * (1.0 * ~units.committable) + widened(
        running, units.indexes[dim]
    )
    return system.running[dim]
