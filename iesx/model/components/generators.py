"""Generators: plant that feeds one node."""

import xarray as xr

from iesx.model.algebra import Linear
from iesx.model.components.headroom import Call, add_plant_headroom
from iesx.model.components.operation import add_output_limits
from iesx.model.sizing import add_capacity
from iesx.model.system import System


def add(system: System) -> None:
    generators = system.table("generators")
    capacity = add_capacity(system, "generators")
    output = system.add_dispatch("generator_output_mw", generators.indexes["generator"])
    curtailed = capacity * generators.availability - output

    add_output_limits(system, "generator", generators, output, capacity)
    add_max_curtailment(system, generators, curtailed, capacity)

    system.add_hourly_cost("generation", generators.marginal_cost, output)
    system.add_hourly_cost("curtailment", generators.curtailment_cost, curtailed)
    max_mw = system.during(system.model.variables["generator_capacity_mw"].upper)
    system.add_square_cost(
        "generation", "generator_square", generators.quadratic_cost, output, max_mw
    )

    system.report("generator_output_mw", output)
    system.report("generator_curtailed_mw", curtailed)


def add_max_curtailment(
    system: System, generators: xr.Dataset, curtailed: Linear, capacity: Linear
) -> None:
    """Only a share of what is available may go unused (Deng 40-41)."""
    if (applies := (share := generators.max_curtailment) < 1).any():
        allowed = capacity * (generators.availability * share)
        system.constrain("generator_max_curtailment", curtailed <= allowed, applies, share)


def add_call(system: System, units: xr.Dataset) -> Call:
    return Call((add_plant_headroom(system, "generator", units),))
