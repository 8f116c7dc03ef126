"""Choose the integers again, with the true equations' tangents at the best plan."""

from iesx.solver.direct.steps import SearchSteps
from iesx.solver.program.tracker import Ending

_FAILURES = 2  # local choices in a row that gain nothing


def improve_locally(search: SearchSteps) -> Ending:
    tracker, problem, relaxation = search.tracker, search.problem, search.relaxation
    search.enforced |= relaxation.ever_overlapped
    upper, failures = problem.program.upper.copy(), 0
    while (search.has_integers or search.enforced.any()) and failures < _FAILURES:
        if tracker.is_closed or tracker.clock.ending:
            break
        tracker.begin("choosing again under the true equations")
        local_steps, before = relaxation.steps, tracker.objective
        centre = tracker.plan.x if tracker.plan else local_steps.centre
        shift, _ = local_steps.penalty_cost(centre, least_level=1.0)
        linearised, rows = local_steps.tangents(centre), [relaxation.added]
        pairs = search.switched_pairs(upper, rows)
        rows += [] if linearised is None else [linearised]
        x = search.solve_with_switches(pairs, upper, rows, False, False, shift).x
        if x is None:
            break
        x = problem.netted(x[: problem.program.width])
        search.restore(x, closes_all=not problem.overlapping(x).any())
        search.enforced |= problem.overlapping(x)
        if not tracker.plan or tracker.is_within(before, tracker.objective, tracker.gap / 2):
            failures += 1
    return tracker.clock.ending or "local_optimum"
