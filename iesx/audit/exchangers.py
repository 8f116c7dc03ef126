"""Replay heat exchangers, and measure their mean-temperature equation against the log mean."""

from typing import NamedTuple

import numpy as np

from iesx.audit.ledger import TOLERANCE, Ledger, spread
from iesx.audit.sizing import replay_size
from iesx.case.access import has_table
from iesx.case.exchangers import exchanger_surroundings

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
    case, dim = ledger.case, "exchanger"
    around = exchanger_surroundings(
        case if is_as_modelled else case.assign(heat_exchanger_temperatures=True)
    )
    water, hot, cold, flow, inner = (
        spread(around.variables[name], dim)
        for name in ("water_c", "hot_c", "cold_c", "flow_kg_s", "inner_flow_kg_s")
    )
    stores, is_charge = case.indexes["store"].get_indexer(around.store.data), around.is_charge.data
    if has_table(case, "pipes"):
        supply, back = (
            ledger.series(f"node_{side}_c", "node")[..., ledger.nodes_at(around.site.data)]
            for side in ("supply", "return")
        )
        water = np.where(np.isnan(water), np.where(is_charge, supply, back), water)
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


def replay_exchangers(ledger: Ledger) -> None:
    replay_size(ledger, "exchangers", "mw_k")
    state, exchangers = _state(ledger, is_as_modelled=True), ledger.columns("exchangers")
    # At full flow, heat = size · (the mean of the two ends' differences), solved for the heat.
    narrowing = state.size_mw_k * (1 / state.outer_mw_k + 1 / state.inner_mw_k)
    most = state.size_mw_k * np.maximum(state.hot_k + state.cold_k, 0) / (2 + narrowing)
    ledger.at_most("exchanger heat", state.heat_mw, most, "exchanger")
    names = ledger.case.indexes["store"]
    for side in ("charge", "discharge"):
        lacks = names.isin(exchangers.store) & ~names.isin(
            exchangers.store[exchangers.side == side]
        )
        ledger.at_most(
            "exchanger heat", ledger.series(f"store_{side}_mw", "store") * lacks, 0, "store"
        )
    for name, expected in approximation_errors(ledger).items():
        ledger.equal(
            "error against the log mean", ledger.series(name, "exchanger"), expected, "exchanger"
        )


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
