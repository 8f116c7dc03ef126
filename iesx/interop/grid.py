"""An AC grid from buses and branches, as power-flow tools describe them. Per unit on 1 MVA."""

from dataclasses import dataclass, field
from math import inf, isfinite
from typing import Any

from iesx.graphs import nx
from iesx.interop.draft import Draft

_MIN_REACTANCE = 1e-6


@dataclass
class Bus:
    name: str
    kv: float
    limits: tuple[float | None, float | None] = (None, None)
    place: dict[str, float] = field(default_factory=dict)


@dataclass
class Branch:
    """An ideal transformer at the start, then a π of an impedance and two equal admittances."""

    name: str
    start: Any
    end: Any
    impedance: complex
    admittance: complex = 0j  # at each end
    ratio: float = 1.0
    shift_deg: float = 0.0
    limit_mva: float = inf
    closed: tuple[bool, bool] = (True, True)


@dataclass
class Unit:
    name: str
    bus: Any
    mw: float
    mvar: float = 0.0
    voltage_pu: float | None = None  # that it holds
    is_slack: bool = False
    is_controllable: bool = True
    mw_range: tuple[float, float] = (-inf, inf)
    mvar_range: tuple[float, float] = (-inf, inf)
    costs: tuple[float, float, float] | None = None  # an hour, times 1, P and P²
    holds_voltage_in_opf: bool = False


