"""What a case with a fixed plan needs to keep true when a variant changes it."""

import json
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from iesx.case.access import has_table
from iesx.case.cells import CellError, to_number
from iesx.case.columns import Table
from iesx.case.schema import VARIABLES

_SHORTFALL_FACTOR, _LEAST_SHORTFALL_COST = 100, 1000
# The share of the price that each takes. Reserve goes before demand does.
_SHARES = {"load_shed_cost": 1.0, "reserve_shortfall_cost": 0.1}


def with_settled(case: xr.Dataset, rows: Mapping[str, Iterable[str]]) -> xr.Dataset:
    """Mark cells, by "table.column", that the fixed sizes were worked out from."""
    listed = {key: names for key, own in rows.items() if (names := list(own))}
    return case.assign_attrs(settled=json.dumps(listed)) if listed else case


def refuse_if_settled(case: xr.Dataset, table: Table, positions: list[int], column: str) -> None:
    if "plan" not in case.attrs or "settled" not in case.attrs:
        return
    try:
        settled = list(json.loads(case.attrs["settled"]).get(f"{table.name}.{column}", []))
    except (ValueError, TypeError, AttributeError) as error:
        raise CellError("the attribute settled is not as fix_plan wrote it.") from error
    if names := [name for name in case.indexes[table.dim][positions] if name in settled]:
        raise CellError(
            f'the fixed capacity of "{names[0]}" was worked out from this. Change that capacity, '
            "or set this before the plan is fixed, as --set does."
        )


def _added_price(case: xr.Dataset) -> float:
    """0 where no plan is fixed."""
    price = to_number(case.attrs.get("shortfall_cost")) if "plan" in case.attrs else None
    return price if price is not None and 0 < price < np.inf else 0.0


def added_prices(case: xr.Dataset) -> dict[str, xr.DataArray]:
    """By column, where the price of a shortfall is the fixed plan's and not the user's."""
    price = _added_price(case)
    return {
        name: abs(case[name] - share * price) <= 1e-12 * price
        for name, share in _SHARES.items()
        if price and name in case
    }


def with_shortfalls_priced(
    case: xr.Dataset, where: Mapping[str, xr.DataArray] | None = None
) -> xr.Dataset:
    """Price shortfalls far above all else: `where`, or by default where they have no price."""
    if where is None:
        where = {name: case[name].isnull() for name in _SHARES if name in case}
    unpriced = case.assign({name: case[name].where(~own) for name, own in where.items()})
    price = max(_shortfall_cost(unpriced), _added_price(case))
    priced = {name: case[name].where(~own, _SHARES[name] * price) for name, own in where.items()}
    return case.assign(priced).assign_attrs(shortfall_cost=price)


def _shortfall_cost(case: xr.Dataset) -> float:
    def highest(*names: str) -> float:
        found = [
            np.nan_to_num(abs(case[name].to_numpy()), posinf=0).max()
            for name in names
            if name in case
        ]
        return float(max(found, default=0))

    def with_unit(unit: str) -> float:
        return highest(
            *(n for n, (_, c) in VARIABLES.items() if c.unit == unit and c.name != "capex")
        )

    largest_mw = highest(
        "generator_capacity_mw", "chp_capacity_mw", "chp_corner_power_mw", "chp_corner_heat_mw"
    )
    prices = [
        with_unit("{currency}/MWh"),
        with_unit("{currency}/MW/h"),
        with_unit("{currency}/MW2/h") * 2 * largest_mw,
        with_unit("t/MWh") * highest("emissions_price"),
    ]
    if has_table(case, "chp_corners"):
        output = case.chp_corner_power_mw + case.chp_corner_heat_mw
        prices.append(float((abs(case.chp_corner_cost) / output.where(output > 0)).fillna(0).max()))
    return max(_SHORTFALL_FACTOR * max(prices), _LEAST_SHORTFALL_COST)
