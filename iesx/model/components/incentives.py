"""Incentive-based demand response: capacity contracted each year, and cuts within a window."""

import linopy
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
    peak, total_peak = incentive_peaks_mw(case)
    at = loads.incentive.copy(data=np.maximum(positions_in(case, "incentive", loads.incentive), 0))
    scheme = system.during(schemes).isel(incentive=at).drop_vars("incentive")  # of each load
    scheme_peak = total_peak.isel(incentive=at).drop_vars("incentive").clip(min=1e-300)
    share = system.during(peak / scheme_peak)  # the loads share a contract by their peaks
    window = _share_in_window(system, scheme.start_hour, scheme.end_hour) * (loads.incentive != "")
    is_raised = (loads.tariff != "") | (loads.shiftable_share > 0)

    contracted = terms(add_contracted(system, schemes, total_peak), *system.steps, incentive=at)
    upper = xr.where(is_raised & (window > 0), np.inf, demand.clip(min=0) * window)
    cut = system.add_dispatch("load_cut_mw", loads.indexes["load"], upper=upper.rename(None))

    add_contract_limit(system, cut, contracted, share * window, window > 0)
    if reliefs and (applies := is_raised & (window > 0) & (window < 1)).any():
        add_window_limit(system, cut, -summed(reliefs) + demand, window, applies)

    system.add_hourly_cost("incentive_energy", scheme.energy_fee, cut)
    system.report("load_cut_mw", cut)
    return cut


def add_contracted(system: System, schemes: xr.Dataset, peak_mw: xr.DataArray) -> linopy.Variable:
    """0 ≤ the capacity contracted ≤ α · Σ the loads' peaks (Deng 17), unless it is given."""
    case, given = system.whole_case, schemes.contracted_mw
    is_on = float(case.response_incentives)
    lower = (given.fillna(0) * is_on).rename(None)
    upper = (given.where(given.notnull(), _potential(schemes) * peak_mw) * is_on).rename(None)
    coords = [case.indexes["year"], case.indexes["incentive"]]
    contracted = system.model.add_variables(lower, upper, coords, "incentive_capacity_mw")
    system.limits[contracted.name, "upper"] = [given, schemes.max_share]
    system.add_yearly_cost("incentive_capacity", schemes.capacity_fee, terms(contracted))
    system.report(contracted.name, contracted)
    return contracted


def add_contract_limit(
    system: System, cut: Linear, contracted: Linear, share: xr.DataArray, applies: xr.DataArray
) -> None:
    """A load is cut by at most its share of the contract (Deng 20)."""
    system.constrain("load_cut_contracted", cut <= contracted * share, applies)


def add_window_limit(
    system: System, cut: Linear, demand: Linear, window: xr.DataArray, applies: xr.DataArray
) -> None:
    """Only the demand inside the window can be cut (Deng 21), also within a step."""
    system.constrain("load_cut_window", cut <= demand * window, applies)


def _potential(schemes: xr.Dataset) -> xr.DataArray:
    """α: none up to the threshold, then rising with the fee until it saturates (Deng 18)."""
    margin = schemes.capacity_fee - schemes.threshold_fee
    rising = (schemes.share_slope * margin).where(schemes.share_slope.notnull(), margin >= 0)
    return np.minimum(rising.clip(min=0), schemes.max_share)


def _share_in_window(system: System, start: xr.DataArray, end: xr.DataArray) -> xr.DataArray:
    hours, step_hours = system.whole_case.hour, step_seconds(system.step_hours) / 3600
    hour = system.during(hours.copy(data=np.arange(len(hours)) * step_hours))
    length = xr.where(end > start, end - start, end - start + 24)

    def open_hours_until(time: xr.DataArray) -> xr.DataArray:
        return (time - start) // 24 * length + np.minimum((time - start) % 24, length)

    return ((open_hours_until(hour + step_hours) - open_hours_until(hour)) / step_hours).round(9)
