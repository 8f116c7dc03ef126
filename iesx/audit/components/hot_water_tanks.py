"""Replay hot-water tanks."""

import numpy as np

from iesx.audit.columns import HOUR
from iesx.audit.ledger import Ledger


def replay(ledger: Ledger) -> None:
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


def steady_mw(ledger: Ledger) -> np.ndarray:
    """What they draw at their comfort temperature."""
    tanks, case = ledger.columns("hot_water_tanks"), ledger.case
    kg_s = tanks.count * tanks.draw_l_h * float(case.heat_density_kg_m3) / 3.6e6
    mj_kg = float(case.heat_specific_heat_kj_kg_k) / 1000 * (tanks.comfort_c - tanks.cold_c)
    return kg_s * mj_kg * ledger.growth(tanks.growth)
