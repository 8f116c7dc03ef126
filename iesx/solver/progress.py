"""Tell the user how long work is going, and let them end it."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import isfinite

from iesx.results.text import money, percent_gap
from iesx.solver.program.tracker import Clock, Tracker

FIRST_S, EVERY_S, LONGEST_SILENCE_S = 5.0, 5.0, 30.0


def describe(tracker: Tracker) -> str:
    if tracker.delegate is not None:  # its objective need not be money
        return f"{tracker.stage}: {tracker.delegate.stage}"
    parts = [tracker.stage]
    if tracker.plan is not None:
        parts.append(f"best {money(tracker.objective)}")
    if isfinite(tracker.bound):
        parts.append(f"bound {money(tracker.bound)}")
    if len(parts) == 3:
        parts.append(f"gap {percent_gap(tracker.objective, tracker.bound)}")
    return ", ".join(parts)


@contextmanager
def reporting(tracker: Tracker, is_wanted: bool) -> Iterator[None]:
    """Write a line to standard error when the state has changed, or after a long silence."""
    done, start = threading.Event(), time.monotonic()

    def report() -> None:
        wait, last, spoken = FIRST_S, "", start
        while not done.wait(wait):
            wait, line, now = EVERY_S, describe(tracker), time.monotonic()
            if line != last or now - spoken >= LONGEST_SILENCE_S:
                print(f"{now - start:6.0f} s  {line}", file=sys.stderr, flush=True)
                last, spoken = line, now

    reporter = threading.Thread(target=report, daemon=True)
    if is_wanted:
        reporter.start()
    try:
        yield
    finally:
        done.set()
        if is_wanted:
            reporter.join()  # or its last line could come after the result


@contextmanager
def stopping_on_interrupt(clock: Clock) -> Iterator[None]:
    """The first Ctrl-C asks the search to stop. A second one interrupts as usual."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def ask_to_stop(*_: object) -> None:
        clock.interrupted = True
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, ask_to_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