class Grid:
    def __init__(self, draft: Draft, opf: bool) -> None:
        self._draft, self._opf = draft, opf
        self.buses: dict[Any, Bus] = {}
        self.branches: list[Branch] = []
        self.units: list[Unit] = []
        self.loads: list[tuple[str, Any, complex]] = []  # name, bus and what it draws
        self.shunts: list[tuple[str, Any, complex]] = []  # likewise, at nominal voltage
        self._node_of: dict[Any, str] = {}

    def finish(self) -> None:
        draft, graph = self._draft, nx.MultiGraph()
        graph.add_nodes_from(self.buses)
        closed = [b for b in self.branches if all(b.closed) and b.start in graph and b.end in graph]
        graph.add_edges_from((branch.start, branch.end) for branch in closed)
        self.units = [unit for unit in self.units if self._stands(unit.name, unit.bus, self.buses)]
        supplied: set[Any] = set()
        for island in nx.connected_components(graph):
            slacks = [unit for unit in self.units if unit.is_slack and unit.bus in island]
            supplied |= island if slacks else set()
            if len({unit.bus for unit in slacks}) > 1:
                what = "the angles between the slacks of one grid, which share its load freely"
                draft.omit(what, *(unit.name for unit in slacks))
        self._add_nodes(supplied)
        draft.settings["grid"]["model"] = "ac"

        for branch in self.branches:
            self._add_branch(branch)
        self._omit_shifts([branch for branch in closed if branch.start in supplied])
        for table, rows in (("loads", self.loads), ("shunts", self.shunts)):
            for name, bus, drawn in rows:
                if drawn and self._stands(name, bus, supplied):
                    if table == "shunts" and drawn.real < 0:
                        draft.omit("negative conductance", name)
                        drawn = complex(0, drawn.imag)
                    cells = {"demand_mw": drawn.real, "reactive_mvar": drawn.imag}
                    draft.add(table, name, node=self._node_of[bus], **cells)
        total = sum(abs(load[2]) for load in self.loads) + sum(abs(unit.mw) for unit in self.units)
        for unit in (unit for unit in self.units if self._stands(unit.name, unit.bus, supplied)):
            self._add_unit(unit, 10 * max(total, 1))
        if not self._opf:
            draft.omit("limits and costs, which opf brings. The slack trades at a price of 1")

    def _stands(self, name: str, bus: Any, among: Any) -> bool:
        if bus not in among:
            self._draft.omit("what stands at a bus without supply", name)
        return bus in among

    def _add_nodes(self, supplied: set[Any]) -> None:
        held = {
            unit.bus: unit.voltage_pu
            for unit in reversed(self.units)
            if unit.voltage_pu and (not self._opf or unit.holds_voltage_in_opf)
        }
        # A grid needs some highest voltage.
        slacks = {unit.bus: unit.voltage_pu for unit in self.units if unit.is_slack}
        for key, bus in self.buses.items():
            if key not in supplied:
                self._draft.omit("each bus that no slack supplies", bus.name)
                continue
            low, high = bus.limits if self._opf else (None, None)
            if key in held or (key in slacks and high is None):
                low = high = held.get(key) or slacks[key]
            self._node_of[key] = self._draft.add(
                "nodes", bus.name, carrier="electricity", v_nom_kv=bus.kv, v_min_pu=low,
                v_max_pu=high, **bus.place,
            )  # fmt: skip

    def _add_branch(self, branch: Branch) -> None:
        draft, z, y = self._draft, branch.impedance, branch.admittance
        ends = ((branch.start, branch.ratio**-2), (branch.end, 1.0))
        is_live = [
            on and bus in self._node_of for on, (bus, _) in zip(branch.closed, ends, strict=True)
        ]
        is_closed = all(is_live)
        charging = max(y.imag, 0) if is_closed else 0
        # Open at the far end, a branch still draws through both its admittances.
        rest = y - 1j * charging if is_closed else y + y / (1 + y * z)
        for (bus, factor), live in zip(ends, is_live, strict=True):
            if live:
                self.shunts.append(
                    (f"{branch.name} at {self._node_of[bus]}", bus, (rest * factor).conjugate())
                )
        if branch.start == branch.end or not all(bus in self._node_of for bus, _ in ends):
            self.shunts += [(branch.name, branch.start, -2j * charging)]
            draft.omit("each branch that does not join two supplied buses", branch.name)
            return
        if min(z.real, z.imag) < -1e-6 * abs(z):
            draft.omit("negative resistance or reactance, which is taken as about 0", branch.name)
        base_ohm = self.buses[branch.start].kv ** 2
        draft.add(
            "lines", branch.name, from_node=self._node_of[branch.start],
            to_node=self._node_of[branch.end], r_ohm=max(z.real, 0) * base_ohm,
            x_ohm=(z.imag if z.imag >= 0 else _MIN_REACTANCE) * base_ohm,
            charging_us=2e6 * charging / base_ohm, tap_ratio=branch.ratio,
            limit_mva=branch.limit_mva if self._opf else inf, in_service=int(is_closed),
        )  # fmt: skip

    def _omit_shifts(self, closed: list[Branch]) -> None:
        if not (shifting := [branch.name for branch in closed if branch.shift_deg % 360]):
            return
        graph = nx.Graph()
        for branch in closed:
            graph.add_edge(branch.start, branch.end, branch=branch)
        angle = dict.fromkeys(graph, 0.0)
        for near, far in nx.dfs_edges(graph):
            branch = graph.edges[near, far]["branch"]
            angle[far] = angle[near] + branch.shift_deg * (-1 if branch.start == near else 1)
        misses = ((angle[b.start] - angle[b.end] - b.shift_deg + 180) % 360 - 180 for b in closed)
        effect = "the flows" if any(abs(miss) > 1e-6 for miss in misses) else "only the angles"
        self._draft.omit(f"phase shifts, which here changes {effect}", *shifting)

    def _add_unit(self, unit: Unit, big_m: float) -> None:
        """`big_m` stands for a range that has no limit."""
        draft, node = self._draft, self._node_of[unit.bus]
        is_free = self._opf and (unit.is_controllable or unit.is_slack)
        low, high = unit.mw_range if is_free else (-inf, inf) if unit.is_slack else (unit.mw,) * 2
        min_mvar, max_mvar = unit.mvar_range if self._opf else (-inf, inf)
        if not is_free and not unit.voltage_pu:
            min_mvar = max_mvar = unit.mvar
        reactive = {
            "reactive_min_mvar": max(min_mvar, -big_m),
            "reactive_max_mvar": min(max_mvar, big_m),
        }
        fixed, linear, square = (unit.costs if self._opf else None) or (0.0, 0.0, 0.0)
        if unit.is_slack and not (self._opf and unit.costs):
            linear = 1.0
        if is_free and unit.costs is None:
            draft.omit(f"a cost, where the network has none; {linear:g} a MWh is taken", unit.name)
        if low == high < 0:  # it becomes a load, which has no price
            fixed += linear * low + square * low**2
        if fixed < 0:
            draft.omit("a negative fixed cost", unit.name)
        elif fixed:
            economics = draft.settings["economics"]
            economics["committed_cost"] = economics.get("committed_cost", 0) + fixed

        if low >= 0 and (isfinite(high) or square):
            high = high if isfinite(high) else big_m
            draft.add(
                "generators", unit.name, node=node, capacity_mw=high,
                min_load=low / high if high else 0, marginal_cost=linear, quadratic_cost=square,
                **reactive,
            )  # fmt: skip
        elif low == high:
            draft.add("loads", unit.name, node=node, demand_mw=-low)
            draft.add("generators", unit.name, node=node, capacity_mw=0, **reactive)
        else:
            if square or low > 0 or high < 0:
                draft.omit("the quadratic cost and least output of a unit that trades", unit.name)
            draft.add(
                "markets", unit.name, node=node, buy_price=linear, sell_price=linear,
                buy_max_mw=max(high, 0), sell_max_mw=max(-low, 0), **reactive,
            )  # fmt: skip
