"""What is true of a network under any plan. A model with only this gives a bound on the cost.

The pipes become a store between the least and the most heat that their water can hold, and lose
anything between what they would at those two states.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from iesx.case.access import by_step
from iesx.physics.demand_flow.linearisation import heat_range_mw
from iesx.physics.demand_flow.network import Network
from iesx.physics.friction import PA_A_BAR, kg_s_per_m_s
from iesx.physics.pumping import Pressures

_Range = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Envelope:
    """Ranges are over (block, step, ...), with heat by active node and outlets by source."""

    nodes: np.ndarray  # in the case
    active: np.ndarray  # likewise
    sources: np.ndarray
    heat_range_mw: _Range
    outlet_range_c: _Range
    demand_mw: np.ndarray  # of the passive nodes
    held_range_mwh: _Range
    initial_mwh: np.ndarray | None
    loss_range_mw: _Range
    pump_range_mw: _Range
    spare_kg_s: np.ndarray  # of some pipes, at the velocity limit
    carried: sparse.csr_array  # (those pipes, active node): whose water they carry
    kg_s_a_mw: np.ndarray  # the least that an active node draws
    watched: np.ndarray
    water_range_c: _Range


def envelope_of(network: Network, watched: np.ndarray, is_resumed: bool) -> Envelope:
    """`is_resumed`: the pipes start with what an earlier window has left, which may be anything."""
    case, (held_kg, loss_kg_s) = network.case, network.walls
    initial = None
    if not network.is_cyclic and held_kg.any():
        initial = np.stack(
            [by_step(case[f"pipe_initial_{s}_c"], case)[:, :1] for s in ("supply", "return")]
        )
    hottest, coldest = _extremes_c(network, initial, is_resumed)
    # A pipe on no loop and with no source behind it carries at least what lies beyond it.
    is_one_way = (
        abs(network.graph.loops).sum(axis=0) + abs(network.paths[network.sources]).sum(axis=0)
    ) == 0
    kg_s_a_mw = 1 / (network.mj_kg_k * np.maximum(hottest[0] - network.return_c, 0.01))
    drawn = np.maximum(network.demand_mw * network.is_passive * kg_s_a_mw, network.bypass_kg_s)
    min_kg_s = abs(network.graph.tree_flows(drawn)) * is_one_way
    floors = _floors_c(network, coldest, min_kg_s.min(axis=1, keepdims=True), is_resumed)

    def total(by_pipe: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        return network.mj_kg_k * (by_pipe * temperature).sum(axis=2) + np.zeros(network.shape)

    ends, ambient = (floors, hottest[0] + hottest[1]), 2 * network.ambient_c[..., None]
    lowest_loss, highest_loss = (total(loss_kg_s, end - ambient) for end in ends)
    max_kg_s = float(case.heat_max_velocity_m_s) * kg_s_per_m_s(case)
    carried = abs(network.paths[network.active]).T.tocsr()
    pipes = np.flatnonzero((np.diff(carried.indptr) > 0) & (max_kg_s < np.inf) & is_one_way)
    passive = abs(network.graph.tree_flows(drawn * network.is_passive))[..., pipes]
    return Envelope(
        nodes=network.nodes,
        active=network.nodes[network.active],
        sources=network.nodes[network.sources],
        heat_range_mw=heat_range_mw(network),
        outlet_range_c=(network.lowest_c, network.highest_c),
        demand_mw=network.demand_mw @ network.is_passive,
        held_range_mwh=(total(held_kg / 3600, ends[0]), total(held_kg / 3600, ends[1])),
        initial_mwh=None
        if initial is None or is_resumed
        else total(held_kg / 3600, np.nan_to_num(initial).sum(axis=0)),
        loss_range_mw=(lowest_loss, np.maximum(highest_loss, lowest_loss)),
        pump_range_mw=_pump_range_mw(
            network, network.graph.tree_flows(drawn) * is_one_way.all(), max_kg_s
        ),
        spare_kg_s=np.maximum(max_kg_s[pipes] - passive, 0),
        carried=carried[pipes],
        kg_s_a_mw=kg_s_a_mw[..., network.active],
        watched=network.nodes[watched[network.nodes]],
        water_range_c=(
            np.minimum(np.minimum(*coldest), network.ambient_c.min()),
            np.maximum(*hottest),
        ),
    )


def _extremes_c(
    network: Network, initial: np.ndarray | None, is_resumed: bool
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """By block, of supply and return: the hottest water, and the coldest that enters."""

    def over_block(extreme: np.ufunc, *values: np.ndarray) -> np.ndarray:
        extremes = [extreme.reduce(array.reshape(len(array), -1), axis=1) for array in values]
        return extreme.reduce(extremes)[:, None, None]

    starts = [[], []] if initial is None else [[side_c] for side_c in initial]
    ambient = [network.ambient_c] * bool(network.walls.loss_kg_s.any())
    supply = over_block(np.fmax, network.highest_c, *ambient, *starts[0]) + 50 * is_resumed
    passed = [supply] * (is_resumed or bool(network.bypass_kg_s.any()))
    back = over_block(np.fmax, network.return_c, *ambient, *starts[1], *passed)
    sent = over_block(np.fmin, network.lowest_c, *starts[0])
    returned = over_block(np.fmin, network.return_c, *starts[1], *[sent] * len(passed))
    return [supply, back], [sent, returned]


def _floors_c(
    network: Network, coldest: list[np.ndarray], min_kg_s: np.ndarray, is_resumed: bool
) -> np.ndarray:
    """(block, 1, pipe): the lowest temperature of the supply, plus that of the return."""
    graph, loss_kg_s = network.graph, network.walls.loss_kg_s
    ambient = np.minimum(network.ambient_c.min(axis=1)[:, None, None], np.minimum(*coldest))
    if is_resumed:
        return 2 * ambient + 0 * min_kg_s
    if not loss_kg_s.any():
        return sum(coldest) + 0 * min_kg_s
    with np.errstate(divide="ignore", invalid="ignore"):
        kept = np.nan_to_num(np.exp(-loss_kg_s / min_kg_s))[..., graph.feeder]
    there, back = np.ones(kept.shape), np.ones(kept.shape)  # by node, along the way to and from it
    there[..., 0] = len(network.sources) == 1
    for node in graph.order:
        there[..., node] = there[..., graph.parent[node]] * kept[..., node]
    for node in graph.order[::-1]:
        back[..., node] *= kept[..., node]
        back[..., graph.parent[node]] = np.minimum(back[..., graph.parent[node]], back[..., node])
    # A bypass returns its water as cold as it came.
    back *= (
        there.min(axis=2, keepdims=True)
        if network.bypass_kg_s.any()
        and (ambient + (coldest[0] - ambient) * there < coldest[1]).any()
        else 1
    )
    supply = ambient + (coldest[0] - ambient) * there
    if network.is_cyclic:  # all of a pipe's water arrives, and only cools until then
        limit = network.limit_c("supply_min_c").min(axis=1, keepdims=True)
        supply = np.where(
            kept > 0, np.maximum(supply, np.minimum(limit, network.highest_c.max())), supply
        )
    floors = 2 * ambient + 0 * min_kg_s
    floors[..., graph.feeder[1:]] = (supply + ambient + (coldest[1] - ambient) * back)[..., 1:]
    return floors


def _pump_range_mw(network: Network, min_kg_s: np.ndarray, max_kg_s: np.ndarray) -> _Range:
    case, none = network.case, np.zeros(network.shape)
    if not network.pays_for_pumping:
        return none, none
    head_bar = float(case.heat_max_pump_bar)
    if np.isfinite(max_kg_s).all():
        drops_bar = 2 * network.friction.drops_pa(max_kg_s).sum() / PA_A_BAR
        head_bar = min(head_bar, drops_bar + float(case.heat_station_drop_bar))
    fed_kg_s = sum(max_kg_s[network.graph.pipes_at[source]].sum() for source in network.sources)
    watts = (
        max(head_bar, 1e-9)
        * PA_A_BAR
        * fed_kg_s
        / float(case.heat_density_kg_m3 * case.heat_pump_efficiency)
    )
    lowest = Pressures(case, min_kg_s, network.graph).power_mw
    return lowest, np.maximum(lowest, watts / 1e6)
