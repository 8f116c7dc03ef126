"""Generators: plant that feeds one node."""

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
    most = system.during(system.model.variables["generator_capacity_mw"].upper)
    system.add_square_cost(
        "generation", "generator_square", generators.quadratic_cost, output, most
    )

    system.report("generator_output_mw", output)
    system.report("generator_curtailed_mw", curtailed)
