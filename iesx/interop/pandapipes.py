"""pandapipes networks: a gas network as it is, and the supply side of a heating network."""

from collections import defaultdict
from math import pi
from typing import Any

import numpy as np

from iesx.case.graphs import nx
from iesx.case.limits import UnreadableError
from iesx.interop.draft import Draft
from iesx.interop.frames import Net, Row

_ATMOSPHERE_BAR, _KELVIN = 1.01325, 273.15
_AIR_KG_M3 = 1.225  # at 15 °C
_GROSS_KWH_KG = {"hydrogen": 39.4, "methane": 15.4}
_PUMPS = ("circ_pump_pressure", "circ_pump_mass")
_CONSUMERS = ("heat_consumer", "heat_exchanger")
_STILL_KG_S = 1e-9
_ROUGHEST_M = 0.005  # that a case allows


def convert(net: Net, draft: Draft) -> None:
    network = _Network(net, draft)
    (_add_gas if network.fluid("is_gas") else _add_heat)(network, net, draft)


def _part(owner: Any, name: str) -> Any:
    return owner.get(name) if isinstance(owner, dict) else getattr(owner, name, None)


class _Network:
    """Junctions that an open valve joins are one."""

    def __init__(self, net: Net, draft: Draft) -> None:
        self._net, self._draft = net, draft
        self.junctions = {row["index"]: row for row in net.working("junction", draft)}
        self._places = net.places("junction")
        self._nodes: dict[Any, str] = {}
        joined, shut = nx.Graph(), set()
        joined.add_nodes_from(self.junctions)
        for row in net.rows("valve"):
            ends = [
                row.get("junction", row.get("from_junction")),
                row.get("element", row.get("to_junction")),
            ]
            if not row["opened"]:
                shut |= {row["element"]} if row.get("et") == "pi" else set()
                draft.leave("each closed valve, and a pipe that it shuts", row.label("valve"))
            elif row.get("et") != "pi" and set(ends) <= set(self.junctions):
                joined.add_edge(*ends)
                draft.leave("each open valve, whose ends become one node", row.label("valve"))
            elif row.get("loss_coefficient"):
                draft.leave("the loss coefficient of a valve on a pipe", row.label("valve"))
        self.at = {own: min(part) for part in nx.connected_components(joined) for own in part}
        self.pipes = [row for row in self.branches("pipe") if row["index"] not in shut]
        if len({row.get("height_m", 0) for row in self.junctions.values()}) > 1:
            draft.leave("the heights of junctions")

    def branches(self, kind: str) -> list[Row]:
        rows = self._net.working(kind, self._draft)
        ends = [{self.at.get(row[f"{end}_junction"]) for end in ("from", "to")} for row in rows]
        kept = [len(own - {None}) == 2 for own in ends]
        if not all(kept):
            names = (row.label(kind) for row, own in zip(rows, kept, strict=True) if not own)
            self._draft.leave(f"each {kind} that does not join two nodes", *names)
        return [row for row, own in zip(rows, kept, strict=True) if own]

    def ends(self, row: Row) -> tuple[Any, Any]:
        return self.at[row["from_junction"]], self.at[row["to_junction"]]

    def reached(self, starts: Any, links: list[Row]) -> set[Any]:
        graph = nx.Graph(map(self.ends, links))
        graph.add_nodes_from(starts)
        return {
            own for part in nx.connected_components(graph) if part & set(starts) for own in part
        }

    def add_node(self, key: Any, carrier: str, **cells: Any) -> None:
        name, place = self.junctions[key].label("junction"), self._places.get(key, {})
        self._nodes[key] = self._draft.add("nodes", name, carrier=carrier, **cells, **place)

    def node(self, junction: Any) -> str | None:
        return self._nodes.get(self.at.get(junction))

    def absolute_bar(self, junction: Any, gauge_bar: float) -> float:
        """Gauge pressures count from the standard atmosphere at the junction's height."""
        height = self.junctions[junction].get("height_m", 0)
        return gauge_bar + _ATMOSPHERE_BAR * (1 - 0.0065 * height / 288.15) ** 5.255

    def fluid(self, name: str) -> Any:
        return _part(self._net.content.get("fluid"), name)

    def property_at(self, name: str, at: float) -> float | None:
        if (own := self.fluid("all_properties").get(name)) is None:
            return None
        if not isinstance(own, dict):
            return float(np.ravel(own.get_at_value(at))[0])
        if "x" in own:
            return float(np.interp(at, own["x"], own["y"]))
        return float(
            np.ravel(own["value"])[0] if "value" in own else own["offset"] + own["slope"] * at
        )


