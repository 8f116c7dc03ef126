"""Remember the cases that were found valid, since one is checked again at each step of its way."""

import hashlib
import json

import xarray as xr

from iesx.aligned import aligned_dataset
from iesx.case.checks import find_mistakes
from iesx.case.checks.rows import Rows
from iesx.case.checks.values import check_values
from iesx.case.mistakes import Mistakes
from iesx.case.schema import SAMPLED, SECTIONS, TABLES
from iesx.case.warnings import find_warnings

_MAX_CACHED_CASES = 4096
_WARNINGS_BY_HASH: dict[str, list[str]] = {}


def validate(case: xr.Dataset, mistakes: Mistakes) -> list[str]:
    """Raise a normalised case's mistakes, or return its warnings."""
    case = aligned_dataset(case)
    key = content_hash(case, [repr(case.attrs.get(name)) for name in ("plan", SAMPLED)])
    if mistakes.count or (messages := _WARNINGS_BY_HASH.get(key)) is None:
        find_mistakes(case, mistakes)
        mistakes.raise_if_any()
        if len(_WARNINGS_BY_HASH) >= _MAX_CACHED_CASES:
            _WARNINGS_BY_HASH.clear()
        _WARNINGS_BY_HASH[key] = messages = list(find_warnings(case))
    return messages


def require_readable(case: xr.Dataset, mistakes: Mistakes) -> None:
    """Raise only what shows damage, in a case that was valid when it was solved.

    A check that a later release adds or tightens must not keep a stored result from opening.
    """
    for table in (*SECTIONS.values(), *TABLES.values()):
        if table.dim is None or table.dim in case.dims:
            check_values(Rows(case, table, mistakes), with_ranges=table.name == "time")
    if "node" not in case.dims:
        mistakes.add(mistakes.source("nodes"), "the table is missing.")
    mistakes.raise_if_any()


def content_hash(case: xr.Dataset, header: object) -> str:
    """Studies store it as their runs' fingerprints, so it must not change."""
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name in sorted(map(str, case.variables)):
        variable = case.variables[name]
        values = variable.to_numpy()
        digest.update(json.dumps([name, variable.dims, values.shape]).encode())
        if values.dtype == object:
            digest.update(json.dumps(values.tolist(), default=repr).encode())
        else:
            digest.update(values.tobytes())
    return digest.hexdigest()
