"""Buses, lines and transformers."""

from collections import Counter
from typing import Any

import numpy as np

from iesx.case.limits import UnreadableError
from iesx.case.schema import TABLES
from iesx.graphs import nx
from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network
from iesx.interop.pypsa.sizes import size

_HIGHEST_KV = TABLES["nodes"].by_name["v_nom_kv"].maximum
_MIN_REACTANCE_SHARE = 1e-6  # of the largest reactance


def add_grid(network: Network, draft: Draft) -> None:
    branches = [(kind, branch) for kind in ("lines", "transformers") for branch in network.of(kind)]
    ends = [(branch.text("bus0"), branch.text("bus1")) for _, branch in branches]
    graph = nx.Graph(ends)
    kv = {bus.name: bus.number("v_nom", 1) for bus in network.of("buses") if bus.name in graph}
    # Only their ratios matter, so voltages that are no kV give way to impedances per unit.
    has_kv = all(0 < level <= _HIGHEST_KV for level in kv.values())
    opposes = _add_buses(network, draft, graph, kv if has_kv else {})

    ohms = [
        _ohms(network, draft, kind, branch, kv.get(start, 1) or 1, has_kv)
        for (kind, branch), (start, _) in zip(branches, ends, strict=True)
    ]
    opposing = [ohm[opposes.get(start, "x")] for ohm, (start, _) in zip(ohms, ends, strict=True)]
    bridges, circuits = set(map(frozenset, nx.bridges(graph))), Counter(map(frozenset, ends))
    for (kind, branch), pair, ohm, x_ohm in zip(
        branches, map(frozenset, ends), ohms, opposing, strict=True
    ):
        if branch.text("type") and not x_ohm:
            raise UnreadableError(
                f"{branch.name} has only a standard type. Call calculate_dependent_values() on "
                "the network, and export it again."
            )
        if x_ohm <= 0 and (pair not in bridges or circuits[pair] > 1):
            draft.omit("an impedance of 0 or less in a loop; next to none is taken", branch.name)
            x_ohm = _MIN_REACTANCE_SHARE * (max(map(abs, opposing)) or 1)
        with draft.part(kind, branch.name):
            _add_line(network, draft, branch, x_ohm if x_ohm > 0 else None, max(ohm["r"], 0))


def _add_buses(network: Network, draft: Draft, graph: Any, kv: dict[str, float]) -> dict[str, str]:
    """Returns for each wired bus whether `x` or `r` divides its flows, as its grid's first says."""
    buses, opposes = network.of("buses"), dict[str, str]()
    has_map = any(bus.number("x") or bus.number("y") for bus in buses)
    for bus in buses:
        carrier, is_wired = bus.text("carrier", "AC"), bus.name in graph
        if is_wired and bus.name not in opposes:
            grid = nx.node_connected_component(graph, bus.name)
            opposes |= dict.fromkeys(grid, "x" if carrier == "AC" else "r")
        network.nodes[bus.name] = draft.add(
            "nodes", bus.name,
            carrier="electricity" if is_wired or carrier in ("AC", "DC") else carrier,
            v_nom_kv=kv.get(bus.name),
            **({key: bus.number(key) for key in "xy"} if has_map else {}),
        )  # fmt: skip
    return opposes


def _ohms(
    network: Network, draft: Draft, kind: str, branch: Element, kv: float, has_kv: bool
) -> dict[str, float]:
    if branch.text("type") and not network.types_are_applied:
        draft.omit("standard types; the saved impedance is taken, and may be stale", branch.name)
    factor = 1 if has_kv else kv**-2
    if kind == "transformers":
        if (branch.number("x") or branch.number("r")) and not branch.number("s_nom"):
            draft.omit("a base for the reactance, where s_nom is 0; 1 MVA is taken", branch.name)
        factor *= branch.number("tap_ratio", 1) * kv**2 / (branch.number("s_nom") or 1)
    return {key: branch.number(key) * factor for key in "xr"}


def _add_line(
    network: Network, draft: Draft, line: Element, x_ohm: float | None, r_ohm: float
) -> None:
    share = line.series("s_max_pu", 1)
    cells: dict[str, Any] = {"limit_mva": np.where(share, line.number("s_nom") * share, 0)}
    if line.number("s_nom_extendable"):
        per = line.number("s_max_pu", 1)
        cells = {"limit_mva": 0} | size(network, draft, line, "s_nom", "mva", per, "extra_")
    ends = {"from_node": network.node(line, "bus0"), "to_node": network.node(line, "bus1")}
    draft.add("lines", line.name, **ends, x_ohm=x_ohm, r_ohm=r_ohm, **cells)
