"""What each unit could add if reserve were called: more output, and the input that it needs."""

from typing import NamedTuple

import xarray as xr

from iesx.model.algebra import Linear, index_of, terms
from iesx.model.system import System


class Call(NamedTuple):
    outputs: tuple[Linear, ...]  # in the order of `iesx.physics.reserves.OUTPUTS`
    drawn: Linear | None = None
    stock_mwh: tuple[Linear, Linear] | None = None  # a store's, at a step's start and its end
    efficiency: xr.DataArray | float = 1.0  # of feeding from that stock


def of_units(system: System, name: str, units: xr.Dataset) -> Linear:
    """A variable of the model, in each step, for some rows of its table."""
    variable = system.model.variables[name]
    return terms(variable, *system.steps, units.indexes[variable.dims[-1]])


def add_called(system: System, dim: str, units: xr.Dataset, name: str = "called") -> Linear:
    called = system.add_dispatch(f"{dim}_{name}_mw", units.indexes[dim])
    system.report(f"{dim}_{name}_mw", called)
    return called


def add_plant_headroom(system: System, dim: str, units: xr.Dataset) -> Linear:
    """output + called ≤ availability · the capacity that is on (the headroom of Dou 1)."""
    called, output = add_called(system, dim, units), of_units(system, f"{dim}_output_mw", units)
    running = of_units(system, f"{dim}_capacity_mw", units)
    if dim in system.running:
        running = system.running[dim].sel(index_of(units, dim))
    system.constrain(f"{dim}_headroom", output + called <= running * units.availability)
    return called
