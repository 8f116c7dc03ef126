"""Decomposition under the AC and gas equations.

The relaxation gives the bound. Where it is not exact, physical trials give the sizes.
"""

from iesx.solver.benders.level_method import RELAXED_GAP, Descent
from iesx.solver.program.tracker import Ending

# Local trials are dear and prove nothing. They stop at a share of what the relaxation hides, but
# within so many gaps and so much of the cost.
_LOCAL_SHARE, _LOCAL_GAPS, _LOCAL_MOST = 0.01, 10, 1e-3


def search_with_curves(descent: Descent) -> Ending:
    trials, gap = descent.trials, descent.tracker.gap
    trials.precision, excess = max(gap, RELAXED_GAP) / 5, 1.0
    if (ending := descent.descend(max(gap, RELAXED_GAP))) == "infeasible":
        return ending
    if not ending:
        centre, cost = descent.reached
        excess = min(
            (trials.physical_cost(centre) - cost) / (abs(cost) + descent.tracker.no_money), 1.0
        )
        trials.precision = gap / 10
        if excess < gap / 2:
            ending = descent.close(0.8 * gap - max(excess, 0))
        elif descent.has_integers:  # a bound need not be much closer than the relaxation is
            ending = descent.close(max(excess / 4, gap))
    if ending == "infeasible":
        return ending
    if trials.best is not None and (ending or excess < gap / 2):
        trials.plan(is_final=True)
    if descent.tracker.is_closed or trials.must_stop or ending in ("time_limit", "interrupt"):
        return descent.stuck()

    descent.start = descent.reached[0] if trials.best is None else trials.best
    trials.turn_local()
    gap = max(gap, min(excess * _LOCAL_SHARE, _LOCAL_GAPS * gap, _LOCAL_MOST))
    if descent.has_integers:
        descent.descend(max(gap, RELAXED_GAP))
    descent.close(gap)
    if trials.best is not None:
        trials.plan(is_final=True)
    return descent.stuck()
