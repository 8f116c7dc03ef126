"""Which sizes to try next: the level method, and branching on the master's whole numbers.

Each trial is the point nearest the best one so far that the cuts say is cheaper by a set amount.
Short steps keep the blocks' warm starts cheap, and the master from swinging between extremes.
"""

import numpy as np

from iesx.solver.backends.engine import ARTIFICIAL_BOUND
from iesx.solver.benders.iteration import Benders
from iesx.solver.program.tracker import Ending

RELAXED_GAP = 5e-4  # how far to go before the integers are made whole
# A step aims to save a share of the cost: more after a success, less after a failure.
_FIRST_DECREASE, _DECREASE_AFTER_GUESS = 0.05, 0.002
_LEVEL = 0.3  # but never more than this share of the gap
_MARGIN = 1.03  # on a guess, which has not seen the peaks
_GROWING_ROUNDS = 6  # at the start, in which infeasible sizes are simply enlarged
_LOCAL_PATIENCE = 8
_PATIENCE = 60  # rounds without progress on either bound, and one more for each size


class LevelMethod:
    """Its methods return None when they have reached their gap, or else why they have not."""

    def __init__(self, benders: Benders, guess: np.ndarray | None) -> None:
        self.benders, self.master = benders, benders.master
        self.tracker, self.clock = benders.tracker, benders.clock
        self.has_integers = bool(self.master.program.integer.any())
        width = self.master.program.width
        self.has_guess = False
        self.start, self.first_decrease = np.full(width, self.master.scale), _FIRST_DECREASE
        self.growth = 2.0
        if guess is not None and len(guess) == width:
            self.start, self.first_decrease = _MARGIN * guess, _DECREASE_AFTER_GUESS
            self.has_guess, self.growth = True, 1.1
        # The best sizes of the last `converge`, and their cost.
        self.last_centre = self.start, np.inf

    def close_gap(self, gap: float) -> Ending | None:
        return (self.branch if self.has_integers else self.converge)(gap)

    def why_stopped(self) -> Ending:
        return "interrupt" if self.clock.interrupted else "time_limit"

    def why_stalled(self) -> Ending:
        if self.benders.must_stop:
            return self.why_stopped()
        # Trials relax the blocks' own integers, so sizes beside those are no local optimum.
        is_local = self.benders.is_nonconvex and not self.benders.has_operating_integers
        return "local_optimum" if is_local else "decomposition"

    def find_feasible(self) -> bool:
        """Enlarge the start until it is. Returns whether that took only a few rounds."""
        while len(self.master.iterates) < _GROWING_ROUNDS and not self.benders.must_stop:
            if (sizes := self.master.project(self.start, np.inf, None)) is None:
                break
            sizes, cost = self.benders.iterate(sizes, is_integral=True)
            if cost < np.inf:
                return True
            self.start = self.growth * np.maximum(self.start, sizes)
        return False

    def converge(
        self, gap: float, fixed: np.ndarray | None = None, centre_cost: float = np.inf
    ) -> Ending | None:
        """Close in on the optimum with the integers relaxed, or held at their values in `fixed`."""
        benders, master = self.benders, self.master
        is_integral = fixed is not None or not self.has_integers
        centre = self.start if fixed is None else fixed
        if not self.has_integers and benders.incumbent is not None:
            centre, centre_cost = benders.incumbent, benders.incumbent_cost
        decrease, stalled_rounds, known_gap = np.inf, 0, np.inf
        while True:
            solution = master.solve_lp(fixed)
            if solution.status == "infeasible":
                return "infeasible" if centre_cost == np.inf else "decomposition"
            if fixed is None:
                benders.prove(solution.bound)
                self.last_centre = centre, centre_cost
            upper_bound = min(centre_cost, benders.incumbent_cost)
            if self.tracker.is_within(upper_bound, solution.bound, gap):
                return None
            if master.iterates and benders.must_stop:
                self._round_if_no_plan(centre, (1.05, 1.3, 2))
                return self.why_stopped()
            stalled_rounds = (
                0 if upper_bound - solution.bound < 0.999 * known_gap else stalled_rounds + 1
            )
            known_gap = known_gap if stalled_rounds else upper_bound - solution.bound
            is_running_away = abs(centre).max(initial=0) > ARTIFICIAL_BOUND * master.scale
            patience = _LOCAL_PATIENCE if benders.is_local else _PATIENCE + len(master.linked)
            if stalled_rounds > patience or is_running_away:
                return "decomposition"

            level = np.inf
            if centre_cost < np.inf:
                decrease = (
                    self.first_decrease * abs(centre_cost) if decrease == np.inf else decrease
                )
                enough = 0.99 * gap * abs(centre_cost) + self.tracker.absolute_gap / 10
                decrease = max(min(decrease, _LEVEL * (centre_cost - solution.bound)), enough)
                level = centre_cost - decrease
            sizes = master.project(centre, level, fixed)
            if (sizes := solution.sizes if sizes is None else sizes) is None:
                return self.why_stalled()
            if level < np.inf:
                sizes, share = master.within_trust_region(centre, sizes)
                decrease *= share

            sizes, cost = benders.iterate(sizes, is_integral)
            if level < np.inf:
                decrease *= (
                    2 if centre_cost - cost > decrease / 2 else 1 if cost < centre_cost else 0.5
                )
            if cost < centre_cost:
                centre, centre_cost = sizes, cost
            elif centre_cost == np.inf and len(master.iterates) < _GROWING_ROUNDS:
                centre = self.growth * np.maximum(centre, sizes)
            if centre_cost < np.inf and benders.is_plan_due and self.tracker.plan is None:
                self._round_if_no_plan(centre, (1.05,))

    def _round_if_no_plan(self, centre: np.ndarray, margins: tuple[float, ...]) -> None:
        """Have some plan in hand before the relaxation has converged."""
        for margin in margins:
            if self.benders.incumbent is None and self.clock.seconds_left:
                sizes = self.master.project(margin * centre, np.inf, None, self.has_integers)
                if sizes is not None:
                    self.benders.iterate(sizes, is_integral=True)

    def branch(self, gap: float) -> Ending | None:
        """Try the master's best whole numbers, and fit the continuous sizes to them, in turn."""
        benders, master = self.benders, self.master
        tried, is_strict = set(), False
        while not self.tracker.is_within(benders.incumbent_cost, benders.bound, gap):
            if benders.must_stop and (benders.incumbent is not None or self.clock.ending):
                return self.why_stopped()
            # While the gap is wide, the master need not be solved closely.
            magnitude = abs(benders.bound if benders.incumbent is None else benders.incumbent_cost)
            open_gap = (
                min(
                    (benders.incumbent_cost - benders.bound)
                    / (magnitude + self.tracker.absolute_gap),
                    0.01,
                )
                if magnitude < np.inf
                else 0.01
            )
            is_close = open_gap / 10 <= 0.7 * gap
            allowance = max(0.7 * gap, open_gap / 10) * magnitude if magnitude < np.inf else 0
            solution = master.solve_mip(0 if is_strict else allowance, benders.incumbent, is_strict)
            if solution.sizes is None:
                is_proven = solution.status == "infeasible" and benders.incumbent is None
                return "infeasible" if is_proven else self.why_stalled()
            benders.prove(min(solution.bound, benders.incumbent_cost))
            if self.tracker.is_within(benders.incumbent_cost, benders.bound, gap):
                break

            fitted = master.solve_lp(solution.sizes).sizes  # free of the integer tolerance
            if fitted is not None and (key := fitted.round(9).tobytes()) not in tried:
                tried.add(key)
                sizes, cost = benders.iterate(fitted, is_integral=True)
                self.converge(0.25 * gap if is_close else open_gap / 10, sizes, cost)
            elif is_strict:
                return self.why_stalled()
            else:
                is_strict = True
        return None
