"""The limit on a flow that has none, where a binary must switch it off."""

from collections.abc import Iterator

import xarray as xr

from iesx.case.access import names_where, peak, some
from iesx.case.derived.columns import with_derived
from iesx.case.schema import VARIABLES
from iesx.model.algebra import finite
from iesx.physics.demand import node_demand_mw, peak_load_mw

_RATINGS = [name for name, (_, column) in VARIABLES.items() if column.unit in ("MW", "MVA", "MWh")]
_MARGIN = 20  # times all demand and all those ratings
_NO_LIMIT = 1e4  # times the largest demand: a rating that is meant as none
# The results that it can hold back, and what a planner can set in its place.
_HELD_BACK = {
    "line_flow_mw": "limit_mva of the lines, or a capacity of the plant that feeds them",
    "store_heater_capacity_mw": "max_heater_capacity_mw, and a capacity of the plant that feeds it",
}


def big_m_mw(case: xr.Dataset) -> float:
    demand = peak(abs(node_demand_mw(case)))
    total, scale = float(demand.sum()), max(float(demand.max()), peak_load_mw(case))
    for name in (name for name in _RATINGS if name in case):
        total += float(peak(finite(abs(case[name]))).clip(max=_NO_LIMIT * scale).sum())
    return _MARGIN * (total or 1.0)


def big_m_warnings(case: xr.Dataset, result: xr.Dataset) -> Iterator[str]:
    """Where it binds, the optimum and its bound are those of a tighter case."""
    is_switched = "line" in case.dims and case.line_build_cost.notnull().any()
    for name, remedy in _HELD_BACK.items():
        if name not in result or (name == "line_flow_mw" and not is_switched):
            continue
        limit = big_m_mw(with_derived(case))
        if rows := names_where(abs(abs(result[name]) - limit) <= 1e-6 * limit):
            yield (
                f"{name} of {some(rows)} reaches {limit:.6g} MW, which iesx took for no limit. "
                f"A cheaper plan may need more. Set {remedy}."
            )
