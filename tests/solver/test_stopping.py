"""Time limits, Ctrl-C and progress. No test measures time: a search that went on would hang."""

import os
import signal
import threading
import time

import numpy as np
import pytest

import iesx
from iesx.solver import progress, shortfalls
from iesx.solver.program.problem import Plan
from iesx.solver.program.tracker import Clock, Tracker
from iesx.solver.subprocess import run_in_subprocess
from tests.support.helpers import cost, endless_case, load, market, solved, tiny, values


def deaf_solver(tracker):
    """Finds a plan, and then ignores every limit."""
    tracker.offer(Plan(np.ones(1), 7.0))
    tracker.prove(3.0)
    time.sleep(1e6)


def crashing_solver(tracker):
    os.kill(os.getpid(), signal.SIGKILL)


class _ExpiringTracker(Tracker):
    def __setattr__(self, name, value):
        super().__setattr__(name, value)
        if name == "bound" and value > 0:
            self.clock.deadline = time.monotonic()


def test_the_time_limit_holds_against_a_solver_that_ignores_it():
    tracker = _ExpiringTracker(Clock(), gap=0)
    assert run_in_subprocess(tracker, deaf_solver) == "time_limit"
    assert (tracker.objective, tracker.bound) == (7, 3)


def test_a_solver_that_dies_is_reported():
    with pytest.raises(iesx.NoPlanError, match="process ended"):
        run_in_subprocess(Tracker(Clock(), gap=0), crashing_solver)


@pytest.mark.slow
def test_the_best_plan_at_the_time_limit_is_audited_and_not_called_optimal():
    case, hook = endless_case(time_limit_s=12)
    with pytest.warns(iesx.IesxWarning, match="time_limit_s"):
        result = iesx.solve(case, hook=hook)
    assert (result.attrs["status"], result.attrs["stopped_by"]) == ("feasible", "time_limit")
    assert result.bound < cost(result)
    assert result.attrs["audit"] == "passed"


def test_no_plan_by_the_time_limit_is_an_error():
    case, hook = endless_case(time_limit_s=1e-3)
    with pytest.raises(iesx.NoPlanError, match="time_limit_s"):
        iesx.solve(case, hook=hook)


@pytest.mark.parametrize("time_limit_s", [np.inf, 1e6], ids=["here", "in a child process"])
def test_ctrl_c_keeps_the_best_plan_and_progress_shows_both_bounds(
    monkeypatch, capsys, time_limit_s
):
    describe, pressed = progress.describe, threading.Event()

    def press_once_there_is_a_gap(tracker):
        line = describe(tracker)
        if "gap" in line and not pressed.is_set():
            pressed.set()
            os.kill(os.getpid(), signal.SIGINT)
        return line

    monkeypatch.setattr(progress, "describe", press_once_there_is_a_gap)
    monkeypatch.setattr(progress, "FIRST_S", 0.05)
    monkeypatch.setattr(progress, "EVERY_S", 0.05)
    case, hook = endless_case(time_limit_s)
    with pytest.warns(iesx.IesxWarning, match="interrupted"):
        result = iesx.solve(case, hook=hook)
    assert (result.attrs["status"], result.attrs["stopped_by"]) == ("feasible", "interrupt")
    assert "branching, best " in capsys.readouterr().err
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_no_line_of_progress_comes_after_the_work(monkeypatch, capsys):
    has_begun = threading.Event()

    def slowly(tracker):
        has_begun.set()
        time.sleep(0.2)
        return "the last line"

    monkeypatch.setattr(progress, "describe", slowly)
    monkeypatch.setattr(progress, "FIRST_S", 0)
    with progress.reporting(Tracker(Clock(), gap=0), True):
        has_begun.wait()
    assert "the last line" in capsys.readouterr().err


@pytest.mark.parametrize("ending", ["time_limit", "interrupt"])
@pytest.mark.filterwarnings("ignore:The plan falls short")
def test_a_fixed_plan_is_not_optimal_until_its_shortfall_is_the_least(monkeypatch, ending):
    # At its price, shedding all 5 MW is cheaper than running the engine. Only 2 MW must go.
    engine = dict(name="engine", node="power", capacity_mw=3, committable=True, on_cost=1e7)
    nothing_built = solved(tiny(loads=[load(1)], markets=[market(1)]))
    case = iesx.fix_plan(tiny(loads=[load(5)], generators=[engine]), nothing_built)
    go_on = shortfalls._with_least_shortfall

    def stop_first(case, linked, first, find):
        stop = {"interrupted": True} if ending == "interrupt" else {"deadline": 0.0}
        vars(first.search.tracker.clock).update(stop)
        return go_on(case, linked, first, find)

    monkeypatch.setattr(shortfalls, "_with_least_shortfall", stop_first)
    with pytest.warns(iesx.IesxWarning, match="not proven optimal"):
        result = iesx.solve(case)
    assert result.load_shed_mw.item() > 2
    assert (result.attrs["status"], result.attrs["stopped_by"]) == ("feasible", ending)


def test_progress_follows_each_search_for_the_least_shortfall(monkeypatch):
    case = tiny(loads=[load(3)], markets=[market(10)])
    short = iesx.check_case(iesx.fix_plan(case, solved(case)), overrides={"markets.*.buy_max_mw": 2})  # fmt: skip
    trackers, lines = [], []

    def begin(tracker, stage):
        trackers.append(tracker)
        tracker.stage = stage
        lines.append(progress.describe(trackers[0]))

    monkeypatch.setattr(Tracker, "begin", begin)
    assert values(solved(short).load_shed_mw) == pytest.approx([1])
    for number in (1, 2):
        assert f"not all can be served; search {number} for the least shortfall: solving" in lines
