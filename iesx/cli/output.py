"""What every command shares."""

import contextlib
import os
import sys
from pathlib import Path

from iesx.errors import CaseError

INTERRUPTED = 130


def say(text: str) -> None:
    with contextlib.suppress(BrokenPipeError):  # as under `| head`
        print(text, flush=True)
        return
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def require_other(output: Path, source: Path) -> None:
    if output.resolve() == source.resolve():
        raise CaseError(f"{output}: this is the input itself. Name another output.")
