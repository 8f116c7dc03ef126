"""The dask cluster to work on: the user's, or one on this machine."""

import logging
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

from iesx.errors import CaseError, NoPlanError
from iesx.solver.children import end_child, first_order, send, start_child
from iesx.version import __version__

_CONNECT_S = 10
_POLL_S = 0.25
_MOST_RESTARTS = 3  # for each local worker
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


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
        self._restarts_left = _MOST_RESTARTS * len(children)

    def threads(self) -> dict[str, int]:
        """The live workers' threads by address. A local worker that died is started again."""
        for index, child in enumerate(self.children):
            if child.poll() is not None:
                if not self._restarts_left:
                    raise NoPlanError("Worker processes keep dying. Is memory short?")
                self._restarts_left -= 1
                end_child(child)
                self.children[index] = start_child(__name__)
                send(self.children[index].stdin, self.client.scheduler.address)
        try:
            return dict(self.client.nthreads())
        except Exception as error:  # dask has no one exception for a lost scheduler
            raise NoPlanError(f"The dask scheduler is gone: {error}") from error

    def wait(self, futures: Iterable[Any], return_when: str) -> None:
        """Wait for futures, but only a moment, so that the caller can look after the workers."""
        from distributed import wait

        if not (futures := list(futures)):
            time.sleep(_POLL_S)
        with self.client.as_current(), suppress(TimeoutError, CancelledError):
            wait(futures, _POLL_S, return_when)

    def submit(self, function: Callable, *arguments: Any, **options: Any) -> Any:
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

    import_module("iesx.solver.run")  # now, rather than in the first task
    logging.disable(logging.ERROR)
    dask.config.set(_LOCAL_CONFIG)
    asyncio.run(work(first_order()))
