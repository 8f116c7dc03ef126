"""Generators: plant that feeds one node."""

import numpy as np

from iesx.case.access import rows_where
from iesx.model.algebra import index_of
from iesx.model.components.operation import limit_output
from iesx.model.sizing import add_capacity
from iesx.model.system import System


def add(system: System) -> None:
    generators = system.table("generators")
    capacity = add_capacity(system, "generators")
    output = system.add_dispatch("generator_output_mw", generators.indexes["generator"])
    curtailed = capacity * generators.availability - output

    limit_output(system, "generator", generators, output, capacity)
    if (is_limited := generators.max_curtailment < 1).any():
        most = capacity * (generators.availability * generators.max_curtailment)
        name = "generator_max_curtailment"
        system.constrain(name, curtailed <= most, is_limited, generators.max_curtailment)

    system.inject(output, generators.node)
    system.emit(generators.emission_t_mwh, output)
    system.add_hourly_cost("generation", generators.marginal_cost, output)
    system.add_hourly_cost("curtailment", generators.curtailment_cost, curtailed)
    if generators.quadratic_cost.any():
        curved = rows_where(generators, generators.quadratic_cost > 0)
        root = output.sel(index_of(curved, "generator")) * np.sqrt(curved.quadratic_cost)
        system.add_square_cost("generation", "generator_square", root, curved.indexes["generator"])

    system.report("generator_output_mw", output)
    system.report("generator_curtailed_mw", curtailed)
