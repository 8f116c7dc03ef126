"""Replay the heating network."""

import numpy as np

from iesx.audit.ledger import HOUR, ROW, Ledger, spread
from iesx.case.columns import BLOCK
from iesx.case.hydraulics import JUNCTION_SHARE, design_loads_mw
from iesx.case.pumping import pump_power_mw


def replay_pipes(ledger: Ledger) -> None:
    case, pipes, nodes = ledger.case, ledger.columns("pipes"), ledger.columns("nodes")
    flow = ledger.output("pipe_mass_flow_kg_s", "pipe")
    arriving, leaving = ledger.by_node(flow, pipes.to_node), ledger.by_node(flow, pipes.from_node)
    share = _replay_level(ledger, flow) if "flow_level" in case.dims else 1.0
    _replay_flows(ledger, flow / share, (arriving - leaving) / share)
    own = np.where(
        abs(arriving - leaving) < JUNCTION_SHARE * np.maximum(arriving, leaving),
        0,
        arriving - leaving,
    )
    drawn, fed = np.maximum(own, 0), np.maximum(-own, 0)

    supply, back, outlet = (
        ledger.series(f"node_{n}_c", "node") for n in ("supply", "return", "outlet")
    )
    limits = {
        side: (np.nan_to_num(getattr(nodes, f"{side}_min_c")), getattr(nodes, f"{side}_max_c"))
        for side in ("supply", "return")
    }
    for side, values, applies in (
        ("supply", supply, arriving + leaving > 0),
        ("return", back, arriving + leaving > 0),
        ("supply", outlet, fed > 0),
        ("return", outlet, drawn > 0),
    ):
        low, high = limits[side]
        ledger.between(f"{side} temperature", low, np.where(applies, values, low), high, "node")

    water, own_water = _Water(ledger, flow), np.where(own != 0, outlet, 0)
    for side, mixed, start, end, piped, own_flow in (
        ("supply", supply, pipes.from_node, pipes.to_node, arriving, fed),
        ("return", back, pipes.to_node, pipes.from_node, leaving, drawn),
    ):
        initial = None if case.time_cyclic else np.nan_to_num(getattr(pipes, f"initial_{side}_c"))
        inlet = np.where(flow > 0, mixed[..., ledger.nodes_at(start)], 0)
        outflow = water.pass_through(inlet, initial)
        mean = (ledger.by_node(flow * outflow, end) + own_flow * own_water) / (piped + own_flow)
        ledger.equal(f"{side} water delay, loss and mixing", mixed, mean, "node")

    taken = np.where(drawn > 0, drawn * (supply - outlet), 0)
    given = np.where(fed > 0, fed * (outlet - back), 0)
    ledger.feed(water.heat_mj_kg_k * (taken - given), case.node.to_numpy())

    delay = np.where(flow > 0, water.delay_h, np.nan)
    ledger.equal("pipe delay", ledger.output("pipe_delay_h", "pipe"), delay, "pipe")
    ledger.equal("pipe loss", ledger.series("pipe_loss_mw", "pipe"), water.lost_mw, "pipe")
    ledger.pay("losses", ledger.setting("economics_heat_loss_cost") * water.lost_mw)
    held = ledger.series("pipe_heat_mwh", "pipe")
    gain = held - ledger.before(held, np.nan, water.first_held_mwh)
    ledger.equal("pipe heat", gain, water.gained_mw * ledger.step_hours, "pipe", size=abs(held))
    if case.time_cyclic:
        ledger.equal("pipe heat", held.mean(axis=HOUR, keepdims=True), water.mean_held_mwh, "pipe")


