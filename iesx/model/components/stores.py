"""Stores: energy carried from step to step."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from iesx.case.access import has_seasons, rows_where, table
from iesx.case.derived.columns import store_density_mwh_m3
from iesx.model.algebra import Linear, finite, index_of, widened
from iesx.model.components.seasons import Seasons
from iesx.model.components.store_reserve import add_call as add_call
from iesx.model.sizing import add_capacity, add_heater_build_decision, add_size
from iesx.model.system import Exclusion, System


class Step(NamedTuple):
    """The terms of a store's level balance."""

    retention: xr.DataArray  # the share of the level that outlasts a step
    before: Linear  # the level a step earlier
    kept: Linear  # what is left of that, with a heater's heat
    stored: Linear
    withdrawn: Linear


def add(system: System) -> None:
    stores = system.table("stores")
    names, step_hours = stores.indexes["store"], system.step_hours
    capacity = add_capacity(system, "stores")
    charge = system.add_dispatch("store_charge_mw", names)
    discharge = system.add_dispatch("store_discharge_mw", names)
    level = system.add_dispatch("store_level_mwh", names)

    retention = (1 - stores.self_discharge) ** step_hours
    seasons = Seasons(system, stores, retention) if has_seasons(system.case) else None
    system.store_start = add_initial_level(system, stores, capacity, seasons)
    before = system.before(level, *system.store_start)
    step = Step(
        retention,
        before,
        kept=before * retention + add_heaters(system),
        stored=charge * (step_hours * stores.charge_efficiency),
        withdrawn=discharge * (step_hours / stores.discharge_efficiency),
    )

    add_level_balance(system, level, step)
    add_level_max(system, stores, level, capacity, seasons)
    add_final_level(system, stores, level)
    add_level_min(system, stores, level, capacity)
    add_rate_limits(system, stores, charge, discharge, capacity)
    add_power_limits(system, charge, discharge)
    add_one_way(system, stores, capacity, step)

    system.add_hourly_cost("storage", stores.marginal_cost, charge + discharge)
    if system.case.economics_loss_cost.any():
        add_loss_cost(system, stores, charge - discharge, step, seasons)

    system.report("store_charge_mw", charge)
    system.report("store_discharge_mw", discharge)
    system.report("store_level_mwh", level)
    if seasons is not None:
        seasons.report(level)
    if (density := store_density_mwh_m3(system.case)).notnull().any():
        built = system.model.variables["store_capacity_mwh"]
        system.report_derived("store_capacity_m3", lambda value: value(built) / density)


def add_level_balance(system: System, level: Linear, step: Step) -> None:
    """A store holds what it kept, plus what came in, less what went out (Deng 49, 52)."""
    system.constrain("store_level_balance", level == step.kept + step.stored - step.withdrawn)


def add_level_max(
    system: System, stores: xr.Dataset, level: Linear, capacity: Linear, seasons: Seasons | None
) -> None:
    """L ≤ soc_max · K (Deng 51), for a seasonal store on its fullest day."""
    fullest = level if seasons is None else level + seasons.highest_above
    system.constrain("store_level_max", fullest <= capacity * stores.soc_max)


def add_level_min(system: System, stores: xr.Dataset, level: Linear, capacity: Linear) -> None:
    """L ≥ soc_min · K (Deng 51)."""
    if (has_floor := stores.soc_min > 0).any():
        floor = capacity * stores.soc_min
        system.constrain("store_level_min", level >= floor, has_floor, stores.soc_min)


def add_initial_level(
    system: System, stores: xr.Dataset, capacity: Linear, seasons: Seasons | None
) -> tuple[Linear, xr.DataArray]:
    """A given start must fit in the store. Returns the start, and where it breaks the cycle."""
    initial = system.last("store_level_mwh", stores.initial_level_mwh)
    is_given, start = initial.notnull(), initial.fillna(0)
    if not system.is_cyclic:
        start = capacity * (stores.soc_min * ~is_given) + start
    if system.past is None and (holds := system.is_first & (initial > 0)).any():
        system.constrain("store_initial_level", capacity >= initial.fillna(0), holds, initial)
    if seasons is not None:
        return seasons.start + start, is_given | seasons.is_linked
    return start, is_given


