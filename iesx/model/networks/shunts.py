"""Fixed admittances: on an AC grid, what they draw follows the voltage."""

import linopy

from iesx.model.algebra import at_names, terms
from iesx.model.system import System


def add(system: System, voltage: linopy.Variable | None = None) -> None:
    """An AC grid calls this with its voltage. Without one, a shunt draws as at nominal voltage."""
    if "shunt_demand_mw" in system.reports:
        return
    shunts = system.table("shunts")
    factor = terms(system.one, *system.steps, shunts.indexes["shunt"])
    if voltage is not None:
        nodes = voltage.indexes["node"]
        on_grid = shunts.node.isin(nodes.to_numpy())
        seen = at_names(voltage, "node", shunts.node.where(on_grid, nodes[0]))
        factor = seen * (1.0 * on_grid) + factor * (1.0 * ~on_grid)
        system.reactive_demands.append((factor * shunts.reactive_mvar, shunts.node))
    system.inject(factor * -shunts.demand_mw, shunts.node)
    system.report("shunt_demand_mw", factor * shunts.demand_mw)
