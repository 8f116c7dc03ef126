"""Fixed admittances: what they draw follows the voltage."""

import linopy

from iesx.case.access import names_or
from iesx.model.algebra import at_names, terms
from iesx.model.networks.dead_sections import add_energisation, sections_at_risk
from iesx.model.system import System
from iesx.physics.topology import grid_islands


def add(system: System, voltage: linopy.Variable | None = None) -> None:
    """An AC grid calls this with its voltage. Under the other models that is nominal, or 0."""
    if "shunt_demand_mw" in system.reports:
        return
    shunts = system.table("shunts")
    factor = terms(system.one, *system.steps, shunts.indexes["shunt"])
    if (voltage := _add_live_nodes(system) if voltage is None else voltage) is not None:
        nodes = voltage.indexes["node"]
        on_grid = shunts.node.isin(nodes.to_numpy())
        seen = at_names(voltage, "node", names_or(shunts.node, on_grid, nodes[0]))
        factor = seen * (1.0 * on_grid) + factor * (1.0 * ~on_grid)
        system.reactive_demands.append((factor * shunts.reactive_mvar, shunts.node))
    system.inject(factor * -shunts.demand_mw, shunts.node)
    system.report("shunt_demand_mw", factor * shunts.demand_mw)


def _add_live_nodes(system: System) -> linopy.Variable | None:
    """None unless a shunt may be cut off."""
    if system.lines is None:
        return None
    case = system.case
    nodes = case.node[sorted(at for island in grid_islands(case) for at in island)]
    sections = sections_at_risk(system, nodes)
    if not (sections.at_risk & nodes.isin(case.shunt_node.data)).any():
        return None
    add_energisation(system, system.lines, sections)
    return system.model.variables["node_live"]
