"""Replay the gas network."""

import numpy as np

from iesx.audit.columns import ALL_TIME, first_known
from iesx.audit.graphs import ends_of, highest_in_part, parts
from iesx.audit.ledger import Ledger

_STANDARD_K, _STANDARD_PA, _AIR_J_KG_K, _PA_A_BAR = 288.15, 101_325, 287.05, 1e5


def _top_bar(ledger: Ledger) -> np.ndarray:
    """By node, the highest limit in its network of pipes. NaN outside the gas network."""
    pipes, limits = ends_of(ledger, "gas_pipes"), ledger.columns("nodes").p_max_bar
    top = highest_in_part(np.nan_to_num(limits).max(axis=ALL_TIME), parts(ledger, pipes))
    is_joined = np.isin(np.arange(len(top)), np.c_[pipes, ends_of(ledger, "compressors")])
    return np.where(is_joined, top, np.nan)


def _pipe_constants(ledger: Ledger) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether a pipe is at low pressure, its drop of p or p² at 1 MW, and its MWh a bar."""
    case, pipes = ledger.case, ledger.columns("gas_pipes")
    length, bore, lightness = pipes.length_m, pipes.diameter_m, float(case.gas_relative_density)
    is_low = ~np.isnan(pipes.low_pressure_mw2_bar) | (
        np.isnan(pipes.weymouth_mw_bar) & (pipes.law == "low_pressure")
    )
    # A real gas has p / ρ = Z R T.
    kelvin, j_kg_k = float(case.gas_temperature_c) + 273.15, _AIR_J_KG_K / lightness
    pa_m3_kg = np.where(is_low, 1, float(case.gas_compressibility)) * j_kg_k * kelvin
    mj_m3, section = float(case.gas_heating_value_mj_m3), np.pi * (bore / 2) ** 2
    mj_kg = mj_m3 * j_kg_k * _STANDARD_K / _STANDARD_PA

    darcy = 0.25 / np.log10(pipes.roughness_m / (3.7 * bore)) ** 2
    bar2 = darcy * length / bore * pa_m3_kg / (mj_kg * section * _PA_A_BAR) ** 2
    unwin, m3_h = 0.0044 * (1 + 12 / (276 * bore)), 3600 / mj_m3
    mbar = unwin * lightness * length * (m3_h / 5.72e-4) ** 2 / (1000 * bore) ** 5
    resistance = np.where(
        is_low,
        first_known(1 / pipes.low_pressure_mw2_bar, mbar / 1000),
        first_known(pipes.weymouth_mw_bar**-2, bar2),
    )
    kg_bar = section * length * _PA_A_BAR / pa_m3_kg
    linepack = first_known(pipes.linepack_mwh_bar, kg_bar * mj_kg / 3600, 0.0)
    return is_low, resistance, linepack * bool(case.gas_linepack)


def _percent_of_top(ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """Check each pressure. Returns it in % of its network's highest, and what 1% is in bar."""
    nodes, top = ledger.columns("nodes"), _top_bar(ledger)
    bar, unit = ledger.series("node_pressure_bar", "node"), np.where(top > 0, top / 100, 1)
    ledger.equal("gas pressure", bar, np.where(top > 0, np.nan_to_num(bar), np.nan), "node")
    lowest = np.where(top > 0, np.nan_to_num(nodes.p_min_bar), 0)
    highest = np.nan_to_num(np.where(np.isnan(nodes.p_max_bar), top, nodes.p_max_bar))
    percent = np.nan_to_num(bar) / unit
    ledger.between("gas pressure", lowest / unit, percent, highest / unit, "node")
    return percent, unit


def replay(ledger: Ledger) -> None:
    if ledger.has("gas_pipes"):
        _replay_pipes(ledger)
    if ledger.has("compressors"):
        _replay_compressors(ledger)


def _replay_pipes(ledger: Ledger) -> None:
    dim, pipes = "gas_pipe", ledger.columns("gas_pipes")
    inflow, outflow = (ledger.series(f"gas_pipe_{end}flow_mw", dim) for end in ("in", "out"))
    is_low, resistance, linepack = _pipe_constants(ledger)
    percent, unit = _percent_of_top(ledger)
    start, end = (ledger.nodes_at(names) for names in (pipes.from_node, pipes.to_node))
    first, second, bar = percent[..., start], percent[..., end], unit[start]

    flow = (inflow + outflow) / 2
    needed = resistance * flow * abs(flow) * np.where(is_low, 100 / bar, bar**-2)
    drop = np.where(is_low, 100 * (first - second), first**2 - second**2)
    ledger.equal("gas flow law", needed, drop, dim)

    held = ledger.series("gas_pipe_linepack_mwh", dim)
    ledger.power.equal("linepack", held, linepack * bar * (first + second) / 2, dim)
    initial = ledger.columns("nodes").initial_pressure_bar
    initial = linepack * (initial[..., start] + initial[..., end]) / 2
    gained, full = (
        held - ledger.before(held, initial, 0.0),
        100 * bar * linepack,
    )
    ledger.power.equal(
        "linepack balance", gained, (inflow - outflow) * ledger.step_hours, dim, full
    )
    ledger.power.at_most(
        "gas pipe limit", np.maximum(abs(inflow), abs(outflow)), pipes.limit_mw, dim
    )
    ledger.feed(-inflow, pipes.from_node)
    ledger.feed(outflow, pipes.to_node)


def _replay_compressors(ledger: Ledger) -> None:
    dim, units = "compressor", ledger.columns("compressors")
    flow, drive = (ledger.series(f"compressor_{name}_mw", dim) for name in ("flow", "drive"))
    percent, unit = _percent_of_top(ledger)
    start, end = (ledger.nodes_at(names) for names in (units.from_node, units.to_node))
    inlet, outlet = percent[..., start] * unit[start] / unit[end], percent[..., end]
    lowest, highest = units.min_ratio * inlet, units.max_ratio * inlet
    ledger.between("compressor ratio", lowest**2, outlet**2, highest**2, dim)
    ledger.power.between("compressor flow", 0, flow, units.limit_mw, dim)
    ledger.power.equal("compressor drive", drive, units.drive_share * flow, dim)
    ledger.feed(-flow, units.from_node)
    ledger.feed(flow, units.to_node)
    ledger.feed(-drive, np.where(units.drive_node == "", units.from_node, units.drive_node))
    ledger.pay("conversion", units.marginal_cost * flow)
