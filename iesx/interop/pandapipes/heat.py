"""A heating network: its supply side with the flows, and what stands between supply and return."""

from collections import Counter, defaultdict
from math import pi
from typing import Any

import numpy as np

from iesx.case.limits import UnreadableError
from iesx.graphs import merged
from iesx.interop.draft import Draft
from iesx.interop.frames import Net
from iesx.interop.pandapipes.cells import KELVIN
from iesx.interop.pandapipes.circuit import Circuit, Link
from iesx.interop.pandapipes.saved import steady_state
from iesx.interop.pandapipes.sides import Sides
from iesx.physics.hydraulics import JUNCTION_SHARE

_MIRROR_SHARE = 0.02  # of the largest flow; cooler water alone splits a little differently


def add_heat(net: Net, draft: Draft) -> None:
    circuit = Circuit(net, draft)
    state = steady_state(net, circuit)
    sides = Sides(circuit, state)
    outlets_c = dict(zip(circuit.links, (state.outlet_k - KELVIN).tolist(), strict=True))
    pipes = [link for link in sides.in_supply if link.kind == "pipe"]
    draft.settings["heat"] = {
        "specific_heat_kj_kg_k": circuit.j_kg_k / 1000,
        "density_kg_m3": circuit.fluid.at("density", circuit.usual_k),
        "viscosity_pa_s": circuit.fluid.at("viscosity", circuit.usual_k),
        "ambient_c": _ambient_c(pipes, draft),
    }
    supply = _Supply(net, circuit, sides, draft)
    nodes = supply.add_stations(outlets_c)
    _keep_returns(sides, nodes, outlets_c, draft)
    _list_unmirrored(pipes, sides, draft)
    draft.omit("pressures, and the return pipes, which mirror the supply pipes instead")
    draft.omit("prices, which the network lacks. Each pump's heat costs 1")


class _Supply:
    """The case's nodes and pipes, and then its stations."""

    def __init__(self, net: Net, circuit: Circuit, sides: Sides, draft: Draft) -> None:
        self._circuit, self._sides, self._draft = circuit, sides, draft
        self._places, self._at = net.places("junction"), self._joined()
        self._nodes = {
            key: self._add_node(circuit.junctions[key].label("junction"), key)
            for key in sorted(set(self._at.values()))
        }
        self._arriving: dict[Any, float] = defaultdict(float)
        for link in sides.in_supply:
            near, far = (self._at[junction] for junction in sides.along_flow(link))
            if near != far:
                self._add_pipe(link, self._nodes[near], self._nodes[far])
                self._arriving[far] += abs(sides.kg_s[link])
            elif link.kind == "pipe":
                draft.omit("each pipe that does not join two nodes", link.name)

    def _joined(self) -> dict[Any, Any]:
        """Each junction's node. An open valve without loss joins two, and a station its parts."""
        links, joined = self._sides.in_supply, []
        for link in links:
            is_free = link.set_kg_s is None and not link.minor_loss
            if is_free and link.kind in ("valve", "flow_control"):
                joined.append((link.start, link.end))
                self._draft.omit(f"each open {link.kind}, whose ends become one node", link.name)
        at = merged(self._sides.supply, joined)
        links = [link for link in links if at[link.start] != at[link.end]]
        degree = Counter(at[junction] for link in links for junction in (link.start, link.end))
        moved = {}
        for link in (link for link in links if link.kind not in ("pipe", "valve")):
            inner, outer = sorted((at[link.start], at[link.end]), key=lambda j: (degree[j], -j))
            if degree[inner] == 1:
                moved[inner] = outer
        return {junction: moved.get(key, key) for junction, key in at.items()}

    def _add_node(self, name: str, junction: Any) -> str:
        height = self._circuit.junctions[junction].get("height_m")
        place = self._places.get(junction, {})
        return self._draft.add("nodes", name, carrier="heat", height_m=height, **place)

    def _add_pipe(self, link: Link, near: str, far: str) -> None:
        flow, is_pipe = abs(self._sides.kg_s[link]), link.kind == "pipe"
        if link.kind == "flow_control":
            self._draft.omit("the control of each flow_control that becomes a pipe", link.name)
        self._draft.add(
            "pipes", link.name, from_node=near, to_node=far, length_m=link.length_m,
            diameter_m=link.diameter_m if is_pipe or link.minor_loss else _joint_diameter_m(flow),
            loss_w_m_k=link.loss_w_m_k, mass_flow_kg_s=flow, minor_loss=link.minor_loss,
            roughness_mm=link.roughness_mm if is_pipe else None,
        )  # fmt: skip

    def add_stations(self, outlets_c: dict[Link, float]) -> dict[Link, str]:
        """Returns the node of each that has a flow."""
        sides, nodes = self._sides, {}
        beside: dict[Any, list[Link]] = defaultdict(list)
        for station in sides.stations:
            if sides.kg_s[station]:
                beside[self._at.get(station.start, self._at.get(station.end))].append(station)
            else:
                self._draft.omit(f"each {station.kind} without flow", station.name)
        for key, stations in beside.items():
            # A node of a case either feeds or draws, and takes a tiny share for rounding.
            drawn = sum(max(sides.drawn_kg_s(station), 0) for station in stations)
            for station in stations:
                flow = sides.drawn_kg_s(station)
                is_tiny = (drawn or -flow) < 2 * JUNCTION_SHARE * self._arriving[key]
                needs_stub = is_tiny or (flow < 0 and len(stations) > 1)
                nodes[station] = self._add_stub(station, key) if needs_stub else self._nodes[key]
        for station in (station for station in sides.stations if station in nodes):
            self._add_devices(station, nodes[station], outlets_c[station])
        return nodes

    def _add_stub(self, station: Link, key: Any) -> str:
        node, flow = self._add_node(station.name, key), self._sides.drawn_kg_s(station)
        near, far = (self._nodes[key], node)[:: 1 if flow > 0 else -1]
        self._draft.add(
            "pipes", station.name, from_node=near, to_node=far, length_m=0,
            diameter_m=_joint_diameter_m(abs(flow)), loss_w_m_k=0, mass_flow_kg_s=abs(flow),
        )  # fmt: skip
        return node

    def _add_devices(self, station: Link, node: str, outlet_c: float) -> None:
        sides, draft = self._sides, self._draft
        if outlet_c < 0:
            raise UnreadableError(
                f"{station} would let its water out at {outlet_c:.1f} °C. Its "
                f"{abs(sides.kg_s[station]):.4g} kg/s are too little for its heat."
            )
        exchangers = [link for link in sides.stations[station] if link.is_exchanger]
        for link in exchangers:
            draft.add("loads", link.name, node=node, demand_mw=sides.taken_w[link] / 1e6)
            if link.minor_loss:
                draft.omit("the loss coefficient of an exchanger", link.name)
        if station.is_pump:
            after_w = sum(sides.taken_w[link] for link in exchangers if link.start in sides.supply)
            outlet_c -= after_w / (sides.kg_s[station] * self._circuit.j_kg_k)
            draft.tables["nodes"][node] |= {"outlet_min_c": outlet_c, "outlet_max_c": outlet_c}
            cools = sides.taken_w[station] > 0  # its water comes back hotter than it leaves
            draft.add(
                "markets", station.name, node=node, buy_price=1, sell_price=1 if cools else None
            )


