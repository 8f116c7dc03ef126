"""Child processes that die with their parent and, unlike multiprocessing's, rerun no script."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

# The vectors here are too short for BLAS threads, which would only spin on other workers' cores.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def start_child(module: str, **streams: Any) -> subprocess.Popen:
    """Run `serve()` of a module, with a pipe for messages."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {module} import serve; serve()"],
        stdin=subprocess.PIPE,
        env=_ONE_THREAD
        | os.environ
        | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
        start_new_session=True,  # Ctrl-C is the parent's to handle
        **streams,
    )


def end_child(child: subprocess.Popen) -> None:
    child.kill()
    child.wait()
    with contextlib.suppress(OSError):
        child.stdin.close()  # type: ignore[union-attr]


def send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe is not None
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def receive_task(on_later_message: Callable[[], None] = lambda: None) -> Any:
    """The child's side. It exits as soon as the parent's end of the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    messages = os.fdopen(os.dup(0), "rb")
    try:
        task = pickle.load(messages)
    except (EOFError, pickle.UnpicklingError):
        os._exit(1)

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while pickle.load(messages):
                on_later_message()
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    return task
