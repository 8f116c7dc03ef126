"""The ways to a valid case: from files, from pandas tables, or from a changed dataset."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from iesx.case import limits
from iesx.case.files.sheets import WORKBOOK_SUFFIXES
from iesx.case.formats.folder import read_folder
from iesx.case.formats.netcdf import CASE_GROUP, read_groups
from iesx.case.formats.reading import Reading
from iesx.case.formats.workbook import read_workbook
from iesx.case.mistakes import Mistakes
from iesx.case.parse.assemble import assemble, flatten
from iesx.case.parse.normalise import normalise
from iesx.case.parse.raw import with_frames
from iesx.case.plan.folded import is_folded, repriced
from iesx.case.schema import BASE, TABLES
from iesx.case.schema.columns import TIME
from iesx.case.validation import require_readable, validate
from iesx.case.variants import apply_overrides, apply_variant, variants_of
from iesx.case.warnings.plan import unheeded_overrides
from iesx.case.warnings.states import restarted_growth
from iesx.errors import CaseError, IesxWarning


def read_case(
    path: str | PathLike[str],
    *,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Read and validate a case: a folder, a workbook, a NetCDF file, or the case in a result.

    `variant` names one of the case's variants. `overrides` then changes settings and cells by
    their dotted keys, as `--set` does: `{"heat.delay": False, "stores.tank.capex": 9000}`.
    """
    mistakes = Mistakes()
    return _validated(_read(Path(path), overrides, mistakes), variant, overrides, mistakes)


def make_case(settings: Mapping[str, Any] | None = None, **tables: Any) -> xr.Dataset:
    """Make and validate a case from settings, nested as in case.toml, and pandas tables.

    Each table is named as its CSV file is, and is a DataFrame or anything that makes one.
    """
    mistakes = Mistakes()
    if limits.is_too_deep(settings):
        raise CaseError(f"The settings nest deeper than the limit of {limits.NESTING}.")
    raw = Reading(settings or {}, Path(), {}, mistakes).raw
    case = assemble(with_frames(raw, tables, mistakes), mistakes)
    return _validated(case, None, None, mistakes)


def check_case(
    case: xr.Dataset, *, variant: str | None = None, overrides: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Validate a case in memory, after any variant and overrides. Returns a complete copy."""
    return _validated(case, variant, overrides, Mistakes())


def stored_case(
    dataset: xr.Dataset, variant: str | None = None, overrides: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """The case of a stored result, or of one run of a study. It was checked when it was solved."""
    case = _changed(dataset, variant, overrides, mistakes := Mistakes())
    require_readable(case, mistakes)
    return case


def check_all_variants(path: str | PathLike[str], overrides: Mapping[str, Any]) -> xr.Dataset:
    """Read a case and validate each of its variants too, reporting every mistake once."""
    mistakes = Mistakes()
    case = normalise(_read(Path(path), overrides, mistakes), mistakes)
    is_varied = case.attrs.get("variant", BASE) != BASE
    lines, valid = [], []
    for variant in [None] if is_varied else [None, *variants_of(case)]:
        try:
            valid.append(_validated(case, variant, overrides, deepcopy(mistakes)))
        except CaseError as error:
            new = [line for line in str(error).split("\n") if line not in lines]
            named = [f"variant {variant}" in line or variant is None for line in new]
            lines += [
                line if is_named else f"{line} (In variant {variant}.)"
                for line, is_named in zip(new, named, strict=True)
            ]
    if lines:
        raise CaseError("\n".join(lines))
    return valid[0]


def _read(path: Path, overrides: Mapping[str, Any] | None, mistakes: Mistakes) -> xr.Dataset:
    overrides = dict(flatten(overrides or {}))
    if path.name.lower() == "case.toml" and path.is_file():
        path = path.parent
    if path.is_dir():
        return assemble(read_folder(path, overrides, mistakes), mistakes)
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return assemble(read_workbook(path, overrides, mistakes), mistakes)
    if path.suffix.lower() in (".xls", ".xlsb", ".ods"):
        raise CaseError(f"{path}: save this workbook as .xlsx.")
    groups = read_groups(path, only_case=True)
    if CASE_GROUP not in groups and "objective" in groups[""]:
        raise CaseError(f"{path}: this result lacks its case. iesx.write_result saves both.")
    mistakes.sources = {name: f"{path.name}, {name}" for name in TABLES} | {"settings": path.name}
    return groups.get(CASE_GROUP, groups[""])


def _changed(
    case: xr.Dataset, variant: str | None, overrides: Mapping[str, Any] | None, mistakes: Mistakes
) -> xr.Dataset:
    case = normalise(case, mistakes)
    if variant is not None:
        case = normalise(apply_variant(case, variant, mistakes), mistakes)
    if overrides:
        case = normalise(apply_overrides(case, overrides, mistakes), mistakes)
    if is_folded(case) and mistakes.overridden and not mistakes.count:
        case = repriced(case, mistakes.overridden)
    others = (*TIME, "profile", "decision")
    rows = max((size for dim, size in case.sizes.items() if dim not in others), default=1)
    limits.require_values("Each row in each step", rows, *(case.sizes[dim] for dim in TIME))
    return case


def _validated(
    case: xr.Dataset, variant: str | None, overrides: Mapping[str, Any] | None, mistakes: Mistakes
) -> xr.Dataset:
    typed, case = case, _changed(case, variant, overrides, mistakes)
    messages = [*validate(case, mistakes), *restarted_growth(typed, case)]
    if mistakes.overridden and "decision" in case.dims:
        messages = [*messages, *unheeded_overrides(case, mistakes.overridden)]
    for message in messages:
        warnings.warn(message, IesxWarning, stacklevel=3)
    return case
