"""Contracts: purchases that are booked before the scenario is known."""

import xarray as xr

from iesx.case.access import ever, table
from iesx.model.algebra import terms
from iesx.model.system import System


def add(system: System) -> None:
    contracts, whole = system.table("contracts"), table(system.whole_case, "contracts")
    names, years = contracts.indexes["contract"], system.whole_case.indexes["year"]
    least = whole.volume_mw.fillna(0).rename(None)
    most = whole.volume_mw.fillna(whole.max_volume_mw).where(~whole.hourly, 0).rename(None)
    # Where nothing is ever booked, the volume would be arbitrary.
    most = xr.where(ever(whole.profile > 0), most, least)
    volume = system.model.add_variables(least, most, [years, names], "contract_volume_mw")
    system.limits[volume.name, "upper"] = [whole.max_volume_mw]
    booked = terms(volume, *system.steps) * contracts.profile
    if contracts.hourly.any():
        each_step = xr.where(contracts.hourly & (contracts.profile > 0), contracts.max_volume_mw, 0)
        booked = (
            booked
            + system.add_advance_decision("contract_hourly_mw", names, each_step)
            * contracts.profile
        )

    taken = system.add_dispatch("contract_taken_mw", names)
    system.constrain("contract_take_max", taken <= booked)
    must_take = contracts.min_take > 0
    system.constrain(
        "contract_take_min", taken >= booked * contracts.min_take, must_take, contracts.min_take
    )

    system.inject(taken, contracts.node)
    system.emit(contracts.emission_t_mwh, taken)
    system.add_hourly_cost("contracts", contracts.price, booked)

    system.report_derived("contract_volume_mw", lambda value: value(volume).where(~whole.hourly))
    system.report("contract_booked_mw", booked)
    system.report("contract_taken_mw", taken)
