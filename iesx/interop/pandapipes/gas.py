"""A gas network, in MW of gross heating value."""

from collections import defaultdict
from typing import Any

import numpy as np

from iesx.case.limits import UnreadableError
from iesx.graphs import merged, reached
from iesx.interop.draft import Draft
from iesx.interop.frames import Net, Row
from iesx.interop.pandapipes.cells import KELVIN, STILL_KG_S, Fluid, diameter_m, valve_ends

_ATMOSPHERE_BAR = 1.01325
_AIR_KG_M3 = 1.225  # at 15 °C
_GROSS_KWH_KG = {"hydrogen": 39.4, "methane": 15.4}
_ROUGHEST_M = 0.005  # that a case allows


class _Network:
    """Junctions that an open valve joins are one."""

    def __init__(self, net: Net, draft: Draft) -> None:
        self._net, self._draft, self.fluid = net, draft, Fluid(net)
        self.junctions = {row["index"]: row for row in net.working("junction", draft)}
        self._places = net.places("junction")
        self._nodes: dict[Any, str] = {}
        joined, shut = [], set()
        for row in net.rows("valve"):
            ends = valve_ends(row)
            if not row["opened"]:
                shut |= {row["element"]} if row.get("et") == "pi" else set()
                draft.omit("each closed valve, and a pipe that it shuts", row.label("valve"))
            elif row.get("et") != "pi" and set(ends) <= set(self.junctions):
                joined.append(ends)
                draft.omit("each open valve, whose ends become one node", row.label("valve"))
            elif row.get("loss_coefficient"):
                draft.omit("the loss coefficient of a valve on a pipe", row.label("valve"))
        self.at = merged(self.junctions, joined)
        self.pipes = [row for row in self.branches("pipe") if row["index"] not in shut]
        if len({row.get("height_m", 0) for row in self.junctions.values()}) > 1:
            draft.omit("the heights of junctions")

    def branches(self, kind: str) -> list[Row]:
        kept = []
        for row in self._net.working(kind, self._draft):
            if len(set(self.ends(row)) - {None}) == 2:
                kept.append(row)
            else:
                self._draft.omit(f"each {kind} that does not join two nodes", row.label(kind))
        return kept

    def ends(self, row: Row) -> tuple[Any, Any]:
        return self.at.get(row["from_junction"]), self.at.get(row["to_junction"])

    def add_node(self, key: Any, carrier: str, **cells: Any) -> None:
        name, place = self.junctions[key].label("junction"), self._places.get(key, {})
        self._nodes[key] = self._draft.add("nodes", name, carrier=carrier, **cells, **place)

    def node(self, junction: Any) -> str | None:
        return self._nodes.get(self.at.get(junction))

    def absolute_bar(self, junction: Any, gauge_bar: float) -> float:
        """Gauge pressures count from the standard atmosphere at the junction's height."""
        height = self.junctions[junction].get("height_m", 0)
        return gauge_bar + _ATMOSPHERE_BAR * (1 - 0.0065 * height / 288.15) ** 5.255


