"""Sizes. A `capital_cost` is yearly, so it becomes a capex with a lifetime of one year."""

from math import inf
from typing import Any

import numpy as np
import xarray as xr

from iesx.case.derived.annuity import annuity_factor
from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network

_HOURS_A_YEAR = 8760
_ROUNDING = 1e-6  # of a size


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
        return fixed_size(unit.number(nominal) * per, suffix)
    if not per:
        draft.omit("the size of what is extendable but cannot be used", unit.name)
        return {column: 0}
    cost = yearly_cost(network, unit)
    if unit.number(nominal) and cost:
        draft.omit("objective_constant: an extendable unit pays for all its capacity")
    min_size, max_size = size_range(unit, nominal)
    return {
        f"{prefix}capex": cost / per,
        "lifetime_years": 1,
        f"min_{column}": min_size * per,
        f"max_{column}": max_size * per,
        f"{prefix}unit_{suffix}": unit.number(f"{nominal}_mod") * per or None,
    }


def fixed_size(amount: float, suffix: str = "mw") -> dict[str, Any]:
    """An infinite one is free to choose, and costs nothing."""
    return {"capex": 0, "lifetime_years": 1} if amount == inf else {f"capacity_{suffix}": amount}


def size_range(unit: Element, nominal: str) -> tuple[float, float]:
    if not unit.number(f"{nominal}_extendable"):
        return unit.number(nominal), unit.number(nominal)
    return (
        max(unit.number(f"{nominal}_min"), unit.number(f"{nominal}_set"), 0),
        min(unit.number(f"{nominal}_max", inf), unit.number(f"{nominal}_set", inf)),
    )


def known_size(unit: Element, nominal: str) -> float | None:
    """None for a size that is a decision, or infinite."""
    is_known = not unit.number(f"{nominal}_extendable") and unit.number(nominal) < inf
    return unit.number(nominal) if is_known else None


def with_set_points(
    unit: Element, key: str, nominal: float | None, min_pu: np.ndarray, max_pu: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Limits, as shares of a known size, that meet in the steps with a set point."""
    if not nominal:
        return min_pu, max_pu
    share = unit.peek(key) / nominal
    if (np.maximum(min_pu - share, share - max_pu) > _ROUNDING).any():  # PyPSA then has no solution
        return min_pu, max_pu
    unit.asked.add(key)
    return np.where(np.isnan(share), min_pu, share), np.where(np.isnan(share), max_pu, share)


def yearly_cost(network: Network, unit: Element) -> float:
    return _capital_cost(network, unit) + unit.number("fom_cost")


def _capital_cost(network: Network, unit: Element) -> float:
    """An overnight cost takes its place, as an annuity for the time that the snapshots span."""
    if (overnight := unit.number("overnight_cost", inf)) == inf:
        return unit.number("capital_cost")
    rate, life = unit.number("discount_rate"), unit.number("lifetime", inf)
    annuity = float(annuity_factor(rate, xr.DataArray(life)))
    hours = float(network.weights["objective"][0]) * len(network.snapshots)
    return overnight * annuity * hours / _HOURS_A_YEAR
