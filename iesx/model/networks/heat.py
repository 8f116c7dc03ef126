"""The heating network at given flows: delay, loss and mixing of supply and return water.

A pipe's outlet is no variable. `PipeWater` gives it in terms of earlier inlets, and
`iesx.physics.plug_flow` the weights of the delay and the loss.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.access import by_step, has_table, labelled
from iesx.model.algebra import Linear, labels_of, mapped, terms
from iesx.model.networks.flow_levels import FlowChoice
from iesx.model.networks.pipe_water import Affine, PipeWater
from iesx.model.networks.pumps import add_pumping
from iesx.model.system import Evaluator, System
from iesx.physics.heating_curves import outlet_limits_c
from iesx.physics.hydraulics import mass_flows_kg_s, node_flows_kg_s
from iesx.physics.pumping import pays_for_pumping, pump_power_mw

FREEZING_C = 0.0
SIDES = ("supply", "return")


class Network(NamedTuple):
    """The pipes and nodes at one flow or, with a `choice`, a copy of them at each flow level."""

    water: PipeWater
    flows: xr.Dataset  # of `node_flows_kg_s`
    temperatures: dict[str, linopy.Variable]  # supply, return, and each node's outlet
    choice: FlowChoice | None = None


def add(system: System) -> None:
    case, every_flow = system.case, mass_flows_kg_s(system.whole_case)
    flow = system.during(every_flow, all_hours=True)
    is_piped = case.node.isin([*case.pipe_from_node.data, *case.pipe_to_node.data])
    nodes = system.table("nodes").sel(node=is_piped)
    index = nodes.indexes["node"]
    flows = node_flows_kg_s(case, system.during(flow)).sel(node=is_piped)
    temperatures = {
        side: add_temperature(system, side, nodes[f"{side}_min_c"], nodes[f"{side}_max_c"])
        for side in SIDES
    }
    temperatures["outlet"] = add_outlet(system, nodes, is_source=flows.drawn < 0)

    if has_table(case, "flow_levels"):
        choice = FlowChoice(system)
        copies = {side: choice.add_copies(variable) for side, variable in temperatures.items()}
        by_level = node_flows_kg_s(case, system.during(choice.flows)).sel(node=is_piped)
        network = Network(PipeWater(system, choice.flows, index), by_level, copies, choice)
        system.inject(add_network(system, network).sum("flow_level"), nodes.node)
        chosen = cache(lambda value: PipeWater(system, choice.flow(value), index))
        _report(system, flows, temperatures, choice.flow, chosen)
        return

    water = PipeWater(system, flow, index)
    system.inject(add_network(system, Network(water, flows, temperatures)), nodes.node)
    if pays_for_pumping(system.whole_case):
        power = system.during(pump_power_mw(system.whole_case, every_flow))
        add_pumping(system, power + 0 * system.weights)
    _report(system, flows, temperatures, lambda value: flow, lambda value: water)
    # Only the sources' outlets are free. The solver need not keep the other temperatures.
    is_wet = flows.arriving + flows.leaving > 0
    system.dependent |= {f"node_{side}_c": is_wet for side in SIDES}
    system.dependent["node_outlet_c"] = flows.drawn > 0


def add_network(system: System, network: Network) -> Linear:
    """Returns the heat that the water gives each node."""
    flows = network.flows
    drawn_kg_s, fed_kg_s = flows.drawn.clip(min=0), (-flows.drawn).clip(min=0)
    supply_c, return_c, outlet_c = map(terms, network.temperatures.values())
    c = float(system.case.heat_specific_heat_kj_kg_k) / 1000

    add_mixing(system, network, "supply", flows.arriving, fed_kg_s)
    add_mixing(system, network, "return", flows.leaving, drawn_kg_s)
    add_loss_cost(system, network)
    given = station_heat_mw(c, drawn_kg_s, supply_c, outlet_c)
    return given - source_heat_mw(c, fed_kg_s, outlet_c, return_c)


def station_heat_mw(c: float, m: xr.DataArray, supply_c: Linear, outlet_c: Linear) -> Linear:
    """A station takes c m (T_supply − T_outlet) from the water (Deng 11)."""
    return (supply_c - outlet_c) * (c * m)


def source_heat_mw(c: float, m: xr.DataArray, outlet_c: Linear, return_c: Linear) -> Linear:
    """A source gives it c m (T_outlet − T_return) (Deng 1-3)."""
    return (outlet_c - return_c) * (c * m)


def add_mixing(
    system: System, network: Network, side: str, piped_kg_s: xr.DataArray, outlet_kg_s: xr.DataArray
) -> None:
    """A node's water is the mean, by mass, of what its pipes and its outlet bring (Deng 7-8)."""
    mixed, total = network.temperatures[side], piped_kg_s + outlet_kg_s
    piped = network.water.brought_c(side, by_step(total, system.case))
    from_pipes = _expression(system, network, side, piped, mixed.indexes["node"])
    from_outlet = terms(network.temperatures["outlet"]) * (outlet_kg_s / total.where(total > 0, 1))
    system.constrain(f"node_{side}_mixing", from_pipes + from_outlet == terms(mixed), total > 0)


