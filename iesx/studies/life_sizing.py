"""Size stores for their least annual cost, given how cycling wears them.

The first stage sites and dispatches, and the second sizes each store for that dispatch. Feedback
then prices capacity, power and throughput at the slopes of the second stage's cost, and repeats.
"""

import sys
import warnings
from copy import copy
from dataclasses import dataclass, replace
from functools import partial, wraps
from typing import Any

import numpy as np
import xarray as xr

from iesx.case.access import ever, has_table, names_where, with_columns
from iesx.case.derived.annuity import annuity_factor
from iesx.case.derived.columns import with_derived
from iesx.case.load import check_case
from iesx.case.schema.columns import TIME
from iesx.errors import CaseError, IesxWarning
from iesx.model.finance import discount_factors, hours_a_year
from iesx.model.hook import Extension, Hook, labels_of_hook
from iesx.results.life import StoreLife, lives
from iesx.results.schema import LIFE_SIZING, described
from iesx.results.text import money
from iesx.solver.export import whole_system
from iesx.solver.program.collect import risk_premium
from iesx.solver.solve import solve
from iesx.studies.reduction.slices import require_count

_TOLERANCE = 0.01
_DIFFERENCE_STEP = 1.1  # wide enough to round off the corner where the calendar life takes over
_MIN_SHARE = 0.05  # of the cost, on capacity, which would be arbitrary if it were free
_SIZES = (("store_", "mwh"), ("store_power_", "mw"))
_PRICED = ["store_marginal_cost", *(s + n for s, _ in _SIZES for n in ("capex", "fixed_om"))]
_OF_A_SOLVE = ("objective", "bound", "cost", "period_cost", "audit_residual")


@dataclass(frozen=True)
class _Round:
    result: xr.Dataset
    lives: dict[str, StoreLife]
    best_mwh: dict[str, float]
    wear_cost: np.ndarray
    other_cost: float
    disagreement: float
    is_within_gap: bool  # what is misjudged is less than the solver could tell apart

    @property
    def total_cost(self) -> float:
        stores = (life.annual_cost(self.best_mwh[name]) for name, life in self.lives.items())
        return self.other_cost + sum(stores)


