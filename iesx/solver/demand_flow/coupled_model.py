"""The two things that the search does in turn: simulate the networks, and solve the model."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from iesx.case.access import by_step, has_table, positions_in
from iesx.errors import InfeasibleError
from iesx.model.build import build_system
from iesx.model.hook import Hook, ObjectiveHook
from iesx.model.networks.demand_flow import FEED, OUTLET, PENALTY, SHORTFALL, Outline
from iesx.model.window import Window
from iesx.physics.demand_flow.envelope import Envelope, envelope_of
from iesx.physics.demand_flow.linearisation import heat_range_mw
from iesx.physics.demand_flow.network import networks_of
from iesx.physics.demand_flow.results import water_results
from iesx.physics.demand_flow.simulation import Water, initial_water, simulate
from iesx.solver.demand_flow.point import Decisions, Point, is_close
from iesx.solver.method import Search, WarmStart
from iesx.solver.program.matrices import values_at
from iesx.solver.program.propagation import implied_bounds
from iesx.solver.program.scaling import power_unit_mw
from iesx.solver.program.tracker import Ending, Tracker

_MORE_THAN_ANY_MW = 1e12


class Solved(NamedTuple):
    values: xr.Dataset
    decisions: list[Decisions]
    uses_slack: bool  # whether any of the networks' rows is broken
    objective: float
    penalty: float  # its part that is no cost
    ending: Ending


class CoupledModel:
    def __init__(
        self, case: xr.Dataset, hook: Hook | None, window: Window | None, explains: bool = True
    ) -> None:
        self._explains = explains
        self._whole_case, self._hook, self._window = case, hook, window
        self.case = case if window is None else case.sel(hour=window.hours)
        has_hook = (hook.hook if isinstance(hook, ObjectiveHook) else hook) is not None
        self._watched = np.full(case.sizes["node"], has_hook)
        if has_table(case, "exchangers"):
            stores = positions_in(case, "store", case.exchanger_store)
            self._watched[positions_in(case, "node", case.store_node)[stores]] = True
        self.networks = networks_of(self.case, case)
        if has_hook:  # only running it shows where it feeds
            hooked = build_system(case, hook, heat_networks=self.envelopes()).hooked_nodes
            self.networks = networks_of(self.case, case, case.indexes["node"].isin(hooked))
        resumed = None if window is None else window.water
        self._starts = resumed or [initial_water(network) for network in self.networks]
        self._warm_start = WarmStart()
        self.placement: tuple[Any, int | None] = None, 1  # a client, and a number of workers
        self.method, self._unit_mw = "", power_unit_mw(case)

    def envelopes(self) -> list[Envelope]:
        is_resumed = self._window is not None and self._window.past is not None
        return [envelope_of(network, self._watched, is_resumed) for network in self.networks]

    def plain_decisions(self, share: float) -> list[Decisions]:
        """With nothing flexible in use, and the outlets at a share of their range."""
        return [
            Decisions(
                np.clip(-network.demand_mw[..., network.active], *heat_range_mw(network)),
                network.lowest_c + share * (network.highest_c - network.lowest_c),
            )
            for network in self.networks
        ]

    def simulate(self, decisions: list[Decisions], precision: float | None = None) -> Point:
        by_network = zip(self.networks, decisions, self._starts, strict=True)
        return Point(
            [
                simulate(network, *decided, start, precision)
                for network, decided, start in by_network
            ],
            self._watched,
        )

    def search(self, outlines: Sequence[Outline], tracker: Tracker) -> Search:
        return Search(
            self._whole_case,
            self._hook,
            tracker,
            self._window,
            outlines,
            self._warm_start,
            self._explains,
        )

    def solve(self, search: Search) -> Solved:
        ending, values = search.plan(*self.placement)
        self.method = search.method
        feed, outlet = (by_step(values[name], self.case) for name in (FEED, OUTLET))
        decisions = [
            Decisions(
                feed[..., network.nodes[network.active]],
                outlet[..., network.nodes[network.sources]],
            )
            for network in self.networks
        ]
        uses_slack = SHORTFALL in values and bool(values[SHORTFALL].max() > 1e-7 * self._unit_mw)
        penalty = float(values[PENALTY].sum()) if uses_slack else 0.0
        values = values.drop_vars([FEED, OUTLET, SHORTFALL, PENALTY], errors="ignore")
        return Solved(values, decisions, uses_slack, search.tracker.objective, penalty, ending)

    def attempt(self, outlines: Sequence[Outline], tracker: Tracker) -> Solved | None:
        """None if it is infeasible. No time goes into why."""
        search = self.search(outlines, tracker)
        search.explains = False
        try:
            return self.solve(search)
        except InfeasibleError as error:
            if str(error):  # unbounded
                raise
            return None

    def forced_point(self, relaxed: Search) -> Point | None:
        """The only way that the water can flow, if all but one source in each step must give a
        known heat. Such are negative loads, and plant that must run."""
        if any(network.decides_outlets for network in self.networks):
            return None
        columns = relaxed.whole.columns("node_feed_mw")
        units = relaxed.whole.column_units
        ends = [values_at(columns, end * units) for end in implied_bounds(relaxed.whole.problem)]
        decisions, known = [], []
        for network in self.networks:
            names = self.case.indexes["node"][network.nodes[network.active]]
            low, high = (by_step(end.sel(node=names), self.case) for end in ends)
            is_free = ~np.isclose(low, high, rtol=1e-8, atol=1e-8 * relaxed.whole.unit_mw)
            if (is_free.sum(axis=2) != 1).any() or is_free[
                ..., ~np.isin(network.active, network.sources)
            ].any():
                return None
            heat = (
                np.where(is_free, _MORE_THAN_ANY_MW, low)
                + np.where(is_free, _MORE_THAN_ANY_MW, high)
            ) / 2
            decisions.append(Decisions(heat, network.lowest_c))
            known.append(~is_free)
        point = self.simulate(decisions)
        by_network = zip(decisions, point.held, known, strict=True)
        return (
            point
            if all(
                is_close(decided.heat_mw[at], held.heat_mw[at]) for decided, held, at in by_network
            )
            else None
        )

    def with_water(self, values: xr.Dataset, point: Point) -> xr.Dataset:
        ambient = by_step(self._whole_case.heat_ambient_c, self._whole_case).mean(axis=1)
        return values.assign(water_results(self.case, point.operations, ambient))

    def water_after(self, point: Point, steps: int) -> list[Water | None]:
        """What the pipes hold after the first steps."""
        networks, ends = networks_of(self.case.isel(hour=slice(steps)), self._whole_case), []
        for network, done, start in zip(networks, point.operations, self._starts, strict=True):
            heat_mw = done.asked_mw[:, :steps, network.active]
            ends.append(simulate(network, heat_mw, done.outlet_c[:, :steps], start).end)
        return list(ends)
