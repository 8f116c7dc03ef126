"""The heating network: delay, loss and mixing of supply and return water."""

from collections.abc import Callable

import linopy
import xarray as xr

from iesx.case.access import has_table
from iesx.case.hydraulics import mass_flows_kg_s, node_flows_kg_s
from iesx.model.algebra import Linear, at_names, terms, total_by
from iesx.model.networks.flow_levels import FlowChoice
from iesx.model.networks.pipe_water import PipeWater
from iesx.model.system import Evaluator, System

FREEZING_C = 0.0


def add(system: System) -> None:
    pipes, flow = system.table("pipes"), system.during(mass_flows_kg_s(system.whole_case))
    is_piped = system.case.node.isin([*pipes.from_node.to_numpy(), *pipes.to_node.to_numpy()])
    nodes = system.table("nodes").sel(node=is_piped)
    flows = node_flows_kg_s(system.case, flow).sel(node=is_piped)
    temperatures = [
        _add_temperature(system, "node_supply_c", nodes.supply_min_c, nodes.supply_max_c),
        _add_temperature(system, "node_return_c", nodes.return_min_c, nodes.return_max_c),
        _add_outlet(system, nodes, is_source=flows.own < 0),
    ]
    if has_table(system.case, "flow_levels"):
        choice = FlowChoice(system)
        by_level = [choice.split(own) for own in temperatures]
        fed = _carry(system, PipeWater(system, choice.flows), by_level, choice.taken)
        system.inject(fed.sum("flow_level"), nodes.node)
        _report(system, flows, temperatures, lambda value: PipeWater(system, choice.flow(value)))
    else:
        water = PipeWater(system, flow)
        system.inject(_carry(system, water, temperatures), nodes.node)
        _report(system, flows, temperatures, lambda value: water)


def _carry(
    system: System,
    water: PipeWater,
    temperatures: list[linopy.Variable],
    taken: Linear | None = None,
) -> Linear:
    """What the water gives each node. Constants count only at the level that is `taken`."""
    supply, back, outlet = temperatures
    pipes, nodes, c = system.table("pipes"), supply.indexes["node"], water.specific_heat_mj
    flows = node_flows_kg_s(system.case, water.flow).sel(node=nodes)
    drawn, fed = flows.own.clip(min=0), (-flows.own).clip(min=0)  # by stations, by sources

    def constant(values: xr.DataArray) -> Linear:
        return values if taken is None else taken * values

    for side, mixed, start, end, piped_flow, own_flow in (
        ("supply", supply, pipes.from_node, pipes.to_node, flows.arriving, fed),
        ("return", back, pipes.to_node, pipes.from_node, flows.leaving, drawn),
    ):
        # What leaves a pipe entered it a delay ago.
        delayed: Linear = None
        for more_steps, share in ((0, 1 - water.fraction), (1, water.fraction)):
            at = water.hour_entered(more_steps)
            if system.is_cyclic:
                part = at_names(mixed, "node", start, hour=at) * share
            else:
                part = at_names(mixed, "node", start, hour=at.clip(min=0)) * (share * (at >= 0))
                part = part + constant(water.entered_before(side, more_steps) * share)
            delayed = part if delayed is None else delayed + part
        arriving = delayed * water.kept + constant((1 - water.kept) * water.ambient_c)

        # A node's water is the mean, by mass, of what its pipes and its own outlet bring.
        piped, total = total_by(arriving * water.flow, end, nodes), piped_flow + own_flow
        mean = (piped + terms(outlet) * own_flow) / total.where(total > 0, 1)
        system.constrain(f"node_{side}_mixing", mean == terms(mixed), where=total > 0)
        if (price := system.case.economics_heat_loss_cost).any():
            system.add_hourly_cost("losses", price, (delayed - arriving) * (c * water.flow))
    own = terms(outlet)
    return (terms(supply) - own) * (c * drawn) - (own - terms(back)) * (c * fed)


def _report(
    system: System,
    flows: xr.Dataset,
    temperatures: list[linopy.Variable],
    water: Callable[[Evaluator], PipeWater],
) -> None:
    supply, back, outlet = temperatures
    pipes, is_wet = system.table("pipes"), flows.arriving + flows.leaving > 0
    system.report_derived("node_supply_c", lambda value: value(supply).where(is_wet))
    system.report_derived("node_return_c", lambda value: value(back).where(is_wet))
    system.report_derived("node_outlet_c", lambda value: value(outlet).where(flows.own != 0))
    system.report_derived("pipe_mass_flow_kg_s", lambda value: water(value).flow)
    system.report_derived(
        "pipe_delay_h", lambda value: water(value).delay_h.where(water(value).flow > 0)
    )

    def in_both_pipes(
        value: Evaluator, of: Callable[[xr.DataArray, str], xr.DataArray]
    ) -> xr.DataArray:
        ends = (("supply", supply, pipes.from_node), ("return", back, pipes.to_node))
        there, home = (
            of(value(own).sel(node=end).drop_vars("node"), side) for side, own, end in ends
        )
        return there + home

    system.report_derived("pipe_heat_mwh", lambda v: in_both_pipes(v, water(v).held_mwh))
    system.report_derived("pipe_loss_mw", lambda v: in_both_pipes(v, water(v).lost_mw))


def _add_temperature(
    system: System, name: str, lowest: xr.DataArray, highest: xr.DataArray
) -> linopy.Variable:
    system.add_dispatch(name, lowest.indexes["node"], lowest.fillna(FREEZING_C), highest)
    return system.model.variables[name]


def _add_outlet(system: System, nodes: xr.Dataset, is_source: xr.DataArray) -> linopy.Variable:
    """A source lets out supply water, and a station return water."""
    lowest, highest = (
        xr.where(is_source, nodes[f"supply_{end}_c"], nodes[f"return_{end}_c"])
        for end in ("min", "max")
    )
    outlet = _add_temperature(system, "node_outlet_c", lowest, highest)
    for side, end in (("lower", "min"), ("upper", "max")):
        system.limits["node_outlet_c", side] = [
            nodes[f"supply_{end}_c"].fillna(FREEZING_C).where(is_source),
            nodes[f"return_{end}_c"].fillna(FREEZING_C),
        ]
    return outlet