def _diameter_m(pipe: Row) -> float:
    return pipe["inner_diameter_mm"] / 1000 if "inner_diameter_mm" in pipe else pipe["diameter_m"]


def _add_gas(network: _Network, net: Net, draft: Draft) -> None:
    net.leave_others(
        ("junction", "pipe", "valve", "sink", "source", "ext_grid", "compressor"), draft
    )
    kwh_kg = network.property_at("hhv", 0) or _GROSS_KWH_KG.get(network.fluid("name"))
    feeds = [row for row in net.working("ext_grid", draft) if "p" in row.get("type", "p")]
    if not kwh_kg or not feeds:
        raise UnreadableError("a gas network needs an ext_grid, and a fluid with a heating value.")
    mj_kg, kg_m3 = 3.6 * kwh_kg, network.property_at("density", _KELVIN + 15) or 0
    asked = defaultdict(list)
    for row in feeds:
        asked[network.at[row["junction"]]].append(
            network.absolute_bar(row["junction"], row["p_bar"])
        )
    held = {key: float(np.mean(own)) for key, own in asked.items()}
    kelvin = float(np.mean([row["tfluid_k"] for row in network.junctions.values()]))
    draft.settings["gas"] = {
        "heating_value_mj_m3": mj_kg * kg_m3,
        "relative_density": kg_m3 / _AIR_KG_M3,
        "temperature_c": kelvin - _KELVIN,
        "compressibility": network.property_at("compressibility", max(held.values())) or 1,
    }
    compressors = network.branches("compressor")
    top = max(held.values()) * np.prod([max(row["pressure_ratio"], 1) for row in compressors])
    is_fed = net.rows("source") or any(row.get("mdot_kg_per_s", 0) < 0 for row in net.rows("sink"))
    if is_fed or compressors:
        top = 2 * max([top, *(row.get("p_bar", 0) for row in net.rows("res_junction"))])
    reached = network.reached(held, network.pipes + compressors)
    for key in sorted(set(network.at.values())):
        if key in reached:
            network.add_node(key, "gas", p_min_bar=held.get(key), p_max_bar=held.get(key, top))
        else:
            draft.leave("each junction without supply", network.junctions[key].label("junction"))

    results = {row["index"]: row for row in net.rows("res_pipe")}
    for row in (own for own in network.pipes if network.node(own["from_junction"])):
        roughness = _roughness_m(network, row, results.get(row["index"], Row()), draft)
        start, end = (network.node(row[f"{side}_junction"]) for side in ("from", "to"))
        draft.add(
            "gas_pipes", row.label("pipe"), from_node=start, to_node=end,
            diameter_m=_diameter_m(row), length_m=_length_m(row),
            roughness_m=min(max(roughness, 1e-9), _ROUGHEST_M),
        )  # fmt: skip
    for row in (own for own in compressors if network.node(own["from_junction"])):
        start, end = (network.node(row[f"{side}_junction"]) for side in ("from", "to"))
        ratios = dict.fromkeys(("min_ratio", "max_ratio"), row["pressure_ratio"])
        draft.add("compressors", row.label("compressor"), from_node=start, to_node=end, **ratios)
    for kind, sign in (("sink", 1), ("source", -1)):
        for row in net.working(kind, draft):
            mw = sign * row.get("mdot_kg_per_s", 0) * row.get("scaling", 1) * mj_kg
            if node := network.node(row["junction"]):
                draft.add("loads", row.label(kind), node=node, demand_mw=mw)
            else:
                draft.leave("what stands at a junction without supply", row.label(kind))
    for row in feeds:
        node = network.node(row["junction"])
        draft.add("markets", row.label("ext_grid"), node=node, buy_price=1, sell_price=1)
    draft.leave("prices, which the network lacks. Each ext_grid trades at 1")


