"""The dask cluster to work on: the user's, or one on this machine."""

import logging
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from math import inf
from typing import Any, TypeVar

from iesx.errors import CaseError, NoPlanError
from iesx.parallel.processes import end_child, receive_task, send, start_child
from iesx.version import __version__

_CONNECT_S = 10
_POLL_S, _ANSWER_S, FETCH_S = 0.25, 60, 30
_PAUSED_S = 10  # after which a worker that is paused and idle is not waited for
_WITHOUT_WORKERS_S, _FIRST_WORKER_S = 60, 300
_PATIENCE = "distributed.scheduler.no-workers-timeout"
_MAX_RESTARTS = 3  # for each local worker
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}
_Key = TypeVar("_Key")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def users_client(client: Any, workers: int | None) -> Any:
    """The client or address given. Else dask's default client, unless `workers` says otherwise."""
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise CaseError(f"workers: {workers!r} is not a whole number of at least 1.")
    if client is not None and workers is not None:
        raise CaseError("Give either workers, for this machine, or a client.")
    if client is None and workers is None and "distributed" in sys.modules:
        import distributed

        if not hasattr(distributed.worker.thread_state, "key"):  # not inside a task
            return distributed.client._get_global_client()
    return client


class Cluster:
    """A client, and the worker processes that were started for it, if any."""

    def __init__(self, client: Any, children: list[subprocess.Popen]) -> None:
        self.client, self.children = client, children
        self._restarts_left = _MAX_RESTARTS * len(children)
        self._paused_since: dict[str, float] = {}
        self._next_look = 0.0
        self._had_workers, self._empty_since = False, inf
        self._demand: Any = None

    @contextmanager
    def _talking(self) -> Iterator[None]:
        self._require_scheduler()
        try:
            yield
        except Exception as error:  # dask has no one exception for a lost scheduler
            self._require_scheduler()
            raise NoPlanError(f"The dask scheduler does not answer. {error}".strip()) from error

    def _require_scheduler(self) -> None:
        if self.client.status != "running":
            raise NoPlanError("The dask scheduler is gone, or its client was closed.")

    def threads(self) -> dict[str, int]:
        """The threads of the workers that take work, by address. It fails if none is to come."""
        self._restart_dead_children()
        with self._talking():
            threads = dict(self.client.nthreads(callback_timeout=_ANSWER_S))
            self._look_for_paused()
        now, stalled = time.monotonic(), self._stalled_workers()
        if threads and stalled >= threads.keys():
            raise NoPlanError(
                "Memory is short: dask has paused every worker, since each is near its memory "
                "limit. Give the workers more memory, or use more of them."
            )
        if threads:
            self._had_workers, self._empty_since, self._demand = True, inf, None
        else:
            self._empty_since = min(self._empty_since, now)
            self._await_workers(now - self._empty_since)
        return {worker: count for worker, count in threads.items() if worker not in stalled}

    def _restart_dead_children(self) -> None:
        for index, child in enumerate(self.children):
            if child.poll() is not None:
                if not self._restarts_left:
                    raise NoPlanError("Worker processes keep dying. Is memory short?")
                self._restarts_left -= 1
                end_child(child)
                self.children[index] = start_child(__name__)
                send(self.children[index].stdin, self.client.scheduler.address)

    def _look_for_paused(self) -> None:
        """A worker near its memory limit finishes its task, but starts no other."""
        if (now := time.monotonic()) >= self._next_look:
            known = self._paused_since if now < self._next_look + _PAUSED_S else {}
            self._next_look, client = now + 1, self.client
            info = client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=_ANSWER_S)
            self._paused_since = {
                address: known.get(address, now)
                for address, worker in info["workers"].items()
                if worker["status"] == "paused"
                and not worker["metrics"].get("task_counts", {}).get("executing")
            }

    def _stalled_workers(self) -> set[str]:
        since = time.monotonic() - _PAUSED_S
        return {worker for worker, paused in self._paused_since.items() if paused < since}

    def stalled(self, futures: Mapping[_Key, Any]) -> list[_Key]:
        """Those that wait on a paused worker."""
        if not (workers := self._stalled_workers()):
            return []
        with self._talking():
            held = self.client.processing()
        keys = {key for worker in workers for key in held.get(worker, ())}
        return [name for name, future in futures.items() if future.key in keys]

    def _await_workers(self, waited_s: float) -> None:
        """Jobs in a queue may take any time. Otherwise no worker may ever come."""
        import dask

        if self._demand is None:  # an adaptive cluster grows only for a task
            self._demand = self.submit(int)
        manager = self.client.cluster
        is_on_order = getattr(getattr(manager, "_adaptive", None), "periodic_callback", None) or (
            not self._had_workers and getattr(manager, "requested", None)
        )
        usual = _WITHOUT_WORKERS_S if self._had_workers else _FIRST_WORKER_S
        patience = dask.utils.parse_timedelta(dask.config.get(_PATIENCE, None))
        if waited_s > (patience or (inf if is_on_order else usual)):
            raise NoPlanError(
                f"The dask cluster has had no workers for {waited_s:.0f} s. Start some, or set "
                f"dask's {_PATIENCE} to wait longer."
            )

    def cancel(self, futures: Iterable[Any]) -> None:
        for future in futures:
            with suppress(Exception):  # a scheduler that is gone runs nothing
                future.release()

    def run_everywhere(self, function: Callable, *arguments: Any) -> None:
        """On each worker that still answers, also a paused one."""
        with suppress(NoPlanError), self._talking():
            self.client.run(function, *arguments, on_error="ignore", callback_timeout=_CONNECT_S)

    def wait(self, futures: Iterable[Any], return_when: str) -> None:
        """Wait for futures, but only a moment, so that the caller can look after the workers."""
        from distributed import wait

        if not (futures := list(futures)):
            time.sleep(_POLL_S)
        with self._talking(), self.client.as_current(), suppress(TimeoutError, CancelledError):
            wait(futures, _POLL_S, return_when)

    def submit(self, function: Callable, *arguments: Any, **options: Any) -> Any:
        self._require_scheduler()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(
                _checked, __version__, function, *arguments, pure=False, **options
            )


