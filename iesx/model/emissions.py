"""The price of emissions and their cap."""

import numpy as np
import xarray as xr

from iesx.model.algebra import finite
from iesx.model.finance import hours_a_year
from iesx.model.system import System

CAP = "emission_cap"


def add_emissions(system: System) -> None:
    case, cap = system.case, system.case.emissions_cap_t
    yearly = xr.zeros_like(system.weights.sum(["period", "hour"]))
    for rate in system.emissions:
        system.add_hourly_cost("emissions", case.emissions_price, rate)
        yearly = (rate * (hours_a_year(case) * system.is_kept)).sum(["period", "hour"]) + yearly
    system.yearly_emissions = yearly
    system.report("emissions_t", yearly)
    if (cap < np.inf).any():
        total = yearly if system.emissions else (system.one - 1) + yearly
        system.constrain(CAP, total <= finite(cap), cap < np.inf, cap)
