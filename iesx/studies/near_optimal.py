"""Plans other than the cheapest: within a margin of its cost, or cleaner."""

import json
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from iesx.audit import stamp_audit
from iesx.case.access import names_where, some
from iesx.case.derived.columns import with_derived
from iesx.case.formats.netcdf import CASE_GROUP, require_writable, write_groups
from iesx.case.load import check_case
from iesx.case.plan.applied import with_plan_applied
from iesx.case.schema import SIZES
from iesx.errors import CaseError, IesxWarning, InfeasibleError
from iesx.model.algebra import Linear, summed, terms
from iesx.model.big_m import assumed_limit_warning
from iesx.model.hook import Hook, ObjectiveHook
from iesx.model.system import System
from iesx.physics.demand import peak_load_mw
from iesx.results.carried import with_case
from iesx.results.schema import RANGES, RESULTS
from iesx.solver.program.collect import AT_BIG_M
from iesx.solver.program.scaling import absolute_gap
from iesx.solver.program.tracker import Clock, Tracker, is_within
from iesx.solver.shortfalls import best_plan
from iesx.solver.solve import solve, with_hook_named
from iesx.studies.reduction.slices import require_count
from iesx.studies.store import joined_in_memory
from iesx.studies.study import study

# Cost stays in the objective, to keep dispatch sensible. The aim outweighs it by this much.
_PRIORITY = 1e4
_BOUND_TOLERANCE = 1e-6  # around a size that is held
_SIZE_TOLERANCE = 1e-4

Output = str | PathLike[str] | None


@dataclass(frozen=True)
class _Size:
    label: str
    dim: str
    name: str
    column: str

    @property
    def variable(self) -> str:
        return f"{self.dim}_{self.column}"


def _limit_cost(system: System, cost: Linear, budget: float, size: float) -> None:
    unit = size / 1000  # so that the solver's tolerance suits any currency
    system.constrain("cost_margin", cost / unit <= budget / unit)


class _Explorer:
    def __init__(self, case: xr.Dataset, hook: Hook | None, progress: bool, output: Output) -> None:
        self.case = with_hook_named(check_case(case), hook)
        if self.case.rolling_hours.notnull():
            raise CaseError("setting rolling.hours: other plans need the whole period.")
        if output is not None:
            require_writable(Path(output))
        self._hook, self._progress, self._output = hook, progress, output
        self.best = solve(self.case, hook=hook, progress=progress)

    def steered(self, aim: str, steer: Callable[[System, Linear], Linear]) -> xr.Dataset:
        """The plan's values, which no audit has seen."""
        if self._progress:
            print(f"Looking for {aim}.", file=sys.stderr, flush=True)
        clock = Clock(time.monotonic() + float(self.case.solver_time_limit_s))
        tracker = Tracker(clock, float(self.case.solver_gap))
        search, ending, values = best_plan(
            with_plan_applied(self.case), ObjectiveHook(self._hook, steer), tracker
        )
        if ending == "interrupt":
            raise KeyboardInterrupt
        if values[AT_BIG_M] > 0:
            message = f"The search for {aim} stopped short of it. {assumed_limit_warning(values)}"
            warnings.warn(message, IesxWarning, 3)
        elif not search.tracker.is_closed:
            warnings.warn(f"The search for {aim} may have stopped short of it.", IesxWarning, 3)
        return values


