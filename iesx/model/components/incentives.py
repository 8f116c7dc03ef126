"""Incentive-based demand response: capacity contracted each year, and cuts within a window."""

import numpy as np
import xarray as xr

from iesx.case.access import positions_in, table
from iesx.case.tolerances import step_seconds
from iesx.model.algebra import Linear, summed, terms
from iesx.model.system import System
from iesx.physics.demand import incentive_peaks_mw


def add_cuts(system: System, demand: xr.DataArray, reliefs: list[Linear]) -> Linear:
    """How much each load is cut, of what the other reliefs leave."""
    case, loads = system.whole_case, system.table("loads")
    schemes = table(case, "incentives")
    is_member = loads.incentive != ""
    peak, total_peak = incentive_peaks_mw(case)
    members = positions_in(case, "incentive", loads.incentive)

    given, is_on = schemes.contracted_mw, float(case.response_incentives)
    least = (given.fillna(0) * is_on).rename(None)
    most = (given.where(given.notnull(), _potential(schemes) * total_peak) * is_on).rename(None)
    coords = [case.indexes["year"], case.indexes["incentive"]]
    contracted = system.model.add_variables(least, most, coords, "incentive_capacity_mw")
    system.limits[contracted.name, "upper"] = [given, schemes.max_share]
    system.add_yearly_cost("incentive_capacity", schemes.capacity_fee, terms(contracted))
    system.report(contracted.name, contracted)

    # The loads share a contract by their peaks.
    at = loads.incentive.copy(data=np.maximum(members, 0))
    own = system.during(schemes).isel(incentive=at).drop_vars("incentive")
    part = system.during(
        peak / total_peak.isel(incentive=at).drop_vars("incentive").clip(min=1e-300)
    )
    step_hours = step_seconds(system.step_hours) / 3600
    hour = system.during(case.hour.copy(data=np.arange(case.sizes["hour"]) * step_hours))
    window = _share_in_window(hour, step_hours, own.start_hour, own.end_hour) * is_member
    is_raised = (loads.tariff != "") | (loads.shiftable_share > 0)
    most = xr.where(is_raised & (window > 0), np.inf, demand.clip(min=0) * window)
    cut = system.add_dispatch("load_cut_mw", loads.indexes["load"], upper=most.rename(None))
    room = terms(contracted, *system.steps, incentive=at) * (part * window)
    system.constrain("load_cut_contracted", cut <= room, window > 0)
    if reliefs and (applies := is_raised & (window > 0) & (window < 1)).any():
        system.constrain("load_cut_window", cut <= (-summed(reliefs) + demand) * window, applies)
    system.add_hourly_cost("incentive_energy", own.energy_fee, cut)
    system.report("load_cut_mw", cut)
    return cut


def _potential(schemes: xr.Dataset) -> xr.DataArray:
    """The share on offer: none up to the threshold, then rising with the fee until it saturates."""
    margin = schemes.capacity_fee - schemes.threshold_fee
    rising = (schemes.share_slope * margin).where(schemes.share_slope.notnull(), margin >= 0)
    return np.minimum(rising.clip(min=0), schemes.max_share)


def _share_in_window(
    hour: xr.DataArray, step_hours: float, start: xr.DataArray, end: xr.DataArray
) -> xr.DataArray:
    length = xr.where(end > start, end - start, end - start + 24)

    def open_hours_until(time: xr.DataArray) -> xr.DataArray:
        return (time - start) // 24 * length + np.minimum((time - start) % 24, length)

    return ((open_hours_until(hour + step_hours) - open_hours_until(hour)) / step_hours).round(9)
