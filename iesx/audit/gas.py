"""Replay the gas network."""

import numpy as np

from iesx.audit.ledger import Ledger, spread
from iesx.case.gas import pipe_constants, top_pressures_bar


def _percent_of_top(ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """Check each pressure. Returns it in % of its network's highest, and what 1% is in bar."""
    nodes, top = ledger.columns("nodes"), top_pressures_bar(ledger.case).to_numpy()
    bar, unit = ledger.series("node_pressure_bar", "node"), np.where(top > 0, top / 100, 1)
    ledger.equal("gas pressure", bar, np.where(top > 0, np.nan_to_num(bar), np.nan), "node")
    lowest = np.where(top > 0, np.nan_to_num(nodes.p_min_bar), 0)
    highest = np.nan_to_num(np.where(np.isnan(nodes.p_max_bar), top, nodes.p_max_bar))
    percent = np.nan_to_num(bar) / unit
    ledger.between("gas pressure", lowest / unit, percent, highest / unit, "node")
    return percent, unit


def replay_gas_pipes(ledger: Ledger) -> None:
    dim, pipes = "gas_pipe", ledger.columns("gas_pipes")
    inflow, outflow = (ledger.series(f"gas_pipe_{end}flow_mw", dim) for end in ("in", "out"))
    constants = {
        name: spread(own.variable, dim) for name, own in pipe_constants(ledger.case).items()
    }
    percent, unit = _percent_of_top(ledger)
    start, end = (ledger.nodes_at(names) for names in (pipes.from_node, pipes.to_node))
    first, second, bar = percent[..., start], percent[..., end], unit[start]

    flow = (inflow + outflow) / 2
    weymouth = flow * abs(flow) / (constants["weymouth_mw_bar"] * bar) ** 2
    low_pressure = 100 * flow * abs(flow) / (constants["low_pressure_mw2_bar"] * bar)
    is_low = np.isnan(constants["weymouth_mw_bar"])
    drop = np.where(is_low, 100 * (first - second), first**2 - second**2)
    ledger.equal("gas flow law", np.where(is_low, low_pressure, weymouth), drop, dim)

    held = ledger.series("gas_pipe_linepack_mwh", dim)
    ledger.equal("linepack", held, constants["linepack_mwh_bar"] * bar * (first + second) / 2, dim)
    initial = ledger.columns("nodes").initial_pressure_bar
    initial = constants["linepack_mwh_bar"] * (initial[..., start] + initial[..., end]) / 2
    gained, full = (
        held - ledger.before(held, initial, 0.0),
        100 * bar * constants["linepack_mwh_bar"],
    )
    ledger.equal("linepack balance", gained, (inflow - outflow) * ledger.step_hours, dim, full)
    ledger.at_most("gas pipe limit", np.maximum(abs(inflow), abs(outflow)), pipes.limit_mw, dim)
    ledger.feed(-inflow, pipes.from_node)
    ledger.feed(outflow, pipes.to_node)


def replay_compressors(ledger: Ledger) -> None:
    dim, units = "compressor", ledger.columns("compressors")
    flow, drive = (ledger.series(f"compressor_{name}_mw", dim) for name in ("flow", "drive"))
    percent, unit = _percent_of_top(ledger)
    start, end = (ledger.nodes_at(names) for names in (units.from_node, units.to_node))
    inlet, outlet = percent[..., start] * unit[start] / unit[end], percent[..., end]
    lowest, highest = units.min_ratio * inlet, units.max_ratio * inlet
    ledger.between("compressor ratio", lowest**2, outlet**2, highest**2, dim)
    ledger.between("compressor flow", 0, flow, units.limit_mw, dim)
    ledger.equal("compressor drive", drive, units.drive_share * flow, dim)
    ledger.feed(-flow, units.from_node)
    ledger.feed(flow, units.to_node)
    ledger.feed(-drive, np.where(units.drive_node == "", units.from_node, units.drive_node))
    ledger.pay("conversion", units.marginal_cost * flow)
