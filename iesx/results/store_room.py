"""How far a store could be made larger than a plan has it, and what starting on that would cost."""

import numpy as np
import xarray as xr

from iesx.case.access import groups_in, has_table
from iesx.case.derived.build_groups import group_use
from iesx.case.plan.kinds import KINDS, by_year, standing
from iesx.case.schema import SIZED


class StoreRoom:
    """The stores of a build group share its room, in the order in which they `take` it."""

    def __init__(self, result: xr.Dataset, case: xr.Dataset) -> None:
        self._case, self._result = case, result
        self._additions: dict[str, np.ndarray] = {}
        for name, size in SIZED.items():
            if has_table(case, name) and has_table(case, "build_groups"):
                dim = size.dim
                total = result.get(size.result("capacity"), xr.DataArray(0.0))
                total = (total + 0 * case.year + xr.zeros_like(case[dim], float)).reindex(
                    {"year": case.year, dim: case[dim]}, fill_value=0.0
                )
                stands = standing(case, KINDS[size.result("added")])
                self._additions[name] = (total.transpose("year", dim).data - stands).clip(min=0)

    def _place(self, year: int, store: str) -> tuple[int, int]:
        return self._case.indexes["year"].get_loc(year), self._case.indexes["store"].get_loc(store)

    def _cell(self, column: str, year: int, store: str) -> float:
        return float(by_year(self._case, "store", column)[self._place(year, store)])

    def more_mwh(self, year: int, store: str) -> float:
        sizes = self._result.sel(year=year, store=store)
        return min(
            self._cell("max_capacity_mwh", year, store) - float(sizes.store_capacity_mwh),
            self._cell("max_added_mwh", year, store) - float(sizes.store_added_mwh),
            self._more_in_groups(year, store),
        )

    def _more_in_groups(self, year: int, store: str) -> float:
        case, (when, at) = self._case, self._place(year, store)
        if not (groups := groups_in(case.store_build_group.data[at])):
            return np.inf
        is_in = case.indexes["build_group"].isin(groups)
        unit_mwh = self._cell("unit_mwh", year, store)
        larger = self._additions["stores"].copy()
        larger[when, at] += np.nan_to_num(unit_mwh, nan=larger.max() + 1)
        spare = {
            limit: (by_year(case, "build_group", limit) - used)[when, is_in].min()
            for limit, used in group_use(case, self._additions | {"stores": larger}).items()
        }
        if min(spare.values()) < 0:
            return 0.0
        return float(np.nan_to_num((spare["max_units"] + 1) * unit_mwh, nan=np.inf, posinf=np.inf))

    def build_cost(self, year: int, store: str) -> float:
        """0 where the plan pays it already."""
        builds = self._result.get("store_builds")
        is_paid = builds is not None and builds.sel(year=year, store=store) > 0.5
        return 0.0 if is_paid else self._cell("build_cost", year, store)

    def take(self, year: int, store: str, more_mwh: float) -> None:
        if self._additions:
            self._additions["stores"][self._place(year, store)] += more_mwh
