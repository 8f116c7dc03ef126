"""Decide where the blocks of a decomposed solve run, and run them there."""

import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
import xarray as xr

from iesx.model.networks.demand_flow import Outline
from iesx.parallel.cluster import Cluster, cluster_of, core_count
from iesx.solver.backends.loading import Solver
from iesx.solver.benders.crash import LONG
from iesx.solver.benders.search import search_partitions
from iesx.solver.decomposed.warm_start import initial_sizes
from iesx.solver.decomposed.workers import FromCase, FromMatrices, RemotePartitions
from iesx.solver.estimate import column_count, committable_count, selections
from iesx.solver.program.blocks import slices
from iesx.solver.program.collect import collect, joined
from iesx.solver.program.matrices import Matrices
from iesx.solver.program.problem import Plan
from iesx.solver.program.tracker import Ending, Tracker

_COLUMNS_PER_WORKER = 200_000  # with fewer, starting a worker takes longer than it saves
_MAX_THREADS = 4  # more would wait for Python's lock, where processes do not


def local_worker_count(case: xr.Dataset, workers: int | None) -> int:
    wanted = workers or min(core_count(), column_count(case) // _COLUMNS_PER_WORKER)
    count = len(selections(case, max(wanted, 1)))
    return 1 if workers is None and count <= _MAX_THREADS and _suits_threads(case) else count


def local_thread_count(workers: int | None) -> int:
    """For a solve that stays in this process."""
    return min(core_count(), _MAX_THREADS) if workers is None else 1


def _suits_threads(case: xr.Dataset) -> bool:
    """Whether the blocks are long linear programs, whose time goes to HiGHS and not to Python."""
    is_linear = case.grid_model.item() not in ("branch_flow", "ac") or "line" not in case.dims
    has_pipes = "pipe" in case.dims or "gas_pipe" in case.dims
    return case.sizes["hour"] > LONG and is_linear and not has_pipes and not committable_count(case)


def search_on_cluster(
    tracker: Tracker,
    case: xr.Dataset,
    whole: Matrices | None,
    solver: Solver,
    client: Any,
    workers: int,
    heat_networks: Sequence[Outline] = (),
) -> tuple[Ending, xr.Dataset | None]:
    """Search, and collect the best plan.

    A hook may tie any blocks together, so with one the model comes `whole`, and is sliced.
    """
    with cluster_of(client, workers) as cluster:
        guess = initial_sizes(tracker, case, solver, heat_networks) if whole is None else None
        tracker.begin("waiting for workers")
        if not (count := _thread_count(cluster, tracker)):
            return tracker.clock.ending or "time_limit", None
        tracker.begin(f"building the blocks on {count} worker{'s' * (count > 1)}")
        pieces = [] if whole is None else slices(whole.problem, whole.layout(), count)
        recipes: list[FromCase | FromMatrices] = [FromMatrices(*piece[:2]) for piece in pieces]
        if whole is None:
            recipes += [
                FromCase(case, selection, i == 0, heat_networks)
                for i, selection in enumerate(selections(case, count))
            ]

        with closing(RemotePartitions(cluster, recipes, solver, tracker.clock)) as parts:
            ending = search_partitions(tracker, parts, guess)
            if tracker.plan is None:
                return ending, None
            if whole is None:
                return ending, joined(parts.collect(tracker.plan), case)
            x, duals = (
                np.zeros(whole.problem.program.width),
                np.zeros(len(whole.problem.program.rows)),
            )
            for (*_, columns, rows), piece in zip(pieces, parts.split(tracker.plan), strict=True):
                x[columns], duals[rows] = piece.x, piece.row_duals
            return ending, collect(whole, Plan(x, tracker.objective, duals))


def _thread_count(cluster: Cluster, tracker: Tracker) -> int:
    while not tracker.clock.ending:
        if (count := sum(cluster.threads().values())) >= max(len(cluster.children), 1):
            return count
        time.sleep(0.05)
    return 0