def _length_m(pipe: Row) -> float:
    return max(1000 * pipe["length_km"], 1e-3)


def _roughness_m(network: _Network, pipe: Row, result: Row, draft: Draft) -> float:
    """That at which a fully rough pipe, in the case's one gas, has the drop of the saved flow."""
    if not result.get("lambda"):
        draft.leave(
            "how friction depends on flow, pressure and temperature, as pipeflow has not been run"
        )
        if pipe.get("loss_coefficient"):
            draft.leave("the loss coefficient of a pipe", pipe.label("pipe"))
        return pipe["k_mm"] / 1000
    gas, diameter = draft.settings["gas"], _diameter_m(pipe)
    near, far = (
        network.absolute_bar(pipe[f"{end}_junction"], result[f"p_{end}_bar"])
        for end in ("from", "to")
    )
    mean_bar = 2 / 3 * (near + far - near * far / (near + far))
    kelvin = (result["t_from_k"] + result.get("t_outlet_k", result["t_to_k"])) / 2
    friction = result["lambda"] + pipe.get("loss_coefficient", 0) * diameter / _length_m(pipe)
    friction *= kelvin / (gas["temperature_c"] + _KELVIN)
    friction *= (network.property_at("compressibility", mean_bar) or 1) / gas["compressibility"]
    roughness = 3.7 * diameter * 10 ** (-0.5 / friction**0.5)
    if roughness > _ROUGHEST_M and abs(result["mdot_from_kg_per_s"]) > _STILL_KG_S:
        draft.leave("friction beyond that of a roughness of 5 mm", pipe.label("pipe"))
    return roughness


def _add_heat(network: _Network, net: Net, draft: Draft) -> None:
    net.leave_others(("junction", "pipe", "valve", "flow_control", *_PUMPS, *_CONSUMERS), draft)
    pumps = [row for kind in _PUMPS for row in net.working(kind, draft)]
    consumers = [(kind, row) for kind in _CONSUMERS for row in network.branches(kind)]
    if not pumps or not consumers:
        raise UnreadableError(
            "a heating network needs a circulation pump, and heat consumers or exchangers."
        )
    sources = {network.at[row["flow_junction"]]: row["t_flow_k"] - _KELVIN for row in pumps}
    supply = network.reached(sources, network.pipes)
    back = network.reached({network.at[row["return_junction"]] for row in pumps}, network.pipes)
    if supply & back:
        raise UnreadableError("pipes or open valves join its supply and its return.")
    controls = network.branches("flow_control")
    drawn: dict[Any, float] = defaultdict(float)
    loads = []
    hottest = max(sources.values())
    kj_kg_k = (network.property_at("heat_capacity", hottest + _KELVIN - 10) or 4200) / 1000
    for kind, row in consumers:
        # A flow control in front of an exchanger is part of the station.
        inner = set(network.ends(row)) - supply - back
        beside = [own for own in controls if inner & set(network.ends(own))]
        stations = {end for own in (row, *beside) for end in network.ends(own)} & supply
        if len(stations) != 1:
            draft.leave("each consumer that is not between supply and return", row.label(kind))
            continue
        result = next((r for r in net.rows(f"res_{kind}") if r["index"] == row["index"]), Row())
        flow, watts = _consumption(row, result, beside, kj_kg_k)
        drawn[station := stations.pop()] += flow
        loads.append((row.label(kind), station, watts / 1e6))
        controls = [own for own in controls if own not in beside]
    for row in controls:
        start, end = network.ends(row)
        if start in supply and end in back and row.get("control_active", True):
            drawn[start] += row["controlled_mdot_kg_per_s"]  # a bypass
        else:
            draft.leave("each flow control that is no bypass or station", row.label("flow_control"))

    for row in network.pipes:
        if network.ends(row)[0] not in supply | back:
            draft.leave("each pipe that no circulation pump reaches", row.label("pipe"))
    pipes = [row for row in network.pipes if network.ends(row)[0] in supply]
    flows = _flows(network, net, pipes, sources, drawn)
    draft.settings["heat"] = {
        "specific_heat_kj_kg_k": kj_kg_k,
        "density_kg_m3": network.property_at("density", hottest + _KELVIN - 10),
        "ambient_c": _ambient_c(net, pipes, draft),
    }
    for key in sorted(supply):
        ends = dict.fromkeys(("supply_min_c", "supply_max_c"), sources.get(key))
        network.add_node(key, "heat", **ends)
    for row, flow in zip(pipes, flows, strict=True):
        start, end = (network.node(key) for key in network.ends(row)[:: 1 if flow >= 0 else -1])
        outer_m = row.get("outer_diameter_mm", 1000 * _diameter_m(row)) / 1000
        draft.add(
            "pipes", row.label("pipe"), from_node=start, to_node=end,
            length_m=1000 * row["length_km"], diameter_m=_diameter_m(row),
            loss_w_m_k=row.get("u_w_per_m2k", row.get("alpha_w_per_m2k", 0)) * pi * outer_m,
            mass_flow_kg_s=abs(flow) * (abs(flow) > _STILL_KG_S),
        )  # fmt: skip
    for name, station, mw in loads:
        draft.add("loads", name, node=network.node(station), demand_mw=mw)
    for row in pumps:
        draft.add(
            "markets", row.label("pump"), node=network.node(row["flow_junction"]), buy_price=1
        )
    draft.leave("pressures, and the return pipes, which mirror the supply pipes instead")
    draft.leave("prices, which the network lacks. Each pump's heat costs 1")


