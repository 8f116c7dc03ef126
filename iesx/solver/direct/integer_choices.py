"""Choose the integers again, with the true equations' tangents at the best plan."""

from iesx.solver.direct.attempts import Attempts
from iesx.solver.program.tracker import Ending

_FAILURES = 2  # local choices in a row that gain nothing


def improve_locally(attempts: Attempts) -> Ending:
    tracker, problem, relaxation = attempts.tracker, attempts.problem, attempts.relaxation
    attempts.enforced |= relaxation.ever_overlapped
    upper, failures = problem.program.upper.copy(), 0
    while (attempts.has_integers or attempts.enforced.any()) and failures < _FAILURES:
        if tracker.is_closed or tracker.clock.ending:
            break
        tracker.begin("choosing again under the true equations")
        steps, before = relaxation.steps, tracker.objective
        centre = tracker.plan.x if tracker.plan else steps.centre
        shift, _ = steps.charge(centre, least_level=1.0)
        linearised, rows = steps.tangents(centre), [relaxation.added]
        pairs = attempts.switched_pairs(upper, rows)
        rows += [] if linearised is None else [linearised]
        x = attempts.solve_with_switches(pairs, upper, rows, False, False, shift).x
        if x is None:
            break
        x = problem.netted(x[: problem.program.width])
        attempts.restore(x, closes_all=not problem.overlapping(x).any())
        attempts.enforced |= problem.overlapping(x)
        if not tracker.plan or tracker.is_within(before, tracker.objective, tracker.gap / 2):
            failures += 1
    return tracker.clock.ending or "local_optimum"