def _checked(version: str, function: Callable, *arguments: Any) -> Any:
    if version != __version__:
        raise CaseError(f"A worker has iesx {__version__}, but this machine has {version}.")
    return function(*arguments)


@contextmanager
def cluster_of(client: Any, workers: int) -> Iterator[Cluster]:
    """Use a client or a scheduler's address. Without either, start so many local workers."""
    with ExitStack() as stack:
        # The workers import their libraries while the scheduler starts.
        children = [start_child(__name__) for _ in range(workers if client is None else 0)]
        stack.callback(_end, children)
        import dask
        import distributed

        if client is None:
            logger = logging.getLogger("distributed")
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
            with dask.config.set(_LOCAL_CONFIG):
                local = distributed.LocalCluster(
                    n_workers=0, host="127.0.0.1", processes=True, silence_logs=logging.CRITICAL,
                    dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
                )  # fmt: skip
            client = stack.enter_context(local).scheduler_address
            for child in children:
                send(child.stdin, client)
        if isinstance(client, str):
            try:
                connected = distributed.Client(client, timeout=_CONNECT_S, set_as_default=False)
            except (OSError, ValueError) as error:
                raise CaseError(f"No dask scheduler answers at {client}: {error}") from error
            client = stack.enter_context(connected)
        stack.callback(_end, children)  # before the scheduler waits
        yield Cluster(client, children)


def _end(children: list[subprocess.Popen]) -> None:
    for child in children:
        end_child(child)


def serve() -> None:
    """A local worker."""
    import asyncio
    import tempfile

    import dask
    import distributed

    async def work(address: str) -> None:
        async with distributed.Worker(
            address, nthreads=1, host="127.0.0.1", memory_limit=0, death_timeout=60,
            dashboard_address="127.0.0.1:0", local_directory=tempfile.gettempdir(),
        ) as worker:  # fmt: skip
            await worker.finished()

    import_module("iesx.solver.solve")  # now, rather than in the first task
    logging.disable(logging.ERROR)
    dask.config.set(_LOCAL_CONFIG)
    asyncio.run(work(receive_task()))
