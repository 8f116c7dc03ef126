"""Replay the electric grid."""

import numpy as np

from iesx.audit.columns import ever
from iesx.audit.graphs import ends_of, highest_in_part, is_in_a_loop, parts
from iesx.audit.ledger import Ledger
from iesx.audit.networks.ac_grid import replay_ac
from iesx.audit.networks.dead_sections import live_nodes
from iesx.audit.networks.lines import closed_lines, pay_for_lines, walked_angles
from iesx.audit.sizing import replay_size
from iesx.case.schema import AC_MODELS


def replay_shunts(ledger: Ledger) -> None:
    shunts, model, factor = ledger.columns("shunts"), ledger.case.grid_model.item(), np.ones(1)
    drawn, at = ledger.series("shunt_demand_mw", "shunt"), ledger.nodes_at(shunts.node)
    if model in AC_MODELS and "line" in ledger.case.dims:
        voltage = ledger.series("node_voltage_pu", "node")[..., at]
        factor = np.where(np.isnan(voltage), 1, voltage) ** (1 if model == "linear_ac" else 2)
    elif "line" in ledger.case.dims and ledger.edition >= 3:
        must_live, may_live = (live[..., at] for live in live_nodes(ledger, closed_lines(ledger)))
        draws = abs(drawn) > abs(shunts.demand_mw) / 2
        factor = 1.0 * (must_live | (may_live & draws))
    ledger.power.equal("shunt", drawn, shunts.demand_mw * factor, "shunt")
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
        ledger.power.equal("line loss", loss, 0.0, "line")
    if model == "copperplate":  # only a candidate has a limit
        is_rated = ever(~np.isnan(lines.build_cost)) & (ledger.edition >= 3)
        limit = np.where(closed & ~is_rated, np.inf, limit)
    ledger.power.at_most("line limit", abs(flow), limit, "line")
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
    reactance = reactance * lines.tap_ratio / _line_voltages_kv(ledger) ** 2
    angle = walked_angles(ledger, flow * reactance, closed)
    expected = closed * (angle[..., start] - angle[..., end]) / reactance
    ledger.power.equal("dc power flow", flow, expected, "line")


def _line_voltages_kv(ledger: Ledger) -> np.ndarray:
    """At the from end. A node without one has that of the loops that it lies in."""
    ends, kv = ends_of(ledger, "lines"), ledger.columns("nodes").v_nom_kv.ravel()
    if np.isnan(kv[ends[0]]).any() and not np.isnan(kv[ends]).all():
        mesh = parts(ledger, ends[:, is_in_a_loop(ledger, ends)])
        kv = np.where(np.isnan(kv), highest_in_part(kv, mesh), kv)
    return np.nan_to_num(kv[ends[0]], nan=1.0)
