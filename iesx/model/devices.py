"""Each declared device's equations, and what follows from its ports."""

import xarray as xr

from iesx.case.access import in_case, nodes_of_port
from iesx.case.schema import DEVICES
from iesx.case.schema.component import Component, Port
from iesx.model.algebra import Quantity
from iesx.model.system import System
from iesx.results.schema import COST_CATEGORIES, RESULTS


def add_devices(system: System) -> None:
    for device in in_case(system.case, DEVICES):
        earlier = len(system.injections)
        device.module_in("iesx.model.components").add(system)
        # Loads connect themselves, to keep their fixed demand apart from what the plan decides.
        connected = {node.name for _, node in system.injections[earlier:]}
        for port in device.ports:
            if port.name not in connected:
                _connect(system, port)
        _require_declared(system, device)


def _connect(system: System, port: Port) -> None:
    """What the equations report for the port joins its node's balance, and the emissions."""
    names = [name for name in (port.feeds, port.draws) if name]
    missing = [name for name in names if name not in system.quantities]
    if missing and (system.case.variables[port.variable].data != "").any():
        raise NotImplementedError(f"The equations of {port.dim} must report {missing[0]}.")
    if missing or not names:
        return
    flow = system.quantities[names[0]]
    net = flow if port.feeds else -flow
    if port.feeds and port.draws:
        net = net - system.quantities[port.draws]
    system.inject(net, port_nodes(system, port, flow))
    if port.emission:
        system.emit(system.case[f"{port.dim}_{port.emission}"], flow)


def port_nodes(system: System, port: Port, flow: Quantity) -> xr.DataArray:
    """Of the units that have the flow. Only some may, where the port is not required."""
    nodes = nodes_of_port(system.case, port)
    nodes.name = port.name
    is_of_all = len(flow.indexes[port.dim]) == nodes.size
    return nodes if is_of_all else nodes.sel({port.dim: flow.indexes[port.dim]})


def _require_declared(system: System, device: Component) -> None:
    """A cost of an unknown category would steer the plan, but be missing from its result."""
    unknown = (system.reports.keys() - RESULTS) | (system.costs.keys() - COST_CATEGORIES)
    if unknown:
        raise NotImplementedError(
            f"The equations of {device.name} use {min(unknown)}, which is in neither the results "
            "nor the costs of its declaration."
        )
