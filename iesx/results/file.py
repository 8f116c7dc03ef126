"""The result file: the result at the root, and its complete input in the group `case`."""

from os import PathLike
from pathlib import Path

import xarray as xr

from iesx.case.columns import TIME
from iesx.case.load import stored_case
from iesx.case.netcdf import CASE_GROUP, read_groups, write_groups
from iesx.errors import CaseError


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


def case_of(result: xr.Dataset) -> xr.Dataset:
    """The case of a whole result."""
    if CASE_GROUP in result.encoding:
        case = result.encoding[CASE_GROUP]
    elif "source" in result.encoding:  # opened with plain xarray
        case = case_of(read_result(result.encoding["source"]))
    else:
        raise CaseError("This dataset carries no case. Use what iesx.solve or read_result returns.")
    if "variant" in result.dims or ("status" in result and "run_file" in result):
        raise CaseError("This is a study. Its run_file names each run's own result.")
    for dim in map(str, case.dims):
        is_used = dim in TIME or dim in result.coords
        if is_used and (
            dim not in result.dims or not result.indexes[dim].equals(case.indexes[dim])
        ):
            raise CaseError(
                f"This is only a part of a result: its {dim} labels are not its case's."
            )
    return case


def write_result(result: xr.Dataset, path: str | PathLike[str]) -> None:
    """Save a result with its case. An earlier file is replaced only once the new one is whole."""
    write_groups(Path(path), {"": result, CASE_GROUP: case_of(result)})


def read_result(path: str | PathLike[str]) -> xr.Dataset:
    """Load a result file into memory, with its case."""
    groups = read_groups(Path(path))
    if "objective" not in groups[""]:
        raise CaseError(f"{path}: not a result, since it has no objective.")
    if CASE_GROUP not in groups:
        raise CaseError(f"{path}: this result lacks its case. iesx.write_result saves both.")
    return with_case(groups[""], stored_case(groups[CASE_GROUP]))
