"""Parts of an AC grid that open lines cut off from every unit that could hold their voltage."""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph

from iesx.case.access import ever, has_table, table
from iesx.case.schema import REACTIVE_SOURCES
from iesx.model.algebra import Linear, terms, weighted
from iesx.model.networks.lines import Lines
from iesx.model.system import System


def sections_at_risk(
    system: System, lines: Lines, nodes: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """The nodes that may be dead, and by (node, line) the candidates that would feed them."""
    states = (lines.table.in_service != 0).transpose(..., "line")
    start, end = (
        nodes.to_index().get_indexer(lines.table[c].data) for c in ("from_node", "to_node")
    )
    # Of a line and its replacements, one is always there.
    is_new = ever(lines.table.build_cost.notnull()).data
    has_source = nodes.isin(_voltage_holders(system.whole_case)).data

    flat = states.data.reshape(-1, len(start))
    at_risk, feeds = [], []
    patterns, pattern_of = np.unique(flat, axis=0, return_inverse=True)
    for is_closed in patterns:
        joins = is_closed & ~is_new
        graph = sparse.coo_array(
            (np.ones(joins.sum()), (start[joins], end[joins])), (len(nodes),) * 2
        )
        section = csgraph.connected_components(graph, directed=False)[1]
        borders = (section[:, None] == section[start]) != (section[:, None] == section[end])
        at_risk.append(borders.any(axis=1) & ~np.isin(section, section[has_source]))
        feeds.append(borders & is_closed & at_risk[-1][:, None])
    coords = [*(states.indexes[dim] for dim in states.dims[:-1]), nodes.to_index()]
    shape = [len(index) for index in coords]
    return (
        xr.DataArray(np.array(at_risk)[pattern_of].reshape(shape), coords),
        xr.DataArray(np.array(feeds)[pattern_of].reshape([*shape, -1]), [*coords, lines.names]),
    )


def _voltage_holders(case: xr.Dataset) -> list[str]:
    found: list[str] = []
    for name, _, column in REACTIVE_SOURCES:
        if has_table(case, name):
            units = table(case, name)
            span = (
                units.reactive_max_mvar - units.reactive_min_mvar + units.get("reactive_mvar_mw", 0)
            )
            found += units[column].data[ever(span > 0).data].tolist()
    return found


def add_liveness(
    system: System, lines: Lines, at_risk: xr.DataArray, feeds: xr.DataArray
) -> Linear:
    """1 at a node with voltage: exactly where one of the candidates that feed it stands."""
    nodes, is_fed = at_risk.indexes["node"], feeds.any("line")
    live = system.add_dispatch("node_live", nodes, 1.0 * ~at_risk, 1.0 * (is_fed | ~at_risk))
    if is_fed.any():
        feeds = feeds.isel(line=np.flatnonzero(feeds.any([d for d in feeds.dims if d != "line"])))
        over = (*system.steps, nodes, feeds.indexes["line"])
        stands = terms(system.model.variables["line_stands"], *over)
        each = terms(system.model.variables["node_live"], *over)
        system.constrain("node_live_if_fed", each >= stands, feeds)
        system.constrain(
            "node_live_only_if_fed", live <= weighted(stands, 1.0 * feeds).sum("line"), is_fed
        )
    return live
