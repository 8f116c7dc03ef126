"""Checks of lines, and of what each grid model needs."""

import networkx as nx
import numpy as np
import xarray as xr

from iesx.case.access import has_table, positions_in
from iesx.case.checks.networks import check_ends
from iesx.case.checks.rows import Rows
from iesx.case.checks.sizing import check_size
from iesx.case.schema import AC_MODELS
from iesx.case.topology import branch_graph, grid_islands, meshes


def check_lines(lines: Rows) -> None:
    check_ends(lines, "electricity")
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


def _check_candidates(lines: Rows) -> xr.Variable:
    """Returns which lines are in service or not by a decision."""
    is_candidate, is_reinforced = lines.is_given("build_cost"), lines.is_given("extra_capex")
    check_size(lines, "mva", "extra_")
    lines.require("lifetime_years", is_candidate, "build_cost needs it.")
    lines.require("build_cost", lines.is_given("replaces"), "Only a candidate replaces a line.")
    if plan := lines.case.attrs.get("plan"):
        lines.flag("build_cost", is_candidate, f'the lines are fixed by the plan "{plan}".')
    used = (lines["extra_fixed_om"] > 0) | (lines["max_extra_capacity_mva"] < np.inf)
    lines.require(
        "extra_capacity_mva", lines.ever(used) & ~is_reinforced, "Give it, or extra_capex."
    )

    ends = [{*pair} for pair in zip(lines["from_node"].data, lines["to_node"].data, strict=True)]
    replaced = positions_in(lines.case, "line", lines.case.line_replaces)
    for position in np.flatnonzero(replaced >= 0).tolist():
        old = replaced[position]
        if is_candidate.data[old]:
            lines.add(position, "replaces", f'"{lines.names[old]}" is itself a candidate.')
        elif ends[old] != ends[position]:
            lines.add(position, "replaces", f'"{lines.names[old]}" joins other nodes.')

    is_switched = is_candidate | lines.by_row(np.isin(np.arange(len(ends)), replaced))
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
        in_loop = lines.by_row(np.isin(np.arange(len(lines.names)), mesh.lines))
        lines.require("x_ohm", in_loop, reason)
        lines.flag("x_ohm", in_loop & (lines["x_ohm"] == 0), f"0 must be above 0. {reason}")
        if (in_loop & is_switched).any():
            _require_limits(lines, in_loop, "a mesh with a candidate needs a limit on each line.")
        if nodes["v_nom_kv"].ndim == 1 and has_voltage[mesh.nodes].any():
            levels = nodes["v_nom_kv"].data[mesh.nodes]
            in_mesh = nodes.by_row(np.isin(np.arange(len(nodes.names)), mesh.nodes))
            differ = len(np.unique(levels[np.isfinite(levels)])) > 1
            nodes.require("v_nom_kv", in_mesh & differ, "Its mesh has several voltages.")


def _check_ac(lines: Rows, is_switched: xr.Variable, reason: str) -> None:
    nodes, islands = lines.other("nodes"), grid_islands(lines.case)
    on_grid = np.isin(np.arange(len(nodes.names)), [at for island in islands for at in island])
    nodes.require("v_nom_kv", nodes.by_row(on_grid), reason)
    lines.require("x_ohm", lines.by_row(np.ones(len(lines.names), dtype=bool)), reason)
    cause = "a line that may be built or replaced takes no charging. Use a fixed capacitor."
    lines.flag("charging_us", is_switched & (lines["charging_us"] > 0), cause)
    has_ceiling = nodes.is_given("v_max_pu").data
    for island in islands:
        if not has_ceiling[island].any():
            cause = "some node of each AC grid needs it, or losses would drive the voltage up."
            nodes.add(island[0], "v_max_pu", f"the value is missing: {cause}")


def _check_radial(lines: Rows) -> None:
    """In any state of the switches. A replacement only takes its line's place."""
    graph, stands_alone = branch_graph(lines.case, "lines"), ~lines.is_given("replaces").data
    states = lines["in_service"].transpose(..., "line").data.reshape(-1, len(lines.names))
    for is_closed in np.unique(states != 0, axis=0) & stands_alone:
        closed = nx.MultiGraph()
        closed.add_edges_from((*edge, {}) for edge in graph.edges if is_closed[edge[2]])
        try:
            loop = [position for *_, position in nx.find_cycle(closed)]
        except nx.NetworkXNoCycle:
            continue
        names = ", ".join(lines.names[position] for position in loop)
        cause = (
            f'the lines {names} form a loop, and grid.model = "branch_flow" takes only radial '
            'grids. Use "ac", "linear_ac" or "dc", or open a line with in_service = 0.'
        )
        lines.add(max(loop), "to_node", cause)


def check_capacitors(capacitors: Rows) -> None:
    capacitors.require_carrier("node", "electricity")
    is_fixed = capacitors.is_given("steps") & ~capacitors["switched"]
    capacitors.flag("steps", is_fixed, "a bank that is not switched has no steps.")


def check_reactive_limits(units: Rows) -> None:
    units.require_order("reactive_min_mvar", "reactive_max_mvar")
    if "capex" in units.table.by_name:
        for column in ("reactive_min_mvar", "reactive_max_mvar"):
            is_unbuilt = units.is_given("capex") & (units["capacity_mw"] == 0)
            cause = "{value} would hold even if nothing were built. Use reactive_mvar_mw."
            units.flag(column, is_unbuilt & (units[column] != 0), cause)
