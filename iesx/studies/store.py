"""A study on disk: a folder with each finished run, and one file with them all."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from iesx.audit import audit_result
from iesx.audit.ledger import EDITION
from iesx.case.formats.atomic_write import replacing
from iesx.case.formats.netcdf import CASE_GROUP, open_lazily, read_groups, write_groups
from iesx.case.load import stored_case
from iesx.case.schema.columns import TIME
from iesx.case.sweeps import dimensions_of, runs_of
from iesx.errors import AuditError, CaseError
from iesx.results.carried import with_case
from iesx.results.file import read_result, write_result
from iesx.results.parts import case_of_run, without_padding
from iesx.results.schema import FILE_ATTRS, RUN_RECORD
from iesx.version import FORMAT_VERSION

_SHARED_ATTRS = ("versions", "custom_costs", "audit_edition")


class NoResult(NamedTuple):
    status: str  # "infeasible" or "failed"
    message: str


class RunFolder:
    """Runs by the fingerprint of their input. A file is there whole or not at all."""

    def __init__(self, study: Path) -> None:
        self.path = study.with_suffix(f"{study.suffix}.runs")

    def result(self, fingerprint: str) -> Path:
        return self.path / f"{fingerprint}.nc"

    def _infeasibility(self, fingerprint: str) -> Path:
        return self.path / f"{fingerprint}.json"

    def save(self, fingerprint: str, outcome: xr.Dataset | NoResult) -> None:
        """A failure is not saved, so that the next start tries it again."""
        if isinstance(outcome, xr.Dataset):
            write_result(outcome, self.result(fingerprint))
        elif outcome.status == "infeasible":
            record = {"format_version": FORMAT_VERSION} | outcome._asdict()
            with replacing(self._infeasibility(fingerprint)) as scratch:
                scratch.write_text(json.dumps(record))

    def find(self, fingerprint: str) -> Path | NoResult | None:
        """What an earlier start left for this input, if it is still sound."""
        try:
            if self._infeasibility(fingerprint).is_file():
                record = json.loads(self._infeasibility(fingerprint).read_text())
                return NoResult(record["status"], record["message"])
            audit_result(result := read_result(self.result(fingerprint)))
        except (AuditError, ValueError, KeyError, OSError):
            return None
        # A run that was made under earlier rules may have another answer now.
        return self.result(fingerprint) if result.attrs.get("audit_edition") == EDITION else None


def write_study(path: Path, case: xr.Dataset, outcomes: list[Path | NoResult]) -> None:
    """Join the runs, in the order of `runs_of`, holding about one in memory at a time."""
    import dask

    dimensions = dimensions_of(case)
    attrs = {name: case.attrs[name] for name in FILE_ATTRS}
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(scheduler="synchronous"))  # HDF5 is not thread-safe
        runs = []
        for outcome in outcomes:
            if isinstance(outcome, NoResult):
                run = xr.Dataset({"objective": np.nan, "bound": np.nan}, attrs=outcome._asdict())
            else:
                opened = open_lazily(outcome, chunks=-1)
                run = stack.enter_context(opened).assign_attrs(run_file=outcome.name)
                attrs |= {name: run.attrs[name] for name in _SHARED_ATTRS}
            runs.append(run)

        write_groups(path, {"": _combined(runs, dimensions).assign_attrs(attrs), CASE_GROUP: case})


def joined_in_memory(case: xr.Dataset, results: list[xr.Dataset]) -> xr.Dataset:
    """The same as a study's file holds."""
    attrs = {n: results[0].attrs[n] for n in (*FILE_ATTRS, *_SHARED_ATTRS)}
    return with_case(_combined(results, dimensions_of(case)).assign_attrs(attrs), case)


def _combined(results: list[xr.Dataset], dimensions: dict[str, xr.Variable]) -> xr.Dataset:
    runs = np.empty(len(results), dtype=object)
    for index, run in enumerate(results):
        runs[index] = run.assign(_record(run.attrs)).drop_attrs(deep=False)
    nested = runs.reshape([labels.size for labels in dimensions.values()]).tolist()
    study = xr.combine_nested(
            nested, list(dimensions), data_vars="all", coords="minimal", compat="override",
            join="outer", combine_attrs="drop_conflicts",
        )  # fmt: skip
    study = study.transpose(*dimensions, *TIME, ..., missing_dims="ignore")
    return study.assign_coords(dimensions)


def _record(attrs: dict[Any, Any]) -> dict[str, xr.Variable]:
    """A run's attributes differ from run to run, so in a study they are variables."""
    record = {}
    for name, about in RUN_RECORD.items():
        empty, dtype = (np.nan, float) if about.units == "s" else ("", object)
        described = {"units": about.units, "long_name": about.long_name}
        record[name] = xr.Variable((), np.array(attrs.get(name, empty), dtype), described)
    return record


def is_study(path: Path) -> bool:
    try:
        with open_lazily(path) as dataset:
            return "variant" in dataset.dims
    except (OSError, ValueError):
        return False


def audit_study(path: Path) -> xr.DataArray:
    """Audit each run that has a plan against its own case. Returns the largest residuals."""
    if CASE_GROUP not in (groups := read_groups(path, only_case=True)):
        raise CaseError(f"{path}: this study lacks its case.")
    base = stored_case(groups[CASE_GROUP])
    dims, residuals, failures = list(dimensions_of(base)), [], []
    with open_lazily(path) as study:
        for run in runs_of(base):
            result = study.isel(dict(zip(dims, run.at, strict=True)), drop=True)
            if result.status.item() in ("infeasible", "failed"):
                continue
            case = case_of_run(base, run)
            result = without_padding(result.load(), case)
            try:
                residuals.append(audit_result(with_case(result, case)))
            except AuditError as error:
                failures += [f"{line} (In run {run}.)" for line in str(error).split("\n")]
    if failures:
        raise AuditError("\n".join(failures))
    if not residuals:
        raise CaseError(f"{path}: no run of this study has a plan to audit.")
    return xr.concat(residuals, "run", join="outer").max("run", keep_attrs=True)
