"""All that water passes in a heating network, on both sides, as links between junctions."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf, isfinite, pi
from typing import Any

from iesx.case.limits import UnreadableError
from iesx.graphs import reached
from iesx.interop.draft import Draft
from iesx.interop.frames import Net, Row
from iesx.interop.pandapipes.cells import KELVIN, Fluid, diameter_m, valve_ends

_PUMPS = ("circ_pump_pressure", "circ_pump_mass")
_EXCHANGERS = ("heat_consumer", "heat_exchanger")
_BOOSTERS = ("pump", "press_control")
_KINDS = ("pipe", "valve", "flow_control", *_PUMPS, *_EXCHANGERS, *_BOOSTERS)
_CONTROLS = ("controlled_mdot_kg_per_s", "qext_w", "deltat_k", "treturn_k")


@dataclass(eq=False)
class Link:
    """Its set points are None where it has none. Flow counts from `start` to `end`."""

    kind: str
    row: Row
    start: Any
    end: Any
    set_kg_s: float | None = None
    set_w: float | None = None  # taken from the water
    set_outlet_k: float | None = None
    lift_bar: float = 0
    length_m: float = 0
    diameter_m: float = 0.1
    roughness_mm: float = 0
    minor_loss: float = 0
    loss_w_m_k: float = 0
    ambient_k: float = KELVIN

    @property
    def name(self) -> str:
        return self.row.label("pump" if self.is_pump else self.kind)

    @property
    def is_pump(self) -> bool:
        return self.kind in _PUMPS

    @property
    def is_exchanger(self) -> bool:
        return self.kind in _EXCHANGERS

    def __str__(self) -> str:
        return f'the {self.kind} "{self.name}"'

    def number(self, column: str, default: float | None = None, minimum: float = -inf) -> float:
        if (value := self.row.get(column, default)) is None:
            raise UnreadableError(f"{self} has no {column}.")
        if isinstance(value, str) or not isfinite(value) or value < minimum:
            wanted = "a finite number" + f" of {minimum:g} or more" * (minimum > -inf)
            raise UnreadableError(f"the {column} of {self} is {value}, but must be {wanted}.")
        return float(value)


class Circuit:
    """Only what a circulation pump reaches."""

    def __init__(self, net: Net, draft: Draft) -> None:
        net.omit_others(("junction", *_KINDS), draft)
        self._net, self._draft, self.fluid = net, draft, Fluid(net)
        self.junctions = {row["index"]: row for row in net.working("junction", draft)}
        links = self._reached(self._open([link for kind in _KINDS for link in self._read(kind)]))
        pumps = [link for link in links if link.is_pump]
        if not pumps or not any(link.is_exchanger for link in links):
            raise UnreadableError(
                "a heating network needs a circulation pump, and heat consumers or exchangers."
            )
        for pump in pumps:
            self._set_pump(pump)
        # A case has one kind of water: that of the supply, a little cooled.
        self.usual_k = max(pump.set_outlet_k or 0 for pump in pumps) - 10
        self.j_kg_k = self.fluid.at("heat_capacity", self.usual_k) or 4200
        for link in links:
            self._set(link)
        self.links = links

    def _read(self, kind: str) -> list[Link]:
        links, known = [], {row["index"] for row in self._net.rows("junction")}
        sides = ("return", "flow") if kind in _PUMPS else ("from", "to")
        for row in self._net.working(kind, self._draft):
            ends = valve_ends(row) if kind == "valve" else [row.get(f"{s}_junction") for s in sides]
            link = Link(kind, row, ends[0], ends[1])
            junctions = set(ends[: 1 if row.get("et") == "pi" else 2])
            if unknown := junctions - known:
                raise UnreadableError(f"{link} ends at junction {unknown.pop()}, which is missing.")
            if junctions <= set(self.junctions) and (row.get("et") == "pi" or len(junctions) == 2):
                links.append(link)
            else:
                self._draft.omit(f"each {kind} that does not join two nodes", link.name)
        return links

    def _open(self, links: list[Link]) -> list[Link]:
        """A valve on a pipe shuts it or adds to its loss. Those at one end of it are parallel."""
        on_pipe: dict[Any, dict[Any, list[Link]]] = defaultdict(lambda: defaultdict(list))
        dropped = set()
        for valve in (link for link in links if link.kind == "valve"):
            if valve.row.get("et") == "pi":
                on_pipe[valve.end][valve.start].append(valve)
                dropped.add(valve)
            if not valve.row.get("opened", True):
                self._draft.omit("each closed valve, and a pipe that it shuts", valve.name)
                dropped.add(valve)
        for pipe in (link for link in links if link.kind == "pipe"):
            for valves in on_pipe[pipe.row["index"]].values():
                opened = [valve for valve in valves if valve.row.get("opened", True)]
                losses = [valve.number("loss_coefficient", 0, minimum=0) for valve in opened]
                if not opened:
                    dropped.add(pipe)
                elif all(losses):
                    passes = sum(
                        _bore_m(v) ** 2 / z**0.5 for v, z in zip(opened, losses, strict=True)
                    )
                    pipe.minor_loss += (_bore_m(pipe) ** 2 / passes) ** 2
        return [link for link in links if link not in dropped]

    def _reached(self, links: list[Link]) -> list[Link]:
        pumped = [link.end for link in links if link.is_pump]
        supplied = reached(((link.start, link.end) for link in links), pumped)
        for link in links:
            if link.start not in supplied:
                self._draft.omit(f"each {link.kind} that no circulation pump reaches", link.name)
        return [link for link in links if link.start in supplied]

    def _set_pump(self, pump: Link) -> None:
        if "t" in pump.row.get("type", "pt") and "t_flow_k" in pump.row:
            pump.set_outlet_k = pump.number("t_flow_k", minimum=KELVIN)
        else:  # as in pandapipes
            pump.set_outlet_k = pump.number("tfluid_k", self.junctions[pump.end].get("tfluid_k"))
        if pump.kind == "circ_pump_mass":
            pump.set_kg_s = pump.number("mdot_flow_kg_per_s", minimum=0)
        else:
            pump.lift_bar = pump.number("plift_bar")

    def _set(self, link: Link) -> None:
        if link.kind in ("pipe", "valve", "heat_exchanger"):
            link.minor_loss += link.number("loss_coefficient", 0, minimum=0)
            if link.kind != "heat_exchanger" or link.minor_loss:
                link.diameter_m = _bore_m(link)
        if link.kind == "pipe":
            self._set_pipe(link)
        elif link.kind == "heat_consumer":
            self._set_consumer(link)
        elif link.kind == "heat_exchanger":
            link.set_w = link.number("qext_w")
        elif link.kind == "flow_control" and link.row.get("control_active", True):
            link.set_kg_s = link.number("controlled_mdot_kg_per_s")
        elif link.kind in _BOOSTERS:
            self._draft.omit(f"the pressure of each {link.kind}, which water passes", link.name)

    def _set_pipe(self, pipe: Link) -> None:
        row, options = pipe.row, self._net.content.get("user_pf_options") or {}
        pipe.length_m = 1000 * pipe.number("length_km", minimum=0)
        pipe.roughness_mm = pipe.number("k_mm", minimum=0)
        pipe.ambient_k = pipe.number("text_k", options.get("ambient_temperature", 293.15))
        outer_m = pipe.number("outer_diameter_mm", 1000 * pipe.diameter_m, minimum=0) / 1000
        w_m2_k = pipe.number("u_w_per_m2k", row.get("alpha_w_per_m2k", 0), minimum=0)
        pipe.loss_w_m_k = w_m2_k * pi * outer_m
        if row.get("qext_w"):
            self._draft.omit("the qext_w of a pipe", pipe.name)

    def _set_consumer(self, link: Link) -> None:
        given = [link.number(name) if name in link.row else None for name in _CONTROLS]
        kg_s, watts, drop_k, outlet_k = given
        if given.count(None) != 2 or (kg_s is None and watts is None):
            raise UnreadableError(
                f"{link} needs two of {', '.join(_CONTROLS)}, and not just the last two."
            )
        if drop_k is not None and kg_s is not None:
            watts = abs(kg_s) * self.j_kg_k * drop_k
        elif drop_k is not None and watts is not None:
            if watts and watts * drop_k <= 0:
                raise UnreadableError(f"no flow gives {link} its qext_w at deltat_k = {drop_k:g}.")
            kg_s = watts and watts / (self.j_kg_k * drop_k)
        elif kg_s is None and not watts:
            kg_s = 0
        link.set_kg_s, link.set_w, link.set_outlet_k = kg_s, watts, outlet_k


def _bore_m(link: Link) -> float:
    is_old = "diameter_m" in link.row and "inner_diameter_mm" not in link.row
    link.number("diameter_m" if is_old else "inner_diameter_mm", minimum=1e-6)
    return diameter_m(link.row)
