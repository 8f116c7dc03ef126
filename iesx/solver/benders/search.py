"""Benders decomposition: from the first sizes to a plan and its bound."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from iesx.solver.backends.loading import Solver
from iesx.solver.benders.exact_prices import MAX_SIZES, converge_exactly
from iesx.solver.benders.free_sizes import solve_with_free_sizes
from iesx.solver.benders.iteration import Benders, LocalPartition, Partitions
from iesx.solver.benders.level_method import RELAXED_GAP, LevelMethod
from iesx.solver.benders.nonconvex import search_nonconvex
from iesx.solver.benders.partition import Partition
from iesx.solver.benders.quasi_newton import approach_optimum
from iesx.solver.benders.subproblem import UndecidedError
from iesx.solver.program.blocks import Layout
from iesx.solver.program.problem import Problem
from iesx.solver.program.tracker import Clock, Ending, Tracker

_ROUGH_GAP = 1e-2


def search_partitions(tracker: Tracker, parts: Partitions, guess: np.ndarray | None) -> Ending:
    """A plan's columns and rows are those of the parts, one after the other."""
    try:
        level_method = LevelMethod(Benders(tracker, parts), guess)
        if level_method.benders.is_nonconvex and level_method.master.program.width:
            ending = search_nonconvex(level_method)
        else:
            ending = _search_convex(level_method)
    except UndecidedError:
        ending = tracker.clock.ending or "decomposition"
    return "gap" if tracker.is_closed else ending


def search_in_process(
    tracker: Tracker,
    problem: Problem,
    layout: Layout,
    solver: Solver,
    guess: np.ndarray | None,
    threads: int,
) -> Ending:
    tracker.begin("splitting into blocks")
    return search_partitions(
        tracker, LocalPartition(Partition(problem, layout, solver, threads)), guess
    )


def approximate_sizes(
    clock: Clock, problem: Problem, layout: Layout, solver: Solver
) -> np.ndarray | None:
    """The shared decisions near the optimum, with their integers relaxed."""
    relaxed = replace(problem, program=problem.program.relaxed())
    benders = Benders(
        Tracker(clock, _ROUGH_GAP), LocalPartition(Partition(relaxed, layout, solver))
    )
    benders.next_plan_at = np.inf
    with suppress(UndecidedError):
        LevelMethod(benders, None).converge(_ROUGH_GAP)
    return benders.incumbent


def _is_smooth(level_method: LevelMethod) -> bool:
    """Whether the exact optimum is wanted, of a few continuous sizes under long operation."""
    benders = level_method.benders
    is_continuous = not level_method.has_integers and not benders.has_operating_integers
    is_few = 0 < len(benders.master.linked) <= MAX_SIZES
    is_wanted = benders.tracker.wants_prices
    return benders.is_long and level_method.has_guess and is_continuous and is_few and is_wanted


def _search_smooth(level_method: LevelMethod) -> None:
    """A short cut from a good guess to the optimum. The level method does whatever is left."""
    benders = level_method.benders
    if benders.clock.deadline == np.inf:  # Ctrl-C still gets a plan
        benders.next_plan_at = np.inf
    if level_method.find_feasible() and approach_optimum(benders):
        sizes = solve_with_free_sizes(benders, benders.clock.half())
        if sizes is not None and not benders.must_stop:
            benders.iterate(sizes, is_integral=True)
    if benders.next_plan_at == np.inf:
        benders.schedule_first_plan()


def _search_convex(level_method: LevelMethod) -> Ending:
    benders, tracker, gap = level_method.benders, level_method.tracker, level_method.tracker.gap
    if level_method.has_integers and level_method.converge(max(gap, RELAXED_GAP)) == "infeasible":
        return "infeasible"
    if _is_smooth(level_method):
        _search_smooth(level_method)
    # A plan can cost more than its relaxed blocks did, which leaves less of the gap for them.
    for share in (0.95, 0.2):
        ending = level_method.close_gap(share * gap)
        if benders.incumbent is None:
            return ending or level_method.why_stopped()
        if tracker.wants_prices and not ending and not benders.is_exact:
            benders.is_exact = converge_exactly(benders)
        cost, bound = benders.plan(is_final=True)
        if not level_method.master.program.width:  # with nothing shared, the blocks prove the bound
            if bound == np.inf:
                return "infeasible"
            tracker.prove(bound)
        if tracker.is_closed or ending or not tracker.is_within(cost, benders.incumbent_cost, gap):
            break
    return ending or level_method.why_stalled()
