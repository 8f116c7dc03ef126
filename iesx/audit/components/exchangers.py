"""Replay heat exchangers, and measure their mean-temperature equation against the log mean."""

from typing import NamedTuple

import numpy as np

from iesx.audit.columns import ROW, first_known
from iesx.audit.comparison import TOLERANCE
from iesx.audit.devices import steady_demand_mw
from iesx.audit.ledger import Ledger
from iesx.audit.networks.heat.water import Water
from iesx.audit.sizing import replay_size
from iesx.case.schema import ports_of
from iesx.case.schema.component import DEVICE_ROLES

_HALVINGS = 50


class _State(NamedTuple):
    """With no heat passing, the ends differ by `hot_k` and `cold_k`."""

    heat_mw: np.ndarray
    size_mw_k: np.ndarray
    is_charge: np.ndarray
    hot_k: np.ndarray
    cold_k: np.ndarray
    outer_mw_k: np.ndarray  # m c of the network's water
    inner_mw_k: np.ndarray

    def ends_k(self, heat: np.ndarray, outer_change_k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each water narrows the end at which it leaves."""
        inner_change_k = heat / self.inner_mw_k
        hot = self.hot_k - np.where(self.is_charge, inner_change_k, outer_change_k)
        return hot, self.cold_k - np.where(self.is_charge, outer_change_k, inner_change_k)


def _state(ledger: Ledger, is_as_modelled: bool) -> _State:
    case, dim, exchangers = ledger.case, "exchanger", ledger.columns("exchangers")
    stores, is_charge = (
        case.indexes["store"].get_indexer(exchangers.store),
        exchangers.side == "charge",
    )
    tanks = ledger.columns("stores")
    hot, cold = tanks.hot_c[..., stores], first_known(tanks.cold_c, tanks.hot_c)[..., stores]
    is_true = not is_as_modelled or bool(case.heat_exchanger_temperatures)
    water, flow = _water_met(ledger, ledger.nodes_at(tanks.node[stores]), is_charge, is_true)
    rated, inner = exchangers.flow_kg_s, exchangers.inner_flow_kg_s
    flow = np.fmin(rated, flow) if ledger.edition > 1 else first_known(rated, flow)
    charge, discharge = (
        ledger.series(f"store_{way}_mw", "store")[..., stores] for way in ("charge", "discharge")
    )
    sign, c = np.where(is_charge, 1, -1), float(case.heat_specific_heat_kj_kg_k) / 1000
    size = ledger.output("exchanger_capacity_mw_k", dim, over=("year",))
    hot_k, cold_k = (np.nan_to_num(sign * (water - end)) for end in (hot, cold))  # NaN: no flow
    return _State(
        np.where(is_charge, charge, discharge),
        size,
        is_charge,
        hot_k,
        cold_k,
        np.maximum(c * flow, 1e-300),
        c * inner,
    )


def _water_met(
    ledger: Ledger, sites: np.ndarray, is_charge: np.ndarray, is_true: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The temperature that enters each exchanger from outside, true or of design, and its flow."""
    case, nodes = ledger.case, ledger.columns("nodes")
    water = np.where(
        is_charge, nodes.supply_max_c[..., sites], np.nan_to_num(nodes.return_min_c[..., sites])
    )
    flow = np.zeros(1)
    if ledger.has("pipes"):
        network = Water(ledger)
        flow = (network.drawn + network.fed)[..., sites]
        if network.follows_demand or "flow_level" in case.dims:  # the exchanger's own flow counts
            flow = np.full(1, np.inf)
        if is_true:
            met = np.where(is_charge, network.supply[..., sites], network.back[..., sites])
            # While a station's valve is shut, its own plant and stores pass the heat among them.
            water = first_known(met, water) if network.follows_demand else met

    # Behind a station the flow is constant, and radiators give heat by a power of their warmth.
    demand = steady_demand_mw(ledger)[..., sites]
    peak = demand.max(axis=tuple(range(ROW)), keepdims=True).clip(min=0)
    design = first_known(nodes.design_load_mw[..., sites], peak)
    sent, returned = nodes.secondary_supply_c[..., sites], nodes.secondary_return_c[..., sites]
    is_behind = ~is_charge & ~np.isnan(returned)
    behind = design / (float(case.heat_specific_heat_kj_kg_k) / 1000 * (sent - returned))
    if is_true:
        load, room = (
            np.maximum(demand, 0) / np.where(design > 0, design, np.inf),
            float(case.heat_room_c),
        )
        warmth = ((sent + returned) / 2 - room) * load ** (
            1 / (1 + float(case.heat_radiator_exponent))
        )
        returned = room + warmth - load * (sent - returned) / 2
    return np.where(is_behind, returned, water), np.where(is_behind, behind, flow)


def replay_exchangers(ledger: Ledger) -> None:
    replay_size(ledger, "exchangers", "mw_k")
    state, exchangers = _state(ledger, is_as_modelled=True), ledger.columns("exchangers")
    # At full flow, heat = size · (the mean of the two ends' differences), solved for the heat.
    transfer_units = state.size_mw_k * (1 / state.outer_mw_k + 1 / state.inner_mw_k)
    max_mw = state.size_mw_k * np.maximum(state.hot_k + state.cold_k, 0) / (2 + transfer_units)
    ledger.power.at_most("exchanger heat", state.heat_mw, max_mw, "exchanger")
    if ledger.edition > 1:  # no water leaves beyond the store's far zone
        max_mw = state.outer_mw_k * np.maximum(np.maximum(state.hot_k, state.cold_k), 0)
        is_limited = (exchangers.side == "discharge") | bool(ledger.case.heat_exchanger_cold_limit)
        max_mw = np.where(is_limited, max_mw, np.inf)
        ledger.power.at_most("exchanger outlet", state.heat_mw, max_mw, "exchanger")
    if ledger.edition >= 3 and ledger.has("pipes"):
        _check_radiators(ledger, state)
    names = ledger.case.indexes["store"]
    for side in ("charge", "discharge"):
        lacks = names.isin(exchangers.store) & ~names.isin(
            exchangers.store[exchangers.side == side]
        )
        ledger.power.at_most(
            "exchanger heat", ledger.series(f"store_{side}_mw", "store") * lacks, 0, "store"
        )
    for name, expected in approximation_errors(ledger).items():
        ledger.equal(
            "error against the log mean", ledger.series(name, "exchanger"), expected, "exchanger"
        )


def _check_radiators(ledger: Ledger, state: _State) -> None:
    """Heat that is given behind a station is no more than the node's devices draw."""
    case, drawn = ledger.case, np.zeros(ledger.case.sizes["node"])
    for port in ports_of(*DEVICE_ROLES):
        if port.draws in ledger.result and port.variable in case:
            power = np.nan_to_num(ledger.series(port.draws, port.dim))
            drawn = drawn + ledger.by_node(power.clip(min=0), case[port.variable].data)
    stores = case.indexes["store"].get_indexer(ledger.columns("exchangers").store)
    sites = case.store_node.data[stores]
    given = ledger.by_node(state.heat_mw * ~state.is_charge, sites)
    is_piped = case.indexes["node"].isin([*case.pipe_from_node.data, *case.pipe_to_node.data])
    applies = is_piped & ~np.isnan(case.node_secondary_return_c.data)
    ledger.power.at_most("exchanger radiators", given * applies, drawn, "node")


def approximation_errors(ledger: Ledger) -> dict[str, np.ndarray]:
    """At the true temperatures: the ends' ratio, and the heat that the log mean refuses."""
    state = _state(ledger, is_as_modelled=False)
    heat = state.heat_mw
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # A valve throttles the network's water until the mean difference is just what is needed.
        change = state.hot_k + state.cold_k - heat / state.inner_mw_k - 2 * heat / state.size_mw_k
        hot, cold = state.ends_k(heat, np.maximum(change, heat / state.outer_mw_k))
        ratio = np.where(np.minimum(hot, cold) > TOLERANCE, hot / cold, 0)

        low, high = np.zeros_like(heat), np.maximum(heat, 0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            hot, cold = state.ends_k(middle, middle / state.outer_mw_k)
            log_mean = np.where(abs(hot - cold) > 1e-6, (hot - cold) / np.log(hot / cold), hot)
            passes = (np.minimum(hot, cold) > 0) & (middle <= state.size_mw_k * log_mean)
            low, high = np.where(passes, middle, low), np.where(passes, high, middle)
    return {
        "exchanger_end_ratio": np.where(heat > TOLERANCE, ratio, np.nan),
        "exchanger_excess_mw": np.maximum(heat, 0) - high,
    }
