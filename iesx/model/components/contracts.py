"""Contracts: purchases that are booked before the scenario is known."""

import xarray as xr

from iesx.case.access import ever, table
from iesx.model.algebra import Linear, terms
from iesx.model.system import System


def add(system: System) -> None:
    contracts = system.table("contracts")
    booked = add_booking(system, contracts)
    taken = system.add_dispatch("contract_taken_mw", contracts.indexes["contract"])

    add_take_limits(system, contracts, taken, booked)

    system.add_hourly_cost("contracts", contracts.price, booked)

    system.report("contract_booked_mw", booked)
    system.report("contract_taken_mw", taken)


def add_booking(system: System, contracts: xr.Dataset) -> Linear:
    """booked = volume · profile, with one volume a year or, for an hourly contract, one a step."""
    whole = table(system.whole_case, "contracts")
    names, years = contracts.indexes["contract"], system.whole_case.indexes["year"]
    lower = whole.volume_mw.fillna(0).rename(None)
    upper = whole.volume_mw.fillna(whole.max_volume_mw).where(~whole.hourly, 0).rename(None)
    # Where nothing is ever booked, the volume would be arbitrary.
    upper = xr.where(ever(whole.profile > 0), upper, lower)
    volume = system.model.add_variables(lower, upper, [years, names], "contract_volume_mw")
    system.limits[volume.name, "upper"] = [whole.max_volume_mw]
    system.report_derived("contract_volume_mw", lambda value: value(volume).where(~whole.hourly))
    booked = terms(volume, *system.steps) * contracts.profile
    if not contracts.hourly.any():
        return booked
    upper = xr.where(contracts.hourly & (contracts.profile > 0), contracts.max_volume_mw, 0)
    hourly = system.add_advance_decision("contract_hourly_mw", names, upper)
    return booked + hourly * contracts.profile


def add_take_limits(system: System, contracts: xr.Dataset, taken: Linear, booked: Linear) -> None:
    """min_take · booked ≤ taken ≤ booked."""
    share = contracts.min_take
    system.constrain("contract_take_max", taken <= booked)
    system.constrain("contract_take_min", taken >= booked * share, share > 0, share)
