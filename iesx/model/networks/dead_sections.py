"""Parts of an AC grid that open lines cut off from every unit that could hold their voltage."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph

from iesx.case.access import ever, has_table, rows_where, table
from iesx.case.schema import REACTIVE_SOURCES
from iesx.model.algebra import Linear, at_names, terms, weighted, widened
from iesx.model.networks.lines import Lines
from iesx.model.system import System


class Sections(NamedTuple):
    at_risk: xr.DataArray  # the nodes that may be dead
    may_be_held: xr.DataArray  # those of them with a unit in their section that may hold a voltage
    feeds: xr.DataArray  # by (node, line), the candidates that would feed them


def sections_at_risk(system: System, lines: Lines, nodes: xr.DataArray) -> Sections:
    states = (lines.table.in_service != 0).transpose(..., "line")
    start, end = (
        nodes.to_index().get_indexer(lines.table[c].data) for c in ("from_node", "to_node")
    )
    # Of a line and its replacements, one is always there.
    is_new = ever(lines.table.build_cost.notnull()).data
    has_unit, has_firm_unit = (nodes.isin(at).data for at in _voltage_holders(system.whole_case))
    has_admittance = nodes.isin(_admittances(system.whole_case)).data

    flat = states.data.reshape(-1, len(start))
    at_risk, may_be_held, feeds = [], [], []
    patterns, pattern_of = np.unique(flat, axis=0, return_inverse=True)
    for is_closed in patterns:
        joins = is_closed & ~is_new
        graph = sparse.coo_array(
            (np.ones(joins.sum()), (start[joins], end[joins])), (len(nodes),) * 2
        )
        section = csgraph.connected_components(graph, directed=False)[1]
        borders = (section[:, None] == section[start]) != (section[:, None] == section[end])
        can_hold, always_holds, needs_holding = (
            np.isin(section, section[has]) for has in (has_unit, has_firm_unit, has_admittance)
        )
        # Without an admittance a voltage costs nothing, so no binary need switch it off.
        at_risk.append(borders.any(axis=1) & ~always_holds & (needs_holding | ~can_hold))
        may_be_held.append(at_risk[-1] & can_hold)
        feeds.append(borders & is_closed & at_risk[-1][:, None])
    coords = [*(states.indexes[dim] for dim in states.dims[:-1]), nodes.to_index()]
    shape = [len(index) for index in coords]
    return Sections(
        xr.DataArray(np.array(at_risk)[pattern_of].reshape(shape), coords),
        xr.DataArray(np.array(may_be_held)[pattern_of].reshape(shape), coords),
        xr.DataArray(np.array(feeds)[pattern_of].reshape([*shape, -1]), [*coords, lines.names]),
    )


def _voltage_holders(case: xr.Dataset) -> tuple[list[str], list[str]]:
    """The nodes of units with a reactive range: at some time, and at all times in every plan."""
    possible: list[str] = []
    firm: list[str] = []
    for name, _, column in REACTIVE_SOURCES:
        if has_table(case, name):
            units = table(case, name)
            can_vary = always_can = units.reactive_max_mvar > units.reactive_min_mvar
            if name == "generators":
                can_vary = can_vary | (has_slope := units.reactive_mvar_mw > 0)
                always_can = always_can | (has_slope & (units.capacity_mw > 0) & ~units.can_retire)
            if name == "chps":
                always_can = always_can & ~(case.year >= units.retire_year)
            if "committable" in units:
                always_can = always_can & ~units.committable
            possible += units[column].data[ever(can_vary).data].tolist()
            firm += units[column].data[~ever(~always_can).data].tolist()
    return possible, firm


def _admittances(case: xr.Dataset) -> list[str]:
    """The nodes at which a voltage alone draws or gives power."""
    found = case.line_from_node.data[ever(case.line_charging_us > 0).data].tolist()
    if has_table(case, "capacitors"):
        found += case.capacitor_node.data[~case.capacitor_switched.data].tolist()
    return found + (case.shunt_node.data.tolist() if has_table(case, "shunts") else [])


def add_liveness(system: System, lines: Lines, sections: Sections) -> Linear:
    """1 at a node with voltage: where a candidate that feeds it stands, or a unit holds it."""
    at_risk, may_be_held, feeds = sections
    nodes, is_fed = at_risk.indexes["node"], feeds.any("line")
    most = 1.0 * (is_fed | may_be_held | ~at_risk)
    live = system.add_dispatch("node_live", nodes, 1.0 * ~at_risk, most)
    if is_fed.any():
        feeds = feeds.isel(line=np.flatnonzero(feeds.any([d for d in feeds.dims if d != "line"])))
        over = (*system.steps, nodes, feeds.indexes["line"])
        stands = terms(system.model.variables["line_stands"], *over)
        each = terms(system.model.variables["node_live"], *over)
        system.constrain("node_live_if_fed", each >= stands, feeds)
        if (needs_feed := is_fed & ~may_be_held).any():
            fed = weighted(stands, 1.0 * feeds).sum("line")
            system.constrain("node_live_only_if_fed", live <= fed, needs_feed)
    if may_be_held.any():
        _decide_liveness(system, lines, live, may_be_held)
    return live


def _decide_liveness(system: System, lines: Lines, live: Linear, applies: xr.DataArray) -> None:
    """A section is live or dead as a whole, and live while one of its units has a range."""
    nodes, variable = applies.indexes["node"], system.model.variables["node_live"]
    is_held = system.add_switch("node_held", nodes[ever(applies).data])
    system.constrain("node_live_if_held", live == widened(is_held, nodes), applies)

    start, end = (lines.table[column] for column in ("from_node", "to_node"))
    joins = (lines.table.in_service != 0) & ~ever(lines.table.build_cost.notnull())
    if (joins := joins & applies.sel(node=start).drop_vars("node")).any():
        is_same = at_names(variable, "node", start) == at_names(variable, "node", end)
        system.constrain("node_live_along_lines", is_same, joins)

    for name, dim, column in REACTIVE_SOURCES:
        if not has_table(system.case, name):
            continue
        units = system.table(name)
        units = rows_where(units, units[column].isin(nodes[ever(applies).data].to_numpy()))
        if not len(names := units.indexes[dim]):
            continue
        at_unit = at_names(variable, "node", units[column])
        if (can_vary := units.reactive_max_mvar > units.reactive_min_mvar).any():
            on = system.status[dim].on.sel({dim: names}) if dim in system.status else 1.0
            system.constrain(f"node_live_if_{dim}_on", at_unit >= on, can_vary)
        if name == "generators" and (has_slope := units.reactive_mvar_mw > 0).any():
            size = system.model.variables["generator_capacity_mw"]
            running: Linear = system.running.get(dim, terms(size, *system.steps))
            running = running.sel({dim: names})
            most = system.during(size.upper.sel({dim: names}))
            most = most.where(most < np.inf, system.beyond_any_flow_mw)
            system.constrain("node_live_if_built", running <= at_unit * most, has_slope)
