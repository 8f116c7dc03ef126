"""What each unit could add if reserve were called: more output, and the input that it needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from iesx.case.access import has_table, rows_where
from iesx.model.algebra import Linear, finite, index_of, terms, total_by
from iesx.model.system import System


class Call(NamedTuple):
    outputs: tuple[Linear, ...]  # in the order of `iesx.physics.reserves.OUTPUTS`
    drawn: Linear | None = None


def of_units(system: System, name: str, units: xr.Dataset) -> Linear:
    """A variable of the model, in each step, for some rows of its table."""
    variable = system.model.variables[name]
    return terms(variable, *system.steps, units.indexes[variable.dims[-1]])


def _called(system: System, dim: str, units: xr.Dataset, name: str = "called") -> Linear:
    called = system.add_dispatch(f"{dim}_{name}_mw", units.indexes[dim])
    system.report(f"{dim}_{name}_mw", called)
    return called


def add_plant_headroom(system: System, dim: str, units: xr.Dataset) -> Linear:
    """output + called ≤ availability · the capacity that is on (the headroom of Dou 1)."""
    called, output = _called(system, dim, units), of_units(system, f"{dim}_output_mw", units)
    running = of_units(system, f"{dim}_capacity_mw", units)
    if dim in system.running:
        running = system.running[dim].sel(index_of(units, dim))
    system.constrain(f"{dim}_headroom", output + called <= running * units.availability)
    return called


def add_generator_call(system: System, units: xr.Dataset) -> Call:
    return Call((add_plant_headroom(system, "generator", units),))


def add_converter_call(system: System, units: xr.Dataset) -> Call:
    called = add_plant_headroom(system, "converter", units)
    drawn = called / units.efficiency
    return Call((called, drawn * units.efficiency2.fillna(0)), drawn)


def add_market_call(system: System, units: xr.Dataset) -> Call:
    """buy − sell + called ≤ buy_max_mw."""
    called, limit = _called(system, "market", units), units.buy_max_mw
    if (is_limited := limit < np.inf).any():
        net = of_units(system, "market_buy_mw", units) - of_units(system, "market_sell_mw", units)
        system.constrain("market_headroom", net + called <= finite(limit), is_limited, limit)
    return Call((called,))


def add_store_call(system: System, units: xr.Dataset) -> Call:
    """discharge − charge + called ≤ the store's power. So to stop charging counts, too."""
    called = _called(system, "store", units)
    charge, discharge = (of_units(system, f"store_{n}_mw", units) for n in ("charge", "discharge"))
    net = discharge - charge + called
    if (has_rate := units.c_rate < np.inf).any():
        limit = of_units(system, "store_capacity_mwh", units) * finite(units.c_rate)
        system.constrain("store_headroom_rate", net <= limit, has_rate, units.c_rate)
    if (sized := rows_where(units, units.power_capacity_mw.notnull())).sizes["store"]:
        limit = of_units(system, "store_power_capacity_mw", sized)
        system.constrain("store_headroom_power", net.sel(index_of(sized, "store")) <= limit)
    return Call((called,))


def add_chp_call(system: System, units: xr.Dataset) -> Call:
    """The unit moves to a second operating point, with no less power and no less heat."""
    power = _called(system, "chp", units, "called_power")
    heat = _called(system, "chp", units, "called_heat")
    fuel, is_fixed = power * (1 / units.efficiency).fillna(0), units.heat_to_power.notnull()
    if is_fixed.any():
        add_call_at_fixed_ratio(system, units, power, heat, is_fixed)
    if has_table(system.case, "chp_corners") and not is_fixed.all():
        fuel = fuel + add_call_in_region(system, units, power, heat, ~is_fixed)
    return Call((power, heat), fuel)


def add_call_at_fixed_ratio(
    system: System, units: xr.Dataset, power: Linear, heat: Linear, applies: xr.DataArray
) -> None:
    """The called heat and power keep the ratio, and P + called ≤ u · P_max."""
    system.constrain("chp_called_ratio", heat == power * units.heat_to_power.fillna(0), applies)
    on = system.status["chp"].on.sel(index_of(units, "chp")) if "chp" in system.status else 1.0
    total, limit = of_units(system, "chp_power_mw", units) + power, units.capacity_mw
    system.constrain("chp_headroom", total <= on * finite(limit), applies, limit)


def add_call_in_region(
    system: System, units: xr.Dataset, power: Linear, heat: Linear, applies: xr.DataArray
) -> Linear:
    """The point after the call is another mix of the corners. Returns the extra fuel."""
    names, corners = units.indexes["chp"], system.table("chp_corners")
    corners = corners.isel(chp_corner=np.flatnonzero(corners.chp.isin(names.to_numpy())))
    share = system.add_dispatch("chp_corner_called_share", corners.indexes["chp_corner"])
    moved = share - of_units(system, "chp_corner_share", corners)

    def change(column: xr.DataArray | float) -> Linear:
        return total_by(moved * column, corners.chp, names)

    system.constrain("chp_called_shares", change(1.0) == 0, applies)
    system.constrain("chp_called_power", change(corners.power_mw) == power, applies)
    system.constrain("chp_called_heat", change(corners.heat_mw) == heat, applies)
    system.report("chp_corner_called_share", share)
    return change(corners.fuel_mw.fillna(0))


CALLS: dict[str, Callable[[System, xr.Dataset], Call]] = {
    "generator": add_generator_call,
    "converter": add_converter_call,
    "chp": add_chp_call,
    "store": add_store_call,
    "market": add_market_call,
}