class _Margin(_Explorer):
    def __init__(self, case: xr.Dataset, margin: float, year: int | None, **how: Any) -> None:
        if isinstance(margin, bool) or not isinstance(margin, int | float) or not 0 < margin <= 1:
            raise CaseError(f"margin: {margin} is not a share above 0, such as 0.05 for 5%.")
        derived = with_derived(check_case(case))
        if "plan" in derived.attrs:
            raise CaseError("A plan is fixed here, so there is no other. Use the original case.")
        years = derived.indexes["year"].tolist()
        if year not in (None, *years):
            raise CaseError(f"year: {year} is not one of the modelled years, {years}.")
        self.year, self.sizes = years[-1] if year is None else year, _sizes(derived)
        super().__init__(case, **how)
        self.small = min(1.0, peak_load_mw(derived))  # of which a share counts as no size
        self._derived, cost = derived, float(self.best.objective)
        self._slack = margin * abs(cost)
        self._budget = cost + self._slack
        if not self._slack:
            raise CaseError("margin: the cheapest plan costs 0, so no share of it is a margin.")

    def values(self, plan: xr.Dataset) -> np.ndarray:
        return np.array([plan[s.variable].loc[self.year, s.name].item() for s in self.sizes])

    def term(self, system: System, size: _Size) -> Linear:
        variable = system.model.variables[size.variable]
        at = {"year": self.year, size.dim: size.name}
        return terms(
            variable, **{d: xr.DataArray(variable.indexes[d].get_loc(v)) for d, v in at.items()}
        )

    def within_margin(self, aim: str, gain: Callable[[System], Linear]) -> np.ndarray:
        """The sizes at which a gain of about 1 at most is greatest."""

        def steer(system: System, cost: Linear) -> Linear:
            _limit_cost(system, cost, self._budget, size=abs(self._budget) + self._slack)
            return gain(system) * (-_PRIORITY * self._slack)

        return self.values(self.steered(aim, steer))

    def extreme(self, at: int, sign: int) -> float:
        size, optimal = self.sizes[at], self.values(self.best)[at]
        try:
            return self.within_margin(
                f"the {'most' if sign > 0 else 'least'} {size.label}",
                lambda system: self.term(system, size) * (sign / max(optimal, system.peak_mw / 10)),
            )[at]
        except InfeasibleError as error:
            if not str(error).startswith("Unbounded"):
                raise
            return np.inf

    def ranges(self) -> np.ndarray:
        """(size, least and most)"""
        ends = np.array(
            [[self.extreme(at, sign) for sign in (-1, 1)] for at in range(len(self.sizes))]
        )
        optimal = self.values(self.best)
        return np.c_[np.minimum(ends[:, 0], optimal), np.maximum(ends[:, 1], optimal)]

    def cheapest_with(self, held: dict[_Size, float]) -> xr.Dataset:
        """As a result of the case itself, with that case's bound."""
        case = self._derived.copy()
        for size, value in held.items():
            is_it = (case.year == self.year) & (case[size.dim] == size.name)
            slack = _BOUND_TOLERANCE * (self.small + value)  # but a size of 0 stays no unit at all
            for end, sign, tighter in (("min", -1, np.maximum), ("max", 1, np.minimum)):
                name = f"{size.dim}_{end}_{size.column}"
                limit = tighter(case[name], value + sign * slack if value > slack else 0.0)
                case[name] = xr.where(is_it, limit, case[name])
        with warnings.catch_warnings(action="ignore", category=IesxWarning):
            result = solve(case, hook=self._hook, progress=self._progress)
        if result.attrs["stopped_by"] == "interrupt":
            raise KeyboardInterrupt
        if result.attrs["status"] != "optimal":
            sizes = some(size.label for size in held)
            message = f"The plan with {sizes} held is not proven the cheapest with those sizes."
            warnings.warn(message, IesxWarning, stacklevel=3)
        result = result.drop_dims("check")
        result["bound"] = result.bound.copy(data=min(self.best.bound, result.objective))
        ends = float(result.objective), float(result.bound)
        is_optimal = is_within(*ends, float(case.solver_gap), absolute_gap(case))
        result.attrs |= {
            "status": "optimal" if is_optimal else "feasible",
            "stopped_by": "alternative",
        }
        return stamp_audit(with_case(result, self.case))

    def finish(self, plans: dict[str, xr.Dataset], ranges: np.ndarray) -> xr.Dataset:
        attrs = {k: v for k, v in self.case.attrs.items() if k not in ("sweep", "variant")}
        case = self.case.drop_attrs(deep=False).assign_attrs(attrs)
        case.attrs["variants"] = json.dumps({name: {} for name in plans}, ensure_ascii=False)
        runs = joined_in_memory(case, [self.best, *plans.values()])
        columns = (ranges[:, 0], self.values(self.best), ranges[:, 1])
        for (name, about), values in zip(RANGES.items(), columns, strict=True):
            runs[name] = ("size", values, {"long_name": about.long_name, "units": "size_unit"})
        runs.coords["size"] = np.array([size.label for size in self.sizes], dtype=object)
        units = np.array([RESULTS[size.variable].units for size in self.sizes], dtype=object)
        runs.coords["size_unit"] = ("size", units)
        if self._output is not None:
            write_groups(Path(self._output), {"": runs, CASE_GROUP: case})
        return runs


def _sizes(case: xr.Dataset) -> list[_Size]:
    sizes: list[_Size] = []
    for size in SIZES:
        dim, prefix = size.dim, size.prefix
        for name in names_where(case[f"{dim}_{prefix}capex"].notnull()) if dim in case.dims else ():
            label = f"{name} {prefix.rstrip('_')}".strip()
            label += f" ({dim})" * any(other.label == label for other in sizes)
            sizes.append(_Size(label, dim, name, size.name))
    if not sizes:
        raise CaseError("Nothing has a capex, so there is no other plan.")
    return sizes


