"""The heating network under flow by demand, as the search hands it over: linearised or relaxed.

Only the nodes at which the plan decides anything have a balance of their own. The others' demand
is in their network's.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from iesx.case.access import has_table, labelled
from iesx.case.schema.columns import BLOCK
from iesx.model.algebra import Linear, at_names, labels_of, mapped, summed, terms, total_by
from iesx.model.components.draws import consumed_mw, other_draws_mw
from iesx.model.networks.pumps import add_pumping
from iesx.model.system import Exclusion, System
from iesx.physics.demand_flow.envelope import Envelope
from iesx.physics.demand_flow.linearisation import Linearisation, Linearised

Outline = Envelope | Linearisation

# What the search reads of a plan. It takes them out of the result.
FEED, OUTLET, SHORTFALL, PENALTY = "_feed_mw", "_outlet_c", "_shortfall_mw", "_penalty"
_ONE = pd.RangeIndex(1, name="row")
_NO_HEAT_K = 1e-6  # of all the network's water


def add(system: System) -> None:
    outlines, names = system.heat_networks, system.case.indexes["node"]
    feed = _add_by_node(system, "node_feed_mw", "active", "heat_range_mw")
    system.inject(-feed, system.case.node.sel(node=feed.indexes["node"]))
    system.report(FEED, feed)
    system.report(OUTLET, _add_by_node(system, "node_outlet_c", "sources", "outlet_range_c"))
    if len(watched := np.sort(np.concatenate([outline.watched for outline in outlines]))):
        for side in ("supply", "return"):
            system.add_dispatch(f"node_{side}_c", names[watched], lower=-np.inf)

    shortfalls: list[Linear] = []
    for number, outline in enumerate(outlines):
        network = _Network(system, outline, number)
        if isinstance(outline, Envelope):
            add_envelope(network, outline)
        else:
            shortfalls += _Tangents(network, outline).add()
    if shortfalls:
        system.report(SHORTFALL, summed(shortfalls))
        system.report(PENALTY, summed(shortfalls) * outlines[0].shortfall_price)


def _add_by_node(system: System, name: str, nodes: str, limits: str) -> Linear:
    """One variable for all networks. `nodes` and `limits` name fields of their outlines."""
    outlines, blocks = system.heat_networks, _blocks(system)
    at = np.concatenate([getattr(outline, nodes) for outline in outlines])
    rows, bounds = system.case.indexes["node"][np.sort(at)], []
    for ends in zip(*(getattr(outline, limits) for outline in outlines), strict=True):
        joined = np.concatenate([end[blocks] for end in ends], axis=2)
        bounds.append(labelled(joined[..., at.argsort()], system.case, rows))
    return system.add_dispatch(name, rows, *bounds)


def _blocks(system: System) -> np.ndarray:
    """The whole case's numbers of the blocks that the system operates."""
    at = [system.whole_case.indexes[dim].get_indexer(system.case.indexes[dim]) for dim in BLOCK]
    return np.ravel_multi_index(
        np.ix_(*at), [system.whole_case.sizes[dim] for dim in BLOCK]
    ).ravel()