def _replay_level(ledger: Ledger, flow: np.ndarray) -> np.ndarray:
    """Check the level that each period takes, and book its pumps. Returns its share."""
    case, dim = ledger.case, "flow_level"
    chosen = ledger.output("flow_level_chosen", dim, over=BLOCK)
    ledger.equal("flow level", chosen, chosen > 0.5, dim)
    ledger.equal("flow level", chosen.sum(ROW, keepdims=True), 1.0)
    area = np.pi * ledger.columns("pipes").diameter_m ** 2 / 4
    speed = flow / (float(case.heat_density_kg_m3) * area)
    ledger.at_most("velocity", speed, float(case.heat_max_velocity_m_s), "pipe")
    power = (chosen * spread(pump_power_mw(case).variable, dim)).sum(ROW, keepdims=True)
    ledger.equal("pump power", ledger.output("pump_power_mw"), power)
    ledger.feed(-power, np.array([case.heat_pump_node.item()], dtype=object))
    ledger.pay("pumping", ledger.setting("heat_pump_cost") * power)
    return (chosen * ledger.columns("flow_levels").share).sum(ROW, keepdims=True)


def _replay_flows(ledger: Ledger, flow: np.ndarray, own: np.ndarray) -> None:
    """A flow is the given one, or leaves its far node the water that its design load needs."""
    case, pipes = ledger.case, ledger.columns("pipes")
    expected = pipes.mass_flow_kg_s
    if np.isnan(expected).any():
        design = spread(design_loads_mw(case).variable, "node") * 1000
        needed = design / (
            float(case.heat_specific_heat_kj_kg_k) * ledger.setting("heat_design_drop_k")
        )
        lacking = (needed - own)[..., ledger.nodes_at(pipes.to_node)]
        expected = np.where(np.isnan(expected), flow + lacking, expected)
    ledger.equal("pipe mass flow", flow, expected, "pipe")


class _Water:
    """Carries temperatures through the pipes, and sums up what they lose and hold."""

    def __init__(self, ledger: Ledger, flow: np.ndarray) -> None:
        case, pipes = ledger.case, ledger.columns("pipes")
        heat_j_kg_k = 1000 * float(case.heat_specific_heat_kj_kg_k)
        self.heat_mj_kg_k = heat_j_kg_k / 1e6
        self._mw_k = self.heat_mj_kg_k * flow
        self._ambient, self._step_hours = ledger.setting("heat_ambient_c"), ledger.step_hours

        stream_w_k = np.where(flow > 0, heat_j_kg_k * flow, np.inf)
        held_j_m_k = (
            heat_j_kg_k * float(case.heat_density_kg_m3) * np.pi * (pipes.diameter_m / 2) ** 2
        )
        if case.heat_wall:
            held_j_m_k = held_j_m_k + 1000 * pipes.wall_kj_m_k
        self.delay_h = held_j_m_k * pipes.length_m / stream_w_k / 3600 * bool(case.heat_delay)
        self._kept = np.exp(-pipes.loss_w_m_k * pipes.length_m / stream_w_k * bool(case.heat_loss))
        self.lost_mw = self.gained_mw = self.mean_held_mwh = self.first_held_mwh = np.zeros(())

    def pass_through(self, inlet: np.ndarray, initial: np.ndarray | None) -> np.ndarray:
        """`initial` entered before the first step. Without it, the period is cyclic."""
        steps = inlet.shape[HOUR]
        entered = np.arange(steps).reshape(-1, 1) - self.delay_h / self._step_hours
        before = np.floor(entered)
        first, second = (
            np.take_along_axis(inlet, np.broadcast_to(at % steps, inlet.shape).astype(int), HOUR)
            for at in (before, before + 1)
        )
        if initial is not None:
            first, second = (
                np.where(before < 0, initial, first),
                np.where(before < -1, initial, second),
            )
            above = initial - self._ambient.mean(axis=HOUR, keepdims=True)
            self.first_held_mwh = self.first_held_mwh + self._mw_k * self.delay_h * above
        delayed = first + (entered - before) * (second - first)
        outflow = self._ambient + (delayed - self._ambient) * self._kept

        self.lost_mw = self.lost_mw + self._mw_k * (delayed - outflow)
        self.gained_mw = self.gained_mw + self._mw_k * (inlet - delayed)
        above = (inlet - self._ambient).mean(axis=HOUR, keepdims=True)
        self.mean_held_mwh = self.mean_held_mwh + self._mw_k * self.delay_h * above
        return outflow