def add_loss_cost(system: System, network: Network) -> None:
    """The heat that the pipes lose costs `heat_loss_cost`."""
    price, pipes = system.case.economics_heat_loss_cost, system.case.indexes["pipe"]
    for side in SIDES if price.any() else ():
        lost_mw = _expression(system, network, side, network.water.lost_mw(side), pipes)
        system.add_hourly_cost("losses", price, lost_mw)


def _expression(
    system: System, network: Network, side: str, affine: Affine, rows: pd.Index
) -> Linear:
    """A map of one side's temperatures. Its constants count only at the level that is taken."""
    case, choice = system.case, network.choice
    indexes = [*([] if choice is None else [case.indexes["flow_level"]]), rows]
    constant = labelled(affine.constant, case, *indexes)
    labels = labels_of(network.temperatures[side])
    linear = mapped(affine.matrix, labels, system.model, [*system.steps, *indexes])
    return linear + (constant if choice is None else choice.taken(rows) * constant)


def add_temperature(
    system: System, side: str, lowest: xr.DataArray, highest: xr.DataArray
) -> linopy.Variable:
    """The water at each node, within its limits. Deng 4-5 limit it at each end of a pipe."""
    system.add_dispatch(
        f"node_{side}_c", lowest.indexes["node"], lowest.fillna(FREEZING_C), highest
    )
    return system.model.variables[f"node_{side}_c"]


def add_outlet(system: System, nodes: xr.Dataset, is_source: xr.DataArray) -> linopy.Variable:
    """A source lets out supply water, and a station return water."""
    limits = [limit.sel(node=nodes.node) for limit in outlet_limits_c(system.case)]
    lowest, highest = (
        xr.where(is_source, limit, nodes[f"return_{end}_c"])
        for limit, end in zip(limits, ("min", "max"), strict=True)
    )
    outlet = add_temperature(system, "outlet", lowest, highest)
    curve = xr.where(is_source & (nodes.supply_curve != ""), limits[0], np.nan)
    for side, end in (("lower", "min"), ("upper", "max")):
        system.limits["node_outlet_c", side] = [
            curve.rename("supply_curve"),
            nodes[f"outlet_{end}_c"].where(is_source),
            nodes[f"supply_{end}_c"].fillna(FREEZING_C).where(is_source),
            nodes[f"return_{end}_c"].fillna(FREEZING_C),
        ]
    return outlet


def _report(
    system: System,
    flows: xr.Dataset,
    temperatures: dict[str, linopy.Variable],
    flow: Callable[[Evaluator], xr.DataArray],
    water: Callable[[Evaluator], PipeWater],
) -> None:
    case, is_wet = system.case, flows.arriving + flows.leaving > 0
    supply, back, outlet = temperatures.values()
    system.report_derived("node_supply_c", lambda value: value(supply).where(is_wet))
    system.report_derived("node_return_c", lambda value: value(back).where(is_wet))
    system.report_derived("node_outlet_c", lambda value: value(outlet).where(flows.drawn != 0))
    system.report_derived("pipe_mass_flow_kg_s", lambda value: system.during(flow(value)))
    system.report_derived("pipe_delay_h", lambda value: water(value).delay_h(like=flow(value)))

    def node_c(value: Evaluator) -> dict[str, np.ndarray]:
        return {side: by_step(value(temperatures[side]), case) for side in SIDES}

    def lost_mw(value: Evaluator) -> xr.DataArray:
        in_supply, in_return = (
            water(value).lost_mw(side).at(c) for side, c in node_c(value).items()
        )
        return labelled(in_supply + in_return, case, case.indexes["pipe"])

    def held_mwh(value: Evaluator) -> xr.DataArray:
        return labelled(water(value).held_mwh(node_c(value)), case, case.indexes["pipe"])

    system.report_derived("pipe_heat_mwh", held_mwh)
    system.report_derived("pipe_loss_mw", lost_mw)
