"""Loads: demand that is served, or shed at a cost."""

import xarray as xr

from iesx.case.access import grown
from iesx.model.system import System


def add(system: System) -> None:
    loads = system.table("loads")
    growth = system.during(grown(system.whole_case, loads.growth))
    demand = xr.ones_like(system.weights) * loads.demand_mw * loads.profile * growth
    system.inject(-demand, loads.node)

    shed = xr.zeros_like(demand)
    if (may_shed := loads.shed_cost.notnull()).any():
        # In a step of no weight it would be free, and a design day would size nothing.
        most = demand.clip(min=0).where(may_shed & (system.weights > 0), 0).rename(None)
        shed = system.add_dispatch("load_shed_mw", loads.indexes["load"], upper=most)
        system.inject(shed, loads.node)
        system.add_hourly_cost("shedding", loads.shed_cost.fillna(0), shed)
    system.report("load_shed_mw", shed)
    system.report_derived("load_served_mw", lambda value: demand - value(shed))
