"""Benders decomposition: from the first sizes to a plan and its bound."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from iesx.solver.backends.loading import Solver
from iesx.solver.benders.exact_prices import sharpen
from iesx.solver.benders.level_method import RELAXED_GAP, Descent
from iesx.solver.benders.nonconvex import search_with_curves
from iesx.solver.benders.partition import Part
from iesx.solver.benders.subproblem import UndecidedError
from iesx.solver.benders.trials import Here, Parts, Trials
from iesx.solver.program.blocks import Layout
from iesx.solver.program.problem import Problem
from iesx.solver.program.tracker import Clock, Ending, Tracker

_ROUGH_GAP = 1e-2


def search_partitions(tracker: Tracker, parts: Parts, guess: np.ndarray | None) -> Ending:
    """A plan's columns and rows are those of the parts, one after the other."""
    try:
        descent = Descent(Trials(tracker, parts), guess)
        if descent.trials.is_bent and descent.master.program.width:
            ending = search_with_curves(descent)
        else:
            ending = _search_convex(descent)
    except UndecidedError:
        ending = tracker.clock.ending or "decomposition"
    return "gap" if tracker.is_closed else ending


def search_here(
    tracker: Tracker, problem: Problem, layout: Layout, solver: Solver, guess: np.ndarray | None
) -> Ending:
    tracker.begin("splitting into blocks")
    return search_partitions(tracker, Here(Part(problem, layout, solver)), guess)


def rough_sizes(
    clock: Clock, problem: Problem, layout: Layout, solver: Solver
) -> np.ndarray | None:
    """The shared decisions near the optimum, with their integers relaxed."""
    relaxed = replace(problem, program=problem.program.relaxed())
    trials = Trials(Tracker(clock, _ROUGH_GAP), Here(Part(relaxed, layout, solver)))
    trials.next_plan_at = np.inf
    with suppress(UndecidedError):
        Descent(trials, None).descend(_ROUGH_GAP)
    return trials.best


def _search_convex(descent: Descent) -> Ending:
    trials, tracker, gap = descent.trials, descent.tracker, descent.tracker.gap
    if descent.has_integers and descent.descend(max(gap, RELAXED_GAP)) == "infeasible":
        return "infeasible"
    # A plan can cost more than its relaxed blocks did, which leaves less of the gap for them.
    for share in (0.95, 0.2):
        ending = descent.close(share * gap)
        if trials.best is None:
            return ending or descent.stopped()
        if tracker.wants_prices and not ending and not trials.is_sharp:
            trials.is_sharp = sharpen(trials)
        cost, bound = trials.plan(is_final=True)
        if not descent.master.program.width:  # with nothing shared, the blocks prove the bound
            if bound == np.inf:
                return "infeasible"
            tracker.prove(bound)
        if tracker.is_closed or ending or not tracker.is_within(cost, trials.best_cost, gap):
            break
    return ending or descent.stuck()
