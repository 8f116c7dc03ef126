"""Replay velocities, pressures and the pumps."""

from typing import Any

import numpy as np

from iesx.audit.columns import ROW, first_known
from iesx.audit.comparison import ResidualCheck
from iesx.audit.ledger import Ledger
from iesx.audit.networks.heat.water import Water

_NAMES = (
    "pipe_velocity_m_s", "pipe_pressure_drop_bar", "node_supply_bar", "node_return_bar",
    "node_pump_head_bar", "pump_power_mw",
)  # fmt: skip
_LOOP_SHARE = 0.05  # of all drops, by which typed flows may miss the law of a loop


def replay(ledger: Ledger, water: Water) -> None:
    case, has_levels = ledger.case, "flow_level" in ledger.case.dims
    density, needed = float(case.heat_density_kg_m3), float(case.heat_station_drop_bar)
    speed = abs(water.flow) / (density * water.area_m2)
    ledger.at_most("velocity", speed, float(case.heat_max_velocity_m_s), "pipe")
    drop = _drops_bar(ledger, speed)
    # Results of the first release lack these names, and a hook may have taken one.
    is_reported = ledger.edition > 1 and not any(
        name in ledger.result and ledger.result[name].attrs.get("units") == "unknown"
        for name in _NAMES
    )
    if is_reported:
        ledger.equal("velocity", ledger.output("pipe_velocity_m_s", "pipe"), speed, "pipe")
        bar = ResidualCheck(ledger.result, ledger.findings, min(np.nan_to_num(drop).max(), 1) or 1)
        bar.equal("pressure drop", ledger.output("pipe_pressure_drop_bar", "pipe"), drop, "pipe")
        differential = _check_pressures(ledger, water, drop)
        head = np.where(water.fed > 1e-9 * water.leaving, differential, np.nan)
        ledger.equal("pump head", ledger.output("node_pump_head_bar", "node"), head, "node")
    if has_levels or not is_reported:
        head = np.where(water.fed > 0, needed + 2 * _longest_way_on(water, drop), np.nan)
    ledger.at_most("pump head", np.nan_to_num(head), float(case.heat_max_pump_bar), "node")

    volumes = water.fed / density
    power = (
        np.nansum(volumes * head, axis=ROW, keepdims=True) / 10 / float(case.heat_pump_efficiency)
    )
    if has_levels:
        chosen, given = (
            ledger.output("flow_level_chosen", "flow_level"),
            ledger.columns("flow_levels").pump_mw,
        )
        power = (chosen * first_known(given, power)).sum(axis=ROW, keepdims=True)
    if has_levels or is_reported:
        ledger.power.equal("pump power", ledger.output("pump_power_mw"), power)
    ledger.feed(-power, np.array([case.heat_pump_node.item()], dtype=object))
    ledger.pay("pumping", ledger.setting("heat_pump_cost") * power)


def _drops_bar(ledger: Ledger, speed: np.ndarray) -> np.ndarray:
    case, pipes = ledger.case, ledger.columns("pipes")
    density, factor = float(case.heat_density_kg_m3), np.array(float(case.heat_friction_factor))
    if not np.isnan(pipes.roughness_mm).all():
        reynolds = np.maximum(
            density * speed * pipes.diameter_m / float(case.heat_viscosity_pa_s), 1e-30
        )
        rough, smooth = (
            np.nan_to_num(pipes.roughness_mm) / (3700 * pipes.diameter_m),
            2.51 / np.maximum(reynolds, 2300),
        )
        inverse_root = np.full(speed.shape, 6.0)
        for _ in range(11):  # Colebrook and White's equation, which gains almost a digit a round
            inverse_root = -2 * np.log10(rough + smooth * inverse_root)
        laminar = np.clip((4000 - reynolds) / 1700, 0, 1)
        by_roughness = laminar * 64 / reynolds + (1 - laminar) / inverse_root**2
        factor = np.where(np.isnan(pipes.roughness_mm), factor, by_roughness)
    return (
        (factor * pipes.length_m / pipes.diameter_m + pipes.minor_loss) * density * speed**2 / 2e5
    )


def _check_pressures(ledger: Ledger, water: Water, drop: np.ndarray) -> np.ndarray:
    """Returns supply less return, by node."""
    case, pipes = ledger.case, ledger.columns("pipes")
    supply, back = (
        ledger.output("node_supply_bar", "node"),
        ledger.output("node_return_bar", "node"),
    )
    for values in (supply, back) if ledger.edition >= 3 else ():
        ledger.equal("pressure along pipes", 1.0 * ~np.isnan(values), 1.0 * water.is_piped, "node")
    differential, spent = supply - back, 2 * drop
    used = water.at_inlets(differential) - water.at_inlets(differential, -1)
    used = np.where(
        water.flow == 0, differential[..., water.start] - differential[..., water.end], used
    )
    has_loops = len(water.start) > sum(len(nodes) - 1 for nodes in water.networks)
    is_typed = not water.follows_demand and not np.isnan(pipes.mass_flow_kg_s).all()
    if "flow_level" in case.dims or (has_loops and is_typed):  # valves may take up more
        slack = _LOOP_SHARE * spent.sum(axis=ROW, keepdims=True) * has_loops
        ledger.at_most(
            "pressure along pipes", np.where(water.flow == 0, used, spent - slack), used, "pipe"
        )
    else:
        ledger.equal("pressure along pipes", used, spent, "pipe")

    water_column = float(case.heat_density_kg_m3) * 9.81e-5 * ledger.columns("nodes").height_m
    level = (supply + back) / 2 + water_column
    ledger.equal("pressure by height", level[..., water.start], level[..., water.end], "pipe")
    for nodes in water.networks:
        for values, least in (
            (differential, case.heat_station_drop_bar),
            (back, case.heat_min_pressure_bar),
        ):
            ledger.equal(
                "lowest pressure", values[..., nodes].min(axis=ROW, keepdims=True), float(least)
            )
    return differential


def _longest_way_on(water: Water, drop: np.ndarray) -> np.ndarray:
    """From each node along the supply water, in bar."""
    longest = np.zeros(water.fed.shape)
    cells: Any = np.indices(drop.shape)[:ROW]
    upstream = np.where(water.flow > 0, water.start, water.end)
    while True:
        before = longest.copy()
        np.maximum.at(
            longest,
            (*cells, upstream),
            np.where(water.flow != 0, drop + water.at_inlets(longest, -1), 0),
        )
        if not (longest > before).any() or longest.max() > drop.sum(axis=ROW).max() * (1 + 1e-9):
            return longest
