"""How the heat that the pipes hold and lose responds to the sources' outlet temperatures.

The network counts as one pipe here, with the stations' spread of delays. Hotter water slows the
flow once it arrives, and that moves the water behind it too. Whatever this misses, the heat that
goes in comes out again, so the optimiser cannot gain energy from the slopes.
"""

import numpy as np
from scipy import sparse

from iesx.physics.demand_flow.slopes import Slopes, triplets

_RARE, _FAINT = 0.005, 0.02  # shares of the water, and of the response, that are left out
_MIN_LIFT_K = 5.0


def stored_and_lost(slopes: Slopes) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The slopes of the MW that the pipes take up in each step, and of those that they lose."""
    network, operation = slopes.network, slopes.operation
    shape, walls = (slopes.steps, slopes.width), network.walls
    if not network.decides_outlets:
        return sparse.csr_array(shape), sparse.csr_array(shape)
    fed = np.maximum(-operation.record.drawn_kg_s[..., network.sources], 0)
    felt = _share_of_more_loss(slopes)[..., None]
    if not walls.held_kg.any():
        losing = (operation.record.flow_kg_s != 0) @ walls.loss_kg_s
        shares = fed / np.maximum(fed.sum(axis=2, keepdims=True), 1e-300)
        return sparse.csr_array(shape), _by_lag(slopes, [losing[..., None] * felt * shares])
    ageing = walls.loss_kg_s.sum() / walls.held_kg.sum() * network.step_s
    held = _held_by_lag(slopes, fed)
    before = [np.zeros(fed.shape), *held[:-1]]
    stored = _by_lag(slopes, [now - earlier for now, earlier in zip(held, before, strict=True)])
    return stored, _by_lag(slopes, [ageing * felt * now for now in held])


def _share_of_more_loss(slopes: Slopes) -> np.ndarray:
    """A K more at the source is less further out, and the slower water cools more on its way."""
    network, loss_kg_s = slopes.network, slopes.network.walls.loss_kg_s
    if not loss_kg_s.any():
        return np.zeros(network.shape)
    graph, decay_exponent = network.graph, np.minimum(slopes.decay_exponent, 0.5)
    halfway = (
        (decay_exponent[..., graph.start] + decay_exponent[..., graph.end])
        @ loss_kg_s
        / (2 * loss_kg_s.sum())
    )
    sent_c, back_c = slopes.operation.outlet_c.mean(axis=2), network.return_c.mean(axis=2)
    slower = np.exp(-2 * halfway) / np.maximum(sent_c - back_c, _MIN_LIFT_K)
    return np.exp(-halfway) * np.maximum(
        1 - slower * halfway * (sent_c + back_c - 2 * network.ambient_c), 0
    )


def _ages(slopes: Slopes) -> tuple[np.ndarray, np.ndarray]:
    """(block, step, source, lag): the share of the water that arrives at the step's end which
    entered so many steps ago, and how much of that step's water is still on its way."""
    network, (cells, origins) = slopes.network, slopes.at_stations
    cells = cells[origins.drop]
    steps, drawn = cells // len(network.nodes), slopes.operation.record.drawn_kg_s
    total = np.maximum(drawn, 0).sum(axis=2).ravel()
    weights = origins.share * drawn.ravel()[cells] / total[steps]
    ages = steps % network.shape[1] + 1 - origins.time
    lags = ages.astype(int)
    count, sources = lags.max(initial=0) + 1, len(network.sources)
    at = (steps * sources + np.searchsorted(network.sources, origins.source)) * count + lags
    arriving, partly = (
        np.bincount(at, values, slopes.steps * sources * count).reshape(
            *network.shape, sources, count
        )
        for values in (weights, weights * (ages - lags))
    )
    inside = _older(arriving) + partly
    used = max(int((inside.max(axis=(0, 1, 2)) > _RARE).sum()), 1)
    return arriving[..., :used], inside[..., :used]


def _older(by_lag: np.ndarray) -> np.ndarray:
    return by_lag.sum(axis=-1, keepdims=True) - by_lag.cumsum(axis=-1)


def _held_by_lag(slopes: Slopes, fed: np.ndarray) -> list[np.ndarray]:
    """For 1 K more at each source in each step: the kg K / s in the pipes, by steps after it."""
    network, operation = slopes.network, slopes.operation
    arriving, inside = _ages(slopes)
    # A source of which nothing arrives yet is taken to be as far away as the others.
    inside = (inside + 0.01 * inside.sum(axis=2, keepdims=True)) / (
        arriving.sum(axis=3, keepdims=True) + 0.01
    )
    inside, arriving, lags = np.minimum(inside, 1), arriving.sum(axis=2), inside.shape[3]

    drawn = np.maximum(operation.record.drawn_kg_s, 0)
    sent_c = np.average(operation.outlet_c, axis=2, weights=fed + 1e-12)
    lift_k = sent_c - np.average(network.return_c, axis=2, weights=drawn + 1e-12)
    # More flow in a step puts that step's water in the place of older water.
    earlier_c = np.stack([np.roll(sent_c, lag, axis=1) for lag in range(lags)], axis=2)
    swap_k = _older(arriving) * earlier_c - _older(arriving * earlier_c)

    held: list[np.ndarray] = []
    more_flow: list[np.ndarray] = []
    largest = np.zeros(fed.shape)
    for lag in range(2 * lags):
        swap, lift = np.roll(swap_k, -lag, axis=1), np.roll(lift_k, -lag, axis=1)[..., None]
        known = fed * np.roll(inside[..., lag], -lag, axis=1) if lag < lags else np.zeros(fed.shape)
        for back in range(1, min(lag + 1, lags)):
            known += swap[..., back, None] * more_flow[lag - back]
        flow = (known - (held[-1] if lag else fed)) / np.maximum(lift - swap[..., :1], _MIN_LIFT_K)
        more_flow.append(flow)
        held.append(np.clip(known + swap[..., :1] * flow, -2 * fed, 2 * fed))
        largest = np.maximum(largest, abs(held[-1]))
    return [*(values * (abs(values) > _FAINT * largest) for values in held), np.zeros(fed.shape)]


def _by_lag(slopes: Slopes, responses: list[np.ndarray]) -> sparse.csr_array:
    """From kg K / s by the step and source of the cause, to MW by the step of the effect."""
    network, stacked = slopes.network, np.stack(responses)
    count = network.shape[1]
    lag, block, hour, source = np.nonzero(stacked)
    values = stacked[lag, block, hour, source] * ((hour + lag < count) | network.is_cyclic)
    columns = slopes.outlet_column(block * count, hour, source)
    rows = block * count + (hour + lag) % count
    return triplets(network.mj_kg_k * values, rows, columns, (slopes.steps, slopes.width))
