"""The `iesx` command: parse, call the library, print. Heavy imports wait until they are needed."""

import gc
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from iesx.cli.arguments import parse
from iesx.cli.output import INTERRUPTED
from iesx.errors import IesxError, IesxWarning, NoPlanError


def as_process() -> int:
    """`main` in a process of its own. Collecting garbage less often makes a short run faster."""
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names come in any script
    with warnings.catch_warnings():
        warnings.simplefilter("always", IesxWarning)
        warnings.showwarning = _WarningPrinter()
        try:
            return options.command(options) or 0
        except IesxError as error:
            print(error, file=sys.stderr)
            return error.exit_status
        except MemoryError:
            print("The case does not fit in this machine's memory.", file=sys.stderr)
            return NoPlanError.exit_status
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return INTERRUPTED


class _WarningPrinter(set):
    """Prints each warning once, without a file and line that mean nothing to the user."""

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in self:
            self.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)