def add_final_level(system: System, stores: xr.Dataset, level: Linear) -> None:
    """The last step leaves at least `final_level_mwh`."""
    is_last = system.case.hour == system.whole_case.hour[-1].item()
    if (applies := is_last & ((final := stores.final_level_mwh) > 0)).any():
        system.constrain("store_final_level", level >= final.fillna(0), applies, final)


def add_rate_limits(
    system: System, stores: xr.Dataset, charge: Linear, discharge: Linear, capacity: Linear
) -> None:
    """charge, discharge ≤ c_rate · K (Cheng 8-9)."""
    if (has_rate := stores.c_rate < np.inf).any():
        power = capacity * finite(stores.c_rate)
        _limit_flows(system, "rate", charge, discharge, power, has_rate, stores.c_rate)


def add_power_limits(system: System, charge: Linear, discharge: Linear) -> None:
    """charge, discharge ≤ the power (Deng 50), where that is sized apart from the energy."""
    stores = table(system.whole_case, "stores")
    sized = rows_where(stores, stores.power_capacity_mw.notnull())
    if sized.sizes["store"]:
        power, rows = add_size(system, sized, "store", "mw", "power_"), index_of(sized, "store")
        _limit_flows(system, "power", charge.sel(rows), discharge.sel(rows), power)


def _limit_flows(
    system: System,
    name: str,
    charge: Linear,
    discharge: Linear,
    power: Linear,
    where: xr.DataArray | None = None,
    limit: xr.DataArray | None = None,
) -> None:
    system.constrain(f"store_charge_{name}", charge <= power, where, limit)
    system.constrain(f"store_discharge_{name}", discharge <= power, where, limit)
    system.constrain(f"store_shared_{name}", charge + discharge <= power, where, deferred=True)


def add_one_way(system: System, stores: xr.Dataset, capacity: Linear, step: Step) -> None:
    """charge · discharge = 0 (Wang 3). So neither flow alone can overfill or overdraw."""
    system.exclusions.append(Exclusion("store_charge_mw", "store_discharge_mw", "max_capacity_mwh"))
    lowest, highest = _over_hours(stores.soc_min, "min"), _over_hours(stores.soc_max, "max")
    room = capacity * highest - step.before * step.retention
    stock = step.kept - capacity * (lowest * step.retention)
    is_inside = None  # a given start may lie outside the limits
    if not system.is_cyclic or system.store_start[1].any():
        is_inside = ~system.is_first
    system.constrain("store_charge_room", step.stored <= room, is_inside, deferred=True)
    system.constrain("store_discharge_stock", step.withdrawn <= stock, is_inside, deferred=True)


def _over_hours(share: xr.DataArray, extreme: str) -> xr.DataArray:
    return getattr(share, extreme)("hour") if "hour" in share.dims else share


def add_heaters(system: System) -> Linear | float:
    """A heater draws up to its size (Wei 22). Returns the heat that it gives a step (Wei 21)."""
    stores = table(system.whole_case, "stores")
    heated = rows_where(stores, stores.heater_node != "")
    if not heated.sizes["store"]:
        return 0.0
    capacity = add_size(system, heated, "store", "mw", "heater_")
    add_heater_build_decision(system, heated)
    heated = system.during(heated)
    drawn = system.add_dispatch("store_heater_mw", heated.indexes["store"])
    system.constrain("store_heater_rating", drawn <= capacity)
    system.add_hourly_cost("storage", heated.marginal_cost, drawn)
    system.report("store_heater_mw", drawn)
    return widened(drawn * (system.step_hours * heated.heater_efficiency), stores.indexes["store"])


def add_loss_cost(
    system: System, stores: xr.Dataset, net_charge: Linear, step: Step, seasons: Seasons | None
) -> None:
    """An electric store pays for what it loses in charging, discharging and standing."""
    decayed = step.before * (1 - step.retention)
    lost = net_charge + (step.withdrawn - step.stored + decayed) / system.step_hours
    if seasons is not None:
        lost = lost + seasons.mean_decay_mwh() / system.step_hours
    carriers = system.case.node_carrier.sel(node=stores.node.to_numpy()).to_numpy()
    is_electric = stores.node.copy(data=carriers == "electricity")
    system.add_hourly_cost("losses", system.case.economics_loss_cost * is_electric, lost)
