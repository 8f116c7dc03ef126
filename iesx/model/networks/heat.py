"""The heating network at given flows: delay, loss and mixing of supply and return water."""

from collections.abc import Callable
from functools import cache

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


def add(system: System) -> None:
    case, every_flow = system.case, mass_flows_kg_s(system.whole_case)
    flow = system.during(every_flow, all_hours=True)
    is_piped = case.node.isin([*case.pipe_from_node.data, *case.pipe_to_node.data])
    nodes = system.table("nodes").sel(node=is_piped)
    index = nodes.indexes["node"]
    flows = node_flows_kg_s(case, system.during(flow)).sel(node=is_piped)
    temperatures = {
        side: _add_temperature(system, side, nodes[f"{side}_min_c"], nodes[f"{side}_max_c"])
        for side in SIDES
    }
    temperatures["outlet"] = _add_outlet(system, nodes, is_source=flows.own < 0)
    if has_table(case, "flow_levels"):
        choice = FlowChoice(system)
        copies = {side: choice.split(variable) for side, variable in temperatures.items()}
        by_level = node_flows_kg_s(case, system.during(choice.flows)).sel(node=is_piped)
        network = _Network(system, PipeWater(system, choice.flows, index), by_level, copies, choice)
        system.inject(network.add().sum("flow_level"), nodes.node)
        chosen = cache(lambda value: PipeWater(system, choice.flow(value), index))
        _report(system, flows, temperatures, choice.flow, chosen)
        return

    water = PipeWater(system, flow, index)
    system.inject(_Network(system, water, flows, temperatures).add(), nodes.node)
    if pays_for_pumping(system.whole_case):  # all steps together tell whether it has valves
        power = system.during(pump_power_mw(system.whole_case, every_flow))
        add_pumping(system, power + 0 * system.weights)
    _report(system, flows, temperatures, lambda value: flow, lambda value: water)
    # Only the sources' outlets are free. The solver need not keep the other temperatures.
    is_wet = flows.arriving + flows.leaving > 0
    system.dependent |= {f"node_{side}_c": is_wet for side in SIDES}
    system.dependent["node_outlet_c"] = flows.own > 0


class _Network:
    """The equations, for one flow or for each flow level."""

    def __init__(
        self,
        system: System,
        water: PipeWater,
        flows: xr.Dataset,
        temperatures: dict[str, linopy.Variable],
        choice: FlowChoice | None = None,
    ) -> None:
        self._system, self._water, self._flows = system, water, flows
        self._temperatures, self._choice = temperatures, choice
        self._drawn, self._fed = flows.own.clip(min=0), (-flows.own).clip(min=0)

    def add(self) -> Linear:
        """Returns the heat that the water gives each node."""
        self._add_mixing("supply", self._flows.arriving, self._fed)
        self._add_mixing("return", self._flows.leaving, self._drawn)
        self._pay_for_losses()
        supply, back, outlet = map(terms, self._temperatures.values())
        c = float(self._system.case.heat_specific_heat_kj_kg_k) / 1000
        return (supply - outlet) * (c * self._drawn) - (outlet - back) * (c * self._fed)

    def _add_mixing(self, side: str, piped_kg_s: xr.DataArray, own_kg_s: xr.DataArray) -> None:
        """A node's water is the mean, by mass, of what its pipes and its own outlet bring."""
        system, total, mixed = self._system, piped_kg_s + own_kg_s, self._temperatures[side]
        brought = self._water.brought_c(side, by_step(total, system.case))
        own = terms(self._temperatures["outlet"]) * (own_kg_s / total.where(total > 0, 1))
        mean = self._expression(brought, mixed, mixed.indexes["node"]) + own
        system.constrain(f"node_{side}_mixing", mean == terms(mixed), where=total > 0)

    def _pay_for_losses(self) -> None:
        case = self._system.case
        for side in SIDES if case.economics_heat_loss_cost.any() else ():
            lost = self._water.lost_mw(side)
            lost_mw = self._expression(lost, self._temperatures[side], case.indexes["pipe"])
            self._system.add_hourly_cost("losses", case.economics_heat_loss_cost, lost_mw)

    def _expression(self, affine: Affine, temperature: linopy.Variable, rows: pd.Index) -> Linear:
        """Constants count only at the level that is taken."""
        case = self._system.case
        indexes = [*([] if self._choice is None else [case.indexes["flow_level"]]), rows]
        constant = labelled(affine.constant, case, *indexes)
        linear = mapped(
            affine.matrix,
            labels_of(temperature),
            temperature.model,
            [*self._system.steps, *indexes],
        )
        return linear + (constant if self._choice is None else self._choice.taken(rows) * constant)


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
    system.report_derived("node_outlet_c", lambda value: value(outlet).where(flows.own != 0))
    system.report_derived("pipe_mass_flow_kg_s", lambda value: system.during(flow(value)))
    system.report_derived("pipe_delay_h", lambda value: water(value).delay_h(like=flow(value)))

    def node_c(value: Evaluator) -> dict[str, np.ndarray]:
        return {side: by_step(value(temperatures[side]), case) for side in SIDES}

    def lost_mw(value: Evaluator) -> xr.DataArray:
        there, home = (water(value).lost_mw(side).at(c) for side, c in node_c(value).items())
        return labelled(there + home, case, case.indexes["pipe"])

    def held_mwh(value: Evaluator) -> xr.DataArray:
        return labelled(water(value).held_mwh(node_c(value)), case, case.indexes["pipe"])

    system.report_derived("pipe_heat_mwh", held_mwh)
    system.report_derived("pipe_loss_mw", lost_mw)


def _add_temperature(
    system: System, side: str, lowest: xr.DataArray, highest: xr.DataArray
) -> linopy.Variable:
    system.add_dispatch(
        f"node_{side}_c", lowest.indexes["node"], lowest.fillna(FREEZING_C), highest
    )
    return system.model.variables[f"node_{side}_c"]


def _add_outlet(system: System, nodes: xr.Dataset, is_source: xr.DataArray) -> linopy.Variable:
    """A source lets out supply water, and a station return water."""
    limits = [limit.sel(node=nodes.node) for limit in outlet_limits_c(system.case)]
    lowest, highest = (
        xr.where(is_source, limit, nodes[f"return_{end}_c"])
        for limit, end in zip(limits, ("min", "max"), strict=True)
    )
    outlet = _add_temperature(system, "outlet", lowest, highest)
    curve = xr.where(is_source & (nodes.supply_curve != ""), limits[0], np.nan)
    for side, end in (("lower", "min"), ("upper", "max")):
        system.limits["node_outlet_c", side] = [
            curve.rename("supply_curve"),
            nodes[f"outlet_{end}_c"].where(is_source),
            nodes[f"supply_{end}_c"].fillna(FREEZING_C).where(is_source),
            nodes[f"return_{end}_c"].fillna(FREEZING_C),
        ]
    return outlet