def add_gas(net: Net, draft: Draft) -> None:
    network = _Network(net, draft)
    net.omit_others(
        ("junction", "pipe", "valve", "sink", "source", "ext_grid", "compressor"), draft
    )
    kwh_kg = network.fluid.at("hhv", 0) or _GROSS_KWH_KG.get(network.fluid.name)
    feeds = [row for row in net.working("ext_grid", draft) if "p" in row.get("type", "p")]
    if not kwh_kg or not feeds:
        raise UnreadableError("a gas network needs an ext_grid, and a fluid with a heating value.")
    mj_kg, kg_m3 = 3.6 * kwh_kg, network.fluid.at("density", KELVIN + 15) or 0
    asked = defaultdict(list)
    for row in feeds:
        junction = row["junction"]
        asked[network.at[junction]].append(network.absolute_bar(junction, row["p_bar"]))
    held = {key: float(np.mean(pressures)) for key, pressures in asked.items()}
    kelvin = float(np.mean([row["tfluid_k"] for row in network.junctions.values()]))
    draft.settings["gas"] = {
        "heating_value_mj_m3": mj_kg * kg_m3,
        "relative_density": kg_m3 / _AIR_KG_M3,
        "temperature_c": kelvin - KELVIN,
        "compressibility": network.fluid.at("compressibility", max(held.values())) or 1,
    }
    compressors = network.branches("compressor")
    top = max(held.values()) * np.prod([max(row["pressure_ratio"], 1) for row in compressors])
    is_fed = net.rows("source") or any(row.get("mdot_kg_per_s", 0) < 0 for row in net.rows("sink"))
    if is_fed or compressors:
        top = 2 * max([top, *(row.get("p_bar", 0) for row in net.rows("res_junction"))])
    supplied = reached(map(network.ends, network.pipes + compressors), held)
    for key in sorted(set(network.at.values())):
        if key in supplied:
            network.add_node(key, "gas", p_min_bar=held.get(key), p_max_bar=held.get(key, top))
        else:
            draft.omit("each junction without supply", network.junctions[key].label("junction"))

    results = {row["index"]: row for row in net.rows("res_pipe")}
    for row in (pipe for pipe in network.pipes if network.node(pipe["from_junction"])):
        roughness = _roughness_m(network, row, results.get(row["index"], Row()), draft)
        start, end = map(network.node, network.ends(row))
        draft.add(
            "gas_pipes", row.label("pipe"), from_node=start, to_node=end,
            diameter_m=diameter_m(row), length_m=_length_m(row),
            roughness_m=min(max(roughness, 1e-9), _ROUGHEST_M),
        )  # fmt: skip
    for row in (row for row in compressors if network.node(row["from_junction"])):
        start, end = map(network.node, network.ends(row))
        ratios = dict.fromkeys(("min_ratio", "max_ratio"), row["pressure_ratio"])
        draft.add("compressors", row.label("compressor"), from_node=start, to_node=end, **ratios)
    for kind, sign in (("sink", 1), ("source", -1)):
        for row in net.working(kind, draft):
            mw = sign * row.get("mdot_kg_per_s", 0) * row.get("scaling", 1) * mj_kg
            if node := network.node(row["junction"]):
                draft.add("loads", row.label(kind), node=node, demand_mw=mw)
            else:
                draft.omit("what stands at a junction without supply", row.label(kind))
    for row in feeds:
        node = network.node(row["junction"])
        draft.add("markets", row.label("ext_grid"), node=node, buy_price=1, sell_price=1)
    draft.omit("prices, which the network lacks. Each ext_grid trades at 1")


def _length_m(pipe: Row) -> float:
    return max(1000 * pipe["length_km"], 1e-3)


def _roughness_m(network: _Network, pipe: Row, result: Row, draft: Draft) -> float:
    """That at which a fully rough pipe, in the case's one gas, has the drop of the saved flow."""
    if not result.get("lambda"):
        draft.omit(
            "how friction depends on flow, pressure and temperature, as pipeflow has not been run"
        )
        if pipe.get("loss_coefficient"):
            draft.omit("the loss coefficient of a pipe", pipe.label("pipe"))
        return pipe["k_mm"] / 1000
    gas, diameter = draft.settings["gas"], diameter_m(pipe)
    near, far = (
        network.absolute_bar(pipe[f"{end}_junction"], result[f"p_{end}_bar"])
        for end in ("from", "to")
    )
    mean_bar = 2 / 3 * (near + far - near * far / (near + far))
    kelvin = (result["t_from_k"] + result.get("t_outlet_k", result["t_to_k"])) / 2
    friction = result["lambda"] + pipe.get("loss_coefficient", 0) * diameter / _length_m(pipe)
    friction *= kelvin / (gas["temperature_c"] + KELVIN)
    friction *= (network.fluid.at("compressibility", mean_bar) or 1) / gas["compressibility"]
    roughness = 3.7 * diameter * 10 ** (-0.5 / friction**0.5)
    if roughness > _ROUGHEST_M and abs(result["mdot_from_kg_per_s"]) > STILL_KG_S:
        draft.omit("friction beyond that of a roughness of 5 mm", pipe.label("pipe"))
    return roughness
