"""A plan as format version 1 fixed it: folded into the case's own columns."""

import json

import xarray as xr

from iesx.case.cells import CellError, to_number
from iesx.case.columns import Table

# The share of the shortfall price that each takes. Reserve goes before demand does.
SHORTFALL_SHARES = {"load_shed_cost": 1.0, "reserve_shortfall_cost": 0.1}


def is_folded(case: xr.Dataset) -> bool:
    return "plan" in case.attrs and "shortfall_cost" in case.attrs


def folded_price(case: xr.Dataset) -> float:
    """What was written into each empty shed_cost."""
    return to_number(case.attrs["shortfall_cost"]) or 0.0


def without_added_prices(case: xr.Dataset) -> xr.Dataset:
    price = folded_price(case)
    return case.assign(
        {
            name: case[name].where(abs(case[name] - share * price) > 1e-12 * price)
            for name, share in SHORTFALL_SHARES.items()
            if price and name in case
        }
    )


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
