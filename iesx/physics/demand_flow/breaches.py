"""By how much a simulated network breaks its limits, and what a planner can do about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iesx.case.access import likewise, when_worst
from iesx.physics.demand_flow.simulation import Operation
from iesx.physics.pumping import too_fast, too_high

K_A_SHARE = 30.0  # about how much hotter the supply must be to carry all of the heat once more
_ALLOWED_K = 1e-7
_VALVE_K = 0.01  # how closely a valve holds its return temperature


@dataclass
class Excess:
    """(block, step, node or pipe), in K or what counts as much. NaN where no water passes."""

    limit: str
    values: np.ndarray

    @cached_property
    def worst_k(self) -> float:
        return max(float(np.fmax.reduce(self.values, axis=None, initial=0)) - _ALLOWED_K, 0.0)


def excesses(operation: Operation) -> Iterator[Excess]:
    """Of the limits that are set and could bind."""
    network, record, case = operation.network, operation.record, operation.network.case
    valve_k = max(_VALVE_K, 200 * operation.precision)
    outlet = np.where(record.drawn_kg_s > 0, operation.node_outlet_c, np.nan)
    yield Excess(
        "station_return_c",
        np.where(operation.asked_mw < 0, network.return_c - outlet - valve_k, np.nan),
    )
    if np.isfinite(lowest := network.limit_c("supply_min_c")).any():
        yield Excess("supply_min_c", lowest - record.coldest_c)
    highest = network.limit_c("supply_max_c")
    if highest.min() < max(network.highest_c.max(), np.nanmax(record.hottest_c, initial=0) - 1e-9):
        yield Excess("supply_max_c", record.hottest_c - highest)
    if np.isfinite(lowest := network.limit_c("return_min_c")).any():
        yield Excess("return_min_c", lowest - np.fmin(record.return_c, outlet) - _VALVE_K)
    if np.isfinite(highest := network.limit_c("return_max_c")).any():
        yield Excess("return_max_c", np.fmax(record.return_c, outlet) - highest - _VALVE_K)
    if (limit := float(case.heat_max_velocity_m_s)) < np.inf:
        yield Excess(
            "max_velocity_m_s",
            K_A_SHARE * (operation.pressures.velocities_m_s / max(limit, 1e-9) - 1),
        )
    if (limit := float(case.heat_max_pump_bar)) < np.inf:
        yield Excess(
            "max_pump_bar", K_A_SHARE / 2 * (heads_by_station_bar(operation) / max(limit, 1e-9) - 1)
        )


def heads_by_station_bar(operation: Operation) -> np.ndarray:
    """The highest head of any source, if each node in turn were the worst."""
    pressures, needed = operation.pressures, float(operation.network.case.heat_station_drop_bar)
    highest = np.fmax.reduce(pressures.heads_bar, axis=2, keepdims=True)
    return highest - pressures.differentials_bar + needed


def describe(operation: Operation, excess: Excess) -> str:
    """One message for all places: the worst one with its hours, the others by name."""
    network, case, limit = operation.network, operation.network.case, excess.limit
    if limit == "max_velocity_m_s":
        return too_fast(case, operation.pressures.velocities_m_s)
    if limit == "max_pump_bar":
        return too_high(case, operation.pressures)
    beyond = np.nan_to_num(excess.values - _ALLOWED_K, neginf=0).clip(min=0)
    by_node = beyond.max(axis=(0, 1))
    worst, *others = np.argsort(-by_node, kind="stable")[: (by_node > 0).sum()]
    at = np.unravel_index(beyond[..., worst].argmax(), network.shape)
    name, moment = f'"{case.node.data[worst]}"', when_worst(case, beyond[..., worst])
    more = likewise(case.node.data[others])
    if limit == "station_return_c":
        return (
            f"the supply at {name} is only {operation.record.supply_c[at][worst]:.1f} °C{moment}, "
            f"too cold for its station_return_c = {network.return_c[at][worst]:g}.{more} "
            "Raise the sources' supply temperature, or lower that return."
        )
    value, side = network.limit_c(limit)[at][worst], limit.split("_")[0]
    change = (
        f"falls to {value - by_node[worst]:.2f}"
        if "min" in limit
        else f"rises to {value + by_node[worst]:.2f}"
    )
    against = f"against {limit} = {value:g}"
    return f"the {side} at {name} {change} °C{moment}, {against}.{more} {_ADVICE[limit]}"


_ADVICE = {
    "supply_min_c": (
        "Water cools on its way, the more the less of it flows. Raise the sources' supply "
        "temperature, give the station a bypass_kg_s, or lower its supply_min_c."
    ),
    "supply_max_c": "Lower the sources' supply temperature, or raise that limit.",
    "return_min_c": "Return water cools in the pipes. Raise station_return_c, or lower that limit.",
    "return_max_c": "Lower station_return_c or bypass_kg_s, or raise that limit.",
}
