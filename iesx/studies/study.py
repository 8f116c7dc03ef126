"""`study`: solve a case's variants and sweeps, in parallel and resumably."""

import contextlib
import sys
import tempfile
import uuid
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from iesx.case.formats.netcdf import open_lazily, require_writable
from iesx.case.load import check_case
from iesx.case.mistakes import Mistakes
from iesx.case.parse.assemble import sweep_as_json, variants_as_json
from iesx.case.schema import BASE
from iesx.case.sweeps import Run, fingerprints, runs_of
from iesx.errors import AuditError, IesxWarning, InfeasibleError, NoPlanError
from iesx.model.hook import Hook
from iesx.parallel.cluster import FETCH_S, Cluster, cluster_of, core_count, users_client
from iesx.results.carried import with_case
from iesx.results.summary import warnings_of_runs
from iesx.results.text import money
from iesx.solver.estimate import column_count
from iesx.solver.solve import solve, with_hook_named
from iesx.studies.store import NoResult, RunFolder, write_study

Outcome = xr.Dataset | NoResult

# A run costs about as much as this many more columns, and starting workers as much as ten runs.
_RUN_COLUMNS, _START_COLUMNS = 10_000, 100_000


def study(
    case: xr.Dataset,
    output: str | PathLike[str] | None = None,
    *,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    hook: Hook | None = None,
    progress: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Solve the base case and each variant, at each combination of the swept values.

    `variants` (overrides by name) and `sweep` (values by key) replace those of the case. Each
    finished run is saved at once beside `output`, and is not repeated while its input stays the
    same. Returns `output`, opened lazily; without one, the study is held in memory.
    """
    case, client = _with_runs(check_case(case), variants, sweep), users_client(client, workers)
    case = with_hook_named(case, hook)
    if output is not None:
        return _study(case, Path(output), hook, progress, workers, client)
    with (
        tempfile.TemporaryDirectory() as scratch,
        _study(case, Path(scratch) / "study.nc", hook, progress, workers, client) as opened,
    ):
        return opened.load()


def _study(
    case: xr.Dataset,
    path: Path,
    hook: Hook | None,
    progress: bool,
    workers: int | None,
    client: Any,
) -> xr.Dataset:
    runs = runs_of(case)
    # What a hook does cannot be hashed, so its runs are never taken for done.
    salt = "" if hook is None else f"-{uuid.uuid4().hex[:8]}"
    keys = [fingerprint + salt for fingerprint in fingerprints(case, runs)]
    folder = RunFolder(path)
    for target in (path, folder.result("probe")):
        require_writable(target)

    done = {key: saved for key in set(keys) if (saved := folder.find(key)) is not None}
    left = {key: run for key, run in zip(keys, runs, strict=True) if key not in done}
    total = len(done) + len(left)
    if progress and done:
        print(f"{len(done)} of {total} runs are already in {folder.path}.", file=sys.stderr)
    with contextlib.closing(_solved(case, left, hook, progress, workers, client)) as outcomes:
        for key, outcome in outcomes:
            folder.save(key, outcome)
            done[key] = outcome if isinstance(outcome, NoResult) else folder.result(key)
            if progress:
                line = f"[{len(done)}/{total}] {left[key]}: {_status_text(outcome)}"
                print(line, file=sys.stderr, flush=True)

    write_study(path, case, [done[key] for key in keys])
    runs_together = with_case(open_lazily(path), case)
    for message in warnings_of_runs(runs_together):
        warnings.warn(message, IesxWarning, stacklevel=3)
    return runs_together


def _with_runs(case: xr.Dataset, variants: Any, sweep: Any) -> xr.Dataset:
    mistakes = Mistakes()
    if variants and (applied := case.attrs.get("variant", BASE)) != BASE:
        cause = f'this case already is variant "{applied}". Start from the original case.'
        mistakes.add("variants", cause)
    if variants is not None:
        case.attrs["variants"] = variants_as_json(variants, mistakes)
    if sweep is not None:
        case.attrs["sweep"] = sweep_as_json(sweep, mistakes)
    mistakes.raise_if_any()
    return case


def _status_text(outcome: Outcome) -> str:
    if isinstance(outcome, NoResult):
        return outcome.status
    return f"{outcome.attrs['status']}, {money(float(outcome.objective))}"


def _solve_one(
    base: xr.Dataset, run: Run, hook: Hook | None, progress: bool, workers: int | None
) -> Outcome:
    try:
        with warnings.catch_warnings(action="ignore", category=IesxWarning):  # its record tells
            result = solve(run.case(base), hook=hook, progress=progress, workers=workers)
    except InfeasibleError as error:
        return NoResult("infeasible", str(error))
    except (NoPlanError, AuditError, MemoryError) as error:
        return NoResult("failed", str(error) or "The run does not fit in memory.")
    if result.attrs["stopped_by"] == "interrupt":
        raise KeyboardInterrupt
    return result


def _solved(
    base: xr.Dataset,
    runs: dict[str, Run],
    hook: Hook | None,
    progress: bool,
    workers: int | None,
    client: Any,
) -> Generator[tuple[str, Outcome], None, None]:
    pays = len(runs) * (column_count(base) + _RUN_COLUMNS) > _START_COLUMNS
    count = min(workers or (core_count() if pays else 1), len(runs))
    if not runs or (client is None and count == 1):
        for key, run in runs.items():
            yield key, _solve_one(base, run, hook, progress, workers)
    else:
        with cluster_of(client, count) as cluster:
            yield from _solved_on(cluster, base, runs, hook)


def _solved_on(
    cluster: Cluster, base: xr.Dataset, runs: dict[str, Run], hook: Hook | None
) -> Iterator[tuple[str, Outcome]]:
    """Results come back here to be saved, so that the workers need no shared disk."""
    from distributed import KilledWorker

    waiting = list(runs)[::-1]
    running: dict[str, Any] = {}
    try:
        while waiting or running:
            # A few more than can run, so that an adaptive cluster grows and few wait in memory.
            room = 2 * sum(cluster.threads().values()) + 2
            for key in cluster.stalled(running):
                cluster.cancel([running.pop(key)])
                waiting.append(key)
            while waiting and len(running) < room:
                key = waiting.pop()
                running[key] = cluster.submit(_solve_one, base, runs[key], hook, False, 1)
            cluster.wait(running.values(), "FIRST_COMPLETED")
            for key in [key for key, future in running.items() if future.done()]:
                try:
                    outcome = running[key].result(FETCH_S)
                except TimeoutError:  # lost with its worker, and being solved again
                    continue
                except KilledWorker:
                    outcome = NoResult("failed", "Workers keep dying in this run. Is memory short?")
                except CancelledError as error:
                    raise NoPlanError(f"The dask scheduler dropped a run: {error}") from error
                del running[key]
                yield key, outcome
    finally:
        cluster.cancel(running.values())
