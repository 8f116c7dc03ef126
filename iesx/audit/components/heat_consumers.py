"""Replay buildings and hot-water tanks."""

import numpy as np

from iesx.audit.columns import HOUR
from iesx.audit.ledger import Ledger


def replay_buildings(ledger: Ledger) -> None:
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
        kept * before + (1 - kept) * (own + resistance * heat / number) for own in (unheated, free)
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


def replay_hot_water_tanks(ledger: Ledger) -> None:
    tanks, dim, case = ledger.columns("hot_water_tanks"), "hot_water_tank", ledger.case
    heat, water = (ledger.series(f"{dim}_{name}", dim) for name in ("heat_mw", "water_c"))
    number = tanks.count * ledger.growth(tanks.growth)
    kilograms = number * tanks.volume_l * float(case.heat_density_kg_m3) / 1000
    capacity = kilograms * float(case.heat_specific_heat_kj_kg_k) / 3.6e6

    drawn = tanks.draw_l_h * ledger.step_hours / tanks.volume_l
    retained = np.where(
        drawn > 1e-9, -np.expm1(-drawn) / np.maximum(drawn, 1e-9), 1
    )  # of the heat added
    initial = tanks.initial_c if case.heat_hot_water_inertia else np.nan
    mixed = tanks.cold_c + (ledger.before(water, initial, tanks.comfort_c) - tanks.cold_c) * np.exp(
        -drawn
    )
    ledger.equal(
        "hot water temperature", water, mixed + retained * heat * ledger.step_hours / capacity, dim
    )
    ledger.power.between("hot water heat", 0, heat, number * tanks.max_heat_mw, dim)
    limits = (tanks.min_c, tanks.max_c) if case.heat_hot_water_inertia else (tanks.comfort_c,) * 2
    ledger.between("hot water comfort", limits[0], water, limits[1], dim)
    ledger.equal("hot water comfort", water.mean(HOUR, keepdims=True), tanks.comfort_c, dim)
    stored = ledger.series(f"{dim}_stored_mwh", dim)
    ledger.power.equal("hot water stored heat", stored, capacity * (water - tanks.comfort_c), dim)
    ledger.feed(-heat, tanks.node)
