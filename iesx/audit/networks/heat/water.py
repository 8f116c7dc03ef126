"""A result's flows and temperatures, and the limits on them."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from iesx.audit.columns import ROW, first_known
from iesx.audit.ledger import Ledger, added_up
from iesx.case.schema import DEVICE_NODES

_JUNCTION_SHARE, _ROUNDING = 1e-3, 1e-11


def _junction_shares(ledger: Ledger) -> np.ndarray:
    """By node, the share of its water below which it has no flow of its own."""
    case, shares = ledger.case, np.full(ledger.case.sizes["node"], _JUNCTION_SHARE)
    for name in DEVICE_NODES:
        if name in case and ledger.edition > 1:
            shares[np.isin(case.node.data, case[name].data)] = 1e-9
    return shares


class Water:
    def __init__(self, ledger: Ledger) -> None:
        case, pipes, self._ledger = ledger.case, ledger.columns("pipes"), ledger
        self.follows_demand = case.heat_flow.item() == "demand"
        self.start, self.end = ledger.nodes_at(pipes.from_node), ledger.nodes_at(pipes.to_node)
        self.is_piped = np.isin(np.arange(case.sizes["node"]), [self.start, self.end])
        self.flow = ledger.output("pipe_mass_flow_kg_s", "pipe")
        self.arriving, self.leaving = (
            self.at_outlets(abs(self.flow)),
            self.at_outlets(abs(self.flow), -1),
        )
        net = self.arriving - self.leaving
        least = _ROUNDING if self.follows_demand else _junction_shares(ledger)
        net = np.where(abs(net) < least * np.maximum(self.arriving, self.leaving), 0, net)
        self.drawn, self.fed = np.maximum(net, 0), np.maximum(-net, 0)
        self.supply, self.back, self.outlet = (
            ledger.series(f"node_{name}_c", "node") for name in ("supply", "return", "outlet")
        )

        self.heat_mj_kg_k = float(case.heat_specific_heat_kj_kg_k) / 1000
        self.area_m2 = np.pi * (pipes.diameter_m / 2) ** 2
        held_kg_m = float(case.heat_density_kg_m3) * self.area_m2
        if case.heat_wall:
            held_kg_m = held_kg_m + pipes.wall_kj_m_k / (1000 * self.heat_mj_kg_k)
        self.held_kg = held_kg_m * pipes.length_m * bool(case.heat_delay)
        self.loss_mw_k = pipes.loss_w_m_k * pipes.length_m / 1e6 * bool(case.heat_loss)

        links = sparse.coo_array(
            (np.ones(len(self.start)), (self.start, self.end)), (case.sizes["node"],) * 2
        )
        labels = csgraph.connected_components(links, directed=False)[1]
        self.networks = [np.flatnonzero(labels == label) for label in np.unique(labels[self.start])]

    def at_outlets(self, by_pipe: np.ndarray, way: int = 1) -> np.ndarray:
        """Sum at the node that each pipe's supply water flows to, or with -1 its return water."""
        count, flow = self._ledger.case.sizes["node"], way * self.flow
        ahead = added_up(np.where(flow > 0, by_pipe, 0), self.end, count)
        return ahead + added_up(np.where(flow < 0, by_pipe, 0), self.start, count)

    def at_inlets(self, by_node: np.ndarray, way: int = 1) -> np.ndarray:
        """For each pipe, the value at the node that its supply or return water comes from."""
        return np.where(way * self.flow > 0, by_node[..., self.start], by_node[..., self.end])

    def on_curves(self, column: str) -> np.ndarray:
        """By node, the temperature of the heating curve that it names, or NaN."""
        ledger, names = self._ledger, getattr(self._ledger.columns("nodes"), column)
        water_c = np.full((1,) * ROW + (len(names),), np.nan)
        for name in set(names) - {""}:
            points, outdoor = ledger.columns("heating_curves"), ledger.setting("heat_outdoor_c")
            is_on_curve = points.curve == name
            corners = sorted(
                zip(
                    points.outdoor_c.ravel()[is_on_curve],
                    points.water_c.ravel()[is_on_curve],
                    strict=True,
                )
            )
            water = corners[0][1] + 0 * outdoor
            for (cold, before), (warm, after) in pairwise(corners):
                water = water + (after - before) * np.clip((outdoor - cold) / (warm - cold), 0, 1)
            water_c = np.where(names == name, water, water_c)
        return water_c

    def check_outlets(self) -> None:
        """Of the nodes that feed. A node without water of its own has none."""
        if self._ledger.edition >= 3:
            is_idle = ~self.is_piped if self.follows_demand else self.drawn + self.fed == 0
            self._ledger.equal("outlet", 1.0 * (is_idle & ~np.isnan(self.outlet)), 0.0, "node")
        nodes, curve = self._ledger.columns("nodes"), self.on_curves("supply_curve")
        low = first_known(curve, nodes.outlet_min_c, nodes.supply_min_c, 0.0)
        boosted = np.minimum(curve + nodes.boost_k, first_known(nodes.outlet_max_c, np.inf))
        high = first_known(boosted, nodes.outlet_max_c, nodes.supply_max_c)
        self._ledger.between(
            "supply temperature", low, np.where(self.fed > 0, self.outlet, low), high, "node"
        )
