"""Run a search in a process of its own, which can be ended on time whatever the solver does."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from iesx.errors import NoPlanError
from iesx.solver.problem import Plan
from iesx.solver.tracker import Clock, Ending, Tracker

_POLL_S = 0.02
_GRACE_S = 3.0  # after Ctrl-C, to price the best plan


def run_apart(tracker: Tracker, function: Callable[..., Ending], *arguments: Any) -> Ending:
    """`function(tracker, *arguments)`. The tracker here follows the one there."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        start_new_session=True,
    )
    assert child.stdin and child.stdout
    messages: queue.Queue = queue.Queue()
    job = (tracker.clock.deadline, tracker.gap, tracker.plan, tracker.bound, function, arguments)
    talker = threading.Thread(target=_talk, args=(child, job, messages), daemon=True)
    talker.start()
    try:
        return _follow(child, messages, tracker)
    finally:
        child.kill()
        child.wait()
        talker.join()
        with contextlib.suppress(OSError):
            child.stdin.close()
        child.stdout.close()


def _talk(child: subprocess.Popen, job: tuple, messages: queue.Queue) -> None:
    assert child.stdin and child.stdout
    try:
        _send(child.stdin, job)
        while True:
            messages.put(pickle.load(child.stdout))
    except (OSError, EOFError, pickle.UnpicklingError):
        messages.put(("died", None))


def _follow(child: subprocess.Popen, messages: queue.Queue, tracker: Tracker) -> Ending:
    assert child.stdin
    clock, give_up, has_started = tracker.clock, None, False
    while clock.seconds_left or not messages.empty():
        if clock.interrupted and give_up is None:
            if not has_started or tracker.plan is None:
                break
            give_up = time.monotonic() + _GRACE_S
            with contextlib.suppress(OSError):
                _send(child.stdin, "stop")
        if give_up is not None and time.monotonic() > give_up:
            break
        try:
            kind, content = messages.get(timeout=_POLL_S)
        except queue.Empty:
            continue
        has_started = True
        if kind == "done":
            return content
        if kind == "error":
            raise content
        if kind == "died":
            raise NoPlanError(f"The solver's process ended with {child.wait()}. Is memory short?")
        getattr(tracker, kind)(content)
    return "gap" if tracker.is_closed else clock.ending or "time_limit"


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


class _Relay(Tracker):
    pipe: IO[bytes]

    def offer(self, plan: Plan) -> None:
        super().offer(plan)
        if self.plan is plan:
            _send(self.pipe, ("offer", plan))

    def prove(self, bound: float) -> None:
        if bound > self.bound:
            super().prove(bound)
            _send(self.pipe, ("prove", bound))

    def begin(self, stage: str) -> None:
        _send(self.pipe, ("begin", stage))


def serve() -> None:
    """The child's side."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's log must not land among the messages
    orders = os.fdopen(os.dup(0), "rb")
    deadline, gap, plan, bound, function, arguments = pickle.load(orders)
    tracker = _Relay(Clock(deadline), gap)
    tracker.pipe, tracker.plan, tracker.bound = pipe, plan, bound

    def obey() -> None:
        with contextlib.suppress(EOFError, OSError):
            while pickle.load(orders):
                tracker.clock.interrupted = True
        os._exit(1)  # the parent is gone

    threading.Thread(target=obey, daemon=True).start()
    try:
        _send(pipe, ("done", function(tracker, *arguments)))
    except Exception as error:
        _send(pipe, ("error", error))
    os._exit(0)
