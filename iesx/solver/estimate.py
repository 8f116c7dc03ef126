"""What a case's shape says about how to solve it, before any model is built."""

from itertools import product
from math import ceil, prod

import numpy as np
import xarray as xr

from iesx.case.access import ever, has_seasons
from iesx.case.schema import COMMITTABLE, COMPONENTS
from iesx.case.schema.columns import BLOCK, TIME
from iesx.errors import CaseError
from iesx.physics.demand import is_flexible_load
from iesx.physics.hydraulics import follows_demand

Selection = dict[str, list]

_MORE_A_LINE = {"linear_ac": 3, "branch_flow": 24, "ac": 30}  # with what their cuts cost
# The thresholds come from the shapes in docs/performance.md.
_SMALL = 8_000
MAX_DIRECT_COLUMNS = 100_000  # that the direct method can be expected to finish
_COLUMNS_A_SIZE = 150


def committable_count(case: xr.Dataset) -> int:
    return sum(int(case[f"{dim}_committable"].sum()) for dim in COMMITTABLE if dim in case.dims)


def column_count(case: xr.Dataset) -> int:
    """About how many operating variables the model has."""
    each_step = sum(c.variables_a_step * case.sizes.get(c.dim, 0) for c in COMPONENTS.values())
    if follows_demand(case):  # its temperatures are simulated, and are no variables
        each_step -= COMPONENTS["pipes"].variables_a_step * case.sizes["pipe"]
    each_step += _MORE_A_LINE.get(case.grid_model.item(), 0) * case.sizes.get("line", 0)
    each_step += 3 * case.sizes.get("flow_level", 0) * case.sizes.get("pipe", 0)
    each_step += 4 * committable_count(case)
    return each_step * prod(case.sizes[dim] for dim in TIME)


def kept_column_count(case: xr.Dataset) -> int:
    """The same, without the heating network's temperatures, which the solver eliminates."""
    if "pipe" not in case.dims or "flow_level" in case.dims:
        return column_count(case)
    idle = int((~is_flexible_load(case)).sum()) if "load" in case.dims else 0
    return column_count(case.drop_dims("pipe")) - idle * prod(case.sizes[dim] for dim in TIME)


def size_count(case: xr.Dataset) -> int:
    """How many sizes are to be chosen in each year."""
    capex = [case[name] for name in case.data_vars if "_capex" in str(name)]
    chosen = [array.notnull() for array in capex]
    chosen += [case[name] for name in case.data_vars if str(name).endswith("can_retire")]
    if "contract" in case.dims:
        chosen.append(case.contract_volume_mw.isnull() & ~case.contract_hourly)
    return sum(int(ever(is_chosen).sum()) for is_chosen in chosen)


def chosen_method(case: xr.Dataset) -> str:
    method, is_highs = case.solver_method.item(), case.solver_name.item() == "highs"
    if method == "decomposed" and not is_highs:
        raise CaseError('setting solver.method: "decomposed" needs solver.name = "highs".')
    if method != "auto":
        return str(method)
    if "exchanger" in case.dims and case.exchanger_capex.notnull().any():
        return "direct"  # each step of each exchanger would be a size of its own
    sizes = size_count(case)
    columns, blocks = kept_column_count(case), prod(case.sizes[dim] for dim in BLOCK)
    # Rounds grow with the number of sizes, and each round passes over all of operation.
    pays = columns > _SMALL and columns / case.sizes["year"] > _COLUMNS_A_SIZE * sizes**1.5
    return "decomposed" if is_highs and pays and (sizes or blocks > 1) else "direct"


def decides_steps_in_advance(case: xr.Dataset) -> bool:
    if "contract" in case.dims and case.contract_hourly.any():
        return True
    return "chp" in case.dims and bool(
        (ever(case.chp_plan_mw.isnull()) & ever(case.chp_deviation_cost > 0)).any()
    )


def selections(case: xr.Dataset, max_count: int) -> list[Selection]:
    """Split the years, scenarios and periods into at most so many parts, as evenly as can be."""
    sizes = {dim: case.sizes[dim] for dim in ("scenario", "period", "year")}
    if (case.emissions_cap_t < np.inf).any() or has_seasons(case) or case.risk_weight > 0:
        del sizes["period"]  # some row holds all of a year's periods
    if case.risk_weight > 0:
        del sizes["year"]
    if decides_steps_in_advance(case):
        del sizes["scenario"]
    splits = product(*(range(min(size, max_count), 0, -1) for size in sizes.values()))

    def largest_part_then_parts(split: tuple[int, ...]) -> tuple[int, int]:
        return prod(ceil(n / k) for n, k in zip(sizes.values(), split, strict=True)), prod(split)

    best = min((split for split in splits if prod(split) <= max_count), key=largest_part_then_parts)
    # Every k-th label, since neighbours tend to be alike in difficulty.
    pieces = [
        [case.indexes[dim][start::count].tolist() for start in range(count)]
        for dim, count in zip(sizes, best, strict=True)
    ]
    return [dict(zip(sizes, labels, strict=True)) for labels in product(*pieces)]
