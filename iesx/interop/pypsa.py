"""PyPSA networks. A `capital_cost` is yearly, so it becomes a capex with a lifetime of one year."""

import re
from math import inf
from typing import Any

import numpy as np

from iesx.case.limits import UnreadableError
from iesx.interop.draft import Draft
from iesx.interop.pypsa_files import Element, Network

# Inputs that change the optimum, with their defaults. Any that is set and not used is listed.
_INPUTS = dict.fromkeys(
    [
        "p_set",
        "e_set",
        "state_of_charge_set",
        "p_nom_set",
        "e_nom_set",
        "s_nom_set",
        "p_dispatch_set",
        "p_store_set",
        "ramp_limit_up",
        "ramp_limit_down",
        "overnight_cost",
        "p_init",
    ],
    np.nan,
)
_INPUTS |= dict.fromkeys(
    [
        "shut_down_cost",
        "marginal_cost",
        "marginal_cost_quadratic",
        "marginal_cost_storage",
        "spill_cost",
        "inflow",
        "phase_shift",
        "delay",
        "delay2",
        "delay3",
        "fom_cost",
        "p_nom_mod",
        "maintainable",
    ],
    0.0,
)
_INPUTS |= {"e_sum_min": -inf, "e_sum_max": inf, "sign": 1.0}


def convert(network: Network, draft: Draft) -> None:
    if network.has_periods:
        raise UnreadableError("investment periods are not imported. Export one of them.")
    _add_time(network, draft)
    for component, elements in network.elements.items():
        for element in list(elements.values()):
            if not element.number("active", 1):
                draft.leave(f"inactive {component}", elements.pop(element.name).name)
    importer = _Importer(network, draft)
    adders = {
        "buses": importer.bus, "loads": importer.load, "generators": importer.generator,
        "links": importer.link, "lines": importer.line, "transformers": importer.transformer,
        "storage_units": importer.storage_unit, "stores": importer.store,
        "global_constraints": importer.constraint,
    }  # fmt: skip
    for component, add in adders.items():
        for element in network.of(component):
            add(element)
            for key in sorted(element.values.keys() & _INPUTS.keys() - element.asked):
                own = element.series(key, _INPUTS[key])
                if not np.array_equal(own, np.full_like(own, _INPUTS[key]), equal_nan=True):
                    draft.leave(f"{key} of {component}", element.name)
    for component in ("shunt_impedances", "processes"):
        if elements := network.elements[component]:
            draft.leave(component, *elements)


def _add_time(network: Network, draft: Draft) -> None:
    if any(np.ptp(own) > 1e-9 for own in network.weights.values()):
        raise UnreadableError("its snapshots have unequal weightings, and iesx has equal steps.")
    step, weight = (float(network.weights[key][0]) for key in ("stores", "objective"))
    draft.settings["time"]["step_hours"] = step
    draft.hours = step * np.arange(len(network.snapshots))
    draft.add("periods", "base", weight=weight / step)
    for name, probability in network.scenarios.items():
        draft.add("scenarios", name, probability=probability)
    if network.risk:
        draft.settings["risk"] = {
            "weight": network.risk["omega"],
            "confidence": network.risk["alpha"],
        }
    if network.snapshots.dtype.kind == "M":
        if (np.diff(network.snapshots) / np.timedelta64(1, "h") == step).all():
            draft.settings["time"]["start"] = str(network.snapshots[0].astype("datetime64[s]"))
        else:
            draft.leave("the dates of the snapshots, which are not one step apart")