def _joint_diameter_m(kg_s: float) -> float:
    """For a pipe that only stands for a joint: about 1 m/s, and no less than 5 cm."""
    return max(round((4 * kg_s / (1000 * pi)) ** 0.5, 3), 0.05)


def _keep_returns(
    sides: Sides, nodes: dict[Link, str], outlets_c: dict[Link, float], draft: Draft
) -> None:
    """Given flows meet a `treturn_k` at this load only. A variant holds it at any load."""
    held = [link for links in sides.stations.values() for link in links if "treturn_k" in link.row]
    if not held:
        return
    consumers = [station for station in nodes if sides.drawn_kg_s(station) > 0]
    is_plain = all(s.is_exchanger and sides.stations[s] == [s] for s in consumers)
    if len(nodes) - len(consumers) > 1 or not is_plain:
        what = "each treturn_k as a rule; the flows meet it at this load only"
        draft.omit(what, *(link.name for link in held))
        return
    variant: dict[str, Any] = {"heat.flow": "demand", "pipes.*.mass_flow_kg_s": ""}
    for node in dict.fromkeys(nodes[station] for station in consumers):
        here = [station for station in consumers if nodes[station] == node]
        mixed = np.average([outlets_c[s] for s in here], weights=[abs(sides.kg_s[s]) for s in here])
        variant[f"nodes.{node}.station_return_c"] = round(float(mixed), 9)
    draft.settings["variants"] = {"demand": variant}


def _list_unmirrored(pipes: list[Link], sides: Sides, draft: Draft) -> None:
    """Twins are alike in length, bore and losses, and carry the same flow."""

    def build(pipe: Link) -> tuple[float, ...]:
        cells = pipe.length_m, pipe.diameter_m, pipe.loss_w_m_k, pipe.ambient_k
        return tuple(round(cell, 4) for cell in (*cells, pipe.roughness_mm, pipe.minor_loss))

    flows = {link: abs(flow) for link, flow in sides.kg_s.items()}
    slack, lone = _MIRROR_SHARE * max(flows.values()), []
    backs: dict[Any, list[Link]] = defaultdict(list)
    for link in sorted(sides.in_return, key=flows.__getitem__):
        if link.kind == "pipe":
            backs[build(link)].append(link)
        elif link.kind == "valve" and link.minor_loss:
            draft.omit("the loss coefficient of a valve in the return", link.name)
    for pipe in sorted(pipes, key=flows.__getitem__):
        alike = backs[build(pipe)]
        if twin := next((back for back in alike if abs(flows[back] - flows[pipe]) <= slack), None):
            alike.remove(twin)
        else:
            lone.append(pipe)
    if lone := lone + [back for alike in backs.values() for back in alike]:
        what = "how supply and return differ, in the build or the flow of these pipes"
        draft.omit(what, *(pipe.name for pipe in lone))
    for station in sides.stations:
        if station.set_kg_s is None and station.kind in ("valve", "flow_control"):
            draft.omit("how the flow of an open bypass follows the pressure", station.name)


def _ambient_c(pipes: list[Link], draft: Draft) -> float | None:
    if not pipes:
        return None
    kelvin = [pipe.ambient_k for pipe in pipes]
    w_k = [pipe.loss_w_m_k * pipe.length_m for pipe in pipes]
    if len(set(kelvin)) == 1:
        return kelvin[0] - KELVIN
    draft.omit("each pipe's own ambient temperature; their mean by heat loss is taken")
    return float(np.average(kelvin, weights=w_k if any(w_k) else None)) - KELVIN
