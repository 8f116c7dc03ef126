"""Stores: energy carried from step to step."""

import numpy as np
import xarray as xr

from iesx.case.access import has_seasons, rows_where, table
from iesx.case.derived.columns import store_density_mwh_m3
from iesx.model.algebra import Linear, finite, index_of, widened
from iesx.model.components.seasons import Seasons
from iesx.model.sizing import add_capacity, add_size, require_build_for_heaters
from iesx.model.system import Exclusion, System


def add(system: System) -> None:
    stores = system.table("stores")
    names, step_hours = stores.indexes["store"], system.step_hours
    capacity = add_capacity(system, "stores")
    charge = system.add_dispatch("store_charge_mw", names)
    discharge = system.add_dispatch("store_discharge_mw", names)
    level = system.add_dispatch("store_level_mwh", names)

    retention = (1 - stores.self_discharge) ** step_hours
    seasons = Seasons(system, stores, retention) if has_seasons(system.case) else None
    system.store_start = _start(system, stores, capacity, seasons)
    before = system.before(level, *system.store_start)
    stored = charge * (step_hours * stores.charge_efficiency)
    withdrawn = discharge * (step_hours / stores.discharge_efficiency)
    kept = before * retention + _add_heaters(system)
    system.constrain("store_level_balance", level == kept + stored - withdrawn)
    fullest = level if seasons is None else level + seasons.highest_above
    system.constrain("store_level_max", fullest <= capacity * stores.soc_max)
    is_last = system.case.hour == system.whole_case.hour[-1].item()
    if (must_end := is_last & ((final := stores.final_level_mwh) > 0)).any():
        system.constrain("store_final_level", level >= final.fillna(0), must_end, final)
    if (has_floor := stores.soc_min > 0).any():
        floor = capacity * stores.soc_min
        system.constrain("store_level_min", level >= floor, has_floor, stores.soc_min)

    if (has_rate := stores.c_rate < np.inf).any():
        most = capacity * finite(stores.c_rate)
        _limit_power(system, "rate", charge, discharge, most, has_rate, stores.c_rate)
    _add_sized_power(system, charge, discharge)

    # Charging alone cannot overfill the store, nor discharging alone overdraw it.
    system.exclusions.append(Exclusion("store_charge_mw", "store_discharge_mw", "max_capacity_mwh"))
    lowest, highest = _over_hours(stores.soc_min, "min"), _over_hours(stores.soc_max, "max")
    room = capacity * highest - before * retention
    stock = kept - capacity * (lowest * retention)
    is_inside = None  # a given start may lie outside the limits
    if not system.is_cyclic or system.store_start[1].any():
        is_inside = ~system.is_first
    system.constrain("store_charge_room", stored <= room, is_inside, deferred=True)
    system.constrain("store_discharge_stock", withdrawn <= stock, is_inside, deferred=True)

    system.inject(discharge - charge, stores.node)
    system.add_hourly_cost("storage", stores.marginal_cost, charge + discharge)
    if system.case.economics_loss_cost.any():
        lost = charge - discharge + (withdrawn - stored + before * (1 - retention)) / step_hours
        if seasons is not None:
            lost = lost + seasons.mean_decay_mwh() / step_hours
        carriers = system.case.node_carrier.sel(node=stores.node.to_numpy()).to_numpy()
        is_electric = stores.node.copy(data=carriers == "electricity")
        system.add_hourly_cost("losses", system.case.economics_loss_cost * is_electric, lost)

    system.report("store_charge_mw", charge)
    system.report("store_discharge_mw", discharge)
    system.report("store_level_mwh", level)
    if seasons is not None:
        seasons.report(level)
    if (density := store_density_mwh_m3(system.case)).notnull().any():
        built = system.model.variables["store_capacity_mwh"]
        system.report_derived("store_capacity_m3", lambda value: value(built) / density)


def _start(
    system: System, stores: xr.Dataset, capacity: Linear, seasons: Seasons | None
) -> tuple[Linear, xr.DataArray]:
    """The level before the first step, and where that is given. Else it is the floor."""
    initial = system.last("store_level_mwh", stores.initial_level_mwh)
    is_given, start = initial.notnull(), initial.fillna(0)
    if not system.is_cyclic:
        start = capacity * (stores.soc_min * ~is_given) + start
    if system.past is None and (holds := system.is_first & (initial > 0)).any():
        system.constrain("store_initial_level", capacity >= initial.fillna(0), holds, initial)
    if seasons is not None:
        return seasons.start + start, is_given | seasons.is_linked
    return start, is_given


def _add_heaters(system: System) -> Linear | float:
    """The heat that each store gains in a step from a heater, which may run while it discharges."""
    stores = table(system.whole_case, "stores")
    heated = rows_where(stores, stores.heater_node != "")
    if not heated.sizes["store"]:
        return 0.0
    capacity = add_size(system, heated, "store", "mw", "heater_")
    require_build_for_heaters(system, heated)
    heated = system.during(heated)
    drawn = system.add_dispatch("store_heater_mw", heated.indexes["store"])
    system.constrain("store_heater_rating", drawn <= capacity)
    system.inject(-drawn, heated.heater_node)
    system.add_hourly_cost("storage", heated.marginal_cost, drawn)
    system.report("store_heater_mw", drawn)
    return widened(drawn * (system.step_hours * heated.heater_efficiency), stores.indexes["store"])


def _over_hours(share: xr.DataArray, extreme: str) -> xr.DataArray:
    return getattr(share, extreme)("hour") if "hour" in share.dims else share


def _add_sized_power(system: System, charge: Linear, discharge: Linear) -> None:
    stores = table(system.whole_case, "stores")
    sized = rows_where(stores, stores.power_capacity_mw.notnull())
    if sized.sizes["store"]:
        power, own = add_size(system, sized, "store", "mw", "power_"), index_of(sized, "store")
        _limit_power(system, "power", charge.sel(own), discharge.sel(own), power)


def _limit_power(
    system: System,
    name: str,
    charge: Linear,
    discharge: Linear,
    most: Linear,
    where: xr.DataArray | None = None,
    limit: xr.DataArray | None = None,
) -> None:
    system.constrain(f"store_charge_{name}", charge <= most, where, limit)
    system.constrain(f"store_discharge_{name}", discharge <= most, where, limit)
    system.constrain(f"store_shared_{name}", charge + discharge <= most, where, deferred=True)
