"""Go on from the gap to the exact optimum, for the sake of the prices.

Prices blend those of the trials behind the bound. Within a gap these are of other sizes, at which
other plant is marginal in some hours. At the optimum they are the duals of the whole problem.
"""

import numpy as np

from iesx.solver.benders.free_sizes import solve_with_free_sizes
from iesx.solver.benders.iteration import Benders
from iesx.solver.benders.subproblem import UndecidedError
from iesx.solver.program.tracker import Clock

_EXACT = 1e-10  # a gap
_PRECISION = 1e-8  # of the blocks' tangents
MAX_SIZES = 20  # with more, the rounds would far outnumber those of the search itself
_MAX_ROUNDS = 60
_WINDOW, _PROGRESS = 8, 0.3  # so many rounds must leave at most this share of the gap
_LEVEL_ROUNDS = 5  # before the sizes are set free, which saves most of that work


def converge_exactly(benders: Benders) -> bool:
    """At the best whole numbers. Returns whether it got there."""
    if (
        benders.has_operating_integers
        or len(benders.master.linked) > MAX_SIZES
        or benders.must_stop
    ):
        return False
    rough_cost, benders.incumbent_cost = benders.incumbent_cost, np.inf
    benders.precision = _PRECISION
    benders.next_plan_at = np.inf  # the final one follows
    try:
        # The gap is reached, and the plan that shows it must not lose its time to the prices.
        return _close_gap(benders, benders.clock.half())
    except UndecidedError:
        return False
    finally:
        if benders.incumbent_cost == np.inf:
            benders.incumbent_cost = rough_cost


def _close_gap(benders: Benders, share: Clock) -> bool:
    master, sizes = benders.master, benders.incumbent
    level_rounds = _LEVEL_ROUNDS * (benders.is_long or len(master.labels) == 1)
    gaps: list[float] = []
    while sizes is not None and len(gaps) < _MAX_ROUNDS and not (benders.must_stop or share.ending):
        benders.iterate(sizes, is_integral=True)
        incumbent, cost = benders.incumbent, benders.incumbent_cost
        solution = master.solve_lp(incumbent)
        if incumbent is None or cost == np.inf or (sizes := solution.sizes) is None:
            break
        if not master.program.integer.any():
            benders.prove(solution.bound)
        gaps.append(cost - solution.bound)
        if gaps[-1] <= _EXACT * abs(cost) + benders.tracker.absolute_gap:
            return True
        if len(gaps) > _WINDOW and gaps[-1] > _PROGRESS * gaps[-1 - _WINDOW]:
            break
        if len(gaps) < level_rounds:
            sizes = master.project(incumbent, cost - gaps[-1] / 4, incumbent)
        elif (
            len(gaps) == level_rounds
            and (exact := solve_with_free_sizes(benders, share)) is not None
        ):
            sizes = exact
        # The master's own optimum is the exact one as soon as the cuts around it are known.
        elif len(gaps) % 2 == 0 or master.within_trust_region(incumbent, sizes)[1] < 1:
            sizes = master.project(incumbent, cost - gaps[-1] / 2, incumbent)
    return False
