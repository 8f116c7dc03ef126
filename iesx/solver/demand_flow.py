"""The search under flow by demand: simulate the networks, linearise them, solve, and repeat.

Where the plan has no say in the flows, one simulation and one solve give the optimum. Otherwise
the search explores with shrinking steps, and then settles: it moves as little as it must until
the plan and the simulation agree and every limit holds.
"""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from iesx.case.access import by_step, has_table, positions_in
from iesx.errors import InfeasibleError, NoPlanError
from iesx.model.build import build_system
from iesx.model.hook import Hook
from iesx.model.networks.heat_demand import FEED, OUTLET, SHORTFALL
from iesx.model.window import Window
from iesx.physics.demand_flow import breaches
from iesx.physics.demand_flow.envelope import Envelope, envelope_of
from iesx.physics.demand_flow.linearisation import Linearisation, heat_range_mw, held_at
from iesx.physics.demand_flow.network import networks_of
from iesx.physics.demand_flow.results import water_results
from iesx.physics.demand_flow.simulation import Operation, Water, initial_water, simulate
from iesx.physics.demand_flow.tangents import with_slopes
from iesx.solver.nonconvex.move_limits import MoveLimits, within
from iesx.solver.problem import Plan
from iesx.solver.search import WHY, Search
from iesx.solver.tracker import Ending, Tracker

_MOST_EXPLORING, _MOST_SETTLING = 30, 30  # rounds
_FIRST_SHARE = 0.3  # of an outlet's range, that it may move in the first round
_SHORTFALL_PRICE, _MOVE_PRICE, _MOST_RAISES = 20.0, 3.0, 3  # times the dearest heat
_AGREEMENT = 2e-7  # of plan and simulation, a little closer than the audit asks
_ROUGH = 1e-3  # of the valves, while steps are long


@dataclass
class _Point:
    """All networks, simulated at one set of decisions."""

    operations: list[Operation]
    watched: np.ndarray

    @cached_property
    def excesses(self) -> list[list[breaches.Excess]]:
        return [list(breaches.excesses(operation)) for operation in self.operations]

    @cached_property
    def worst_k(self) -> float:
        return max(breaches.worst_k(excess) for own in self.excesses for excess in own)

    @cached_property
    def held(self) -> list[Linearisation]:
        return [held_at(operation, self.watched) for operation in self.operations]

    def describe_worst(self) -> str:
        found = [
            (operation, e)
            for operation, own in zip(self.operations, self.excesses, strict=True)
            for e in own
        ]
        starved = [
            own for own in found if own[1].limit == "station_return_c" and breaches.worst_k(own[1])
        ]
        return breaches.describe(*max(starved or found, key=lambda own: breaches.worst_k(own[1])))


@dataclass(frozen=True)
class _Solved:
    values: xr.Dataset
    tracker: Tracker
    ending: Ending

    @property
    def gave_way(self) -> bool:
        return SHORTFALL in self.values and bool(self.values[SHORTFALL].max() > 1e-7)


