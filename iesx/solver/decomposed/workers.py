"""Parts that live on dask workers. Each worker builds its own, and builds it again if it must."""

import time
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from iesx.errors import NoPlanError
from iesx.model.build import build_system
from iesx.parallel.cluster import FETCH_S, Cluster
from iesx.solver.backends.loading import Solver
from iesx.solver.benders.partition import Partition
from iesx.solver.benders.splitting import MasterData
from iesx.solver.benders.subproblem import UndecidedError
from iesx.solver.estimate import Selection
from iesx.solver.program.blocks import Layout
from iesx.solver.program.collect import collect
from iesx.solver.program.matrices import Matrices
from iesx.solver.program.problem import Plan, Problem
from iesx.solver.program.tracker import Clock

_MAX_DEATHS = 3  # of workers, under one part in one call


@dataclass(frozen=True)
class FromCase:
    """How to build a part: the model of some of a case's blocks."""

    case: xr.Dataset
    selection: Selection
    pays_yearly: bool
    heat_networks: Sequence[Any] = ()


@dataclass(frozen=True)
class FromMatrices:
    problem: Problem
    layout: Layout


class _WorkerPartition(Partition):
    """A part on its worker."""

    def __init__(self, recipe: FromCase | FromMatrices, solver: Solver) -> None:
        if isinstance(recipe, FromCase):
            system = build_system(
                recipe.case, None, recipe.selection, recipe.pays_yearly, None, recipe.heat_networks
            )
            self._matrices = Matrices(system)
            recipe = FromMatrices(self._matrices.problem, self._matrices.layout())
        super().__init__(recipe.problem, recipe.layout, solver)
        self._shape = len(recipe.problem.program.rows), recipe.problem.program.width

    def describe(self, clock: Clock) -> tuple[MasterData, tuple[int, int]]:
        return self.master_data, self._shape

    def collect(self, plan: Plan, clock: Clock) -> xr.Dataset:
        return collect(self._matrices, plan)


_HELD: dict[str, _WorkerPartition] = {}


class _NotHeldError(Exception):
    """A new worker has taken the address of the one that held the part."""


def _call(
    key: str, build: "_Opaque | None", method: str, arguments: "_Opaque", seconds: float
) -> Any:
    clock = Clock(time.monotonic() + seconds)
    if build is not None:
        _HELD[key] = _WorkerPartition(*build.values)
    if key not in _HELD:
        raise _NotHeldError
    return getattr(_HELD[key], method)(*arguments.values, clock)


def _release(job: str) -> None:
    for key in [key for key in _HELD if key.startswith(job)]:
        del _HELD[key]


@dataclass(frozen=True)
class _Opaque:
    """Keeps dask from searching the arguments for tasks of its own."""

    values: tuple


class RemotePartitions:
    def __init__(
        self,
        cluster: Cluster,
        recipes: Sequence[FromCase | FromMatrices],
        solver: Solver,
        clock: Clock,
    ) -> None:
        self._cluster, self._recipes, self._solver, self._clock = cluster, recipes, solver, clock
        self._job = uuid.uuid4().hex
        self._homes: dict[int, str] = {}
        self._shapes: list[tuple[int, int]] = []

    def close(self) -> None:
        if not self._cluster.children:
            self._cluster.run_everywhere(_release, self._job)

    def master_data(self) -> list[MasterData]:
        described = self.call("describe", [()] * len(self._recipes), self._clock)
        self._shapes = [shape for _, shape in described]
        return [master_data for master_data, _ in described]

    def split(self, plan: Plan) -> Iterator[Plan]:
        """Each part's piece of a plan."""
        assert plan.row_duals is not None
        rows, columns = np.cumsum(self._shapes, axis=0)[:-1].T
        for x, duals in zip(np.split(plan.x, columns), np.split(plan.row_duals, rows), strict=True):
            yield Plan(x, np.nan, duals)

    def collect(self, plan: Plan) -> list[xr.Dataset]:
        return self.call("collect", [(piece,) for piece in self.split(plan)], Clock())

    def call(self, method: str, arguments: Sequence[tuple], clock: Clock) -> list[Any]:
        from distributed import KilledWorker

        results: dict[int, Any] = {}
        running: dict[int, Any] = {}
        deaths: Counter[int] = Counter()
        while len(results) < len(arguments):
            # A first call has nothing to finish, so Ctrl-C need not wait for it.
            if not clock.seconds_left or (clock.interrupted and method == "describe"):
                raise UndecidedError
            for index in set(range(len(arguments))) - results.keys() - running.keys():
                if (future := self._submit(index, method, arguments[index], clock)) is not None:
                    running[index] = future
            self._cluster.wait(running.values(), "ALL_COMPLETED")

            lost = set()
            for index in [index for index, future in running.items() if future.done()]:
                try:
                    results[index] = running[index].result(FETCH_S)
                    del running[index]
                except (KilledWorker, CancelledError, TimeoutError, _NotHeldError):
                    lost.add(index)
            if running:
                alive = self._cluster.threads()
                lost |= {index for index in running if self._homes[index] not in alive}
            for index in lost:
                self._cluster.cancel([running.pop(index)])
                del self._homes[index]
                deaths[index] += 1
                if deaths[index] >= _MAX_DEATHS:
                    raise NoPlanError(
                        "Workers keep dying under the same blocks, or pausing. Is memory short?"
                    )
        return [results[index] for index in range(len(arguments))]

    def _submit(self, index: int, method: str, arguments: tuple, clock: Clock) -> Any:
        build = None
        if index not in self._homes:
            if not (threads := self._cluster.threads()):
                return None
            held = Counter(self._homes.values())
            self._homes[index] = min(threads, key=lambda worker: held[worker] / threads[worker])
            build = _Opaque((self._recipes[index], self._solver))
        return self._cluster.submit(
            _call, f"{self._job}-{index}", build, method, _Opaque(arguments), clock.seconds_left,
            workers=[self._homes[index]],
        )  # fmt: skip
