"""Plane geometry for the operating regions of CHP units. Points are rows of (power, heat)."""

from itertools import combinations

import numpy as np

_FLAT = 1e-12  # a turn this small, on a polygon scaled to size 1, is a straight line


def _scaled(points: np.ndarray) -> np.ndarray:
    return (points - points.min(axis=0)) / max(float(np.ptp(points, axis=0).max()), 1e-300)


def _turn(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> int:
    """1 where a-b-c turns left, -1 where it turns right, 0 on a straight line."""
    area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    return int(area > _FLAT) - int(area < -_FLAT)


def _triples(ring: list[int]) -> list[tuple[int, int, int]]:
    return [(ring[i - 1], ring[i], ring[(i + 1) % len(ring)]) for i in range(len(ring))]


def _outline(points: np.ndarray) -> list[int]:
    """The corners without repeats and without those in the middle of a straight edge."""
    ring = [i for i in range(len(points)) if (points[i] != points[i - 1]).any()]
    return [
        b
        for a, b, c in _triples(ring)
        if _turn(*points[[a, b, c]]) or np.dot(points[b] - points[a], points[c] - points[b]) < 0
    ]


def _is_flat(points: np.ndarray) -> bool:
    return not any(_turn(points[0], b, c) for b, c in combinations(points, 2))


def crossing(corners: np.ndarray) -> tuple[int, int] | None:
    """The first corners of two edges that cross or touch, if any do."""
    points = _scaled(corners)
    if _is_flat(points):
        return None
    edges = [(b, c) for _, b, c in _triples(_outline(points))]
    for first, second in combinations(edges, 2):
        if not set(first) & set(second):
            (a, b), (c, d) = points[list(first)], points[list(second)]
            straddle = _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) <= 0
            low = np.maximum(np.minimum(a, b), np.minimum(c, d))
            if straddle and (low <= np.minimum(np.maximum(a, b), np.maximum(c, d))).all():
                return first[0], second[0]
    return None


def convex_pieces(corners: np.ndarray) -> list[list[int]]:
    """Split a simple polygon into few convex ones, each a list of positions of its corners."""
    points = _scaled(corners)
    if _is_flat(points):
        return [list(range(len(points)))]
    ring = _outline(points)
    power, heat = points[ring].T
    if np.dot(power, np.roll(heat, -1)) < np.dot(heat, np.roll(power, -1)):
        ring.reverse()
    return [ring] if _is_convex(points, ring) else _merged(points, _triangles(points, ring))


def _is_convex(points: np.ndarray, ring: list[int]) -> bool:
    return all(_turn(*points[list(triple)]) >= 0 for triple in _triples(ring))


def _triangles(points: np.ndarray, ring: list[int]) -> list[list[int]]:
    """Clip ears: corners that turn left and have no other corner in their triangle."""

    def is_ear(ear: tuple[int, int, int]) -> bool:
        a, b, c = points[list(ear)]
        others = points[[i for i in ring if i not in ear]]
        return _turn(a, b, c) > 0 and not any(
            min(_turn(a, b, p), _turn(b, c, p), _turn(c, a, p)) >= 0 for p in others
        )

    ring, triangles = list(ring), []
    while len(ring) > 3:
        ear = next(filter(is_ear, _triples(ring)))
        triangles.append(list(ear))
        ring.remove(ear[1])
    return [*triangles, ring]


def _merged(points: np.ndarray, pieces: list[list[int]]) -> list[list[int]]:
    """Join neighbours while they stay convex, since each piece costs a binary a step."""
    for first, second in combinations(pieces, 2):
        for _, a, b in _triples(first):
            if any((b, a) == edge[1:] for edge in _triples(second)):
                i, j = first.index(b), second.index(a)
                joined = (first[i:] + first[:i])[:-1] + (second[j:] + second[:j])[:-1]
                if _is_convex(points, joined):
                    rest = [piece for piece in pieces if piece not in (first, second)]
                    return _merged(points, [*rest, joined])
    return pieces
