"""Replay buildings."""

import numpy as np

from iesx.audit.columns import HOUR
from iesx.audit.ledger import Ledger


def replay(ledger: Ledger) -> None:
    buildings, dim, hours = ledger.columns("buildings"), "building", ledger.step_hours
    heat, indoor = (ledger.series(f"building_{name}", dim) for name in ("heat_mw", "indoor_c"))
    number, resistance = (
        buildings.count * ledger.growth(buildings.growth),
        buildings.resistance_k_mw,
    )
    comfort = buildings.comfort_c + buildings.comfort_slope * buildings.outdoor_c
    free = buildings.outdoor_c + buildings.gains_mw * resistance
    unheated = np.minimum(free, comfort)
    has_inertia = float(ledger.case.heat_inertia)
    capacity = buildings.heat_capacity_mwh_k * has_inertia

    with np.errstate(divide="ignore"):
        kept = np.exp(-hours / (resistance * capacity))
    before = ledger.before(indoor, buildings.initial_c, comfort)
    ends = (
        kept * before + (1 - kept) * (settled + resistance * heat / number)
        for settled in (unheated, free)
    )
    ledger.equal("building temperature", indoor, np.clip(indoor, *ends), dim)
    ledger.power.between("building heat", 0, heat, number * buildings.max_heat_mw, dim)
    low, high = has_inertia * buildings.below_comfort_k, has_inertia * buildings.above_comfort_k
    ledger.between("building comfort", comfort - low, indoor, comfort + high, dim)
    stored = number * capacity * (indoor - comfort)
    size = number * capacity
    ledger.power.equal(
        "building stored heat", ledger.series("building_stored_mwh", dim), stored, dim, size
    )
    if has_inertia:
        ledger.at_most(
            "building change", abs(indoor - before), buildings.max_change_k_h * hours, dim
        )
        warmer = (indoor - comfort).mean(HOUR, keepdims=True)
        ledger.equal(
            "building condition", warmer * (buildings.condition == "mean_temperature"), 0.0, dim
        )
        steady = number * (comfort - unheated) / resistance * (buildings.condition == "total_heat")
        needed = (steady + 0 * heat).sum(HOUR, keepdims=True)
        ledger.power.at_most("building condition", needed, heat.sum(HOUR, keepdims=True), dim)
    ledger.feed(-heat, buildings.node)


def steady_mw(ledger: Ledger) -> np.ndarray:
    """What they draw at their comfort temperature."""
    buildings = ledger.columns("buildings")
    colder_k = buildings.comfort_c - (1 - buildings.comfort_slope) * buildings.outdoor_c
    one_mw = np.maximum(colder_k / buildings.resistance_k_mw - buildings.gains_mw, 0)
    return buildings.count * one_mw * ledger.growth(buildings.growth)
