"""Go on from the gap to the exact optimum, for the sake of the prices.

Prices blend those of the trials behind the bound. Within a gap these are of other sizes, at which
other plant is marginal in some hours. At the optimum they are the duals of the whole problem.
"""

import time

import numpy as np

from iesx.solver.benders.subproblem import UndecidedError
from iesx.solver.benders.trials import Trials
from iesx.solver.program.tracker import Clock

_EXACT = 1e-10  # a gap
_PRECISION = 1e-8  # of the blocks' tangents
_MOST_SIZES = 20  # with more, the rounds would far outnumber those of the search itself
_MOST_ROUNDS = 60
_WINDOW, _PROGRESS = 8, 0.3  # so many rounds must leave at most this share of the gap
_RUN_UP = 5  # rounds of short steps before a lone block's leap, which save it most of its pivots


def sharpen(trials: Trials) -> bool:
    """At the best whole numbers. Returns whether it got there."""
    if trials.has_own_integers or len(trials.master.linked) > _MOST_SIZES or trials.must_stop:
        return False
    trials.precision, rough_cost, trials.best_cost = _PRECISION, trials.best_cost, np.inf
    trials.next_plan_at = np.inf  # the final one follows
    try:
        # The gap is reached, and the plan that shows it must not lose its time to the prices.
        return _close_in(trials, trials.clock.seconds_left / 2)
    except UndecidedError:
        return False
    finally:
        if trials.best_cost == np.inf:
            trials.best_cost = rough_cost


def _close_in(trials: Trials, seconds: float) -> bool:
    master, sizes, share = trials.master, trials.best, Clock(time.monotonic() + seconds)
    run_up = _RUN_UP * trials.has_lone_block
    gaps: list[float] = []
    while sizes is not None and len(gaps) < _MOST_ROUNDS and not (trials.must_stop or share.ending):
        trials.attempt(sizes, is_whole=True)
        best, cost, lowest = trials.best, trials.best_cost, master.lowest(trials.best)
        if best is None or cost == np.inf or (sizes := lowest.sizes) is None:
            break
        if not master.program.integer.any():
            trials.prove(lowest.bound)
        gaps.append(cost - lowest.bound)
        if gaps[-1] <= _EXACT * abs(cost) + trials.tracker.no_money:
            return True
        if len(gaps) > _WINDOW and gaps[-1] > _PROGRESS * gaps[-1 - _WINDOW]:
            break
        if len(gaps) < run_up:
            sizes = master.nearest(best, cost - gaps[-1] / 4, best)
        elif len(gaps) == run_up and (exact := trials.leap(share.seconds_left)) is not None:
            sizes = exact
        # The master's own optimum is the exact one as soon as the cuts around it are known.
        elif len(gaps) % 2 == 0 or master.within_reach(best, sizes)[1] < 1:
            sizes = master.nearest(best, cost - gaps[-1] / 2, best)
    return False