def size_ranges(
    case: xr.Dataset,
    output: Output = None,
    *,
    margin: float = 0.05,
    year: int | None = None,
    hook: Hook | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """The least and the most of each size in any plan that costs at most `margin` more.

    Sizes count as in service in `year`, by default the last. Returns a study with the cheapest
    plan at each end of each range, and with `size_least`, `size_optimal` and `size_most`.
    """
    explorer = _Margin(case, margin, year, hook=hook, progress=progress, output=output)
    ranges, optimal = explorer.ranges(), explorer.values(explorer.best)
    plans = {
        f"{end} {size.label}": explorer.cheapest_with({size: value})
        for size, ends, usual in zip(explorer.sizes, ranges, optimal, strict=True)
        for end, value in zip(("least", "most"), ends, strict=True)
        if _SIZE_TOLERANCE * (explorer.small + usual) < abs(value - usual) < np.inf
    }
    return explorer.finish(plans, ranges)


def alternatives(
    case: xr.Dataset,
    output: Output = None,
    *,
    count: int = 3,
    margin: float = 0.05,
    year: int | None = None,
    hook: Hook | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Plans that cost at most `margin` more, each as far as can be from the nearest earlier one.

    Distance is the sum of the sizes' differences, each as a share of its range. Returns a study,
    with the ranges as `size_ranges` has them.
    """
    require_count("count", count, 1)
    explorer = _Margin(case, margin, year, hook=hook, progress=progress, output=output)
    ranges, known = explorer.ranges(), [explorer.values(explorer.best)]
    span = ranges[:, 1] - ranges[:, 0]
    free = np.flatnonzero(
        (span > _SIZE_TOLERANCE * (explorer.small + ranges[:, 0])) & (span < np.inf)
    )

    def distance(system: System) -> Linear:
        model, plans = system.model, pd.RangeIndex(len(known), name="earlier_plan")
        parts = []
        for at in free.tolist():
            difference = terms(model.add_variables(0, 1, [plans], f"distance_{at}"))
            is_above = terms(model.add_variables(coords=[plans], name=f"above_{at}", binary=True))
            earlier = xr.DataArray([plan[at] for plan in known], [plans])
            rise = (
                terms(system.one, plans) * -earlier + explorer.term(system, explorer.sizes[at])
            ) / span[at]
            system.constrain(f"distance_above_{at}", difference <= rise + (1 - is_above) * 2.1)
            system.constrain(f"distance_below_{at}", difference <= -rise + is_above * 2.1)
            parts.append(difference)
        least = model.add_variables(0, name="distance")
        system.constrain("distance", terms(least, plans) <= summed(parts) / len(parts))
        return terms(least)

    plans = {}
    for number in range(1, count + 1 if len(free) else 0):
        sizes = explorer.within_margin(name := f"alternative {number}", distance)
        if min(abs((sizes - plan)[free] / span[free]).sum() for plan in known) < 1e-4:
            break  # whole units can leave no other plan
        known.append(sizes)
        plans[name] = explorer.cheapest_with({explorer.sizes[at]: sizes[at] for at in free})
    return explorer.finish(plans, ranges)


def emission_front(
    case: xr.Dataset,
    output: Output = None,
    *,
    points: int = 5,
    hook: Hook | None = None,
    progress: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The cheapest plans under caps from the least possible emissions to the cheapest plan's.

    Returns a study over `emissions_cap_t`. A cap holds in each year and scenario.
    """
    require_count("points", points, 2)
    if check_case(case).emissions_cap_t.ndim:
        raise CaseError("setting emissions.cap_t: the front sets one cap for all. Leave it empty.")
    explorer = _Explorer(case, hook, progress, output)
    highest = float(explorer.best.emissions_t.max())
    cost = float(abs(explorer.best.cost).sum()) or 1.0
    if not explorer.best.emissions_t.any():
        raise CaseError("The cheapest plan emits nothing, so there is no front.")
    unit = float(abs(explorer.best.emissions_t).max())

    def steer(system: System, _: Linear) -> Linear:
        peak = system.model.add_variables(name="emission_peak")
        system.constrain(
            "emission_peak",
            system.yearly_emissions * (1000 / unit) <= terms(peak, *system.steps[:2]),
        )
        return terms(peak) * (_PRIORITY * cost / 1000)

    def steer_at_no_cost(system: System, total: Linear) -> Linear:
        _limit_cost(system, total, float(explorer.best.objective) + 1e-9 * cost, size=cost)
        return steer(system, total)

    if not explorer.case.scenario_probability.all():  # such a scenario's dispatch is arbitrary
        cleanest = explorer.steered("the cheapest plan's least emissions", steer_at_no_cost)
        highest = float(cleanest.emissions_t.max())
    lowest = float(explorer.steered("the least emissions", steer).emissions_t.max())
    evenly = np.linspace(min(lowest, highest), highest, points) + _BOUND_TOLERANCE * unit
    caps = list(dict.fromkeys(float(f"{cap:.7g}") for cap in evenly))
    runs: dict[str, Any] = {"variants": {}, "sweep": {"emissions.cap_t": caps}, "hook": hook}
    return study(case, output, **runs, progress=progress, workers=workers, client=client)
