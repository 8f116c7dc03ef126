"""Replay voltages, reactive power and the AC equations, in complex numbers on 1 MVA."""

import numpy as np

from iesx.audit.columns import ROW
from iesx.audit.graphs import reference_nodes
from iesx.audit.ledger import Ledger
from iesx.audit.networks.dead_sections import live_nodes, reactive_range
from iesx.audit.networks.lines import closed_lines
from iesx.audit.networks.power_flow import Branches, power_flow
from iesx.case.schema import REACTIVE_SOURCES, VOLTAGE_RANGE_PU


def _branches(ledger: Ledger, closed: np.ndarray) -> Branches:
    lines = ledger.columns("lines")
    start, end = ledger.nodes_at(lines.from_node), ledger.nodes_at(lines.to_node)
    base_ohm = ledger.columns("nodes").v_nom_kv[..., start] ** 2
    impedance = (lines.r_ohm + 1j * lines.x_ohm) / base_ohm
    return Branches(
        start,
        end,
        impedance,
        closed * lines.charging_us * 1e-6 * base_ohm / 2,
        lines.tap_ratio,
        closed,
    )


def _on_grid(ledger: Ledger, branches: Branches) -> np.ndarray:
    return np.isin(np.arange(ledger.case.sizes["node"]), np.r_[branches.start, branches.end])


