"""A simulated network as linear rows around its operation, for the model."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from scipy import sparse

from iesx.physics.demand_flow.network import Network

if TYPE_CHECKING:
    from iesx.physics.demand_flow.simulation import Operation

_Outline = TypeVar("_Outline")


@dataclass(frozen=True)
class Linearised:
    """values + slopes @ (decisions − those simulated). NaN marks a row that is not there."""

    values: np.ndarray  # (block, step, row)
    slopes: sparse.csr_array | None = None


@dataclass(frozen=True)
class Linearisation:
    """Arrays are over (block, step, ...). Heat is by active node, and outlets are by source."""

    nodes: np.ndarray  # in the case
    active: np.ndarray  # likewise
    sources: np.ndarray
    heat_mw: np.ndarray
    outlet_c: np.ndarray
    heat_range_mw: tuple[np.ndarray, np.ndarray]
    outlet_range_c: tuple[np.ndarray, np.ndarray]
    needed_mw: Linearised  # by the passive nodes, and by the pipes
    loss_mw: Linearised
    pump_mw: Linearised
    excess_k: Linearised  # of the limits that may bind
    watched: np.ndarray  # the nodes whose temperatures a hook or an exchanger reads
    supply_c: Linearised
    return_c: Linearised
    source_return_c: np.ndarray
    is_holder: np.ndarray
    mw_a_k: float = 1.0
    shortfall_price: float = 0.0  # for each MW by which a row may give way; 0 if none may
    move_price: float = 0.0  # for each MW by which the decisions leave those simulated


def averaged(outline: _Outline, steps: int) -> _Outline:
    """At the means of so many steps and without slopes, for a first guess of the sizes."""

    def mean(values: Any) -> Any:
        if isinstance(values, tuple):
            return tuple(map(mean, values))
        if isinstance(values, Linearised):
            return Linearised(mean(values.values))
        if not isinstance(values, np.ndarray) or values.ndim < 2 or values.shape[1] < steps:
            return values
        blocks, count, *rest = values.shape
        return (
            values[:, : count // steps * steps]
            .reshape(blocks, count // steps, steps, *rest)
            .mean(axis=2)
        )

    coarse = replace(outline, **{name: mean(values) for name, values in vars(outline).items()})  # type: ignore[type-var]
    if isinstance(coarse, Linearisation):
        none, outlets = Linearised(coarse.heat_mw[..., :0]), (coarse.outlet_c, coarse.outlet_c)
        return replace(
            coarse, excess_k=none, outlet_range_c=outlets, shortfall_price=0.0, move_price=0.0
        )
    return coarse


def heat_range_mw(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """A station only draws, unless it may feed, and a network's only source only feeds."""
    shape, is_source = (
        (*network.shape, len(network.active)),
        np.isin(network.active, network.sources),
    )
    lowest, highest = (
        np.where(network.can_draw[network.active], -np.inf, 0),
        np.where(is_source, np.inf, 0),
    )
    return np.broadcast_to(lowest, shape), np.broadcast_to(highest, shape)


def held_at(operation: "Operation", watched: np.ndarray) -> Linearisation:
    """Without slopes: true only of the decisions simulated. `watched` is by node of the case."""
    network, record = operation.network, operation.record
    heat, at = operation.heat_mw, np.flatnonzero(watched[network.nodes])
    pump_mw = operation.pressures.power_mw if network.pays_for_pumping else np.zeros(network.shape)

    def known(values: np.ndarray, usual: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(values), usual, values)

    supply_c = known(record.supply_c[..., at], operation.outlet_c.mean(axis=2, keepdims=True))
    return Linearisation(
        nodes=network.nodes,
        active=network.nodes[network.active],
        sources=network.nodes[network.sources],
        heat_mw=heat,
        outlet_c=operation.outlet_c,
        heat_range_mw=heat_range_mw(network),
        outlet_range_c=(network.lowest_c, network.highest_c),
        needed_mw=Linearised(heat.sum(axis=2, keepdims=True)),
        loss_mw=Linearised(operation.loss_mw.sum(axis=2, keepdims=True)),
        pump_mw=Linearised(pump_mw[..., None]),
        excess_k=Linearised(heat[..., :0]),
        watched=network.nodes[at],
        supply_c=Linearised(supply_c),
        return_c=Linearised(known(record.return_c[..., at], network.return_c[..., at])),
        source_return_c=known(
            record.return_c[..., network.sources], network.return_c[..., network.sources]
        ),
        is_holder=operation.holder[..., None] == network.active,
        mw_a_k=network.mj_kg_k * float(record.drawn_kg_s.clip(min=0).sum(axis=2).max()) or 1.0,
    )
