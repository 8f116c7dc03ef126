"""The search that a case needs."""

from typing import TYPE_CHECKING

import xarray as xr

from iesx.model.hook import Hook
from iesx.model.window import Window
from iesx.physics.hydraulics import follows_demand
from iesx.solver.method import Search
from iesx.solver.program.tracker import Tracker

if TYPE_CHECKING:
    from iesx.solver.demand_flow.search import DemandSearch


def search_for(
    case: xr.Dataset,
    hook: Hook | None,
    tracker: Tracker,
    window: Window | None = None,
    explains: bool = True,
) -> "Search | DemandSearch":
    """Unless it `explains`, no time goes into why there is no plan."""
    if not follows_demand(case):
        return Search(case, hook, tracker, window, explains=explains)
    from iesx.solver.demand_flow.search import DemandSearch  # numba takes half a second to import

    return DemandSearch(case, hook, tracker, window, explains)
