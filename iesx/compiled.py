"""Loops that numba compiles on first use, and keeps on disk."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable)
# Counting references to arrays would take most of the time, so no kernel may make an array.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Python calls it."""
    # numba would keep a kernel whose own file is unchanged, even if a part of it has changed.
    function.__qualname__ += f"_{_checksum(function.__module__.split('.')[1])}"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # there is no folder to keep it in
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def kernel_part(function: _Function) -> _Function:
    """Only kernels call it."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A part that is called so often that passing its arguments would take most of its time."""
    return cast(
        _Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


@cache
def _checksum(package: str) -> str:
    texts = [path.read_bytes() for path in sorted((Path(__file__).parent / package).rglob("*.py"))]
    compiled = [text for text in texts if b"iesx.compiled" in text or b"numba" in text]
    return f"{zlib.crc32(b''.join(compiled)):08x}"
