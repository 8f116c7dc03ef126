"""Newton's steps on the sizes, where operation is so long that its cost is nearly smooth.

Each step minimises the cuts plus a quadratic, as a proximal bundle method does. The Hessian comes
from finite differences on one subproblem, and then from the BFGS update. No step is spent on the
bound: the tableaus prove the optimum once it is near.
"""

import numpy as np

from iesx.solver.benders.iteration import Benders

_PROBE = 0.015  # the finite difference, in the master's step scale
_FIRST_RADIUS = 0.05  # of the trust region, in that scale too
_FLATTEST = 1e-3  # eigenvalue of the Hessian, as a share of the largest
# A step that promises less, as a share of one subproblem's cost, is left to the tableaus.
_NEAR = 2e-5
_MAX_STEPS = 25


def approach_optimum(benders: Benders) -> bool:
    """From the trial just made, which is the incumbent. Returns whether the optimum is near."""
    master, linked, slope = benders.master, benders.master.linked, benders.last_slope
    assert benders.incumbent is not None
    scale, radius = master.step_scale(benders.incumbent), _FIRST_RADIUS
    hessian = _finite_differences(benders, benders.incumbent, scale)
    if not hessian.any():
        return False

    for _ in range(_MAX_STEPS):
        centre, cost = benders.incumbent, benders.incumbent_cost
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        values = np.maximum(abs(values), _FLATTEST * abs(values).max())
        hessian = (vectors * values) @ vectors.T
        sizes = master.proximal_step(centre, scale[:, None] * vectors / np.sqrt(values))
        if sizes is None or benders.must_stop:
            return False
        step = (sizes - centre)[linked] / scale
        if step @ hessian @ step / 2 <= _NEAR * abs(cost) / len(master.labels):
            return True
        sizes, new_cost = benders.iterate(
            master.within_trust_region(centre, sizes, radius)[0], True
        )
        radius *= 2 if new_cost < cost else 0.5
        if new_cost < np.inf:
            change = scale * (benders.last_slope - slope)[linked]
            hessian = _bfgs_update(hessian, (sizes - centre)[linked] / scale, change)
        if new_cost < cost:
            slope = benders.last_slope
    return False


def _finite_differences(benders: Benders, sizes: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The Hessian in the step scale. The probes go downhill, where the steps will go too."""
    master, linked = benders.master, benders.master.linked
    is_too_large = (benders.last_slope + master.price)[linked] > 0
    probes = np.where(is_too_large & (sizes[linked] > _PROBE * scale), -_PROBE, _PROBE)
    steps = np.zeros(len(sizes))
    steps[linked] = probes * scale
    by_partition = benders.call_all("slope_differences", sizes, steps, benders.precision)
    differences = np.sum([part[linked][:, linked].toarray() for part in by_partition], axis=0)
    return scale[:, None] * differences / probes


def _bfgs_update(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """With Powell's damping, since the cost is linear between its kinks."""
    expected = hessian @ step
    curvature, seen = step @ expected, step @ change
    if seen < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - seen)
        change = share * change + (1 - share) * expected
    return (
        hessian
        - np.outer(expected, expected) / curvature
        + np.outer(change, change) / (step @ change)
    )
