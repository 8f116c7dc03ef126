"""Where to draw nodes without coordinates: distances on the map follow those in the network."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_PIVOTS, _MAX_REFINED, _ROUNDS = 50, 1500, 60


def placed(count: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(node, 2). By pivot scaling, and then stress majorisation if there are not too many."""
    graph = sparse.coo_array((np.ones(len(starts)), (starts, ends)), (count, count))
    pivots = np.unique(
        np.linspace(0, count - 1, count if count <= _MAX_REFINED else _PIVOTS).astype(int)
    )
    hops = csgraph.shortest_path(graph.tocsr(), directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # separate networks lie side by side
    squares = hops[:: max(len(pivots) // _PIVOTS, 1)].T ** 2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    points = np.zeros((count, 2))
    axes = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    points[:, : axes.shape[1]] = axes * hops.max() / (np.ptp(axes) or 1)
    points += np.random.default_rng(0).normal(0, 0.1, points.shape)  # twins would never part
    if count > _MAX_REFINED:
        return points
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(1)) - weights + 1 / count)
    for _ in range(_ROUNDS):
        distances = np.hypot(*(axis[:, None] - axis for axis in points.T))
        pull = weights * hops / np.maximum(distances, 1e-9)
        points = inverse @ (pull.sum(1, keepdims=True) * points - pull @ points)
    return points
