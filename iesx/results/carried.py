"""How a result or a study carries its case in memory."""

from pathlib import Path

import xarray as xr

from iesx.case.formats.netcdf import CASE_GROUP, read_groups
from iesx.case.load import stored_case


def with_case(result: xr.Dataset, case: xr.Dataset) -> xr.Dataset:
    """Let a result carry its case, in `encoding`: xarray passes that on and writes none of it."""
    result.encoding[CASE_GROUP] = case
    return result


def carried_case(dataset: xr.Dataset) -> xr.Dataset | None:
    """The case that came with a result or a study, or with a selection of one."""
    if CASE_GROUP not in dataset.encoding and "source" in dataset.encoding:
        groups = read_groups(Path(dataset.encoding["source"]), only_case=True)
        if CASE_GROUP in groups:
            dataset.encoding[CASE_GROUP] = stored_case(groups[CASE_GROUP])
    return dataset.encoding.get(CASE_GROUP)
