"""What a store could feed if reserve were called."""

import numpy as np
import xarray as xr

from iesx.case.access import has_seasons, rows_where
from iesx.model.algebra import Linear, finite, index_of
from iesx.model.components.headroom import Call, add_called, of_units
from iesx.model.system import Exclusion, System


def add_call(system: System, units: xr.Dataset) -> Call:
    """discharge − charge + called ≤ the store's power. So to stop charging counts, too."""
    called = add_called(system, "store", units)
    charge, discharge = (of_units(system, f"store_{n}_mw", units) for n in ("charge", "discharge"))
    net = discharge - charge + called
    if (has_rate := units.c_rate < np.inf).any():
        limit = of_units(system, "store_capacity_mwh", units) * finite(units.c_rate)
        system.constrain("store_headroom_rate", net <= limit, has_rate, units.c_rate)
    if (sized := rows_where(units, units.power_capacity_mw.notnull())).sizes["store"]:
        limit = of_units(system, "store_power_capacity_mw", sized)
        system.constrain("store_headroom_power", net.sel(index_of(sized, "store")) <= limit)
    return Call((called,), None, stock_above_floor(system, units), units.discharge_efficiency)


def stock_above_floor(system: System, stores: xr.Dataset) -> tuple[Linear, Linear]:
    """level − soc_min · capacity, at a step's start and its end."""
    capacity = of_units(system, "store_capacity_mwh", stores)
    floor = capacity * stores.soc_min
    stock = of_units(system, "store_level_mwh", stores) - floor
    rows = index_of(stores, "store")
    initial, is_given = (start.sel(rows) for start in system.store_start)
    if system.past is not None:  # the level that a window starts from had its own step's floor
        last = system.past.hour[-1].item()
        shares = system.whole_case.store_soc_min.sel(rows)
        floor = capacity * (shares.sel(hour=last, drop=True) if "hour" in shares.dims else shares)
    before = system.before(stock, -floor + initial, is_given)
    if system.past is None:
        before = add_start_below_floor(system, stores, before, floor)
    return before, stock


def add_start_below_floor(
    system: System, stores: xr.Dataset, stock: Linear, floor: Linear
) -> Linear:
    """A store may start a period below `soc_min`. It then holds no reserve in the first step."""
    size, initial = system.model.variables["store_capacity_mwh"], stores.initial_level_mwh
    lowest_floor, highest_floor = (
        system.during(end.sel(index_of(stores, "store"))) * stores.soc_min
        for end in (size.lower, size.upper)
    )
    is_below = system.is_first & (initial <= lowest_floor)
    is_open = (initial > lowest_floor) & (initial < highest_floor)
    if has_seasons(system.case):
        at_night = (stores.soc_min + 0 * system.weights).isel(hour=-1, drop=True).min("period")
        is_open = is_open | (stores.seasonal & (stores.soc_min > at_night))
    stock = stock * (1.0 * ~is_below)
    if not (is_open := is_open & system.is_first).any():
        return stock
    name, names = "store_below_floor_mwh", stores.indexes["store"]
    steps = system.whole_case.sizes["hour"] * system.case.sizes.get("day", 1)
    big_m_mwh = system.big_m_mw * max(steps * system.step_hours, 1)
    below = system.add_dispatch(name, names, upper=(is_open * big_m_mwh).rename(None))
    system.constrain("store_below_floor", below <= floor, is_open)
    system.exclusions.append(Exclusion("store_called_mw", name, "max_capacity_mwh"))
    return stock + below
