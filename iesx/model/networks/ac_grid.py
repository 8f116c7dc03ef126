"""What the AC models share: impedances, voltages, reactive power and apparent limits.

Impedances count per unit on 1 MVA, so that flows stay in MW and Mvar.
"""

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.access import has_table, rows_where
from iesx.case.schema import REACTIVE_SOURCES, VOLTAGE_RANGE_PU
from iesx.model.algebra import Linear, at_names, index_of, terms, total_by
from iesx.model.balance import REACTIVE_BALANCE, add_node_sums
from iesx.model.networks import shunts
from iesx.model.networks.dead_sections import add_liveness, feed_only_live_nodes, sections_at_risk
from iesx.model.networks.lines import Lines
from iesx.model.system import Curve, System
from iesx.physics.topology import grid_islands


class AcGrid:
    """`voltage` is each node's voltage to the given power: the form in which a model is linear."""

    def __init__(self, system: System, name: str, power: int) -> None:
        self._system, self.lines = system, Lines(system)
        islands, lines = grid_islands(system.case), self.lines.table
        self.nodes = system.table("nodes").isel(node=sorted(at for own in islands for at in own))
        references = system.case.node.to_numpy()[[island[0] for island in islands]]
        self.is_reference = self.nodes.node.isin(references).rename(None)

        ohms_a_unit = self.at(self.nodes.v_nom_kv, lines.from_node) ** 2
        self.r, self.x = lines.r_ohm / ohms_a_unit, lines.x_ohm / ohms_a_unit
        self._half_charging = lines.charging_us / 2e6 * ohms_a_unit * lines.in_service

        least, most = VOLTAGE_RANGE_PU
        self.lowest = (self.nodes.v_min_pu.fillna(least).clip(min=least) ** power).rename(None)
        self.highest = np.maximum(self.nodes.v_max_pu.fillna(most) ** power, self.lowest)
        self.highest = self.highest.rename(None)
        sections = sections_at_risk(system, self.nodes.node)
        at_risk = system.during(sections.at_risk)
        self._floor = self.lowest.where(~at_risk, 0)  # a node that is cut off has no voltage
        voltage = system.add_dispatch(name, self.nodes.indexes["node"], self._floor, self.highest)
        self._is_at_risk = self.at(at_risk, lines.from_node)
        if sections.at_risk.any():  # in any part of the case, since all parts share the sizes
            live = add_liveness(system, self.lines, sections)
        if at_risk.any():
            feed_only_live_nodes(system, live, at_risk)
            system.constrain(
                "node_live_min", voltage >= live * self.lowest, at_risk, self.nodes.v_min_pu
            )
            system.constrain(
                "node_live_max", voltage <= live * self.highest, at_risk, self.nodes.v_max_pu
            )
        system.limits[name, "lower"] = [self.nodes.v_min_pu]
        system.limits[name, "upper"] = [self.nodes.v_max_pu]
        system.report_derived(
            "node_voltage_pu", lambda value: value(voltage).round(14) ** (1 / power)
        )

        self._variable, self.ratio = system.model.variables[name], lines.tap_ratio**power
        self.sending = at_names(self._variable, "node", lines.from_node) / self.ratio
        self.receiving = at_names(self._variable, "node", lines.to_node)

    @staticmethod
    def at(by_node: xr.DataArray, names: xr.DataArray) -> xr.DataArray:
        return by_node.sel(node=names).drop_vars("node")

    def add_flow(self, name: str, most: xr.DataArray) -> Linear:
        """Within ± `most`, and 0 on a line that is open or without voltage."""
        system, flow = self._system, self.lines.add_flow(name, most)
        if (applies := self._is_at_risk).any():
            most = most.where(most < np.inf, system.beyond_any_flow_mw)
            live = at_names(system.model.variables["node_live"], "node", self.lines.table.from_node)
            system.constrain(f"{name}_if_live", flow <= live * most, applies)
            system.constrain(f"{name}_back_if_live", -flow <= live * most, applies)
        return flow

    def add_voltage_gap(self) -> Linear | float:
        start, end = self.lines.table.from_node, self.lines.table.to_node
        down = self.at(self.highest, start) / self.ratio - self.at(self._floor, end)
        up = self.at(self.highest, end) - self.at(self._floor, start) / self.ratio
        return self.lines.add_gap("line_voltage_gap", np.maximum(down, up))

    def add_angles(self, limit_rad: float) -> Linear:
        """The angle across each line's impedance, in radians."""
        reach, lines = xr.where(self.is_reference, 0, limit_rad), self.lines.table
        self._system.add_dispatch("node_angle", self.nodes.indexes["node"], -reach, reach)
        angle = self._system.model.variables["node_angle"]
        across = at_names(angle, "node", lines.from_node) - at_names(angle, "node", lines.to_node)
        return across - self.lines.add_gap("line_angle_gap", 2 * limit_rad)

    def most_through(self) -> xr.DataArray:
        """A bound on what passes each impedance: the line's limit, and its charging."""
        ends = [self.at(self.highest, self.lines.table[end]) for end in ("from_node", "to_node")]
        charging = self._half_charging * np.maximum(ends[0] / self.ratio, ends[1])
        return (self.lines.highest_mva + charging).rename(None)

    def connect(self, sent: tuple[Linear, Linear], arrived: tuple[Linear, Linear]) -> None:
        """Join the lines to their nodes, given the power that enters and leaves each impedance."""
        system, lines = self._system, self.lines.table
        entering = sent[1] - self.sending * self._half_charging
        leaving = arrived[1] + self.receiving * self._half_charging
        system.report("line_flow_mvar", entering)
        system.report("line_loss_mvar", entering - leaving)
        is_limited = (lines.limit_mva < np.inf) & (lines.in_service != 0)
        for end, flows in (("from", (sent[0], entering)), ("to", (arrived[0], leaving))):
            system.curves[f"line_limit_{end}"] = Curve(
                "disc", (*flows, self.lines.limit), is_limited
            )

        if has_table(system.case, "shunts"):
            shunts.add(system, self._variable)
        injections = [(-entering, lines.from_node), (leaving, lines.to_node)]
        injections += [(-demand, node) for demand, node in system.reactive_demands]
        for name, dim, column in REACTIVE_SOURCES:
            if has_table(system.case, name):
                injections.append(self._add_source(name, dim, column))
        if has_table(system.case, "capacitors"):
            injections.append(self._add_capacitors())
        add_node_sums(system, REACTIVE_BALANCE, injections, self.nodes.node)

    def _add_source(self, name: str, dim: str, column: str) -> tuple[Linear, xr.DataArray]:
        system, units = self._system, self._system.table(name)
        on_grid, names = units[column].isin(self.nodes.node.to_numpy()), units.indexes[dim]
        least, most = (units[f"reactive_{end}_mvar"].where(on_grid, 0) for end in ("min", "max"))
        if (status := system.status.get(dim)) is None:
            output = system.add_dispatch(f"{dim}_reactive_mvar", names, least, most)
        else:
            output = system.add_dispatch(f"{dim}_reactive_mvar", names, lower=-np.inf)
            system.constrain(f"{dim}_reactive_on_min", output >= status.on * least, limit=least)
            system.constrain(f"{dim}_reactive_on_max", output <= status.on * most, limit=most)
        if name == "generators" and (slope := units.reactive_mvar_mw * on_grid).any():
            capacity = terms(system.model.variables["generator_capacity_mw"], *system.steps)
            room = system.running.get(dim, capacity) * slope
            reach = xr.where(slope > 0, np.inf, 0)
            more = system.add_dispatch("generator_more_reactive_mvar", names, -reach, reach)
            system.constrain(
                "generator_reactive_max", more <= room, slope > 0, units.reactive_mvar_mw
            )
            system.constrain(
                "generator_reactive_min", -more <= room, slope > 0, units.reactive_mvar_mw
            )
            output = output + more
        system.report(f"{dim}_reactive_mvar", output)
        return output, units[column]

    def _add_capacitors(self) -> tuple[Linear, xr.DataArray]:
        """A bank is a susceptance, so its output follows the voltage."""
        system, banks = self._system, self._system.table("capacitors")
        on_grid = banks.node.isin(self.nodes.node.to_numpy())
        sites = banks.node.where(on_grid, self.nodes.node.data[0])
        output = system.add_dispatch("capacitor_reactive_mvar", banks.indexes["capacitor"])
        full = at_names(self._variable, "node", sites) * (banks.rating_mvar * on_grid)
        system.constrain("capacitor_rating", output <= full, limit=banks.rating_mvar)
        if not banks.switched.all():
            system.constrain("capacitor_fixed", output == full, ~banks.switched)
        if (stepped := rows_where(banks, banks.steps.notnull() & on_grid)).sizes["capacitor"]:
            self._add_steps(stepped, output.sel(index_of(stepped, "capacitor")))
        system.report("capacitor_reactive_mvar", output)
        return output, banks.node

    def _add_steps(self, banks: xr.Dataset, output: Linear) -> None:
        """Groups of 1, 2, 4, ... steps are on or off. `seen` is the voltage on a group, or 0."""
        system = self._system
        groups = [
            (at, min(2**bit, count + 1 - 2**bit) / count)
            for at, count in enumerate(banks.steps.data.astype(int).tolist())
            for bit in range(count.bit_length())
        ]
        index = pd.RangeIndex(len(groups), name="capacitor_group")
        at, share = (xr.DataArray(list(values), [index]) for values in zip(*groups, strict=True))
        owner, node, rating = (
            at.copy(data=banks[name].data[at.data]) for name in ("capacitor", "node", "rating_mvar")
        )
        low, high = self.at(self._floor, node), self.at(self.highest, node)
        is_on = system.add_switch("capacitor_group_on", index)
        seen = system.add_dispatch("capacitor_group_voltage", index)
        unseen = at_names(self._variable, "node", node) - seen
        system.constrain("capacitor_on_max", seen <= is_on * high)
        system.constrain("capacitor_on_min", seen >= is_on * low)
        system.constrain("capacitor_off_max", unseen <= (1 - is_on) * high)
        system.constrain("capacitor_off_min", unseen >= (1 - is_on) * low)
        switched = total_by(seen * (share * rating), owner, banks.indexes["capacitor"])
        system.constrain("capacitor_steps", output == switched)
