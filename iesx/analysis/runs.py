"""A result or a study as single runs, each with its case, and the dimensions lost to `sel`."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from iesx.case.columns import TIME
from iesx.case.derived import with_derived
from iesx.case.load import stored_case
from iesx.case.mistakes import shown
from iesx.case.netcdf import CASE_GROUP, read_groups
from iesx.errors import CaseError, IesxWarning
from iesx.results.schema import RESULTS, RUN_RECORD
from iesx.studies.runs import Run, dimensions_of, sweep_of


@dataclass
class View:
    """One run, or what is selected of it."""

    labels: dict[str, Any]  # its place in a study
    _dataset: xr.Dataset
    _base: xr.Dataset
    _run: Run | None = None

    @property
    def name(self) -> str:
        named = (shown(v) if k == "variant" else f"{k} {shown(v)}" for k, v in self.labels.items())
        return ", ".join(named)

    @cached_property
    def attrs(self) -> dict[Any, Any]:
        record = {
            name: self._dataset[name].values.item() for name in RUN_RECORD if name in self._dataset
        }
        return self._dataset.attrs | record

    @property
    def has_plan(self) -> bool:
        return self.attrs.get("status") not in ("infeasible", "failed")

    @cached_property
    def stored_case(self) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore", category=IesxWarning):
            return self._base if self._run is None else self._run.case(self._base)

    @cached_property
    def case(self) -> xr.Dataset:
        return with_derived(self.stored_case)

    @cached_property
    def result(self) -> xr.Dataset:
        case, result = self.stored_case, _with_lost_dimensions(self._dataset, self.stored_case)
        # A study has the labels of all its runs.
        own = {d: i[i.isin(case.indexes[d])] for d, i in result.indexes.items() if d in case.dims}
        own = {dim: index for dim, index in own.items() if len(index) < result.sizes[dim]}
        return result.sel(own).assign_attrs(self.attrs)

    def is_whole(self, *dims: str) -> bool:
        sizes = self.result.sizes
        return all(sizes.get(d, 0) == self.case.sizes.get(d, 0) for d in dims if d in sizes)

    def column(self, name: str) -> xr.DataArray:
        """Of the case, for what is selected."""
        own = self.case[name]
        return own.sel({d: self.result.indexes[d] for d in own.dims if d in self.result.indexes})

    def yearly(self, power: xr.DataArray) -> xr.DataArray:
        """The sum over a year's selected steps, expected over the selected scenarios."""
        probability = self.column("scenario_probability")
        share = (probability / probability.sum()).fillna(1 / len(probability))
        hours = share * self.column("period_weight") * self.case.time_step_hours
        return xr.dot(power.fillna(0).sum("hour"), hours, dim=["scenario", "period"])

    def carriers_of(self, nodes: xr.DataArray) -> np.ndarray:
        return self.case.node_carrier.to_series().reindex(nodes.data, fill_value="").to_numpy()


def views_of(dataset: xr.Dataset) -> list[View]:
    case = _carried_case(dataset)
    if "status" not in dataset:
        return [View({}, dataset, case)]
    dimensions, sweep = dimensions_of(case), sweep_of(case)
    for dim in (dim for dim in dimensions if dim not in dataset.coords):
        if dimensions[dim].size > 1:
            raise CaseError(f"The label of {dim} was dropped. Select without drop=True.")
        dataset = dataset.assign_coords({dim: dimensions[dim].data[0]})
    views = []
    for labels in product(*(np.atleast_1d(dataset[dim].data).tolist() for dim in dimensions)):
        place = dict(zip(dimensions, labels, strict=True))
        known = [own.data.tolist() for own in dimensions.values()]
        run = None  # an alternative plan is no variant of the case
        if labels[0] in known[0]:
            at = tuple(own.index(label) for own, label in zip(known, labels, strict=True))
            values = {key: own[i] for (key, own), i in zip(sweep.items(), at[1:], strict=True)}
            run = Run(labels[0], values, at)
        own = dataset.sel({dim: label for dim, label in place.items() if dim in dataset.dims})
        views.append(View(place, own.drop_vars(dimensions), case, run))
    return views


def _carried_case(dataset: xr.Dataset) -> xr.Dataset:
    if CASE_GROUP not in dataset.encoding and "source" in dataset.encoding:
        groups = read_groups(Path(dataset.encoding["source"]), only_case=True)
        if CASE_GROUP in groups:
            dataset.encoding[CASE_GROUP] = stored_case(groups[CASE_GROUP])
    if CASE_GROUP not in dataset.encoding or "cost" not in dataset:
        raise CaseError(
            "This is neither a result nor a study, nor a selection of one by sel or isel."
        )
    return dataset.encoding[CASE_GROUP]


def _with_lost_dimensions(result: xr.Dataset, case: xr.Dataset) -> xr.Dataset:
    if "timestamp" in result.dims:
        result = result.swap_dims(timestamp="hour")
    wanted = {
        name: RESULTS[name].dims.replace("time", ", ".join(TIME)).split(", ")
        for name in map(str, result.data_vars)
        if name in RESULTS and RESULTS[name].dims
    }
    lost = {dim for dims in wanted.values() for dim in dims if dim not in result.dims}
    labels = {}
    for dim in lost & {*case.dims, "category"}:
        if dim not in result.coords and case.sizes.get(dim) != 1:
            raise CaseError(f"The label of {dim} was dropped. Select without drop=True.")
        labels[dim] = np.atleast_1d((result if dim in result.coords else case)[dim].data)
    if not labels:
        return result
    variables = {
        name: own.set_dims([dim for dim in wanted[name] if dim in labels or dim in own.dims])
        for name, own in result.variables.items()
        if name in wanted and set(own.dims) <= set(wanted[name])
    }
    return result.drop_vars(labels, errors="ignore").assign(variables).assign_coords(labels)
