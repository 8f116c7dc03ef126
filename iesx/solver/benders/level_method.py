"""Which sizes to try next: the level method, and branching on the master's whole numbers.

Each trial is the point nearest the best one so far that the cuts say is cheaper by a set amount.
Short steps keep the blocks' warm starts cheap, and the master from swinging between extremes.
"""

import numpy as np

from iesx.solver.backends.engine import FAR
from iesx.solver.benders.trials import Trials
from iesx.solver.program.tracker import Ending

RELAXED_GAP = 5e-4  # how far to go before the integers are made whole
# A step aims to save a share of the cost: more after a success, less after a failure.
_FIRST_AIM, _AIM_AFTER_GUESS = 0.05, 0.002
_LEVEL = 0.3  # but never more than this share of the gap
_MARGIN = 1.03  # on a guess, which has not seen the peaks
_GROWING_ROUNDS = 6  # at the start, in which infeasible sizes are simply enlarged
_LOCAL_PATIENCE = 8
_PATIENCE = 60  # rounds without progress on either bound, and one more for each size


class Descent:
    """Its methods return None when they have reached their gap, or else why they have not."""

    def __init__(self, trials: Trials, guess: np.ndarray | None) -> None:
        self.trials, self.master = trials, trials.master
        self.tracker, self.clock = trials.tracker, trials.clock
        self.has_integers = bool(self.master.program.integer.any())
        width = self.master.program.width
        if guess is not None and len(guess) == width:
            self.start, self.first_aim, self.growth = _MARGIN * guess, _AIM_AFTER_GUESS, 1.1
        else:
            self.start, self.first_aim, self.growth = (
                np.full(width, self.master.scale),
                _FIRST_AIM,
                2,
            )
        self.reached = self.start, np.inf  # the last descent's best sizes, and their cost

    def close(self, gap: float) -> Ending | None:
        return (self.branch if self.has_integers else self.descend)(gap)

    def stopped(self) -> Ending:
        return "interrupt" if self.clock.interrupted else "time_limit"

    def stuck(self) -> Ending:
        if self.trials.must_stop:
            return self.stopped()
        # Trials relax the blocks' own integers, so sizes beside those are no local optimum.
        is_local = self.trials.is_bent and not self.trials.has_own_integers
        return "local_optimum" if is_local else "decomposition"

    def descend(
        self, gap: float, fixed: np.ndarray | None = None, centre_cost: float = np.inf
    ) -> Ending | None:
        """Close in on the optimum with the integers relaxed, or held at their values in `fixed`."""
        trials, master = self.trials, self.master
        is_whole = fixed is not None or not self.has_integers
        centre = self.start if fixed is None else fixed
        if not self.has_integers and trials.best is not None:
            centre, centre_cost = trials.best, trials.best_cost
        aim, waited, known_gap = np.inf, 0, np.inf
        while True:
            lowest = master.lowest(fixed)
            if lowest.status == "infeasible":
                return "infeasible" if centre_cost == np.inf else "decomposition"
            if fixed is None:
                trials.prove(lowest.bound)
                self.reached = centre, centre_cost
            ceiling = min(centre_cost, trials.best_cost)
            if self.tracker.is_within(ceiling, lowest.bound, gap):
                return None
            if master.trials and trials.must_stop:
                self._round_if_no_plan(centre, (1.05, 1.3, 2))
                return self.stopped()
            waited = 0 if ceiling - lowest.bound < 0.999 * known_gap else waited + 1
            known_gap = known_gap if waited else ceiling - lowest.bound
            is_running_away = abs(centre).max(initial=0) > FAR * master.scale
            patience = _LOCAL_PATIENCE if trials.is_local else _PATIENCE + len(master.linked)
            if waited > patience or is_running_away:
                return "decomposition"

            level = np.inf
            if centre_cost < np.inf:
                aim = self.first_aim * abs(centre_cost) if aim == np.inf else aim
                enough = 0.99 * gap * abs(centre_cost) + self.tracker.no_money / 10
                aim = max(min(aim, _LEVEL * (centre_cost - lowest.bound)), enough)
                level = centre_cost - aim
            sizes = master.nearest(centre, level, fixed)
            if (sizes := lowest.sizes if sizes is None else sizes) is None:
                return self.stuck()
            if level < np.inf:
                sizes, share = master.within_reach(centre, sizes)
                aim *= share

            sizes, cost = trials.attempt(sizes, is_whole)
            if level < np.inf:
                aim *= 2 if centre_cost - cost > aim / 2 else 1 if cost < centre_cost else 0.5
            if cost < centre_cost:
                centre, centre_cost = sizes, cost
            elif centre_cost == np.inf and len(master.trials) < _GROWING_ROUNDS:
                centre = self.growth * np.maximum(centre, sizes)
            if centre_cost < np.inf and trials.is_plan_due and self.tracker.plan is None:
                self._round_if_no_plan(centre, (1.05,))

    def _round_if_no_plan(self, centre: np.ndarray, margins: tuple[float, ...]) -> None:
        """Have some plan in hand before the relaxation has converged."""
        for margin in margins:
            if self.trials.best is None and self.clock.seconds_left:
                sizes = self.master.nearest(margin * centre, np.inf, None, self.has_integers)
                if sizes is not None:
                    self.trials.attempt(sizes, is_whole=True)

    def branch(self, gap: float) -> Ending | None:
        """Try the master's best whole numbers, and fit the continuous sizes to them, in turn."""
        trials, master = self.trials, self.master
        tried, is_strict = set(), False
        while not self.tracker.is_within(trials.best_cost, trials.bound, gap):
            if trials.must_stop and (trials.best is not None or self.clock.ending):
                return self.stopped()
            # While the gap is wide, the master need not be solved closely.
            magnitude = abs(trials.bound if trials.best is None else trials.best_cost)
            open_gap = (
                min((trials.best_cost - trials.bound) / (magnitude + self.tracker.no_money), 0.01)
                if magnitude < np.inf
                else 0.01
            )
            is_close = open_gap / 10 <= 0.7 * gap
            allowance = max(0.7 * gap, open_gap / 10) * magnitude if magnitude < np.inf else 0
            lowest = master.lowest_whole(0 if is_strict else allowance, trials.best, is_strict)
            if lowest.sizes is None:
                is_proven = lowest.status == "infeasible" and trials.best is None
                return "infeasible" if is_proven else self.stuck()
            trials.prove(min(lowest.bound, trials.best_cost))
            if self.tracker.is_within(trials.best_cost, trials.bound, gap):
                break

            fitted = master.lowest(lowest.sizes).sizes  # free of the integer tolerance
            if fitted is not None and (key := fitted.round(9).tobytes()) not in tried:
                tried.add(key)
                sizes, cost = trials.attempt(fitted, is_whole=True)
                self.descend(0.25 * gap if is_close else open_gap / 10, sizes, cost)
            elif is_strict:
                return self.stuck()
            else:
                is_strict = True
        return None
