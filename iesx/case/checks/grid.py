"""Checks of lines, and of what each grid model needs."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import xarray as xr

from iesx.case.access import has_table, positions_in
from iesx.case.checks.rows import Rows
from iesx.case.plan.folded import is_folded
from iesx.case.schema import AC_MODELS
from iesx.graphs import nx
from iesx.physics.topology import branch_graph, grid_islands, meshes

_LEAST_IMPEDANCE = 5e-7  # per unit on 1 MVA: 0.07 ohm at 380 kV. Less is lost in the tolerances


def check_lines(lines: Rows) -> None:
    is_switched = _check_candidates(lines)
    model = lines.case.grid_model.item()
    if lines.mistakes.is_muted("grid", 0, "model") or not has_table(lines.case, "nodes"):
        return
    if model == "dc":
        _check_dc(lines, is_switched)
    if model in AC_MODELS:
        _check_ac(lines, is_switched, f'grid.model = "{model}" needs it.')
    if model == "branch_flow":
        _check_radial(lines)
    elif model in AC_MODELS:
        _check_couplers(lines)


def _check_candidates(lines: Rows) -> xr.Variable:
    """Returns which lines are in service or not by a decision."""
    is_candidate, is_reinforced = lines.is_given("build_cost"), lines.is_given("extra_capex")
    lines.require_with("lifetime_years", "build_cost")
    lines.require("build_cost", lines.is_given("replaces"), "Only a candidate replaces a line.")
    if is_folded(lines.case):
        cause = "the plan is folded into this case's lines. Fix it again on the original case."
        lines.flag("build_cost", is_candidate, cause)
    is_used = lines.ever((lines["extra_fixed_om"] > 0) | (lines["max_extra_capacity_mva"] < np.inf))
    lines.require("extra_capacity_mva", is_used & ~is_reinforced, "Give it, or extra_capex.")

    ends = [{*pair} for pair in zip(lines["from_node"].data, lines["to_node"].data, strict=True)]
    replaced = positions_in(lines.case, "line", lines.case.line_replaces)
    for position in np.flatnonzero(replaced >= 0).tolist():
        old = replaced[position]
        if is_candidate.data[old]:
            lines.add(position, "replaces", f'"{lines.names[old]}" is itself a candidate.')
        elif ends[old] != ends[position]:
            lines.add(position, "replaces", f'"{lines.names[old]}" joins other nodes.')

    is_switched = is_candidate | lines.among(replaced)
    cause = "a line that may be built, replaced or reinforced needs a limit here."
    _require_limits(lines, is_switched, cause)
    lines.flag("limit_mva", is_reinforced & lines.ever(lines["limit_mva"] == np.inf), cause)
    return is_switched


def _require_limits(lines: Rows, needed: xr.Variable, cause: str) -> None:
    lines.flag("limit_mva", needed & lines.ever(lines["limit_mva"] == np.inf), cause)
    is_open = lines.is_given("extra_capex") & lines.ever(lines["max_extra_capacity_mva"] == np.inf)
    lines.flag("max_extra_capacity_mva", needed & is_open, cause)


def _check_dc(lines: Rows, is_switched: xr.Variable) -> None:
    nodes = lines.other("nodes")
    has_voltage = nodes.is_given("v_nom_kv").data
    reason = 'A line in a loop needs a reactance under grid.model = "dc".'
    for mesh in meshes(lines.case):
        in_loop = lines.among(mesh.lines)
        lines.require("x_ohm", in_loop, reason)
        lines.flag("x_ohm", in_loop & (lines["x_ohm"] == 0), f"0 must be above 0. {reason}")
        if (in_loop & is_switched).any():
            _require_limits(lines, in_loop, "a mesh with a candidate needs a limit on each line.")
        if nodes["v_nom_kv"].ndim == 1 and has_voltage[mesh.nodes].any():
            levels = nodes["v_nom_kv"].data[mesh.nodes]
            in_mesh = nodes.among(mesh.nodes)
            differ = len(np.unique(levels[np.isfinite(levels)])) > 1
            nodes.require("v_nom_kv", in_mesh & differ, "Its mesh has several voltages.")


def _check_ac(lines: Rows, is_switched: xr.Variable, reason: str) -> None:
    nodes, islands = lines.other("nodes"), grid_islands(lines.case)
    nodes.require("v_nom_kv", nodes.among([at for island in islands for at in island]), reason)
    lines.require("x_ohm", True, reason)
    cause = "a line that may be built or replaced takes no charging. Use a fixed capacitor."
    lines.flag("charging_us", is_switched & (lines["charging_us"] > 0), cause)
    has_ceiling = nodes.is_given("v_max_pu").data
    for island in islands:
        if not has_ceiling[island].any():
            cause = "some node of each AC grid needs it, or losses would drive the voltage up."
            nodes.add(island[0], "v_max_pu", f"the value is missing: {cause}")


def _loops(lines: Rows, is_counted: np.ndarray) -> Iterator[tuple[int, str]]:
    """For each state of the switches, a loop of these lines: its last row, and its names."""
    graph = branch_graph(lines.case, "lines")
    replaced = positions_in(lines.case, "line", lines.case.line_replaces)
    states = lines["in_service"].transpose(..., "line").data.reshape(-1, len(lines.names))
    for is_closed in np.unique(states != 0, axis=0) & is_counted:
        closed, places = nx.MultiGraph(), set()
        for start, end, at in graph.edges:
            # A line and its replacements take one place.
            if is_closed[at] and (place := replaced[at] if replaced[at] >= 0 else at) not in places:
                places.add(place)
                closed.add_edge(start, end, at)
        with suppress(nx.NetworkXNoCycle):
            loop = [position for *_, position in nx.find_cycle(closed)]
            yield max(loop), ", ".join(lines.names[position] for position in loop)


def _check_radial(lines: Rows) -> None:
    for position, names in _loops(lines, ~lines.is_reported("replaces").data):
        cause = (
            f'the lines {names} form a loop, and grid.model = "branch_flow" takes only radial '
            'grids. Use "ac", "linear_ac" or "dc", or open a line with in_service = 0.'
        )
        lines.add(position, "to_node", cause)


def _check_couplers(lines: Rows) -> None:
    kv = lines.of_node("from_node", "v_nom_kv", np.nan).data.astype(float)
    if lines["r_ohm"].ndim == lines["x_ohm"].ndim == 1:
        ohms = np.hypot(lines["r_ohm"].data, lines["x_ohm"].data)
        per_unit = ohms / np.where(kv > 0, kv, np.nan) ** 2
        for position, names in _loops(lines, per_unit < _LEAST_IMPEDANCE):
            cause = f"the loop {names} has too little impedance to split a flow. Merge its nodes."
            lines.add(position, "x_ohm", cause)


def check_reactive_limits(units: Rows) -> None:
    units.require_order("reactive_min_mvar", "reactive_max_mvar")
    if "capex" in units.table.by_name:
        is_sized = units.is_given("capex")
        if "generator_is_sized" in units.case:  # a fixed plan has settled the sizes
            is_sized = units.case.variables["generator_is_sized"]
        is_unbuilt = (is_sized & (units["capacity_mw"] == 0)) | units["can_retire"]
        for column in ("reactive_min_mvar", "reactive_max_mvar"):
            cause = "{value} would hold even if nothing were built. Use reactive_mvar_mw."
            units.flag(column, is_unbuilt & (units[column] != 0), cause)
