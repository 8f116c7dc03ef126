"""A plan as format version 1 fixed it: folded into the case's own columns."""

import json
from collections.abc import Container

import xarray as xr

from iesx.case.cells import CellError, to_number
from iesx.case.plan.price import SHORTFALL_SHARES, price_above_all
from iesx.case.schema import VARIABLES
from iesx.case.schema.columns import Table


def is_folded(case: xr.Dataset) -> bool:
    return "plan" in case.attrs and "shortfall_cost" in case.attrs


def folded_price(case: xr.Dataset) -> float:
    """What was written into each empty shed_cost."""
    return to_number(case.attrs["shortfall_cost"]) or 0.0


def without_added_prices(case: xr.Dataset) -> xr.Dataset:
    return case.assign({name: case[name].where(~added) for name, added in _added(case).items()})


def _added(case: xr.Dataset) -> dict[str, xr.DataArray]:
    price = folded_price(case)
    return {
        name: abs(case[name] - share * price) <= 1e-12 * price
        for name, share in SHORTFALL_SHARES.items()
        if price and name in case
    }


def repriced(case: xr.Dataset, overridden: Container[tuple]) -> xr.Dataset:
    """The added prices stay above a variant's costs. One that an override gives is the user's."""
    added = _added(case)
    for name in added:
        table, column = VARIABLES[name]
        rows = range(case.sizes[table.dim])
        is_given = [(table.name, at, column.name) in overridden for at in rows]
        added[name] = added[name] & ~xr.DataArray(is_given, dims=str(table.dim))
    unpriced = case.assign({name: case[name].where(~cells) for name, cells in added.items()})
    price = max(price_above_all(unpriced), folded_price(case))
    priced = {n: case[n].where(~cells, SHORTFALL_SHARES[n] * price) for n, cells in added.items()}
    return case.assign(priced).assign_attrs(shortfall_cost=price)


def refuse_if_settled(case: xr.Dataset, table: Table, positions: list[int], column: str) -> None:
    """The attribute `settled` lists the cells that the folded sizes were worked out from."""
    if "plan" not in case.attrs or "settled" not in case.attrs:
        return
    try:
        settled = list(json.loads(case.attrs["settled"]).get(f"{table.name}.{column}", []))
    except (ValueError, TypeError, AttributeError) as error:
        raise CellError("the attribute settled is not as fix_plan wrote it.") from error
    if names := [name for name in case.indexes[table.dim][positions] if name in settled]:
        raise CellError(
            f'the fixed capacity of "{names[0]}" was worked out from this. Change that capacity, '
            "or fix the plan again on the original case."
        )