class _Network:
    """One network's share of the variables. Its rows are numbered from the second network on."""

    def __init__(self, system: System, outline: Outline, number: int) -> None:
        self.system, self.blocks = system, _blocks(system)
        self.suffix = f"_{number + 1}" * (number > 0)
        self.names = system.case.indexes["node"]
        self._passive = self.names[np.setdiff1d(outline.nodes, outline.active)]
        self.feed = self.at("node_feed_mw", outline.active)

    def at(self, variable: str, nodes: np.ndarray) -> Linear:
        return terms(self.system.model.variables[variable], self.names[nodes])

    def data(self, values: np.ndarray, rows: pd.Index = _ONE) -> xr.DataArray:
        return labelled(values[self.blocks], self.system.case, rows)

    def add_variable(self, name: str, rows: pd.Index, *limits: np.ndarray) -> Linear:
        bounds = [self.data(limit, rows) for limit in limits]
        return self.system.add_dispatch(name + self.suffix, rows, *bounds)

    def constrain(self, name: str, constraint: object, where: xr.DataArray | None = None) -> None:
        self.system.constrain(name + self.suffix, constraint, where)

    def add_balance(self, needed_mw: Linear) -> None:
        """What the active nodes feed is what the passive ones and the pipes need."""
        nodes = self.feed.indexes["node"]
        fed = total_by(self.feed, xr.DataArray(np.zeros(len(nodes), dtype=int), [nodes]), _ONE)
        self.constrain("heat_network_balance", fed - needed_mw == 0)
        self.system.shared_balances[f"heat_network_balance{self.suffix}"] = self._passive

    def add_costs(self, loss_mw: Linear, pump_mw: Linear) -> None:
        self.system.add_hourly_cost("losses", self.system.case.economics_heat_loss_cost, loss_mw)
        add_pumping(self.system, pump_mw.sum("row"))


def add_envelope(network: _Network, envelope: Envelope) -> None:
    add_pipes_as_store(network, envelope)
    add_velocity_limit(network, envelope)
    add_water_range(network, envelope)


def add_pipes_as_store(network: _Network, envelope: Envelope) -> None:
    """Σ feed = demand + loss + (held − held[h−1]) / Δt, with loss and held in their ranges."""
    system = network.system
    held = network.add_variable("heat_network_held_mwh", _ONE, *envelope.held_range_mwh)
    loss = network.add_variable("heat_network_loss_mw", _ONE, *envelope.loss_range_mw)
    if envelope.initial_mwh is not None:
        before = system.before(held, network.data(envelope.initial_mwh))
    elif system.is_cyclic:
        before = held.roll(hour=1)
    else:
        first = network.add_variable("heat_network_first_mwh", _ONE, *envelope.held_range_mwh)
        before = system.before(held, first)
    network.add_balance(
        loss + (held - before) / system.step_hours + network.data(envelope.demand_mw)
    )
    network.add_costs(
        loss, network.add_variable("heat_network_pump_mw", _ONE, *envelope.pump_range_mw)
    )


def add_velocity_limit(network: _Network, envelope: Envelope) -> None:
    """The least flow that the heat beyond a pipe needs keeps that pipe's limit."""
    system = network.system
    if len(rows := pd.RangeIndex(envelope.carried.shape[0], name="row")):
        per_mw = envelope.kg_s_a_mw[network.blocks].ravel()
        matrix = (
            sparse.kron(sparse.eye_array(system.weights.size), envelope.carried, "csr") * -per_mw
        )
        labels = labels_of(system.model.variables["node_feed_mw"], network.names[envelope.active])
        carried = mapped(sparse.csr_array(matrix), labels, system.model, [*system.steps, rows])
        network.constrain(
            "heat_network_velocity", carried <= network.data(envelope.spare_kg_s, rows)
        )


def add_water_range(network: _Network, envelope: Envelope) -> None:
    """A temperature that is read lies between the coldest and the hottest that water can be."""
    each_step = np.zeros(envelope.demand_mw.shape)
    for side in ("supply", "return") if len(envelope.watched) else ():
        water = network.at(f"node_{side}_c", envelope.watched)
        low, high = (
            network.data(end[..., 0] + each_step).isel(row=0, drop=True)
            for end in envelope.water_range_c
        )
        network.constrain(f"heat_network_{side}_min", water >= low)
        network.constrain(f"heat_network_{side}_max", water <= high)


