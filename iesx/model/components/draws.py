"""What the devices at some nodes draw. `sites` names a node for each row of a table."""

import xarray as xr

from iesx.case.schema import CONSUMER_NODES, ports_of
from iesx.model.algebra import Linear, Quantity, terms
from iesx.model.balance import at_nodes
from iesx.model.devices import port_nodes
from iesx.model.system import System


def at_sites(system: System, power: Quantity, node: xr.DataArray, sites: xr.DataArray) -> Quantity:
    """The sum over the units that stand at each site."""
    nodes = system.case.node[system.case.node.isin(sites.data)]
    return at_nodes(power, node, nodes).sel(node=sites.rename(None)).drop_vars("node")


def consumed_mw(system: System, sites: xr.DataArray) -> Linear:
    total = _nothing(system, sites)
    for power, node in system.injections:
        if f"{node.dims[0]}_{node.name}" in CONSUMER_NODES and node.isin(sites.data).any():
            total = total - at_sites(system, power, node, sites)
    return total


def other_draws_mw(system: System, sites: xr.DataArray) -> Linear:
    """The inputs of plant, what stores charge, and sales."""
    total = _nothing(system, sites)
    for port in ports_of("plant", "storage", "trade"):
        power = system.quantities.get(port.draws)
        if power is not None and (node := port_nodes(system, port, power)).isin(sites.data).any():
            total = total + at_sites(system, power, node, sites)
    return total


def _nothing(system: System, sites: xr.DataArray) -> Linear:
    return terms(system.one, *system.steps, sites.get_index(sites.dims[0])) * 0.0
