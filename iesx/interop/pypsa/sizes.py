"""Sizes. A `capital_cost` is yearly, so it becomes a capex with a lifetime of one year."""

from math import inf
from typing import Any

import xarray as xr

from iesx.case.annuity import annuity_factor
from iesx.case.limits import UnreadableError
from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network

_HOURS_A_YEAR = 8760


def size(
    network: Network,
    draft: Draft,
    unit: Element,
    nominal: str,
    suffix: str,
    per: float = 1,
    prefix: str = "",
) -> dict[str, Any]:
    """`per` is the size in iesx of one unit of PyPSA's."""
    column = f"{prefix}capacity_{suffix}"
    if not unit.number(f"{nominal}_extendable"):
        unit.asked |= {f"{nominal}_mod", "fom_cost"}
        if unit.number(nominal) == inf:
            return {f"{prefix}capex": 0, "lifetime_years": 1}
        return {column: unit.number(nominal) * per}
    if not per:
        raise UnreadableError(f"{unit.name} is extendable, but none of its size can be used.")
    cost = _capital_cost(network, unit) + unit.number("fom_cost")
    if unit.number(nominal) and cost:
        draft.leave("objective_constant: an extendable unit pays for all its capacity")
    return {
        f"{prefix}capex": cost / per,
        "lifetime_years": 1,
        f"min_{column}": unit.number(f"{nominal}_min") * per,
        f"max_{column}": unit.number(f"{nominal}_max", inf) * per,
        f"{prefix}unit_{suffix}": unit.number(f"{nominal}_mod") * per or None,
    }


def _capital_cost(network: Network, unit: Element) -> float:
    """An overnight cost takes its place, as an annuity for the time that the snapshots span."""
    if (overnight := unit.number("overnight_cost", inf)) == inf:
        return unit.number("capital_cost")
    rate, life = unit.number("discount_rate"), unit.number("lifetime", inf)
    annuity = float(annuity_factor(rate, xr.DataArray(life)))
    hours = float(network.weights["objective"][0]) * len(network.snapshots)
    return overnight * annuity * hours / _HOURS_A_YEAR