class _Tangents:
    """The simulated network's equations, to first order in the feeds and the sources' outlets."""

    def __init__(self, network: _Network, outline: Linearisation) -> None:
        self._network, self._outline = network, outline
        self._shortfalls: list[Linear] = []
        variables, names = network.system.model.variables, network.names
        self._labels = np.r_[
            labels_of(variables["node_feed_mw"], names[outline.active]),
            labels_of(variables["node_outlet_c"], names[outline.sources]),
        ]
        points = (outline.heat_mw, outline.outlet_c)
        self._point = np.concatenate([values[network.blocks].ravel() for values in points])
        self._columns = np.r_[self._cells(points[0]), points[0].size + self._cells(points[1])]

    def add(self) -> Sequence[Linear]:
        """Returns what its rows give way by, in each step."""
        network, outline = self._network, self._outline
        network.add_balance(self._linear(outline.needed_mw) + self._slack("balance", _ONE, 1.0))
        network.add_costs(self._linear(outline.loss_mw), self._linear(outline.pump_mw))
        self._add_limits()
        self._add_temperatures()
        self._add_preheating()
        if outline.move_price:
            self._add_move_penalty()
        return self._shortfalls

    def _cells(self, values: np.ndarray) -> np.ndarray:
        return (self._network.blocks[:, None] * values[0].size + np.arange(values[0].size)).ravel()

    def _linear(self, known: Linearised, rows: pd.Index = _ONE) -> Linear:
        """f(x₀) + f′(x₀) (x − x₀), around the simulated decisions x₀."""
        system, cells = self._network.system, self._cells(known.values)
        slopes = sparse.csr_array((len(cells), len(self._columns)))
        if known.slopes is not None:
            slopes = sparse.csr_array(known.slopes)[cells][:, self._columns]
        constant = np.nan_to_num(known.values.ravel()[cells]) - slopes @ self._point
        linear = mapped(slopes, self._labels, system.model, [*system.steps, rows])
        return linear + labelled(constant, system.case, rows)

    def _penalised(
        self, name: str, rows: pd.Index, price: np.ndarray | float
    ) -> tuple[Linear, Linear]:
        """Two variables from 0 up, for the two ways of a difference."""
        up, down = (
            self._network.add_variable(f"heat_network_{name}_{way}", rows) for way in ("up", "down")
        )
        prices = self._network.data(price, rows) if isinstance(price, np.ndarray) else price
        self._network.system.penalties.append(((up + down) * prices).sum())
        return up, down

    def _slack(self, name: str, rows: pd.Index, mw_a_unit: float) -> Linear:
        if not self._outline.shortfall_price:
            return 0.0
        up, down = self._penalised(name, rows, self._outline.shortfall_price * mw_a_unit)
        self._shortfalls.append(((up + down) * mw_a_unit).sum(rows.name))
        return up - down

    def _add_limits(self) -> None:
        """A temperature, velocity or head that is near its limit keeps it, to first order."""
        network, excess = self._network, self._outline.excess_k
        if len(rows := pd.RangeIndex(excess.values.shape[2], name="limit")):
            allowed = self._slack("limit", _ONE, self._outline.mw_a_k).sum("row")
            is_there = network.data(excess.values, rows).notnull()
            network.constrain("heat_network_limit", self._linear(excess, rows) <= allowed, is_there)

    def _add_temperatures(self) -> None:
        """A temperature that is read follows the simulation, to first order."""
        network, outline = self._network, self._outline
        if len(nodes := network.names[outline.watched]):
            for side, simulated in (("supply", outline.supply_c), ("return", outline.return_c)):
                water = network.at(f"node_{side}_c", outline.watched)
                tangent = self._linear(simulated, nodes) + self._slack(side, nodes, outline.mw_a_k)
                network.constrain(f"heat_network_{side}", water == tangent)

    def _add_preheating(self) -> None:
        """A store at a source warms the water to its `hot_c` at most, and plant does the rest."""
        network, outline, system = self._network, self._outline, self._network.system
        if not has_table(case := system.case, "stores"):
            return
        at = network.names[outline.sources].get_indexer(case.store_node.data)
        hot_c = case.store_hot_c.data
        is_limited = (at >= 0) & (hot_c < outline.outlet_range_c[1].max(axis=(0, 1))[at])
        if not is_limited.any():
            return
        at, hot_c, stores = at[is_limited], hot_c[is_limited], case.indexes["store"][is_limited]
        sites = case.store_node.sel(store=stores)
        allowed = self._preheat_limit_mw(sites, at, hot_c)
        given, taken = (
            _sum_no_hotter(system, way, stores, at, hot_c) for way in ("discharge", "charge")
        )
        if len(outline.sources) > 1:
            allowed = allowed + self._add_idle_bypass(sites, given, taken)
        network.constrain(
            "store_preheating", given - taken <= allowed + self._slack("store", stores, 1.0)
        )

    def _preheat_limit_mw(self, sites: xr.DataArray, at: np.ndarray, hot_c: np.ndarray) -> Linear:
        """(feed + consumed) (hot_c − T_return) / (T_outlet − T_return), linear in T_outlet."""
        network, outline, system = self._network, self._outline, self._network.system
        stores = sites.indexes["store"]
        outlet_c, return_c = outline.outlet_c[..., at], outline.source_return_c[..., at]
        lift_k = np.maximum(outlet_c - return_c, 1e-3)
        share = np.clip((hot_c - return_c) / lift_k, 0, 1)
        fed_mw = outline.heat_mw[..., pd.Index(outline.active).get_indexer(outline.sources[at])]
        less_a_k = share / lift_k * (outlet_c > hot_c) * np.maximum(fed_mw, 0)

        feed, outlet = (
            at_names(system.model.variables[name], "node", sites)
            for name in ("node_feed_mw", "node_outlet_c")
        )
        # Where the node draws water, the network does the rest for its consumers.
        feed = feed * network.data(1.0 * (fed_mw >= -_NO_HEAT_K * outline.mw_a_k), stores)
        at_simulated_outlet = (feed + consumed_mw(system, sites)) * network.data(share, stores)
        hotter_k = outlet - network.data(outlet_c, stores)
        return at_simulated_outlet - hotter_k * network.data(less_a_k, stores)

    def _add_idle_bypass(self, sites: xr.DataArray, given: Linear, taken: Linear) -> Linear:
        """Stores that give nothing must not keep their node's other devices from drawing water."""
        network, system, stores = self._network, self._network.system, sites.indexes["store"]
        names = ("store_preheats_mw", "store_bypassed_mw")
        preheats, bypassed = (network.add_variable(name, stores) for name in names)
        network.constrain("store_preheats", preheats == given)
        network.constrain("store_bypassed", bypassed <= other_draws_mw(system, sites) - taken)
        first, second = (name + network.suffix for name in names)
        system.exclusions.append(Exclusion(first, second, "max_capacity_mwh"))
        return bypassed

    def _add_move_penalty(self) -> None:
        """x − x₀ = up − down, at a price. The source that holds the pressure feeds the rest."""
        network, outline = self._network, self._outline
        prices = outline.move_price * ~outline.is_holder, outline.move_price * outline.mw_a_k
        for name, variable, nodes, point, price in (
            ("feed", "node_feed_mw", outline.active, outline.heat_mw, prices[0]),
            ("outlet", "node_outlet_c", outline.sources, outline.outlet_c, prices[1]),
        ):
            rows = network.names[nodes]
            up, down = self._penalised(name, rows, price)
            network.constrain(
                f"heat_network_{name}_move",
                network.at(variable, nodes) - network.data(point, rows) == up - down,
            )


def _sum_no_hotter(
    system: System, way: str, stores: pd.Index, sites: np.ndarray, hot_c: np.ndarray
) -> Linear:
    """For each store, the flow of all at its node that are no hotter."""
    counts = sparse.csr_array(1.0 * ((sites == sites[:, None]) & (hot_c <= hot_c[:, None])))
    matrix = sparse.kron(sparse.eye_array(system.weights.size), counts, "csr")
    labels = labels_of(system.model.variables[f"store_{way}_mw"], stores)
    return mapped(matrix, labels, system.model, [*system.steps, stores])
