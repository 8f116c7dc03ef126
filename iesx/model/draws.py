"""What the devices at some nodes draw. `sites` names a node for each row of a table."""

from collections.abc import Callable

import xarray as xr

from iesx.model.algebra import Linear, Quantity, terms
from iesx.model.balance import at_nodes
from iesx.model.system import System


def at_sites(system: System, power: Quantity, node: xr.DataArray, sites: xr.DataArray) -> Quantity:
    """The sum over the units that stand at each site."""
    nodes = system.case.node[system.case.node.isin(sites.data)]
    return at_nodes(power, node, nodes).sel(node=sites.rename(None)).drop_vars("node")


def consumed_mw(system: System, sites: xr.DataArray) -> Linear:
    consumers = ("load", "building", "hot_water_tank")
    return _drawn_mw(system, sites, lambda node: node.dims[0] in consumers)


def other_draws_mw(system: System, sites: xr.DataArray) -> Linear:
    """The inputs of plant, what stores charge, and sales."""
    inputs = ("input_node", "fuel_node", "heater_node")
    total = _drawn_mw(system, sites, lambda node: node.name in inputs)
    for dim, way in (("store", "charge"), ("market", "sell")):
        if dim in system.case.dims and (node := system.case[f"{dim}_node"]).isin(sites.data).any():
            power = terms(system.model.variables[f"{dim}_{way}_mw"])
            total = total + at_sites(system, power, node, sites)
    return total


def _drawn_mw(
    system: System, sites: xr.DataArray, counts: Callable[[xr.DataArray], bool]
) -> Linear:
    total = terms(system.one, *system.steps, sites.get_index(sites.dims[0])) * 0.0
    for power, node in system.injections:
        if counts(node) and node.isin(sites.data).any():
            total = total - at_sites(system, power, node, sites)
    return total
