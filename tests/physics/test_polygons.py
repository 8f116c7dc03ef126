import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial import ConvexHull

from iesx.physics.polygons import convex_pieces, crossing


def shoelace(points):
    x, y = points.T
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@settings(max_examples=300)
@given(seed=st.integers(0, 2**32))
def test_the_hulls_of_the_pieces_fill_the_polygon_exactly(seed):
    # Corners on a small grid, so that many are collinear. Redrawn until the outline is simple.
    rng = np.random.default_rng(seed)
    while True:
        corners = rng.integers(0, 5, (rng.integers(3, 9), 2)).astype(float)
        if shoelace(corners) > 0 and crossing(corners) is None:
            break
    hulls = [ConvexHull(corners[piece]).volume for piece in convex_pieces(corners)]
    assert sum(hulls) == approx(shoelace(corners))


def test_a_convex_region_is_one_piece_and_an_l_two():
    assert len(convex_pieces(np.array([(0, 0), (1, 0), (2, 0), (2, 2), (0, 2)], float))) == 1
    assert (
        len(convex_pieces(np.array([(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)], float))) == 2
    )


def test_a_bow_tie_crosses_itself():
    assert crossing(np.array([(0, 0), (2, 2), (2, 0), (0, 2)], float)) == (0, 2)
