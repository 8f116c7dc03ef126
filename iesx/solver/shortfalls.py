"""Under a fixed plan: the least shedding, then the least lack of reserve, then the least cost.

No price can stand in for that order: a start, a higher flow or a rare scenario may outweigh it.
"""

import warnings
from collections.abc import Callable
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from iesx.case.access import has_seasons
from iesx.case.plan.folded import folded_price, is_folded
from iesx.case.plan.price import SHORTFALL_SHARES, price_above_all
from iesx.case.schema.columns import BLOCK
from iesx.case.tolerances import SIZE_SLACK
from iesx.errors import IesxWarning, InfeasibleError, NoPlanError
from iesx.model.hook import Hook
from iesx.model.shortfall import limit_name, weight_name
from iesx.model.system import MINIMISED_SHORTFALL
from iesx.model.window import Window
from iesx.physics.demand import peak_load_mw
from iesx.solver.estimate import decides_steps_in_advance
from iesx.solver.method import Search
from iesx.solver.method_choice import search_for
from iesx.solver.program.tracker import Ending, Tracker

if TYPE_CHECKING:
    from iesx.solver.demand_flow.search import DemandSearch

# In the order in which they are minimised: each shortfall, and the column of its price.
_PRICES = {"load_shed_mw": "load_shed_cost", "reserve_shortfall_mw": "reserve_shortfall_cost"}
_SLACKS = (1e-9, 1e-4)  # on the least shortfall; a local search may need the wider
_NOISE = 1e-8  # of the largest load


class Outcome(NamedTuple):
    search: "Search | DemandSearch"
    ending: Ending
    values: xr.Dataset


_Find = Callable[..., Outcome]


def best_plan(
    case: xr.Dataset,
    hook: Hook | None,
    tracker: Tracker,
    window: Window | None = None,
    client: Any = None,
    workers: int | None = 1,
) -> Outcome:
    """Of a case with any fixed plan applied. Its search may have another tracker than `tracker`."""

    def find(case: xr.Dataset, tracker: Tracker, explains: bool = True) -> Outcome:
        search = search_for(case, hook, tracker, window, explains)
        return Outcome(search, *search.plan(client, workers))

    if not _unpriced(case):
        return find(case, tracker)
    try:
        return find(case, tracker, explains=False)
    except (InfeasibleError, NoPlanError):
        if tracker.clock.ending:
            raise
    numbers = count(1)

    def find_anew(case: xr.Dataset, explains: bool = False) -> Outcome:
        tracker.begin(f"not all can be served; search {next(numbers)} for the least shortfall")
        tracker.delegate = Tracker(tracker.clock, tracker.gap)
        try:
            return find(case, tracker.delegate, explains)
        finally:
            tracker.delegate = None

    priced = with_shortfalls_priced(case).assign(_weights(case, linked := _linked_dims(case, hook)))
    first = find_anew(priced, explains=True)  # mostly the answer, and one to fall back on
    try:
        outcome, unproven = _with_least_shortfall(priced, linked, first, find_anew)
    except (InfeasibleError, NoPlanError, KeyboardInterrupt) as error:
        tracker.clock.interrupted |= isinstance(error, KeyboardInterrupt)
        outcome, unproven = first, "time_limit" if tracker.clock.deadline < np.inf else "precision"
    if unproven is None:
        return outcome
    warnings.warn("The plan falls short, but it is not proven that it must.", IesxWarning, 3)
    if outcome.search.tracker.is_closed:  # which proves only its cost, at the shortfall's price
        outcome.search.tracker.bound = -np.inf
    return outcome._replace(ending=tracker.clock.ending or unproven)


def _with_least_shortfall(
    case: xr.Dataset, linked: list[str], first: Outcome, find: _Find
) -> tuple[Outcome, Ending | None]:
    """And, unless that is proven the least, why the search for it ended."""
    limits: dict[str, xr.DataArray] = {}
    is_first_least, unproven, noise = True, None, _NOISE * peak_load_mw(case)
    for name in (name for name in _PRICES if weight_name(name) in case):
        least = short = _totals(case, first.values, name, linked)
        if not is_first_least or (short > noise).any():
            sought = find(
                _within(case, limits, _SLACKS[0]).assign_attrs({MINIMISED_SHORTFALL: name})
            )
            least = _totals(case, sought.values, name, linked)
            if not sought.search.tracker.is_closed and (least > noise).any():
                unproven = sought.ending
            is_first_least &= not (short > least * (1 + SIZE_SLACK) + noise).any()
        limits[name] = least
    if is_first_least:
        return first, unproven
    try:
        return find(_within(case, limits, _SLACKS[0])), unproven
    except (InfeasibleError, NoPlanError):
        return find(_within(case, limits, _SLACKS[1])), unproven


def _within(case: xr.Dataset, limits: dict[str, xr.DataArray], slack: float) -> xr.Dataset:
    return case.assign({limit_name(name): least * (1 + slack) for name, least in limits.items()})


def _linked_dims(case: xr.Dataset, hook: Hook | None) -> list[str]:
    """Those along which a shortfall can be moved, with the sizes fixed."""
    if hook is not None:
        return list(BLOCK)
    links_periods = (case.emissions_cap_t < np.inf).any() or has_seasons(case)
    return ["period"] * bool(links_periods) + ["scenario"] * decides_steps_in_advance(case)


def _weights(case: xr.Dataset, linked: list[str]) -> dict[str, xr.DataArray]:
    """How much each step counts beside those that it is linked to."""
    weight = case.period_weight / case.period_weight.max() if "period" in linked else 1
    return {weight_name(name): rows * 1.0 * weight for name, rows in _unpriced(case).items()}


def _totals(case: xr.Dataset, values: xr.Dataset, name: str, linked: list[str]) -> xr.DataArray:
    counted = values[name].clip(min=0) * case[weight_name(name)]
    kept = [dim for dim in BLOCK if dim not in linked]
    return counted.sum([dim for dim in counted.dims if dim not in kept]).reset_coords(drop=True)


def _unpriced(case: xr.Dataset) -> dict[str, xr.DataArray]:
    """Where a fixed plan may fall short, though the case puts no price on that."""
    rows = {name: case[price].isnull() for name, price in _PRICES.items() if price in case}
    return {name: where for name, where in rows.items() if "plan" in case.attrs and where.any()}


def falls_short(case: xr.Dataset, result: xr.Dataset) -> bool:
    """In any step, of what the user has put no price on."""
    noise = SIZE_SLACK * peak_load_mw(case)
    return any(((result[name] > noise) & rows).any() for name, rows in _unpriced(case).items())


def with_shortfalls_priced(case: xr.Dataset) -> xr.Dataset:
    prices = [_PRICES[name] for name in _unpriced(case)]
    price = shortfall_price(case) if prices else 0.0
    return case.assign({name: case[name].fillna(SHORTFALL_SHARES[name] * price) for name in prices})


def shortfall_price(case: xr.Dataset) -> float:
    """What a MWh that a fixed plan cannot serve counts for in its cost."""
    return folded_price(case) if is_folded(case) else price_above_all(case)
