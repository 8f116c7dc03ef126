"""Replay the electric grid."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from iesx.audit.ledger import Ledger


def replay_lines(ledger: Ledger) -> None:
    lines, model = ledger.columns("lines"), ledger.case.grid_model.item()
    flow = ledger.series("line_flow_mw", "line")
    ledger.equal("line loss", ledger.series("line_loss_mw", "line"), 0.0, "line")
    if model != "copperplate":
        ledger.at_most("line limit", abs(flow), lines.limit_mva, "line")
    if model == "dc":
        _replay_angles(ledger, flow)
    ledger.feed(-flow, lines.from_node)
    ledger.feed(flow, lines.to_node)


def _replay_angles(ledger: Ledger, flow: np.ndarray) -> None:
    """Walk a spanning tree to find the angles. Every other line's flow must then fit them."""
    lines, count = ledger.columns("lines"), ledger.case.sizes["node"]
    start, end = ledger.nodes_at(lines.from_node), ledger.nodes_at(lines.to_node)
    reactance = np.where(lines.x_ohm > 0, lines.x_ohm, 1.0)  # a line in no loop needs none
    drop = flow * reactance
    joining = {(a, b): (line, 1) for line, (a, b) in enumerate(zip(start, end, strict=True))}
    joining |= {(b, a): (line, -1) for line, (a, b) in enumerate(zip(start, end, strict=True))}
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(count, count))

    angle = np.zeros_like(ledger.net_mw)
    islands = csgraph.connected_components(graph, directed=False)[1]
    for root in start[np.unique(islands[start], return_index=True)[1]]:
        order, parent = csgraph.breadth_first_order(graph, root, directed=False)
        for node in order[1:]:
            line, direction = joining[parent[node], node]
            angle[..., node] = angle[..., parent[node]] - direction * drop[..., line]
    ledger.equal("dc power flow", flow, (angle[..., start] - angle[..., end]) / reactance, "line")