def _consumption(row: Row, result: Row, controls: list[Row], kj_kg_k: float) -> tuple[float, float]:
    """Its kg/s and its watts."""
    given = [
        own["controlled_mdot_kg_per_s"]
        for own in (row, *controls)
        if "controlled_mdot_kg_per_s" in own
    ]
    flow = (
        abs(result["mdot_from_kg_per_s"])
        if "mdot_from_kg_per_s" in result
        else (given or [np.nan])[0]
    )
    watts = row.get(
        "qext_w", result.get("qext_w", 1000 * kj_kg_k * flow * row.get("deltat_k", np.nan))
    )
    if np.isnan(flow):
        flow = watts / (1000 * kj_kg_k * row.get("deltat_k", np.nan))
    if np.isnan(flow + watts):
        raise UnreadableError(
            f"the flow of {row.label('consumer')} is unknown. Run pipeflow first."
        )
    return flow, watts


def _flows(
    network: _Network, net: Net, pipes: list[Row], sources: Any, drawn: dict[Any, float]
) -> list[float]:
    """In a tree they follow from the consumers. A mesh needs those of the network's own result."""
    graph = nx.MultiGraph(map(network.ends, pipes))
    graph.add_nodes_from(sources)
    if nx.is_forest(graph) and nx.number_connected_components(graph) == len(sources):
        beyond, into = defaultdict(float, drawn), {}
        for near, far in reversed([edge for own in sources for edge in nx.bfs_edges(graph, own)]):
            beyond[near] += beyond[far]
            into[near, far], into[far, near] = beyond[far], -beyond[far]
        return [into[network.ends(row)] for row in pipes]
    results = {row["index"]: row.get("mdot_from_kg_per_s") for row in net.rows("res_pipe")}
    if any(results.get(row["index"]) is None for row in pipes):
        raise UnreadableError("a mesh needs its flows. Run pipeflow, and save the network again.")
    return [float(results[row["index"]] or 0) for row in pipes]


def _ambient_c(net: Net, pipes: list[Row], draft: Draft) -> float:
    usual = (net.content.get("user_pf_options") or {}).get("ambient_temperature", 293.15)
    kelvin = [row.get("text_k", usual) for row in pipes] or [usual]
    if len(set(kelvin)) > 1:
        draft.leave("each pipe's own ambient temperature; their mean is taken")
    if heated := [row.label("pipe") for row in pipes if row.get("qext_w")]:
        draft.leave("the qext_w of a pipe", *heated)
    return float(np.mean(kelvin)) - _KELVIN
