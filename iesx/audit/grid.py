"""Replay the electric grid."""

import numpy as np

from iesx.audit.ac_grid import replay_ac
from iesx.audit.ledger import Ledger
from iesx.audit.lines import closed_lines, pay_for_lines, walked_angles
from iesx.audit.sizing import replay_size
from iesx.case.schema import AC_MODELS
from iesx.case.topology import mesh_voltages_kv


def replay_shunts(ledger: Ledger) -> None:
    shunts, model, factor = ledger.columns("shunts"), ledger.case.grid_model.item(), np.ones(1)
    if model in AC_MODELS and "line" in ledger.case.dims:
        voltage = ledger.series("node_voltage_pu", "node")[..., ledger.nodes_at(shunts.node)]
        factor = np.where(np.isnan(voltage), 1, voltage) ** (1 if model == "linear_ac" else 2)
    drawn = ledger.series("shunt_demand_mw", "shunt")
    ledger.equal("shunt", drawn, shunts.demand_mw * factor, "shunt")
    ledger.feed(-drawn, shunts.node)
    ledger.feed_reactive(-shunts.reactive_mvar * factor, shunts.node)


def replay_lines(ledger: Ledger) -> None:
    lines, model = ledger.columns("lines"), ledger.case.grid_model.item()
    flow, loss = (ledger.series(f"line_{name}_mw", "line") for name in ("flow", "loss"))
    closed, limit = closed_lines(ledger), lines.limit_mva
    pay_for_lines(ledger)
    if not np.isnan(lines.extra_capacity_mva).all():
        limit = limit + np.nan_to_num(replay_size(ledger, "lines", "mva", "extra_"))
    limit = np.where(closed, limit, 0)

    if model not in ("branch_flow", "ac"):
        ledger.equal("line loss", loss, 0.0, "line")
    limit = np.where(closed, np.inf, 0) if model == "copperplate" else limit
    ledger.at_most("line limit", abs(flow), limit, "line")
    if model == "dc":
        _replay_dc(ledger, flow, closed)
    if model in AC_MODELS:
        replay_ac(ledger, closed, limit)
    ledger.feed(-flow, lines.from_node)
    ledger.feed(flow - loss, lines.to_node)
    ledger.pay("losses", ledger.setting("economics_loss_cost") * loss)


def _replay_dc(ledger: Ledger, flow: np.ndarray, closed: np.ndarray) -> None:
    """Every line's flow must fit the angles that a spanning tree gives."""
    lines = ledger.columns("lines")
    start, end = ledger.nodes_at(lines.from_node), ledger.nodes_at(lines.to_node)
    reactance = np.where(lines.x_ohm > 0, lines.x_ohm, 1.0)  # a line in no loop needs none
    reactance = reactance * lines.tap_ratio / mesh_voltages_kv(ledger.case) ** 2
    angle = walked_angles(ledger, flow * reactance, closed)
    expected = closed * (angle[..., start] - angle[..., end]) / reactance
    ledger.equal("dc power flow", flow, expected, "line")
