"""The price of emissions and their cap."""

import numpy as np

from iesx.aligned import labelled_array
from iesx.model.algebra import Quantity, finite
from iesx.model.finance import hours_a_year
from iesx.model.system import System

CAP = "emission_cap"


def add_emissions(system: System) -> None:
    case = system.case
    yearly = labelled_array(0.0, system.steps[:2])
    for rate in system.emissions:
        system.add_hourly_cost("emissions", case.emissions_price, rate)
        yearly = (rate * (hours_a_year(case) * system.is_kept)).sum(["period", "hour"]) + yearly
    system.yearly_emissions = yearly
    system.report("emissions_t", yearly)
    add_cap(system, yearly)


def add_cap(system: System, yearly: Quantity) -> None:
    """The emissions of each year and scenario are at most `cap_t`."""
    if ((cap := system.case.emissions_cap_t) < np.inf).any():
        total = yearly if system.emissions else (system.one - 1) + yearly
        system.constrain(CAP, total <= finite(cap), cap < np.inf, cap)
