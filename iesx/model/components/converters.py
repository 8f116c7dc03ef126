"""Converters: one input, and one or two outputs in fixed ratio."""

import xarray as xr

from iesx.model.components.headroom import Call, add_plant_headroom
from iesx.model.components.operation import add_output_limits
from iesx.model.sizing import add_capacity
from iesx.model.system import System


def add(system: System) -> None:
    converters = system.table("converters")
    capacity = add_capacity(system, "converters")
    output = system.add_dispatch("converter_output_mw", converters.indexes["converter"])
    drawn = output / converters.efficiency
    output2 = drawn * converters.efficiency2.fillna(0)

    add_output_limits(system, "converter", converters, output, capacity)

    system.add_hourly_cost("conversion", converters.marginal_cost, output)

    system.report("converter_input_mw", drawn)
    system.report("converter_output_mw", output)
    system.report("converter_output2_mw", output2)


def add_call(system: System, units: xr.Dataset) -> Call:
    called = add_plant_headroom(system, "converter", units)
    drawn = called / units.efficiency
    return Call((called, drawn * units.efficiency2.fillna(0)), drawn)