class DemandSearch:
    def __init__(
        self, case: xr.Dataset, hook: Hook | None, tracker: Tracker, window: Window | None = None
    ) -> None:
        self._whole_case, self._hook, self._window, self.tracker = case, hook, window, tracker
        self.case = case if window is None else case.sel(hour=window.hours)
        self._watched = np.full(case.sizes["node"], hook is not None and not _only_steers(hook))
        if has_table(case, "exchangers"):
            stores = positions_in(case, "store", case.exchanger_store)
            self._watched[positions_in(case, "node", case.store_node)[stores]] = True
        self._networks = networks_of(self.case)
        if hook is not None:
            system = build_system(case, hook, heat_networks=self._envelopes())
            self._networks = networks_of(
                self.case, self.case.indexes["node"].isin(system.hooked_nodes)
            )
        resumed = None if window is None else window.water
        self._starts = resumed or [initial_water(network) for network in self._networks]
        self._best: tuple[_Solved, _Point] | None = None
        self._prices: xr.DataArray | None = None
        self._warm_start: Any = None
        self.method = ""

    def plan(self, client: Any = None, workers: int | None = 1) -> tuple[Ending, xr.Dataset]:
        """How the search ended, and the labelled values of its best plan."""
        self._where = client, workers
        self.tracker.begin("simulating the heating network")
        if any(network.has_choice for network in self._networks):
            ending = self._search_locally()
        else:
            point = self._start(0.0)
            if point.worst_k:
                raise InfeasibleError(f"Infeasible: {point.describe_worst()}")
            self._best = self._solve(point.held, self.tracker), point
            ending = self._best[0].ending
        assert self._best is not None
        solved, point = self._best
        values = solved.values.drop_vars([FEED, OUTLET, SHORTFALL], errors="ignore")
        if self._prices is not None:
            values["node_price"] = self._prices
        ambient = by_step(self._whole_case.heat_ambient_c, self._whole_case).mean(axis=1)
        return ending, values.assign(water_results(self.case, point.operations, ambient))

    def water_after(self, steps: int) -> list[Water | None]:
        """What the pipes hold after the best plan's first steps."""
        assert self._best is not None
        networks = networks_of(self.case.isel(hour=slice(steps)))
        return [
            simulate(
                network, done.asked_mw[:, :steps, network.active], done.outlet_c[:, :steps], start
            ).end
            for network, done, start in zip(
                networks, self._best[1].operations, self._starts, strict=True
            )
        ]

    def _search_locally(self) -> Ending:
        clock = self.tracker.clock
        try:
            self._relax()
            point = self._start(0.5)
            if not point.worst_k:
                self._settle(point, rounds=1)
            if not self.tracker.is_closed:
                point = self._settle(self._explore(point), _MOST_SETTLING)
        except (NoPlanError, KeyboardInterrupt):
            if self._best is None or not clock.ending:
                raise
        if self._best is None:
            raise self._failure(point)
        return "gap" if self.tracker.is_closed else clock.ending or "local_optimum"

    def _envelopes(self) -> list[Envelope]:
        is_resumed = self._window is not None and self._window.past is not None
        return [envelope_of(network, self._watched, is_resumed) for network in self._networks]

    def _relax(self) -> None:
        self.tracker.begin("bounding the cost")
        self._dearest = 0.0
        try:
            relaxed = self._solve(self._envelopes())
        except InfeasibleError as error:
            if not str(error).startswith("Unbounded"):
                raise
        else:
            self.tracker.prove(relaxed.tracker.bound)
            self._note_prices(relaxed)
        self._dearest, self._raises = self._dearest or 1.0, 0

    def _note_prices(self, solved: _Solved) -> None:
        """What the dearest MW of heat adds to the objective is the scale of all penalties."""
        nodes = np.concatenate([network.nodes[network.active] for network in self._networks])
        worth = abs(solved.values.node_price.isel(node=nodes) * self._weights).fillna(0)
        self._dearest = max(self._dearest, float(worth.max()))

    @cached_property
    def _weights(self) -> xr.DataArray:
        from iesx.model.finance import step_weights

        return step_weights(self.case)

    def _start(self, share: float) -> _Point:
        """With nothing flexible in use, and the outlets at a share of their range."""
        decisions = [
            (
                np.clip(-network.demand_mw[..., network.active], *heat_range_mw(network)),
                network.lowest_c + share * (network.highest_c - network.lowest_c),
            )
            for network in self._networks
        ]
        return self._simulated(decisions)

    def _simulated(
        self, decisions: Sequence[tuple[np.ndarray, np.ndarray]], precision: float | None = None
    ) -> _Point:
        each = zip(self._networks, decisions, self._starts, strict=True)
        return _Point(
            [simulate(network, *own, start, precision) for network, own, start in each],
            self._watched,
        )

    def _decisions(self, solved: _Solved) -> list[tuple[np.ndarray, np.ndarray]]:
        feed, outlet = (by_step(solved.values[name], self.case) for name in (FEED, OUTLET))
        return [
            (feed[..., own.nodes[own.active]], outlet[..., own.nodes[own.sources]])
            for own in self._networks
        ]

    def _solve(
        self, outlines: Sequence[Envelope | Linearisation], tracker: Tracker | None = None
    ) -> _Solved:
        tracker = tracker or Tracker(self.tracker.clock, self.tracker.gap)
        search = Search(
            self._whole_case, self._hook, tracker, self._window, outlines, self._warm_start
        )
        ending, values = search.plan(*self._where)
        self.method, self._warm_start = search.method, search.sizes
        return _Solved(values, tracker, ending)

    def _step(
        self,
        point: _Point,
        radii: Sequence[tuple[np.ndarray, np.ndarray]],
        reach_k: float,
        margin_k: float,
        is_settling: bool,
    ) -> _Solved:
        outlines = []
        price = self._dearest * 10**self._raises
        for held, operation, excesses, (heat, outlet) in zip(
            point.held, point.operations, point.excesses, radii, strict=True
        ):
            outline = with_slopes(held, operation, excesses, reach_k, margin_k)
            outlines.append(
                replace(
                    outline,
                    heat_range_mw=within(
                        held.heat_range_mw, held.heat_mw, np.where(held.is_holder, np.inf, heat)
                    ),
                    outlet_range_c=within(held.outlet_range_c, held.outlet_c, outlet),
                    shortfall_price=_SHORTFALL_PRICE * price * (10 if is_settling else 1),
                    move_price=_MOVE_PRICE * self._dearest * is_settling,
                )
            )
        return self._solve(outlines)

    def _explore(self, point: _Point) -> _Point:
        clock, gap = self.tracker.clock, self.tracker.gap
        outlets = [
            MoveLimits(_FIRST_SHARE * (own.highest_c - own.lowest_c)) for own in self._networks
        ]
        heats = [MoveLimits(np.full(own.heat_mw.shape, np.inf)) for own in point.held]
        objectives, gave_way = [np.inf, np.inf], False
        for number in range(_MOST_EXPLORING):
            self.tracker.begin(f"flow by demand, round {number + 1}")
            started = time.monotonic()
            radii = [
                (heat.radius, outlet.radius) for heat, outlet in zip(heats, outlets, strict=True)
            ]
            solved = self._step(point, radii, self._reach_k(outlets), 0.0, is_settling=False)
            t1 = time.monotonic()
            decisions, before = self._decisions(solved), point
            for at, ((heat, outlet), held) in enumerate(zip(decisions, before.held, strict=True)):
                if not number:
                    scale = np.maximum(abs(heat), abs(held.heat_mw)).max(axis=(0, 1))
                    heats[at] = MoveLimits(np.maximum(scale, 1e-3 * scale.max()) + 0 * heat)
                heats[at].note(heat - held.heat_mw)
                outlets[at].note(outlet - held.outlet_c)
            if solved.gave_way:
                self._raises = min(self._raises + gave_way, _MOST_RAISES - 1)
            else:
                self._note_prices(solved)
                self._prices = solved.values.node_price
            gave_way = solved.gave_way
            objectives.append(solved.tracker.objective)
            is_last = number == _MOST_EXPLORING - 1 or clock.seconds_left < 8 * (
                time.monotonic() - started
            )
            is_last |= (
                np.ptp(objectives[-3:]) <= max(gap, 1e-8) * abs(objectives[-1])
                if number > 1
                else False
            )
            point = self._simulated(decisions, None if is_last or not self._is_large else _ROUGH)
            if os.environ.get("DBG"):
                print(
                    number,
                    round(objectives[-1], 3),
                    float(solved.values.cost.sum()),
                    "worst",
                    point.worst_k,
                    gave_way,
                    round(t1 - started, 2),
                    round(time.monotonic() - t1, 2),
                    self.method,
                    flush=True,
                )
            if (
                not self._is_large
                and self._accept(solved, before, point)
                and self.tracker.is_closed
            ):
                break
            if is_last:
                break
        return point

    @cached_property
    def _is_large(self) -> bool:
        return any(network.is_large for network in self._networks)

    def _reach_k(self, outlets: list[MoveLimits]) -> float:
        if any(len(network.active) > 1 for network in self._networks):
            return 1e9
        return 2 * max(float(own.largest.max()) for own in outlets) + 0.1

    def _settle(self, point: _Point, rounds: int) -> _Point:
        for number in range(rounds):
            self.tracker.begin(f"flow by demand, settling the plan, round {number + 1}")
            radii = [
                (np.full(own.heat_mw.shape, np.inf), np.full(own.outlet_c.shape, 5.0))
                for own in point.held
            ]
            started = time.monotonic()
            reach_k = (
                1e9 if any(len(n.active) > 1 for n in self._networks) else 0.5 + 3 * point.worst_k
            )
            solved = self._step(
                point, radii, reach_k, min(0.5 * point.worst_k, 0.5), is_settling=True
            )
            t1 = time.monotonic()
            decisions, before = self._decisions(solved), point
            has_moved = not all(
                _is_close(heat, own.heat_mw) and _is_close(outlet, own.outlet_c, 1e-9)
                for (heat, outlet), own in zip(decisions, point.held, strict=True)
            )
            if has_moved and rounds > 1:
                point = self._simulated(decisions)
            if os.environ.get("DBG"):
                print(
                    "settle",
                    number,
                    round(solved.tracker.objective, 3),
                    float(solved.values.cost.sum()),
                    "worst",
                    point.worst_k,
                    solved.gave_way,
                    has_moved,
                    round(t1 - started, 2),
                    round(time.monotonic() - t1, 2),
                    flush=True,
                )
            if self._accept(solved, before, point):
                break
            if solved.gave_way and not has_moved and rounds > 1:
                if self._raises == _MOST_RAISES:
                    break
                self._raises += 1
            elif not has_moved:
                break
        return point

    def _accept(self, solved: _Solved, before: _Point, after: _Point) -> bool:
        """Keep the plan if it is the best so far. Returns whether it is true of the simulation."""
        if solved.gave_way or after.worst_k:
            return False
        for (heat, outlet), old, new in zip(
            self._decisions(solved), before.held, after.held, strict=True
        ):
            pairs = [
                (heat, new.heat_mw),
                (outlet, old.outlet_c),
                (old.pump_mw.values, new.pump_mw.values),
            ]
            pairs += [(old.supply_c.values, new.supply_c.values), (old.return_c, new.return_c)]
            if self.case.economics_heat_loss_cost.any():
                pairs.append((old.loss_mw.values, new.loss_mw.values))
            if has_table(self.case, "stores") and self.case.store_hot_c.notnull().any():
                pairs.append((old.source_return_c, new.source_return_c))
            if not all(_is_close(*pair) for pair in pairs):
                return False
        assert solved.tracker.plan is not None
        objective = solved.tracker.objective
        if self._best is None or objective < self._best[0].tracker.objective:
            self._best = solved, after
            self.tracker.offer(Plan(np.zeros(0), objective))
        return True

    def _failure(self, point: _Point) -> Exception:
        if ending := self.tracker.clock.ending:
            return NoPlanError(f"No physical plan was found. {WHY[ending]}")
        if point.worst_k and all(len(network.active) == 1 for network in self._networks):
            # One source's temperature is all that can change, and neither of its ends helps.
            hottest = self._start(1.0)
            if hottest.worst_k and self._start(0.0).worst_k:
                return InfeasibleError(
                    f"Infeasible: at the best supply temperature found, {point.describe_worst()}"
                )
        cause = (
            point.describe_worst() if point.worst_k else "the plan and the water still disagree."
        )
        if not point.worst_k:
            fixed = [
                replace(
                    own,
                    outlet_range_c=(own.outlet_c, own.outlet_c),
                    heat_range_mw=(own.heat_mw, own.heat_mw),
                )
                for own in point.held
            ]
            try:
                self._solve(fixed)
            except InfeasibleError as error:
                cause = str(error).removeprefix("Infeasible: ").replace("\nInfeasible:", "\nAlso,")
        return NoPlanError(
            "No plan that keeps the heating network's limits was found, though none is ruled out.\n"
            f"At the nearest point found, {cause}"
        )


def _only_steers(hook: Hook) -> bool:
    return getattr(hook, "hook", hook) is None


def _is_close(first: np.ndarray, second: np.ndarray, share: float = _AGREEMENT) -> bool:
    return bool((abs(first - second) <= share * (1 + abs(second))).all())
