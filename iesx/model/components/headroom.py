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


def _up_to_capacity(system: System, dim: str, units: xr.Dataset) -> Linear:
    called, output = _called(system, dim, units), of_units(system, f"{dim}_output_mw", units)
    running = of_units(system, f"{dim}_capacity_mw", units)
    if dim in system.running:
        running = system.running[dim].sel(index_of(units, dim))
    system.constrain(f"{dim}_headroom", output + called <= running * units.availability)
    return called


def _generators(system: System, units: xr.Dataset) -> Call:
    return Call((_up_to_capacity(system, "generator", units),))


def _converters(system: System, units: xr.Dataset) -> Call:
    called = _up_to_capacity(system, "converter", units)
    drawn = called / units.efficiency
    return Call((called, drawn * units.efficiency2.fillna(0)), drawn)


def _markets(system: System, units: xr.Dataset) -> Call:
    called, most = _called(system, "market", units), units.buy_max_mw
    if (is_limited := most < np.inf).any():
        net = of_units(system, "market_buy_mw", units) - of_units(system, "market_sell_mw", units)
        system.constrain("market_headroom", net + called <= finite(most), is_limited, most)
    return Call((called,))


def _stores(system: System, units: xr.Dataset) -> Call:
    """The limit on power. To stop charging counts, too."""
    called = _called(system, "store", units)
    charge, discharge = (of_units(system, f"store_{n}_mw", units) for n in ("charge", "discharge"))
    then = discharge - charge + called
    if (has_rate := units.c_rate < np.inf).any():
        most = of_units(system, "store_capacity_mwh", units) * finite(units.c_rate)
        system.constrain("store_headroom_rate", then <= most, has_rate, units.c_rate)
    if (sized := rows_where(units, units.power_capacity_mw.notnull())).sizes["store"]:
        most = of_units(system, "store_power_capacity_mw", sized)
        system.constrain("store_headroom_power", then.sel(index_of(sized, "store")) <= most)
    return Call((called,))


def _chps(system: System, units: xr.Dataset) -> Call:
    """The unit moves to a second operating point, with no less power and no less heat."""
    names, outputs = units.indexes["chp"], ("power", "heat")
    power, heat = called = tuple(_called(system, "chp", units, f"called_{n}") for n in outputs)
    now = {name: of_units(system, f"chp_{name}_mw", units) for name in outputs}
    fuel, is_fixed = power * (1 / units.efficiency).fillna(0), units.heat_to_power.notnull()
    if is_fixed.any():
        ratio, most = units.heat_to_power.fillna(0), units.capacity_mw
        system.constrain("chp_called_ratio", heat == power * ratio, is_fixed)
        on = system.status["chp"].on.sel(chp=names) if "chp" in system.status else 1.0
        system.constrain("chp_headroom", now["power"] + power <= on * finite(most), is_fixed, most)
    if has_table(system.case, "chp_corners") and not is_fixed.all():
        corners = system.table("chp_corners")
        corners = corners.isel(chp_corner=np.flatnonzero(corners.chp.isin(names.to_numpy())))
        share = system.add_dispatch("chp_corner_called_share", corners.indexes["chp_corner"])
        moved = share - of_units(system, "chp_corner_share", corners)

        def change(column: xr.DataArray | float) -> Linear:
            return total_by(moved * column, corners.chp, names)

        system.constrain("chp_called_shares", change(1.0) == 0, ~is_fixed)
        system.constrain("chp_called_power", change(corners.power_mw) == power, ~is_fixed)
        system.constrain("chp_called_heat", change(corners.heat_mw) == heat, ~is_fixed)
        system.report("chp_corner_called_share", share)
        fuel = fuel + change(corners.fuel_mw.fillna(0))
    return Call(called, fuel)


CALLS: dict[str, Callable[[System, xr.Dataset], Call]] = {
    "generator": _generators,
    "converter": _converters,
    "chp": _chps,
    "store": _stores,
    "market": _markets,
}
