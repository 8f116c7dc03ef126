"""Replay the price at which a fixed plan counts what it cannot serve."""

import numpy as np

from iesx.audit.columns import Columns, first_known
from iesx.audit.ledger import Ledger
from iesx.audit.units import largest
from iesx.case.schema import VARIABLES

_FACTOR, _LEAST_PRICE, _RESERVE_SHARE = 100, 1000, 0.1


def replay_shortfall_price(ledger: Ledger) -> None:
    """It stands in for each empty `shed_cost` and `shortfall_cost`."""
    if ledger.plan is not None:
        price = max(_FACTOR * _dearest_mwh(ledger), _LEAST_PRICE)
        ledger.equal("shortfall price", ledger.output("shortfall_price"), price)
        _fill_in(ledger, price)
    elif "plan" in ledger.case.attrs:
        _replay_folded(ledger, float(ledger.case.attrs["shortfall_cost"]))


def _replay_folded(ledger: Ledger, price: float) -> None:
    """Those cells hold the price. In the first release, a variant could raise it."""
    if ledger.edition >= 3:
        ledger.equal("shortfall price", ledger.output("shortfall_price"), price)
        _fill_in(ledger, price)
        return
    for rows, column, share in _priced_cells(ledger):
        typed = getattr(rows, column)
        setattr(rows, column, np.where(np.isclose(typed, share * price, 1e-11, 0), np.nan, typed))
    _fill_in(ledger, max(price, _FACTOR * _dearest_mwh(ledger)))


def _priced_cells(ledger: Ledger) -> list[tuple[Columns, str, float]]:
    cells = (("loads", "shed_cost", 1.0), ("reserves", "shortfall_cost", _RESERVE_SHARE))
    return [
        (ledger.columns(table), column, share)
        for table, column, share in cells
        if ledger.has(table)
    ]


def _fill_in(ledger: Ledger, price: float) -> None:
    for rows, column, share in _priced_cells(ledger):
        setattr(rows, column, first_known(getattr(rows, column), share * price))


def _dearest_mwh(ledger: Ledger) -> float:
    case, unit_mw, prices = ledger.case, [0.0], [0.0]
    if ledger.has("generators"):
        sizes = case if ledger.plan is None else ledger.result
        unit_mw.append(largest(np.asarray(sizes.get("generator_capacity_mw", 0.0))))
    if ledger.has("chps"):
        unit_mw.append(largest(ledger.columns("chps").capacity_mw))
    if ledger.has("chp_corners"):
        corners = ledger.columns("chp_corners")
        unit_mw += [largest(corners.power_mw), largest(corners.heat_mw)]
        prices.append(largest(corners.cost / (corners.power_mw + corners.heat_mw)))
    to_price = {
        "{currency}/MWh": 1,
        "{currency}/MW/h": 1,
        "{currency}/MW2/h": 2 * max(unit_mw),
        "t/MWh": largest(ledger.setting("emissions_price")),
    }
    for name, (table, column) in VARIABLES.items():
        if name in case and column.unit in to_price and column.name != "capex":
            values = (
                getattr(ledger.columns(table.name), column.name) if table.dim else case[name].data
            )
            prices.append(largest(values) * to_price[column.unit])
    return max(prices)
