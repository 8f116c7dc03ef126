"""The heating network at given flows: delay, loss and mixing of supply and return water."""

from collections.abc import Callable

import linopy
import xarray as xr

from iesx.case.hydraulics import mass_flows_kg_s, node_flows_kg_s
from iesx.model.algebra import Linear, at_names, total_by
from iesx.model.networks.pipe_water import PipeWater
from iesx.model.system import Evaluator, System

FREEZING_C = 0.0


def add(system: System) -> None:
    pipes = system.table("pipes")
    water = PipeWater(system.case, system.during(mass_flows_kg_s(system.whole_case)))
    is_piped = system.case.node.isin([*pipes.from_node.to_numpy(), *pipes.to_node.to_numpy()])
    nodes = system.table("nodes").sel(node=is_piped)
    flows = node_flows_kg_s(system.case, water.flow).sel(node=is_piped)
    drawn, fed = flows.own.clip(min=0), (-flows.own).clip(min=0)  # by stations, by sources

    supply = _add_temperature(system, "node_supply_c", nodes.supply_min_c, nodes.supply_max_c)
    back = _add_temperature(system, "node_return_c", nodes.return_min_c, nodes.return_max_c)
    outlet = _add_outlet(system, nodes, is_source=fed > 0)

    c = water.specific_heat_mj
    for side, mixed, start, end, piped_flow, own_flow in (
        ("supply", supply, pipes.from_node, pipes.to_node, flows.arriving, fed),
        ("return", back, pipes.to_node, pipes.from_node, flows.leaving, drawn),
    ):
        # A node's water is the mean, by mass, of what its pipes and its own outlet bring.
        delayed = _delayed(water, system.model.variables[f"node_{side}_c"], start)
        arriving = delayed * water.kept + (1 - water.kept) * water.ambient_c
        piped = total_by(arriving * water.flow, end, nodes.indexes["node"])
        total = piped_flow + own_flow
        mean = (piped + outlet * own_flow) / total.where(total > 0, 1)
        system.constrain(f"node_{side}_mixing", mean == mixed, where=total > 0)
        if (price := system.case.economics_heat_loss_cost).any():
            system.add_hourly_cost("losses", price, (delayed - arriving) * (c * water.flow))

    system.inject((supply - outlet) * (c * drawn) - (outlet - back) * (c * fed), nodes.node)

    is_wet = flows.arriving + flows.leaving > 0
    system.report_derived("node_supply_c", lambda value: value(supply).where(is_wet))
    system.report_derived("node_return_c", lambda value: value(back).where(is_wet))
    system.report_derived("node_outlet_c", lambda value: value(outlet).where(flows.own != 0))
    system.report("pipe_mass_flow_kg_s", water.flow)
    system.report("pipe_delay_h", water.delay_h.where(water.flow > 0))

    def in_both_pipes(value: Evaluator, of: Callable[[xr.DataArray], xr.DataArray]) -> xr.DataArray:
        ends = ((supply, pipes.from_node), (back, pipes.to_node))
        there, home = (of(value(side).sel(node=end).drop_vars("node")) for side, end in ends)
        return there + home

    system.report_derived("pipe_heat_mwh", lambda value: in_both_pipes(value, water.held_mwh))
    system.report_derived("pipe_loss_mw", lambda value: in_both_pipes(value, water.lost_mw))


def _add_temperature(
    system: System, name: str, lowest: xr.DataArray, highest: xr.DataArray
) -> Linear:
    return system.add_dispatch(name, lowest.indexes["node"], lowest.fillna(FREEZING_C), highest)


def _add_outlet(system: System, nodes: xr.Dataset, is_source: xr.DataArray) -> Linear:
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


def _delayed(water: PipeWater, temperature: linopy.Variable, inlet: xr.DataArray) -> Linear:
    """What leaves a pipe entered it a delay ago."""
    later = at_names(temperature, "node", inlet, hour=water.hour_entered(0))
    earlier = at_names(temperature, "node", inlet, hour=water.hour_entered(1))
    return later * (1 - water.fraction) + earlier * water.fraction
