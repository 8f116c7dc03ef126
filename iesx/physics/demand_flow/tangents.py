"""Give a linearisation its slopes, and rows for the limits that the next step may break."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from iesx.physics.demand_flow.breaches import K_A_SHARE, Excess
from iesx.physics.demand_flow.linearisation import Linearisation, Linearised
from iesx.physics.demand_flow.simulation import Operation
from iesx.physics.demand_flow.slopes import Slopes, triplets
from iesx.physics.demand_flow.storage import stored_and_lost
from iesx.physics.demand_flow.valves import WINDOWS
from iesx.physics.friction import PA_A_BAR, kg_s_per_m_s

_CANDIDATES = {"max_pump_bar": 4, "max_velocity_m_s": 12}  # places in each step; else the usual
_USUAL_CANDIDATES, _FEW_ROWS = 16, 500
_FAINT = 1e-3  # of a row's largest slope

_Rows = tuple[np.ndarray, np.ndarray, sparse.csr_array]  # steps, excesses and slopes


def with_slopes(
    held: Linearisation,
    operation: Operation,
    excesses: list[Excess],
    reach_k: float,
    margin_k: float,
) -> Linearisation:
    """Limits get rows within `reach_k` of binding, and those aim `margin_k` inside them."""
    slopes, network, case = Slopes(operation), operation.network, operation.network.case
    stored, lost = stored_and_lost(slopes)
    held = replace(
        held,
        needed_mw=replace(held.needed_mw, slopes=stored + lost),
        loss_mw=replace(held.loss_mw, slopes=lost),
    )
    if network.pays_for_pumping:
        mw = PA_A_BAR / 1e6 / float(case.heat_density_kg_m3 * case.heat_pump_efficiency)
        held = replace(held, pump_mw=replace(held.pump_mw, slopes=mw * slopes.of_hydraulic_power()))
    if len(held.watched):
        at = np.flatnonzero(np.isin(network.nodes, held.watched))
        steps, nodes = np.repeat(np.arange(slopes.steps), len(at)), np.tile(at, slopes.steps)
        supply = slopes.of_supply(steps, nodes, np.ones(len(steps)), 1.0)
        held = replace(held, supply_c=replace(held.supply_c, slopes=supply))
    rows = [group for excess in excesses for group in _rows(slopes, excess, reach_k)]
    return replace(held, excess_k=_by_step(slopes, rows, margin_k)) if rows else held


def _rows(slopes: Slopes, excess: Excess, reach_k: float) -> Iterator[_Rows]:
    operation, limit = slopes.operation, excess.limit
    network, record, case = operation.network, operation.record, operation.network.case
    values = slopes.flat(excess.values)
    if limit == "return_min_c":  # hardly a matter of the decisions
        return
    if limit == "station_return_c":
        reach_k = 0.0
    if limit == "return_max_c":  # only water from a bypass follows the supply
        values = np.where(slopes.flat(record.return_c > network.return_c + 0.1), values, np.nan)
    if limit == "supply_min_c" and network.decides_outlets:
        steps, places, coldest = _coldest_arrivals(slopes, values, reach_k)
        if len(steps):
            yield steps, coldest, -slopes.of_supply(steps, places, np.ones(len(steps)), 1e-6)
        reach_k = 0.1 if network.is_large and len(network.active) == 1 else reach_k
    steps, places = _worst(values, _CANDIDATES.get(limit, _USUAL_CANDIDATES), reach_k)
    if not len(steps):
        return
    if limit == "max_velocity_m_s":
        max_kg_s = max(float(case.heat_max_velocity_m_s), 1e-9) * kg_s_per_m_s(case)[places]
        matrix = slopes.of_speeds(steps, places) * (K_A_SHARE / max_kg_s)[:, None]
    elif limit == "max_pump_bar":
        sources = np.nan_to_num(slopes.flat(operation.pressures.heads_bar)[steps]).argmax(axis=1)
        matrix = slopes.of_heads(steps, sources, places) * (
            K_A_SHARE / 2 / max(float(case.heat_max_pump_bar), 1e-9)
        )
    elif limit == "supply_min_c":
        phases = (slopes.flat(record.coldest_window)[steps, places] + 1) / WINDOWS
        matrix = -slopes.of_supply(steps, places, phases, 1 / WINDOWS)
    else:
        sign = -1 if limit == "station_return_c" else 1
        matrix = sign * slopes.of_supply(steps, places, np.ones(len(steps)), 1.0)
    yield _thinned(slopes, steps, values[steps, places], sparse.csr_array(matrix))


def _coldest_arrivals(slopes: Slopes, excess: np.ndarray, reach_k: float) -> tuple[np.ndarray, ...]:
    """The step, node and excess of the drop that arrives coldest, of each step at each source.

    The stations' coldest windows show only the steps that are cold already.
    """
    network, (cells, origins) = slopes.network, slopes.at_stations
    steps, hours = cells[origins.drop] // len(network.nodes), np.ceil(origins.time).astype(int) - 1
    sent = (
        slopes.outlet_column(steps, hours, np.searchsorted(network.sources, origins.source))
        - slopes.heat_columns
    )
    ambient_c = network.ambient_c.ravel()[steps]
    parts_c = ambient_c + origins.kept * (slopes.operation.outlet_c.ravel()[sent] - ambient_c)
    shares = np.bincount(origins.drop, origins.share, len(cells))
    drop_c = np.bincount(origins.drop, origins.share * parts_c, len(cells)) / np.maximum(
        shares, 1e-9
    )
    # A drop that is colder than any window is too little water to count.
    values = np.minimum(
        network.limit_c("supply_min_c").ravel()[cells] - drop_c, excess.ravel()[cells]
    )
    needed_k = np.where(
        origins.share > 0.5, values[origins.drop] / np.maximum(origins.kept, 1e-9), -np.inf
    )
    worst_k = np.full(slopes.width - slopes.heat_columns, -reach_k)
    np.fmax.at(worst_k, sent, needed_k)
    worst = np.flatnonzero(needed_k == worst_k[sent])
    drops = origins.drop[worst[np.unique(sent[worst], return_index=True)[1]]]
    return *np.divmod(cells[drops], len(network.nodes)), values[drops]


def _worst(values: np.ndarray, count: int, reach_k: float) -> tuple[np.ndarray, np.ndarray]:
    """The steps and places of each step's highest values."""
    steps = np.flatnonzero((values > -reach_k).any(axis=1))
    near, count = values[steps], min(count, values.shape[1])
    places = np.argpartition(-near, count - 1, axis=1)[:, :count]
    at, rank = np.nonzero(np.take_along_axis(near, places, axis=1) > -reach_k)
    return steps[at], places[at, rank]


