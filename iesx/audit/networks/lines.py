"""Which lines a result has in service, and the angles that their flows imply."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from iesx.audit.columns import ROW, ever
from iesx.audit.ledger import Ledger, added_up
from iesx.audit.sizing import in_service, repay, replay_builds


def closed_lines(ledger: Ledger) -> np.ndarray:
    """For each step and line, whether it is in service."""
    lines = ledger.columns("lines")
    is_candidate, plan = ever(~np.isnan(lines.build_cost)), ledger.plan
    closed = 1.0 * ~is_candidate.reshape(1, 1, 1, 1, -1)
    if (is_shown := is_candidate | (plan is not None and plan.decides("line_builds"))).any():
        builds = np.nan_to_num(replay_builds(ledger, "line", is_shown))
        if plan is None:
            stands = in_service(ledger, builds, lines.lifetime_years)
        else:
            stands = (plan.in_service("line_builds") > 0) * is_candidate * 1.0
        replaced = ledger.case.indexes["line"].get_indexer(lines.replaces)
        closed = closed + stands - added_up(stands, replaced, len(replaced))
        if plan is None:
            ledger.between("line builds", 0, closed, 1, "line")
    return np.broadcast_to(closed * lines.in_service > 0.5, (*ledger.shape, closed.shape[ROW]))


def pay_for_lines(ledger: Ledger) -> None:
    lines = ledger.columns("lines")
    if ledger.plan is None and not np.isnan(lines.build_cost).all():
        builds = ledger.output("line_builds", "line", over=("year",))
        repay(ledger, np.nan_to_num(builds * lines.build_cost), lines.lifetime_years)


def walked_angles(ledger: Ledger, drop: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """Node angles from the drops along a spanning tree of the closed lines."""
    lines, count = ledger.columns("lines"), ledger.case.sizes["node"]
    start, end = ledger.nodes_at(lines.from_node), ledger.nodes_at(lines.to_node)
    angle = np.zeros_like(ledger.net_mw)
    for state in np.unique(closed.reshape(-1, len(start)), axis=0):
        steps, used = (closed == state).all(axis=ROW), np.flatnonzero(state)
        joining = {(start[line], end[line]): (line, 1) for line in used}
        joining |= {(end[line], start[line]): (line, -1) for line in used}
        graph = sparse.csr_array((np.ones(len(used)), (start[used], end[used])), (count, count))
        islands = csgraph.connected_components(graph, directed=False)[1]
        walked, drops = angle[steps], drop[steps]
        for root in start[used][np.unique(islands[start[used]], return_index=True)[1]]:
            order, parent = csgraph.breadth_first_order(graph, root, directed=False)
            for node in order[1:]:
                line, direction = joining[parent[node], node]
                walked[:, node] = walked[:, parent[node]] - direction * drops[:, line]
        angle[steps] = walked
    return angle
