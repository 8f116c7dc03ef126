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
        committed = rows_where(units.assign(stands=stands), units.committable)
        on, was_on, start, stop = (widened(term, names) for term in _commit(system, dim, committed))
        system.status[dim] = Status(on + always, was_on + always, start, stop)
    return system.status[dim]


def _commit(system: System, dim: str, units: xr.Dataset) -> Status:
    names, since = units.indexes[dim], _hours_on_so_far(system, dim, units)
    on = add_on(system, dim, units, since)
    start = system.add_dispatch(f"{dim}_start", names, upper=1.0)
    stop = system.add_dispatch(f"{dim}_stop", names, upper=1.0)
    status = Status(on, system.before(on, 1.0 * (since > 0), since.notnull()), start, stop)

    add_switching(system, dim, status)
    add_min_up_and_down(system, dim, units, on, wraps=since.isnull())

    system.add_hourly_cost("commitment", units.start_cost / system.step_hours, start)
    system.add_hourly_cost("commitment", units.on_cost, on)
    system.report(f"{dim}_on", on)
    return status


def add_on(system: System, dim: str, units: xr.Dataset, since: xr.DataArray) -> Linear:
    """u, which keeps its first state until the minimum time up or down has passed."""
    names, hours = units.indexes[dim], system.steps[-1]
    elapsed = xr.DataArray(np.arange(len(hours)), [hours])
    steps_up = steps_covering(units.min_up_hours - since, system.step_hours)
    steps_down = steps_covering(units.min_down_hours + since, system.step_hours)
    stays_on = (since > 0) & (elapsed < steps_up) & units.stands
    stays_off = ((since < 0) & (elapsed < steps_down)) | ~units.stands
    size = None if dim == "chp" else system.model.variables[f"{dim}_capacity_mw"]
    may_vanish = False if size is None else system.during(size.lower.sel({dim: names}) == 0)
    lower, upper = 1.0 * (stays_on & np.logical_not(may_vanish)), 1.0 * ~stays_off
    coords = [*system.steps, names]
    on = terms(system.model.add_variables(lower, upper, coords, f"{dim}_on", integer=True))
    if size is not None and (applies := stays_on & may_vanish).any():
        capacity, largest = terms(size, *coords), system.during(size.upper.sel({dim: names}))
        system.constrain(f"{dim}_stays_on", capacity <= on * largest, applies, units.min_up_hours)
    system.limits[f"{dim}_on", "lower"] = [units.min_up_hours.where(since > 0)]
    return on


def add_switching(system: System, dim: str, status: Status) -> None:
    """start − stop = u[h] − u[h−1]."""
    system.constrain(f"{dim}_switching", status.start - status.stop == status.on - status.was_on)


def add_min_up_and_down(
    system: System, dim: str, units: xr.Dataset, on: Linear, wraps: xr.DataArray
) -> None:
    """A unit that started within `min_up_hours` is on, and likewise off after a stop."""
    starts = _within(system, f"{dim}_start", units.min_up_hours, wraps)
    stops = _within(system, f"{dim}_stop", units.min_down_hours, wraps)
    system.constrain(f"{dim}_min_up", starts <= on)
    system.constrain(f"{dim}_min_down", stops <= 1 - on)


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
    lagged = terms(system.model.variables[name], hour=at % len(hour))
    return weighted(lagged, 1.0 * counts).sum("lag")


def add_running(system: System, dim: str, units: xr.Dataset, capacity: Linear) -> Linear:
    """The capacity that is on."""
    if (status := add_status(system, dim, units)) is None:
        return capacity
    committed = rows_where(units, units.committable)
    rows = index_of(committed, dim)
    on, standing = status.on.sel(rows), capacity.sel(rows)
    running = system.add_dispatch(f"{dim}_running_mw", rows[dim])

    size = system.model.variables[f"{dim}_capacity_mw"]
    lower, upper = (system.during(bound.sel(rows)) for bound in (size.lower, size.upper))
    add_product(system, f"{dim}_running", running, standing, on, lower, upper)
    if committed.start_cost_mw.any():
        add_started_capacity(system, dim, committed, running, standing)

    always_on = capacity * (1.0 * ~units.committable)
    system.running[dim] = always_on + widened(running, units.indexes[dim])
    return system.running[dim]


def add_product(
    system: System,
    name: str,
    product: Linear,
    factor: Linear,
    on: Linear,
    lower: xr.DataArray,
    upper: xr.DataArray,
) -> None:
    """product = factor · u, by McCormick's rows, which are exact for a binary u."""
    system.constrain(f"{name}_on_max", product <= on * upper)
    system.constrain(f"{name}_on_min", product >= on * lower)
    system.constrain(f"{name}_off_max", factor - product <= (1 - on) * upper)
    system.constrain(f"{name}_off_min", factor - product >= (1 - on) * lower)


def add_started_capacity(
    system: System, dim: str, units: xr.Dataset, running: Linear, capacity: Linear
) -> None:
    """started ≥ R[h] − R[h−1], which pays `start_cost_mw`."""
    since = _hours_on_so_far(system, dim, units)
    before = system.before(running, capacity * (1.0 * (since > 0)), since.notnull())
    started = system.add_dispatch(f"{dim}_started_mw", units.indexes[dim])
    system.constrain(f"{dim}_started", started >= running - before)
    system.add_hourly_cost("commitment", units.start_cost_mw / system.step_hours, started)
