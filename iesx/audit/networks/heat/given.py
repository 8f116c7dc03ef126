"""Replay the network at given flows, where each pipe mixes the water of a step."""

import numpy as np

from iesx.audit.columns import HOUR, ROW, first_known
from iesx.audit.devices import steady_demand_mw
from iesx.audit.ledger import Ledger
from iesx.audit.networks.heat.water import Water
from iesx.case.schema.columns import BLOCK


def replay(ledger: Ledger, water: Water) -> None:
    case, pipes, nodes = ledger.case, ledger.columns("pipes"), ledger.columns("nodes")
    _replay_flows(ledger, water, _replay_level(ledger) if "flow_level" in case.dims else 1.0)
    water.check_outlets()
    for side, values, applies in (
        ("supply", water.supply, water.arriving + water.leaving > 0),
        ("return", water.back, water.arriving + water.leaving > 0),
        ("return", water.outlet, water.drawn > 0),
    ):
        low, high = np.nan_to_num(getattr(nodes, f"{side}_min_c")), getattr(nodes, f"{side}_max_c")
        ledger.between(f"{side} temperature", low, np.where(applies, values, low), high, "node")

    speed, ambient = abs(water.flow), ledger.setting("heat_ambient_c")
    mw_k, outlet_c = (
        water.heat_mj_kg_k * speed,
        np.where(water.drawn + water.fed > 0, water.outlet, 0),
    )
    held_mwh_k = water.heat_mj_kg_k * water.held_kg / 3600 * speed.any(axis=HOUR, keepdims=True)
    lost = gained = first_k = mean_k = np.zeros(())
    for side, way, mixed, piped, joining in (
        ("supply", 1, water.supply, water.arriving, water.fed),
        ("return", -1, water.back, water.leaving, water.drawn),
    ):
        initial = None if case.time_cyclic else np.nan_to_num(getattr(pipes, f"initial_{side}_c"))
        inlet = np.where(speed > 0, water.at_inlets(mixed, way), 0)
        delayed, outflow, delay_h = _through_pipes(ledger, water, inlet, initial)
        mean = (water.at_outlets(speed * outflow, way) + joining * outlet_c) / (piped + joining)
        ledger.equal(f"{side} water delay, loss and mixing", mixed, mean, "node")
        lost, gained = lost + mw_k * (delayed - outflow), gained + mw_k * (inlet - delayed)
        mean_k = mean_k + (inlet - ambient).mean(axis=HOUR, keepdims=True)
        first_k = first_k + (
            0 if initial is None else initial - ambient.mean(axis=HOUR, keepdims=True)
        )

    ledger.equal(
        "pipe delay",
        ledger.output("pipe_delay_h", "pipe"),
        np.where(speed > 0, delay_h, np.nan),
        "pipe",
    )
    ledger.power.equal("pipe loss", ledger.series("pipe_loss_mw", "pipe"), lost, "pipe")
    ledger.pay("losses", ledger.setting("economics_heat_loss_cost") * lost)
    held = ledger.series("pipe_heat_mwh", "pipe")
    gain = held - ledger.before(held, np.nan, held_mwh_k * first_k)
    ledger.power.equal("pipe heat", gain, gained * ledger.step_hours, "pipe", size=abs(held))
    if case.time_cyclic and speed.shape[HOUR] == 1:
        ledger.power.equal(
            "pipe heat", held.mean(axis=HOUR, keepdims=True), held_mwh_k * mean_k, "pipe"
        )


def _through_pipes(
    ledger: Ledger, water: Water, inlet: np.ndarray, initial: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the leaving water had on entering, what it has now, and its hours on the way.

    `initial` entered before the first step. Without it, the period is cyclic.
    """
    ambient, steps = ledger.setting("heat_ambient_c"), inlet.shape[HOUR]
    if water.flow.shape[HOUR] > 1:
        from iesx.audit.networks.heat.varying import through_pipes

        return through_pipes(ledger, water, inlet, initial)
    speed = np.where(water.flow != 0, abs(water.flow), np.inf)
    delay_h = water.held_kg / speed / 3600
    entered = np.arange(steps).reshape(-1, 1) - delay_h / ledger.step_hours
    before = np.floor(np.nan_to_num(entered))
    first, second = (
        np.take_along_axis(inlet, np.broadcast_to(at % steps, inlet.shape).astype(int), HOUR)
        for at in (before, before + 1)
    )
    if initial is not None:
        first, second = np.where(before < 0, initial, first), np.where(before < -1, initial, second)
    delayed = first + (entered - before) * (second - first)
    kept = np.exp(-water.loss_mw_k / (water.heat_mj_kg_k * speed))
    return delayed, ambient + (delayed - ambient) * kept, delay_h


def _replay_level(ledger: Ledger) -> np.ndarray:
    """Check the level that each period takes. Returns its share."""
    chosen = ledger.output("flow_level_chosen", "flow_level", over=BLOCK)
    ledger.equal("flow level", chosen, chosen > 0.5, "flow_level")
    ledger.equal("flow level", chosen.sum(ROW, keepdims=True), 1.0)
    return (chosen * ledger.columns("flow_levels").share).sum(ROW, keepdims=True)


def _replay_flows(ledger: Ledger, water: Water, share: np.ndarray | float) -> None:
    """A flow is the given one, or leaves each node the water that its design load needs."""
    case, nodes, typed = (
        ledger.case,
        ledger.columns("nodes"),
        ledger.columns("pipes").mass_flow_kg_s,
    )
    ledger.equal(
        "pipe mass flow", water.flow / share, first_known(typed, water.flow / share), "pipe"
    )
    if not (is_derived := np.isnan(typed).any(axis=tuple(range(ROW)))).any():
        return
    peak = steady_demand_mw(ledger).max(axis=tuple(range(ROW)), keepdims=True)
    load = first_known(nodes.design_load_mw, np.maximum(peak, 0))
    needed = (load - np.nan_to_num(nodes.design_feed_mw)) / (
        water.heat_mj_kg_k * ledger.setting("heat_design_drop_k")
    )
    net = (water.arriving - water.leaving) / share
    # Only a source that holds the pressure differs, and its network has no other way to.
    applies = np.isin(
        np.arange(case.sizes["node"]), [water.start[is_derived], water.end[is_derived]]
    )
    is_free = np.isnan(nodes.design_feed_mw) & ((net < 0) | (load == 0))
    ledger.equal("pipe mass flow", np.where(applies & ~is_free, net, needed), needed, "node")
