"""Shortfalls that have no price of the user's: a limit on them, or a search for the least.

`iesx.solver.shortfalls` asks for these through variables that only its own copy of a case has.
"""

import numpy as np
import xarray as xr

from iesx.model.algebra import Linear, weighted
from iesx.model.per_unit import shortfall_base_mw
from iesx.model.system import MINIMISED_SHORTFALL, System


def weight_name(shortfall: str) -> str:
    return f"{shortfall}_weight"


def limit_name(shortfall: str) -> str:
    return f"{shortfall}_limit"


def add_shortfall(system: System, name: str, lacking: Linear, category: str) -> None:
    """The weighted shortfall is the cost where it is sought, and keeps a limit where it has one."""
    if (weight := system.case.get(weight_name(name))) is None:
        return
    counted = weighted(lacking, weight * xr.ones_like(system.weights))

    def total(*by: str) -> Linear:
        return counted.sum([dim for dim in counted.coord_dims if dim not in by])

    if system.case.attrs.get(MINIMISED_SHORTFALL) == name:
        system.costs[category].append(total("year", "period") / shortfall_base_mw(system.peak_mw))
    if (limit := system.case.get(limit_name(name))) is not None:
        is_open = limit > 0  # else the shortfall's own bound is 0
        system.constrain(f"{name}_limit", total(*map(str, limit.dims)) <= limit, is_open)


def room_for(system: System, name: str) -> xr.DataArray:
    """The most that may lack in each step. In a step of no weight it would be free, and a design
    day would size nothing."""
    is_open = system.weights > 0
    if (limit := system.case.get(limit_name(name))) is not None:
        is_open = is_open & ((limit > 0) | (system.case[weight_name(name)] == 0))
    return xr.where(is_open, np.inf, 0.0)