def _thinned(
    slopes: Slopes, steps: np.ndarray, values: np.ndarray, matrix: sparse.csr_array
) -> _Rows:
    """Of the rows that depend most on the same decision, the one that binds it first will do."""
    keeps = np.full(len(steps), len(steps) <= _FEW_ROWS)
    keeps[_first_of_each(steps, -values)] = True
    entries = matrix.tocoo()
    for is_outlet in (False, True):
        at = np.flatnonzero((entries.col >= slopes.heat_columns) == is_outlet)
        rows, sizes = entries.row[at], abs(entries.data[at])
        largest = np.zeros(len(steps))
        np.maximum.at(largest, rows, sizes)
        entries.data[at[sizes < _FAINT * largest[rows]]] = 0
        at = at[(sizes == largest[rows]) & (sizes > 0)]
        rows, ways = entries.row[at], 2 * entries.col[at] + (entries.data[at] > 0)
        keeps[rows[_first_of_each(ways, -values[rows] / largest[rows])]] = True
    matrix = entries.tocsr()[keeps]
    matrix.eliminate_zeros()
    return steps[keeps], values[keeps], matrix


def _first_of_each(groups: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    order = np.lexsort((ranks, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def _by_step(slopes: Slopes, rows: list[_Rows], margin_k: float) -> Linearised:
    """Each step gets as many places for rows as the fullest needs."""
    steps, values = (np.concatenate([group[at] for group in rows]) for at in (0, 1))
    order, counts = np.argsort(steps, kind="stable"), np.bincount(steps)
    ranks = np.arange(len(steps)) - (counts.cumsum() - counts)[steps[order]]
    cells, excess_k = (
        steps[order] * counts.max() + ranks,
        np.full((*slopes.network.shape, counts.max()), np.nan),
    )
    placed = triplets(np.ones(len(steps)), cells, order, (excess_k.size, len(steps)))
    matrix = placed @ sparse.vstack([group[2] for group in rows], format="csr")
    excess_k.ravel()[cells] = values[order] + margin_k * (np.diff(matrix.indptr)[cells] > 0)
    return Linearised(excess_k, matrix)
