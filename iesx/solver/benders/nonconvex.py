"""Decomposition under the AC and gas equations.

The relaxation gives the bound. Where it is not exact, physical trials give the sizes.
"""

from iesx.solver.benders.level_method import RELAXED_GAP, LevelMethod
from iesx.solver.program.tracker import Ending

# Local trials are dear and prove nothing. They stop at a share of what the relaxation hides, but
# within so many gaps and so much of the cost.
_LOCAL_SHARE, _LOCAL_GAPS, _LOCAL_MAX_GAP = 0.01, 10, 1e-3


def search_nonconvex(level_method: LevelMethod) -> Ending:
    benders, gap = level_method.benders, level_method.tracker.gap
    benders.precision, excess = max(gap, RELAXED_GAP) / 5, 1.0
    if (ending := level_method.converge(max(gap, RELAXED_GAP))) == "infeasible":
        return ending
    if not ending:
        centre, cost = level_method.last_centre
        excess = min(
            (benders.physical_cost(centre) - cost)
            / (abs(cost) + level_method.tracker.absolute_gap),
            1.0,
        )
        benders.precision = gap / 10
        if excess < gap / 2:
            ending = level_method.close_gap(0.8 * gap - max(excess, 0))
        elif level_method.has_integers:  # a bound need not be much closer than the relaxation is
            ending = level_method.close_gap(max(excess / 4, gap))
    if ending == "infeasible":
        return ending
    if benders.incumbent is not None and (ending or excess < gap / 2):
        benders.plan(is_final=True)
    if level_method.tracker.is_closed or benders.must_stop or ending in ("time_limit", "interrupt"):
        return level_method.why_stalled()

    level_method.start = (
        level_method.last_centre[0] if benders.incumbent is None else benders.incumbent
    )
    benders.switch_to_local_search()
    gap = max(gap, min(excess * _LOCAL_SHARE, _LOCAL_GAPS * gap, _LOCAL_MAX_GAP))
    if level_method.has_integers:
        level_method.converge(max(gap, RELAXED_GAP))
    level_method.close_gap(gap)
    if benders.incumbent is not None:
        benders.plan(is_final=True)
    return level_method.why_stalled()