def size_for_life(
    case: xr.Dataset,
    *,
    rounds: int = 10,
    hook: Hook | None = None,
    progress: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Plan a case with its stores' cycle life, by `sizing`: "two_stages", and "feedback".

    Feedback solves up to `rounds` more times, until dispatch pays for the wear that it causes. It
    returns the cheapest plan that it met.
    """
    case = with_derived(check_case(case))
    require_count("rounds", rounds, 0)
    is_worn = _worn_stores(case)
    may_grow = ~_sized_by_hook(case, hook)
    hook = hook and _with_typed_prices(hook, case)
    solved = partial(solve, hook=hook, progress=progress, workers=workers, client=client)
    prices, step = _calendar_prices(case), 1.0
    history: list[_Round] = []
    for number in range(rounds + 1):
        priced = _priced(case, is_worn, prices) if number else case
        result = solved(priced)
        largest = xr.where(may_grow, case.store_max_capacity_mwh, result.store_capacity_mwh)
        last = _second_stage(
            with_columns(case, {"store_max_capacity_mwh": largest}), priced, is_worn, result
        )
        if progress:
            line = f"{money(last.total_cost)} a year, {last.disagreement:.1%} of stores misjudged"
            print(f"Round {number}: {line}", file=sys.stderr, flush=True)
        if history and last.total_cost > min(earlier.total_cost for earlier in history):
            step /= 2
        history.append(last)
        if (last.disagreement <= _TOLERANCE or last.is_within_gap) and (number or not last.lives):
            break
        prices = prices + step * (_slopes(case, last, prices) - prices)

    best = min(reversed(history), key=lambda candidate: round(candidate.total_cost, 6))
    if rounds and best.disagreement > _TOLERANCE:
        message = (
            f"In the cheapest of {len(history)} rounds, dispatch still misjudges the stores' cost "
            f"by {best.disagreement:.1%}. Its total_cost is true, but may not be the least."
        ) + " The difference is within solver.gap, so lower that to go on." * best.is_within_gap
        warnings.warn(message, IesxWarning, stacklevel=2)
    ways = xr.DataArray(np.array(["two_stages", "feedback"], dtype=object), dims="sizing")
    plans = xr.concat([_plan(history[0]), _plan(best)], ways, data_vars="all", join="exact")
    return described(plans, LIFE_SIZING, case).assign_attrs(rounds=len(history) - 1)


def _worn_stores(case: xr.Dataset) -> xr.DataArray:
    if "plan" in case.attrs:
        raise CaseError("A plan is fixed here, so there is nothing to size. Use the original case.")
    if case.sizes["year"] > 1:
        raise CaseError(
            "size_for_life sizes for one modelled year. Choose it with time.years. "
            "store_life takes a result of any years."
        )
    if (case.economics_max_investment < np.inf).any():
        raise CaseError(
            "size_for_life cannot keep economics.max_investment. Limit the sizes instead."
        )
    if has_table(case, "stores"):
        is_worn = (case.store_life_curve != "") & ever(case.store_capex.notnull())
        if is_worn.any():
            return is_worn
    raise CaseError("No store has both a life_curve and a capex, so there is none to size.")


def _sized_by_hook(case: xr.Dataset, hook: Hook | None) -> xr.DataArray:
    """The second stage knows nothing of a hook's rows, bounds and costs, so it enlarges no store
    whose size they touch. A site or a group may stand for any store."""
    is_used = case.store.isin([])
    if hook is not None:
        hooked, unhooked = (whole_system(case, given) for given in (hook, None))
        used = labels_of_hook(hooked)
        for name, before in unhooked.model.variables.items():
            after = hooked.model.variables[name]
            if "hour" not in after.dims and {"store", "site", "build_group"} & set(after.dims):
                is_touched = (after.lower != before.lower) | (after.upper != before.upper)
                is_touched = is_touched | after.labels.isin(used)
                by_store = "store" in after.dims
                is_used |= (
                    case.store.isin(names_where(is_touched)) if by_store else is_touched.any()
                )
    return is_used


def _with_typed_prices(hook: Hook, case: xr.Dataset) -> Hook:
    """A hook must not see the prices that stand in for a store's costs."""

    @wraps(hook)
    def with_typed_prices(extension: Extension) -> object:
        view = copy(extension)
        view.case = extension.case.assign({name: case[name] for name in _PRICED})
        return hook(view)

    return with_typed_prices


def _by_store(values: xr.DataArray) -> np.ndarray:
    return values.fillna(0).to_numpy().reshape(-1)


def _throughput_mw(result: xr.Dataset) -> xr.DataArray:
    """What `marginal_cost` is paid on."""
    heated = result.store_heater_mw.fillna(0) if "store_heater_mw" in result else 0
    return result.store_charge_mw + result.store_discharge_mw + heated


def _throughput_mwh(result: xr.Dataset) -> xr.DataArray:
    """In each step's share of a year."""
    return _throughput_mw(result) * result.step_weight_h


def _calendar_prices(case: xr.Dataset) -> np.ndarray:
    """(capacity, power, throughput; store), if no store wore out."""
    years = case.store_calendar_life_years.fillna(case.store_lifetime_years)
    annuity = annuity_factor(float(case.economics_discount_rate), years)
    sizes = [case[f"store_{n}capex"] * annuity + case[f"store_{n}fixed_om"] for n in ("", "power_")]
    return np.stack([*map(_by_store, sizes), np.zeros(case.sizes["store"])])


def _priced(case: xr.Dataset, is_worn: xr.DataArray, prices: np.ndarray) -> xr.Dataset:
    """The prices stand in for investment and maintenance. They count on what stands, too."""
    capacity, power, wear = (is_worn.copy(data=price) for price in prices)
    changes = {"store_marginal_cost": case.store_marginal_cost + wear * is_worn}
    for (prefix, suffix), price in zip(_SIZES, (capacity, power), strict=True):
        is_sized = is_worn & case[f"{prefix}capacity_{suffix}"].notnull()
        changes[f"{prefix}capex"] = case[f"{prefix}capex"] * ~is_worn
        changes[f"{prefix}fixed_om"] = xr.where(is_sized, price, case[f"{prefix}fixed_om"])
    return case.assign(changes)


def _second_stage(
    case: xr.Dataset, priced: xr.Dataset, is_worn: xr.DataArray, result: xr.Dataset
) -> _Round:
    annuity = annuity_factor(float(case.economics_discount_rate), case.store_lifetime_years)
    wear_cost = priced.store_marginal_cost - case.store_marginal_cost
    paid = _by_store((wear_cost * _throughput_mwh(result)).sum(TIME))
    for prefix, suffix in _SIZES:
        if (added := result.get(f"{prefix}added_{suffix}")) is not None:
            paid += _by_store(annuity * priced[f"{prefix}capex"] * added)
            paid += _by_store(priced[f"{prefix}fixed_om"] * result[f"{prefix}capacity_{suffix}"])

    all_lives = lives(result, case, float(case.economics_discount_rate))
    worn = {name: life for (_, name), life in all_lives.items() if is_worn.loc[name]}
    best = {name: life.best_capacity() for name, life in worn.items()}
    names, paid = case.indexes["store"], paid * is_worn.data
    true = np.array(
        [worn[n].annual_cost(best[n]) if n in worn else paid[i] for i, n in enumerate(names)]
    )
    other = float(result.objective) / discount_factors(case).item() - paid[names.isin(worn)].sum()
    if case.risk_weight > 0:  # the stand-in for wear has a risk premium too
        with_wear = result
        result = _without_wear(result, case, wear_cost * case.store.isin(list(worn)))
        premium = (risk_premium(with_wear, case) - risk_premium(result, case)).sum()
        other -= float(premium) / discount_factors(case).item()
    steady = wear_cost.mean([dim for dim in wear_cost.dims if dim != "store"]).to_numpy()
    misjudged, objective = abs(true - paid).sum(), float(result.objective)
    gap = min(objective - float(result.bound), float(case.solver_gap) * abs(objective))
    is_within_gap = bool(misjudged * discount_factors(case).item() < gap)
    return _Round(result, worn, best, steady, other, misjudged / (true.sum() or 1), is_within_gap)


def _without_wear(result: xr.Dataset, case: xr.Dataset, wear_cost: xr.DataArray) -> xr.Dataset:
    paid = wear_cost * _throughput_mw(result) * hours_a_year(case)
    costs = result.scenario_cost - paid.sum(["period", "hour", "store"]) * discount_factors(case)
    return result.assign(scenario_cost=result.scenario_cost.copy(data=costs.data))


def _least_cost(life: StoreLife) -> float:
    return life.annual_cost(life.best_capacity())


def _elasticity(life: StoreLife, field: str) -> float:
    more, less = (
        replace(life, **{field: getattr(life, field) * _DIFFERENCE_STEP**way}) for way in (1, -1)
    )
    return float(np.log(_least_cost(more) / _least_cost(less)) / np.log(_DIFFERENCE_STEP**2))


def _slopes(case: xr.Dataset, last: _Round, prices: np.ndarray) -> np.ndarray:
    """Prices at which this round would have paid each store's true cost, and seen its slopes."""
    slopes, names = prices.copy(), case.indexes["store"]
    throughput = _throughput_mwh(last.result).sum(TIME).to_numpy()
    capex = np.stack([_by_store(case[f"store_{n}capex"]) for n in ("", "power_", "")])
    is_unused = ~names.isin(last.lives)

    for name, life in last.lives.items():
        at, cost = names.get_loc(name), _least_cost(life)
        if not cost > 0:
            continue
        of_power, of_cycles = _elasticity(life, "power_mw"), _elasticity(life, "counts")
        # Twice the store with twice the dispatch costs twice as much, so the shares sum to 1.
        shares = np.maximum([1 - of_power - of_cycles, of_power, of_cycles], [_MIN_SHARE, 0, 0])
        amounts = np.array([life.capacity_mwh, life.power_mw, throughput[at]])
        np.divide(cost * shares / shares.sum(), amounts, out=slopes[:, at], where=amounts > 1e-9)
        # Its like at other sites would wear alike, and must not seem cheaper for being unbuilt.
        alike = is_unused & (case.store_life_curve.data == case.store_life_curve.data[at])
        for kind in np.flatnonzero(capex[:, at]):
            slopes[kind, alike] = slopes[kind, at] * capex[kind, alike] / capex[kind, at]
    return slopes


def _plan(iteration: _Round) -> xr.Dataset:
    """The round's result with the second stage's capacities, and without the costs it assumed."""
    result = iteration.result
    plan = result.drop_vars([*_OF_A_SOLVE, "category", "check"])
    dispatched = result.store_capacity_mwh
    best, years, cost = dispatched.copy(), np.nan * dispatched, np.nan * dispatched
    for name, life in iteration.lives.items():
        best.loc[:, name] = size = iteration.best_mwh[name]
        years.loc[:, name], cost.loc[:, name] = life.years(size), life.annual_cost(size)
    resized = {"store_added_mwh": plan.store_added_mwh + best - dispatched}
    if (builds := plan.get("store_builds")) is not None:
        resized["store_builds"] = builds.where(builds.isnull() | (best <= dispatched), 1.0)
    if "store_capacity_m3" in plan:
        larger = (best / dispatched.where(dispatched > 0)).fillna(1)
        resized["store_capacity_m3"] = plan.store_capacity_m3 * larger
    plan = plan.assign({name: plan[name].copy(data=values) for name, values in resized.items()})
    return plan.assign(
        store_capacity_mwh=best,
        store_dispatched_mwh=dispatched.copy(),
        store_life_years=years,
        store_annual_cost=cost,
        store_wear_cost=("store", iteration.wear_cost),
        total_cost=iteration.total_cost,
        other_cost=iteration.other_cost,
        disagreement=iteration.disagreement,
        gap=float((result.objective - result.bound) / (abs(result.objective) + 1e-9)),
    )
