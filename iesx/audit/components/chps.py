"""Replay CHP units."""

import numpy as np

from iesx.audit.calls import Call, called
from iesx.audit.columns import ROW, SCENARIO
from iesx.audit.components.commitment import replay_status
from iesx.audit.ledger import Ledger, added_up


def replay(ledger: Ledger) -> None:
    chps = ledger.columns("chps")
    power, heat, fuel = (
        ledger.series(f"chp_{name}_mw", "chp") for name in ("power", "heat", "fuel")
    )
    is_fixed = ~np.isnan(chps.heat_to_power)
    on = replay_status(ledger, "chp", chps, chps.capacity_mw, power)
    lowest = np.where(is_fixed, on * chps.min_load * chps.capacity_mw, 0)
    highest = np.where(is_fixed, on * chps.capacity_mw, np.inf)
    ledger.power.between("chp power", lowest, power, highest, "chp")
    ledger.power.equal(
        "chp fixed ratio", heat, np.where(is_fixed, chps.heat_to_power * power, heat), "chp"
    )
    burned = np.nan_to_num(power / chps.efficiency)
    if ledger.has("chp_corners"):
        burned = burned + _replay_corners(ledger, power, heat)
    ledger.power.equal("chp fuel", fuel, burned, "chp")

    ledger.feed(power, chps.power_node)
    ledger.feed(heat, chps.heat_node)
    ledger.feed(-fuel, chps.fuel_node)
    ledger.emit(chps.fuel_emission_t_mwh * fuel)
    ledger.pay("chp", chps.cost_0 * on + chps.cost_p * power + chps.cost_h * heat)
    ledger.pay(
        "chp", chps.cost_pp * power**2 + chps.cost_hh * heat**2 + chps.cost_ph * power * heat
    )
    if chps.deviation_cost.any():
        plan = ledger.series("chp_plan_mw", "chp")
        is_penalised = chps.deviation_cost.any(axis=(0, 1, 2, 3))
        shared = np.where(is_penalised, np.fmax(plan.take([0], SCENARIO), 0), np.nan)
        ledger.power.equal(
            "chp plan", plan, np.where(np.isnan(chps.plan_mw), shared, chps.plan_mw), "chp"
        )
        ledger.pay("chp_deviation", chps.deviation_cost * np.nan_to_num(abs(power - plan)))


def _replay_corners(ledger: Ledger, power: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """Check each point against its polygon and its mix of corners. Returns the mix's fuel."""
    corners, count = ledger.columns("chp_corners"), power.shape[ROW]
    owner = ledger.case.indexes["chp"].get_indexer(corners.chp)
    share = ledger.series("chp_corner_share", "chp_corner")
    has_corners = np.isin(np.arange(count), owner)
    ledger.at_most("chp corner mix", 0, share, "chp_corner")
    for check, column, reported in (
        (ledger, 1, ledger.is_on["chp"]),
        (ledger.power, corners.power_mw, power),
        (ledger.power, corners.heat_mw, heat),
    ):
        mixed = added_up(share * column, owner, count)
        check.equal("chp corner mix", reported * has_corners, mixed, "chp")

    check_region(ledger, "chp operating region", power, heat)
    ledger.pay("chp", corners.cost * share)
    return added_up(share * np.nan_to_num(corners.fuel_mw), owner, count)


def check_region(ledger: Ledger, check: str, power: np.ndarray, heat: np.ndarray) -> None:
    """A unit with corners lies within their polygon while it is on."""
    corners, outside = ledger.columns("chp_corners"), np.zeros_like(power)
    owner = ledger.case.indexes["chp"].get_indexer(corners.chp)
    outline, points = corners.power_mw.ravel() + 1j * corners.heat_mw.ravel(), power + 1j * heat
    for unit in np.unique(owner):
        outside[..., unit] = _distance(points[..., unit], outline[owner == unit])
    ledger.power.equal(check, outside * ledger.is_on["chp"], 0.0, "chp", abs(power) + abs(heat))


def _distance(points: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """How far each point lies outside a polygon, both as complex numbers."""
    nearest, winding = np.full(points.shape, np.inf), np.zeros(points.shape)
    for start, end in zip(outline, np.roll(outline, -1), strict=True):
        along = ((points - start) / (end - start)).real.clip(0, 1) if end != start else 0
        nearest = np.minimum(nearest, abs(start + along * (end - start) - points))
        winding += np.angle((end - points) * np.conj(start - points))
    return np.where(abs(winding) > np.pi, 0, nearest)


def replay_call(ledger: Ledger, chosen: np.ndarray) -> Call:
    dim = "chp"
    chps = ledger.columns("chps")
    power, heat = (called(ledger, f"chp_called_{n}_mw", dim, chosen) for n in ("power", "heat"))
    is_fixed, fuel = ~np.isnan(chps.heat_to_power), np.nan_to_num(power / chps.efficiency)
    limit = np.where(is_fixed, chps.capacity_mw * ledger.is_on[dim], np.inf)
    ledger.power.at_most("headroom", ledger.series("chp_power_mw", dim) + power, limit, dim)
    ledger.power.equal("headroom", heat, np.where(is_fixed, chps.heat_to_power * power, heat), dim)
    if ledger.has("chp_corners") and (chosen & ~is_fixed).any():
        corners = ledger.columns("chp_corners")
        owner = ledger.case.indexes[dim].get_indexer(corners.chp)
        share = called(ledger, "chp_corner_called_share", "chp_corner", chosen[owner])
        ledger.at_most("headroom", 0, share, "chp_corner")
        moved = share - ledger.series("chp_corner_share", "chp_corner") * chosen[owner]
        for check, column, more in (
            (ledger, 1, 0),
            (ledger.power, corners.power_mw, power),
            (ledger.power, corners.heat_mw, heat),
        ):
            change, size = (added_up(mix * column, owner, len(chosen)) for mix in (moved, share))
            check.equal("headroom", more * ~is_fixed, change, dim, size)
        now = [ledger.series(f"chp_{name}_mw", dim) for name in ("power", "heat")]
        check_region(ledger, "headroom", now[0] + power, now[1] + heat)
        fuel = fuel + added_up(moved * np.nan_to_num(corners.fuel_mw), owner, len(chosen))
    return Call((power, heat), fuel)
