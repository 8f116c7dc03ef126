"""The runs of a study: each variant at each point of the sweep."""

import json
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from iesx.case import limits
from iesx.case.cells import to_number, to_text
from iesx.case.load import check_case
from iesx.case.schema import BASE
from iesx.case.validation import content_hash
from iesx.case.variants import variants_of
from iesx.errors import CaseError
from iesx.version import FORMAT_VERSION, __version__


@dataclass(frozen=True)
class Run:
    variant: str
    overrides: dict[str, Any]
    at: tuple[int, ...]  # its position along `variant` and each swept dimension

    def case(self, base: xr.Dataset) -> xr.Dataset:
        return check_case(base, variant=self.variant, overrides=self.overrides)

    def __str__(self) -> str:
        return ", ".join(
            [self.variant, *(f"{key}={value}" for key, value in self.overrides.items())]
        )


def sweep_of(case: xr.Dataset) -> dict[str, list[Any]]:
    return json.loads(case.attrs.get("sweep", "{}"))


def dimensions_of(case: xr.Dataset) -> dict[str, xr.Variable]:
    """The labels along `variant` and along each swept parameter."""
    applied = case.attrs.get("variant", BASE)
    names = [BASE, *variants_of(case)] if applied == BASE else [applied]
    dimensions = {"variant": xr.Variable("variant", np.array(names, dtype=object))}
    for key, values in sweep_of(case).items():
        dim = key.replace("*", "all").replace(".", "_").replace("/", "_")
        numbers = [to_number(value) for value in values]
        if all(isinstance(value, bool) for value in values):
            labels = np.array(values)
        elif all(number is not None and not np.isnan(number) for number in numbers):
            labels = np.array(numbers)
        else:
            labels = np.array([to_text(value) for value in values], dtype=object)
        if len(set(labels)) < len(labels) or dim in dimensions:
            raise CaseError(f"sweep {key}: a value or the parameter stands twice.")
        dimensions[dim] = xr.Variable(dim, labels, {"long_name": key})
    if prod(labels.size for labels in dimensions.values()) > limits.RUNS:
        raise CaseError(f"sweep: it has more runs than the limit of {limits.RUNS:,}.")
    return dimensions


def run_at(variant: str, sweep: dict[str, list[Any]], at: tuple[int, ...]) -> Run:
    overrides = {key: values[i] for (key, values), i in zip(sweep.items(), at[1:], strict=True)}
    return Run(variant, overrides, at)


def runs_of(case: xr.Dataset) -> list[Run]:
    dimensions, sweep = dimensions_of(case), sweep_of(case)
    places = np.ndindex(*(labels.size for labels in dimensions.values()))
    return [run_at(dimensions["variant"].to_numpy()[at[0]], sweep, at) for at in places]


def fingerprints(case: xr.Dataset, runs: list[Run]) -> list[str]:
    """Validate every run's case, reporting all mistakes at once, and hash each."""
    hashes: list[str] = []
    mistakes: dict[str, Run] = {}
    for run in runs:
        try:
            hashes.append(_fingerprint(run.case(case)))
        except CaseError as error:
            for line in str(error).split("\n"):
                mistakes.setdefault(line, run)
    if mistakes:
        raise CaseError("\n".join(f"{line} (In run {run}.)" for line, run in mistakes.items()))
    return hashes


def _fingerprint(case: xr.Dataset) -> str:
    """A hash of all that a run's result depends on. The other variants are no part of that."""
    attrs = {k: str(v) for k, v in case.attrs.items() if k not in ("variants", "sweep")}
    return content_hash(case, [__version__, FORMAT_VERSION, attrs])[:20]