class _Importer:
    def __init__(self, network: Network, draft: Draft) -> None:
        self._network, self._draft = network, draft
        self._step = float(network.weights["stores"][0])
        branches = network.of("lines") + network.of("transformers")
        self._wired = {own.text(end) for own in branches for end in ("bus0", "bus1")}
        self._has_map = any(own.number("x") or own.number("y") for own in network.of("buses"))

    def bus(self, bus: Element) -> None:
        carrier = bus.text("carrier", "AC")
        is_electric = carrier in ("AC", "DC") or bus.name in self._wired
        kv = bus.number("v_nom", 1) if bus.name in self._wired else None
        self._draft.add(
            "nodes", bus.name, carrier="electricity" if is_electric else carrier,
            v_nom_kv=kv,
            **({key: bus.number(key) for key in "xy"} if self._has_map else {}),
        )  # fmt: skip

    def load(self, load: Element) -> None:
        demand = -load.number("sign", -1) * load.series("p_set", 0)
        self._draft.add("loads", load.name, node=load.text("bus"), demand_mw=demand)

    def _size(
        self, unit: Element, nominal: str, suffix: str, per: float = 1, prefix: str = ""
    ) -> dict[str, Any]:
        """`per` is the size in iesx of one unit of PyPSA's."""
        column = f"{prefix}capacity_{suffix}"
        if not unit.number(f"{nominal}_extendable"):
            unit.asked |= {f"{nominal}_mod", "fom_cost", "overnight_cost"}
            return {column: unit.number(nominal) * per}
        cost = unit.number("capital_cost") + unit.number("fom_cost")
        if unit.number(nominal) and cost:
            self._draft.leave("objective_constant: an extendable unit pays for all its capacity")
        return {
            f"{prefix}capex": cost / per,
            "lifetime_years": 1,
            f"min_{column}": unit.number(f"{nominal}_min") * per,
            f"max_{column}": unit.number(f"{nominal}_max", inf) * per,
            f"{prefix}unit_{suffix}": unit.number(f"{nominal}_mod") * per or None,
        }

    def _operation(self, unit: Element, efficiency: np.ndarray) -> dict[str, Any]:
        """Of a generator, or of a link, whose size PyPSA counts at its input."""
        most, least = (
            unit.series(f"p_{end}_pu", usual) * efficiency
            for end, usual in (("max", 1), ("min", 0))
        )
        per = max(float(efficiency.max()), float(most.max()))
        cells = self._size(unit, "p_nom", "mw", per)
        cells |= {"availability": most.clip(0) / per, "min_load": least.clip(0) / per}
        cells["marginal_cost"] = unit.series("marginal_cost", 0) / efficiency
        if "capacity_mw" in cells and np.ptp(efficiency) == 0:
            mw_h = unit.number("p_nom") * efficiency / self._step
            up, down = (unit.series(f"ramp_limit_{way}", np.nan) * mw_h for way in ("up", "down"))
            cells["ramp_mw_h"] = np.where(np.isnan(up), inf, up)
            if not np.isnan(np.fmax(up, down)).all():
                cells["ramp_down_mw_h"] = np.where(
                    np.isnan(down), cells["capacity_mw"] / self._step, down
                )
        if unit.number("committable"):
            cells |= self._commitment(unit, per)
        return cells

    def _commitment(self, unit: Element, per: float) -> dict[str, Any]:
        up, down = unit.number("up_time_before", 1), unit.number("down_time_before")
        # PyPSA counts a start once, whatever the snapshot's weight.
        weight = float(self._network.weights["objective"][0]) / self._step
        cells = {
            "committable": True,
            "start_cost": unit.number("start_up_cost") / weight,
            "on_cost": unit.series("stand_by_cost", 0),
            "min_up_hours": unit.number("min_up_time") * self._step,
            "min_down_hours": unit.number("min_down_time") * self._step,
            "initial_on_hours": up * self._step
            or -(down or len(self._draft.hours) + 1e4) * self._step,
        }
        start, stop = (unit.number(f"ramp_limit_{way}", 1) for way in ("start_up", "shut_down"))
        if start != stop or (start < 1 and unit.number("p_nom_extendable")):
            self._draft.leave("unequal or sized limits on start-up and shut-down", unit.name)
        elif start < 1:
            cells["max_start_mw"] = start * unit.number("p_nom") * per
        return cells

    def generator(self, unit: Element) -> None:
        draft, bus, sign = self._draft, unit.text("bus"), unit.number("sign", 1)
        carrier = self._network.elements["carriers"].get(unit.text("carrier"), Element(""))
        weights = self._network.weights
        counted = float(weights["generators"][0] / weights["objective"][0])
        emission = carrier.series("co2_emissions", 0) / unit.series("efficiency", 1) * counted
        least, most = unit.series("p_min_pu", 0), unit.series("p_max_pu", 1)
        if sign > 0 and (least >= 0).all():
            cells = self._operation(unit, np.full((1, 1), sign))
            square = unit.series("marginal_cost_quadratic", 0) / sign**2
            draft.add(
                "generators",
                unit.name,
                node=bus,
                emission_t_mwh=emission / sign,
                quadratic_cost=square,
                **cells,
            )
            return
        if unit.number("p_nom_extendable"):
            draft.leave("extendable generators that can draw power", unit.name)
            return
        price = unit.series("marginal_cost", 0) / sign
        low, high = np.sort(np.broadcast_arrays(least * sign, most * sign), axis=0) * unit.number(
            "p_nom"
        )
        if (low > 0).any() or (high < 0).any() or (emission.any() and (low < 0).any()):
            draft.leave(
                "the least flow, and negative emissions, of a generator that can draw", unit.name
            )
        draft.add(
            "markets", unit.name, node=bus, buy_price=price, sell_price=price,
            buy_max_mw=high.clip(0), sell_max_mw=(-low).clip(0),
            emission_t_mwh=emission / abs(sign),
        )  # fmt: skip

    def link(self, link: Element) -> None:
        draft, efficiency = self._draft, link.series("efficiency", 1)
        start, end = link.text("bus0"), link.text("bus1")
        ports = sorted(
            key for key in link.values if re.fullmatch(r"bus([2-9]|\d\d)", key) and link.text(key)
        )
        if (efficiency <= 0).any():
            draft.leave("links whose efficiency is not above 0", link.name)
            return
        cells = self._operation(link, efficiency)
        for port in ports:
            share = link.series(f"efficiency{port[3:]}", 1)
            if "output2_node" in cells or (share < 0).any():
                draft.leave("a link's second input or third output", link.name)
            else:
                cells |= {"output2_node": link.text(port), "efficiency2": share}
        back = -link.series("p_min_pu", 0)
        is_plain = (efficiency == 1).all() and not ports and not cells["marginal_cost"].any()
        if (back > 0).any() and is_plain and (back == link.series("p_max_pu", 1)).all():
            start, end = self._bridge(link.name, start, end, cells)
        elif (back > 0).any() and is_plain and "capacity_mw" in cells:
            draft.add(
                "converters", f"{link.name} back", input_node=end, output_node=start, efficiency=1,
                capacity_mw=link.number("p_nom") * back.max(),
                availability=back.clip(0) / back.max(),
            )  # fmt: skip
        elif (back > 0).any():
            draft.leave(
                "the backward flow of a link with losses, costs or unequal limits", link.name
            )
        draft.add(
            "converters",
            link.name,
            input_node=start,
            output_node=end,
            efficiency=efficiency,
            **cells,
        )

    def _bridge(self, name: str, start: str, end: str, cells: dict[str, Any]) -> tuple[str, str]:
        """Flow either way passes one converter in the same direction, so one size limits both."""
        draft = self._draft
        carrier = draft.tables["nodes"][start]["carrier"]
        inlet, outlet = (
            draft.add("nodes", f"{name} {side}", carrier=carrier) for side in ("in", "out")
        )
        size = (
            {"capacity_mw": cells["capacity_mw"]}
            if "capacity_mw" in cells
            else {"capex": 0, "lifetime_years": 1}
        )
        for bus in (start, end):
            for label, ends in ((f"from {bus}", (bus, inlet)), (f"to {bus}", (outlet, bus))):
                draft.add(
                    "converters",
                    f"{name} {label}",
                    input_node=ends[0],
                    output_node=ends[1],
                    efficiency=1,
                    **size,
                )
        return inlet, outlet

    def line(self, line: Element) -> None:
        is_direct = self._network.elements["buses"][line.text("bus0")].text("carrier") == "DC"
        self._add_line(line, line.number("r" if is_direct else "x"))

    def transformer(self, unit: Element) -> None:
        kv = self._network.elements["buses"][unit.text("bus0")].number("v_nom", 1)
        self._add_line(
            unit,
            unit.number("x") * unit.number("tap_ratio", 1) * kv**2 / (unit.number("s_nom") or 1),
        )

    def _add_line(self, line: Element, ohm: float) -> None:
        if line.text("type") and not ohm:
            raise UnreadableError(
                f"{line.name} has only a standard type. Call calculate_dependent_values() on the "
                "network, and export it again."
            )
        share = line.series("s_max_pu", 1)
        cells: dict[str, Any] = {"limit_mva": line.number("s_nom") * share}
        if line.number("s_nom_extendable"):
            cells = {"limit_mva": 0} | self._size(
                line, "s_nom", "mva", line.number("s_max_pu", 1), "extra_"
            )
        ends = {"from_node": line.text("bus0"), "to_node": line.text("bus1")}
        self._draft.add("lines", line.name, **ends, x_ohm=ohm or None, **cells)

    def storage_unit(self, unit: Element) -> None:
        hours, most = unit.number("max_hours", 1), unit.number("p_max_pu", 1)
        if unit.number("p_min_pu", -1) != -most:
            self._draft.leave("unequal limits on storing and dispatch", unit.name)
        into, out = (unit.series(f"efficiency_{way}", 1) for way in ("store", "dispatch"))
        # PyPSA pays for what leaves, and iesx for what enters too.
        cost = unit.series("marginal_cost", 0) * into * out / (1 + into * out)
        is_cyclic = unit.number("cyclic_state_of_charge")
        if cost.any() and (unit.series("standing_loss", 0).any() or np.ptp(cost) or not is_cyclic):
            self._draft.leave(
                "a store's cost on dispatch alone, which is spread over both ways", unit.name
            )
        self._add_store(
            unit, None if is_cyclic else unit.number("state_of_charge_initial"),
            c_rate=most / hours, charge_efficiency=into, discharge_efficiency=out,
            marginal_cost=cost, **self._size(unit, "p_nom", "mwh", hours),
        )  # fmt: skip

    def store(self, unit: Element) -> None:
        self._add_store(
            unit, None if unit.number("e_cyclic") else unit.number("e_initial"),
            soc_min=unit.series("e_min_pu", 0), soc_max=unit.series("e_max_pu", 1),
            **self._size(unit, "e_nom", "mwh"),
        )  # fmt: skip

    def _add_store(self, unit: Element, initial_mwh: float | None, **cells: Any) -> None:
        carrier = self._network.elements["carriers"].get(unit.text("carrier"), Element(""))
        if initial_mwh is not None and carrier.number("co2_emissions"):
            self._draft.leave("the emissions of a store", unit.name)
        self._draft.add(
            "stores", unit.name, node=unit.text("bus"), initial_level_mwh=initial_mwh,
            self_discharge=unit.series("standing_loss", 0), **cells,
        )  # fmt: skip

    def constraint(self, own: Element) -> None:
        kind = own.text("type", "primary_energy"), own.text("carrier_attribute", "co2_emissions")
        emissions = self._draft.settings["emissions"]
        if kind == ("primary_energy", "co2_emissions") and own.text("sense", "==") == "<=":
            emissions["cap_t"] = min(own.number("constant"), emissions.get("cap_t", inf))
        else:
            self._draft.leave("global constraints other than a cap on CO2", own.name)
