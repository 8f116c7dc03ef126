"""Run a search in a process of its own, which can be ended on time whatever the solver does."""

import contextlib
import os
import pickle
import queue
import subprocess
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from iesx.errors import NoPlanError
from iesx.parallel.processes import end_child, receive_task, send, start_child
from iesx.solver.program.problem import Plan
from iesx.solver.program.tracker import Clock, Ending, Tracker

_STATE = ("plan", "bound", "absolute_gap", "wants_prices")
_POLL_S = 0.02
_GRACE_S = 3.0  # after Ctrl-C, to price the best plan


def run_in_subprocess(tracker: Tracker, function: Callable[..., Ending], *arguments: Any) -> Ending:
    """`function(tracker, *arguments)`. The tracker here follows the one there."""
    child = start_child(__name__, stdout=subprocess.PIPE)
    assert child.stdout
    messages: queue.Queue = queue.Queue()
    state = {name: getattr(tracker, name) for name in _STATE}
    job = (tracker.clock.deadline, tracker.gap, state, function, arguments)
    talker = threading.Thread(target=_talk, args=(child, job, messages), daemon=True)
    talker.start()
    try:
        return _follow(child, messages, tracker)
    finally:
        end_child(child)
        talker.join()
        child.stdout.close()


def _talk(child: subprocess.Popen, job: tuple, messages: queue.Queue) -> None:
    assert child.stdin and child.stdout
    try:
        send(child.stdin, job)
        while True:
            messages.put(pickle.load(child.stdout))
    except (OSError, ValueError, EOFError, pickle.UnpicklingError):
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
                send(child.stdin, "stop")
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
        setattr(tracker, kind, content)
        if kind in ("plan", "bound"):
            tracker.note()
    return "gap" if tracker.is_closed else clock.ending or "time_limit"


class _Relay(Tracker):
    pipe: IO[bytes]

    def offer(self, plan: Plan, is_preferred: bool = False) -> None:
        super().offer(plan, is_preferred)
        if self.plan is plan:
            send(self.pipe, ("plan", plan))

    def suspect(self, block: int) -> None:
        send(self.pipe, ("suspected_block", block))

    def prove(self, bound: float) -> None:
        if bound > self.bound:
            super().prove(bound)
            send(self.pipe, ("bound", bound))

    def begin(self, stage: str) -> None:
        send(self.pipe, ("stage", stage))


def serve() -> None:
    """The child's side."""
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's log must not land among the messages
    clock = Clock()
    clock.deadline, gap, state, function, arguments = receive_task(
        lambda: setattr(clock, "interrupted", True)
    )
    tracker = _Relay(clock, gap)
    vars(tracker).update(state, pipe=pipe)
    try:
        send(pipe, ("done", function(tracker, *arguments)))
    except Exception as error:
        send(pipe, ("error", error))
    os._exit(0)
