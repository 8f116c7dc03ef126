"""Buses, lines and transformers."""

from typing import Any

from iesx.case.graphs import nx
from iesx.case.limits import UnreadableError
from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network
from iesx.interop.pypsa.sizes import size


def add_grid(network: Network, draft: Draft) -> None:
    buses, lines, transformers = map(network.of, ("buses", "lines", "transformers"))
    graph = nx.Graph((own.text("bus0"), own.text("bus1")) for own in lines + transformers)
    has_map = any(own.number("x") or own.number("y") for own in buses)
    opposes: dict[str, str] = {}
    for bus in buses:
        carrier, is_wired = bus.text("carrier", "AC"), bus.name in graph
        if is_wired and bus.name not in opposes:
            # The first bus of a grid decides whether reactance or resistance divides its flows.
            grid = nx.node_connected_component(graph, bus.name)
            opposes |= dict.fromkeys(grid, "x" if carrier == "AC" else "r")
        draft.add(
            "nodes", bus.name,
            carrier="electricity" if is_wired or carrier in ("AC", "DC") else carrier,
            v_nom_kv=bus.number("v_nom", 1) if is_wired else None,
            **({key: bus.number(key) for key in "xy"} if has_map else {}),
        )  # fmt: skip
    for line in lines:
        _add_line(network, draft, line, line.number(opposes[line.text("bus0")]))
    for unit in transformers:
        kv = network.elements["buses"][unit.text("bus0")].number("v_nom", 1)
        per_unit = unit.number(opposes[unit.text("bus0")]) * unit.number("tap_ratio", 1)
        if per_unit and not unit.number("s_nom"):
            draft.leave("a base for the reactance, where s_nom is 0; 1 MVA is taken", unit.name)
        _add_line(network, draft, unit, per_unit * kv**2 / (unit.number("s_nom") or 1))


def _add_line(network: Network, draft: Draft, line: Element, ohm: float) -> None:
    if line.text("type") and not ohm:
        raise UnreadableError(
            f"{line.name} has only a standard type. Call calculate_dependent_values() on the "
            "network, and export it again."
        )
    if line.text("type") and not network.types_are_applied:
        draft.leave("standard types; the saved impedance is taken, and may be stale", line.name)
    share = line.series("s_max_pu", 1)
    cells: dict[str, Any] = {"limit_mva": line.number("s_nom") * share}
    if line.number("s_nom_extendable"):
        cells = {"limit_mva": 0} | size(
            network, draft, line, "s_nom", "mva", line.number("s_max_pu", 1), "extra_"
        )
    ends = {"from_node": line.text("bus0"), "to_node": line.text("bus1")}
    draft.add("lines", line.name, **ends, x_ohm=ohm or None, **cells)