def _flows(ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """What enters each line at its from end, and what leaves it at its to end."""
    sent, lost = (
        ledger.series(f"line_{name}_mw", "line") + 1j * ledger.series(f"line_{name}_mvar", "line")
        for name in ("flow", "loss")
    )
    return sent, sent - lost


def replay_ac(ledger: Ledger, closed: np.ndarray, limit: np.ndarray) -> None:
    lines, nodes, branches = (
        ledger.columns("lines"),
        ledger.columns("nodes"),
        _branches(ledger, closed),
    )
    is_linear, on_grid = ledger.case.grid_model.item() == "linear_ac", _on_grid(ledger, branches)
    size, angle = (ledger.series(f"node_{name}", "node") for name in ("voltage_pu", "angle_deg"))
    for values in (size, angle):
        ledger.equal("voltage limits", np.isnan(values) * 1.0, ~on_grid * 1.0, "node")
    lowest = np.fmax(nodes.v_min_pu, VOLTAGE_RANGE_PU[0])
    highest = np.fmax(
        np.where(np.isnan(nodes.v_max_pu), VOLTAGE_RANGE_PU[1], nodes.v_max_pu), lowest
    )
    size, angle = np.where(on_grid, size, lowest), np.radians(np.nan_to_num(angle))
    # A line from a dead node to one with voltage fails the voltage drop.
    is_dead = size == 0
    if ledger.edition >= 3:
        must_live, may_live = live_nodes(ledger, closed)
        is_dead, highest = is_dead & ~must_live, np.where(may_live, highest, 0)
        ledger.power.equal("power without voltage", ledger.gross_mw * is_dead, 0.0, "node")
    ledger.between("voltage limits", lowest * ~is_dead, size, highest, "node")
    references = reference_nodes(ledger)
    ledger.equal("reference angle", angle[..., references], 0.0)

    sent, arrived = _flows(ledger)
    limit = np.where(is_dead[..., branches.start], 0, limit)
    ledger.power.at_most("line limit", np.maximum(abs(sent), abs(arrived)), limit, "line")
    power = 1 if is_linear else 2  # of the voltage, that a susceptance's output follows
    near, far = size[..., branches.start] / branches.ratio, size[..., branches.end]
    entering = sent + 1j * branches.half_charging * near**power
    leaving = arrived - 1j * branches.half_charging * far**power
    turn = angle[..., branches.start] - angle[..., branches.end]
    if is_linear:
        error = near - far + 1j * turn - branches.impedance * entering.conj()
        absorbed = np.zeros(1)
        ledger.at_most(
            "angle limit", abs(angle), np.radians(ledger.setting("grid_max_angle_deg")), "node"
        )
    else:
        current = entering.conj() / np.where(near > 0, near, 1)
        error = near - far * np.exp(-1j * turn) - branches.impedance * current
        absorbed = branches.impedance * abs(current) ** 2
    ledger.equal("ac voltage drop", abs(error) * closed, 0.0, "line")
    ledger.power.equal(
        "ac line loss", abs(entering - leaving - absorbed), 0.0, "line", abs(absorbed)
    )

    ledger.feed_reactive(-sent.imag, lines.from_node)
    ledger.feed_reactive(arrived.imag, lines.to_node)
    for table, dim, column in REACTIVE_SOURCES:
        if ledger.has(table):
            output, sites = (
                ledger.series(f"{dim}_reactive_mvar", dim),
                getattr(ledger.columns(table), column),
            )
            min_mvar, max_mvar = (
                np.where(on_grid[ledger.nodes_at(sites)], end, 0)
                for end in reactive_range(ledger, table)
            )
            ledger.power.between("reactive limits", min_mvar, output, max_mvar, dim)
            ledger.feed_reactive(output, sites)
    if ledger.has("capacitors"):
        _replay_capacitors(ledger, size**power * on_grid)
    ledger.power.equal(
        "reactive balance", ledger.net_mvar * on_grid, 0.0, "node", ledger.gross_mvar / 2
    )
    if is_linear:
        for name, expected in linearisation_errors(ledger).items():
            ledger.equal("error against a full AC flow", ledger.output(name), expected)


def _replay_capacitors(ledger: Ledger, voltage: np.ndarray) -> None:
    banks, output = (
        ledger.columns("capacitors"),
        ledger.series("capacitor_reactive_mvar", "capacitor"),
    )
    full = banks.rating_mvar * voltage[..., ledger.nodes_at(banks.node)]
    ledger.power.between(
        "capacitor output", full * (banks.switched == 0), output, full, "capacitor"
    )
    step = full / banks.steps
    nearest = np.round(output / np.where(step > 0, step, 1)) * step
    ledger.power.equal("capacitor steps", output, np.where(step > 0, nearest, output), "capacitor")
    ledger.feed_reactive(output, banks.node)


def linearisation_errors(ledger: Ledger) -> dict[str, np.ndarray]:
    """A full AC power flow on the returned injections, against the linear one, in each step.

    Nodes whose units can vary their reactive output hold their voltage, and each grid's reference
    covers its losses. NaN where the power flow has no solution.
    """
    lines, branches = ledger.columns("lines"), _branches(ledger, closed_lines(ledger))
    size, angle = (ledger.series(f"node_{name}", "node") for name in ("voltage_pu", "angle_deg"))
    sent, arrived = _flows(ledger)
    active, reactive = (
        ledger.by_node(part(sent), lines.from_node) - ledger.by_node(part(arrived), lines.to_node)
        for part in (np.real, np.imag)
    )
    injected = active + 1j * reactive
    holds = np.zeros(size.shape, dtype=bool)
    for table, _, column in REACTIVE_SOURCES:
        if ledger.has(table):
            min_mvar, max_mvar = reactive_range(ledger, table)
            holds |= (
                ledger.by_node(1.0 * (max_mvar > min_mvar), getattr(ledger.columns(table), column))
                > 0
            )
    references = reference_nodes(ledger)
    start = np.where(size > 0, size, 1) * np.exp(1j * np.radians(np.nan_to_num(angle)))
    branches = _branches(ledger, branches.closed & (size[..., branches.start] > 0))
    voltage, true_sent, true_arrived = power_flow(branches, injected, start, holds, references)
    return {
        "ac_voltage_error_pu": abs(abs(voltage) - abs(start)).max(ROW, keepdims=True),
        "ac_flow_error_mw": abs(true_sent.real - sent.real).max(ROW, keepdims=True),
        "ac_loss_mw": (true_sent - true_arrived).real.sum(ROW, keepdims=True),
    }
