"""Which nodes closed lines join to a unit that holds the voltage."""

import numpy as np

from iesx.audit.columns import ROW, ever, is_retired
from iesx.audit.comparison import TOLERANCE
from iesx.audit.graphs import ends_of, parts
from iesx.audit.ledger import Ledger, added_up
from iesx.case.schema import AC_MODELS, REACTIVE_SOURCES, SUPPLY_PORTS

_HOLDERS = (
    ("generators", "node"), ("chps", "power_node"), ("converters", "output_node"),
    ("converters", "output2_node"), ("contracts", "node"),
)  # fmt: skip


def reactive_range(ledger: Ledger, table: str) -> tuple[np.ndarray, np.ndarray]:
    units, more = ledger.columns(table), np.zeros(1)
    if table == "generators":
        more = units.reactive_mvar_mw * ledger.output("generator_capacity_mw", "generator")
    ends = units.reactive_min_mvar - more, units.reactive_max_mvar + more
    is_on = ledger.is_on.get(table.removesuffix("s"), np.ones(1)) > 0
    return np.where(is_on, ends[0], 0), np.where(is_on, ends[1], 0)


def live_nodes(ledger: Ledger, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By step and node: which must have a voltage, and which may.

    They differ for a unit too small to tell from none, and in a whole grid that nothing holds.
    """
    ends, count = ends_of(ledger, "lines"), ledger.case.sizes["node"]
    grid, is_ac = parts(ledger, ends), ledger.case.grid_model.item() in AC_MODELS
    strength = np.zeros((*ledger.shape, count))
    for table, column, amount in _ac_holders(ledger) if is_ac else _suppliers(ledger):
        strength += ledger.by_node(amount, getattr(ledger.columns(table), column))
    is_held = strength > TOLERANCE * ledger.power.unit
    may_be_held = (strength > 0) | _supplies_without_holder(ledger, grid, is_ac)

    must, may = np.empty_like(is_held), np.empty_like(is_held)
    for state in np.unique(closed.reshape(-1, ends.shape[1]), axis=0):
        steps, section = (closed == state).all(axis=ROW), parts(ledger, ends[:, state])
        is_whole = ~np.isin(grid, grid[section != grid])
        for live, held in ((must, is_held), (may, may_be_held | is_whole)):
            in_steps = 1.0 * held[steps][None, None, None]
            live[steps] = added_up(in_steps, section, count)[0, 0, 0][:, section] > 0
    return must, may


def _ac_holders(ledger: Ledger) -> list[tuple[str, str, np.ndarray]]:
    holders = [
        (table, column, np.fmin(-np.subtract(*reactive_range(ledger, table)), 1))
        for table, _, column in REACTIVE_SOURCES
        if ledger.has(table)
    ]
    return holders + _markets(ledger)


def _markets(ledger: Ledger) -> list[tuple[str, str, np.ndarray]]:
    if not ledger.has("markets"):
        return []
    return [("markets", "node", 1.0 * (ledger.columns("markets").buy_max_mw > 0))]


def _suppliers(ledger: Ledger) -> list[tuple[str, str, np.ndarray]]:
    """Without an AC model, whatever can give power holds the voltage, but for a store."""
    holders = _markets(ledger)
    for table, column in (holder for holder in _HOLDERS if ledger.has(holder[0])):
        units, dim = ledger.columns(table), table.removesuffix("s")
        if table == "contracts":
            amount = 1.0 * (units.profile > 0)
        elif table == "chps":
            amount = 1.0 * ~is_retired(ledger.case, units)
        else:
            amount = ledger.output(f"{dim}_capacity_mw", dim) * (units.availability > 0)
        holders.append((table, column, amount * (ledger.is_on.get(dim, np.ones(1)) > 0)))
    return holders


def _supplies_without_holder(ledger: Ledger, grid: np.ndarray, is_ac: bool) -> np.ndarray:
    """By node: it has a supply, in a grid that lists no unit that could hold the voltage."""
    listed = [ledger.columns("markets").node[ever(buys > 0)] for *_, buys in _markets(ledger)]
    for table, _, column in REACTIVE_SOURCES:
        if is_ac and ledger.has(table):
            units = ledger.columns(table)
            has_range = units.reactive_max_mvar > units.reactive_min_mvar
            if table == "generators":
                has_range = has_range | (units.reactive_mvar_mw > 0)
            if table == "chps":
                has_range = has_range & ~is_retired(ledger.case, units)
            listed.append(getattr(units, column)[ever(has_range)])
    names = ledger.case.indexes["node"]
    supplies = [ledger.case[p.variable].data for p in SUPPLY_PORTS if p.variable in ledger.case]
    has_holder, has_supply = (names.isin(np.concatenate([[], *at])) for at in (listed, supplies))
    return has_supply & ~np.isin(grid, grid[has_holder])
