"""Scenarios by Latin hypercube sampling and fuzzy c-means, as Dou et al. make them."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from iesx.errors import CaseError
from iesx.studies.reduction.limitations import require_daily
from iesx.studies.reduction.slices import Slices, require_count

# With the usual 2, the centres of points with this many dimensions all drift to their mean.
_FUZZIFIER = 1.2
_STARTS, _MAX_ROUNDS, _TOLERANCE = 5, 300, 1e-7


def sampled_scenarios(
    case: xr.Dataset, count: int, *, hours: float = 24, samples: int = 1000, seed: int = 0
) -> xr.Dataset:
    """The case with its one long period as `count` scenarios of `hours`, with probabilities.

    It draws `samples` periods like the case's own, and reduces them to their fuzzy centres. If
    it has just `count` periods, those are the scenarios.
    """
    slices = Slices(case, hours)
    if slices.case.sizes["scenario"] > 1:
        raise CaseError("The case already has scenarios. Use typical periods, which keep them.")
    require_daily(slices.case)
    require_count("samples", samples, 2)
    require_count("count", count, 1, samples)
    require_count("seed", seed, 0)
    labels = [f"scenario_{number + 1}" for number in range(count)]
    every = np.arange(slices.count)
    if count == slices.count:
        shares = np.full(count, 1 / count)
        return slices.case_with(slices.shapes, list(every[:, None]), "scenario", labels, shares)
    rng = np.random.default_rng(seed)
    drawn = latin_hypercube(slices.shapes.reshape(slices.count, -1), samples, rng)
    members = fuzzy_memberships(drawn, count, rng)
    members = members[:, np.argsort(-members.sum(axis=0), kind="stable")]
    # Weighted by plain membership, the centres keep the samples' mean.
    centres = members.T @ drawn / members.sum(axis=0)[:, None]
    shapes = centres.reshape(count, slices.steps, -1)
    return slices.case_with(shapes, [every] * count, "scenario", labels, members.mean(axis=0))


def latin_hypercube(observed: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows like the observed ones. Each column has one value from each of `count` strata.

    The strata are paired as normal scores with the observed rank correlation are (Iman and
    Conover), so that a cold hour still comes with its neighbours and with its heat demand.
    """
    from scipy import stats

    scores = stats.norm.ppf(stats.rankdata(observed, axis=0) / (len(observed) + 1))
    correlated = rng.standard_normal((count, len(observed))) @ (scores - scores.mean(axis=0))
    strata = correlated.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    ranks = ((strata + rng.random(strata.shape)) / count * len(observed)).astype(int)
    return np.take_along_axis(np.sort(observed, axis=0), ranks, axis=0)


def fuzzy_memberships(
    points: np.ndarray, count: int, rng: np.random.Generator, fuzziness: float = _FUZZIFIER
) -> np.ndarray:
    """(point, cluster), by fuzzy c-means: the best of a few starts."""
    solutions = []
    for _ in range(_STARTS):
        centres, members = points[rng.choice(len(points), count, replace=False)], np.zeros(1)
        for _ in range(_MAX_ROUNDS):
            squares = np.maximum(cdist(points, centres, "sqeuclidean"), 1e-20)
            nearness = (squares.min(axis=1, keepdims=True) / squares) ** (1 / (fuzziness - 1))
            before, members = members, nearness / nearness.sum(axis=1, keepdims=True)
            weights = members**fuzziness
            centres = weights.T @ points / weights.sum(axis=0)[:, None]
            if abs(members - before).max() < _TOLERANCE:
                break
        solutions.append((float((weights * squares).sum()), members))
    return min(solutions, key=lambda solution: solution[0])[1]
