"""The limit on a flow or a size that has none, where a binary must switch it off."""

import numpy as np
import xarray as xr

from iesx.case.access import peak
from iesx.case.schema import SIZES, VARIABLES
from iesx.model.algebra import finite
from iesx.physics.demand import node_demand_mw, peak_load_mw

_RATINGS = [name for name, (_, column) in VARIABLES.items() if column.unit in ("MW", "MVA", "MWh")]
_MARGIN = 20  # times all demand and all those ratings
_NO_LIMIT = 1e4  # times the largest demand: a rating that is meant as none


def big_m_mw(case: xr.Dataset) -> float:
    demand = peak(abs(node_demand_mw(case)))
    total = float(demand.sum())
    no_limit = _NO_LIMIT * max(float(demand.max()), peak_load_mw(case))
    for name in (name for name in _RATINGS if name in case):
        total += float(peak(finite(abs(case[name]))).clip(max=no_limit).sum())
    return _MARGIN * (total or 1.0) + min(_affordable_mw(case), no_limit)


def _affordable_mw(case: xr.Dataset) -> float:
    """The most plant without a size limit that `max_investment` can pay for."""
    budget = float(finite(case.economics_max_investment + 0 * case.year).sum())
    cheapest = np.inf
    for size in (size for size in SIZES if size.unit == "MW" and size.dim in case.dims):
        capex = case[f"{size.dim}_{size.prefix}capex"]
        is_open = (case[f"{size.dim}_max_{size.name}"] == np.inf) & (capex > 0)
        cheapest = min(cheapest, float(capex.where(is_open, np.inf).min()))
    return budget / cheapest
