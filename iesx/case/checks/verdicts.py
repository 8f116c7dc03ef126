"""Remember the cases that were found valid, since one is checked again at each step of its way."""

import hashlib

import xarray as xr

from iesx.case.checks import find_mistakes
from iesx.case.checks.doubts import find_doubts
from iesx.case.mistakes import Mistakes

_MOST = 4096
_DOUBTS: dict[bytes, list[str] | None] = {}  # by the case's content; None if not looked for yet


def judge(case: xr.Dataset, mistakes: Mistakes, wants_doubts: bool) -> list[str]:
    """Raise a normalised case's mistakes, or return its doubts."""
    key = _digest(case)
    if mistakes.count or key not in _DOUBTS:
        find_mistakes(case, mistakes)
        mistakes.raise_if_any()
    if (doubts := _DOUBTS.get(key)) is None and wants_doubts:
        doubts = list(find_doubts(case))
    if len(_DOUBTS) >= _MOST:
        _DOUBTS.clear()
    _DOUBTS[key] = doubts
    return (doubts or []) if wants_doubts else []


def _digest(case: xr.Dataset) -> bytes:
    digest = hashlib.sha256(repr(case.attrs.get("plan")).encode())
    for name, variable in case.variables.items():
        values = variable.to_numpy()
        digest.update(repr((name, variable.dims, values.shape)).encode())
        digest.update(
            values.tobytes() if values.dtype.kind in "fib" else repr(values.tolist()).encode()
        )
    return digest.digest()
