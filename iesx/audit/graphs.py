"""Which nodes the branches of a case join."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from iesx.audit.ledger import Ledger


def ends_of(ledger: Ledger, table: str) -> np.ndarray:
    """The positions of each branch's from node and to node, as two rows."""
    if not ledger.has(table):
        return np.zeros((2, 0), dtype=int)
    branches = ledger.columns(table)
    return np.array([ledger.nodes_at(branches.from_node), ledger.nodes_at(branches.to_node)])


def _graph(ledger: Ledger, ends: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (ledger.case.sizes["node"],) * 2)


def parts(ledger: Ledger, *ends: np.ndarray) -> np.ndarray:
    """For each node, the position of the first node that these branches join it to."""
    labels = csgraph.connected_components(_graph(ledger, np.hstack(ends)), directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def highest_in_part(values: np.ndarray, part: np.ndarray) -> np.ndarray:
    """By node. NaN where a part has nothing else."""
    highest = np.full(len(part), np.nan)
    np.fmax.at(highest, part, values)
    return highest[part]


def is_in_a_loop(ledger: Ledger, ends: np.ndarray) -> np.ndarray:
    """By branch: its ends are still joined without it."""
    is_looped = np.zeros(ends.shape[1], dtype=bool)
    is_kept = np.ones_like(is_looped)
    while True:  # most branches of a large grid are spurs, which need no search
        degree = np.bincount(ends[:, is_kept].ravel(), minlength=ledger.case.sizes["node"])
        if not (is_spur := is_kept & (degree[ends] == 1).any(axis=0)).any():
            break
        is_kept &= ~is_spur
    for branch in np.flatnonzero(is_kept):
        part = parts(ledger, ends[:, is_kept & (np.arange(len(is_looped)) != branch)])
        is_looped[branch] = part[ends[0, branch]] == part[ends[1, branch]]
    return is_looped


def reference_nodes(ledger: Ledger) -> list[int]:
    """Of each grid: the first by name of its markets' nodes, or else of all its nodes."""
    ends, names = ends_of(ledger, "lines"), ledger.case.indexes["node"]
    part, by_name = parts(ledger, ends), sorted(np.unique(ends).tolist(), key=names.__getitem__)
    traded = set(ledger.columns("markets").node) if ledger.has("markets") else set()
    references: dict[int, int] = {}
    for node in (*(node for node in by_name if names[node] in traded), *by_name):
        references.setdefault(part[node], node)
    return list(references.values())
