"""Grid-forming units: those that give a section of a grid its voltage, and when they do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from iesx.case.access import ever, has_table, rows_where, table
from iesx.case.schema import AC_MODELS, LEAST_HOLDER_SHARE
from iesx.model.algebra import Linear, terms, widened
from iesx.model.system import System

_LEAST_AVAILABLE = 1e-3  # a unit that is seldom available must be large to give a flow
_NO_SIZE = 1e-8  # of the largest load


class GridFormingUnits(NamedTuple):
    """Rows of one table, over the whole case."""

    name: str
    node: xr.DataArray
    if_on: xr.DataArray  # where a unit holds the voltage in every plan, unless it is off
    if_built: xr.DataArray  # and where it does so only if the plan gives it a size
    committable: xr.DataArray
    is_listed: xr.DataArray  # by row: it could hold the voltage, whatever its size


def grid_forming_units(system: System) -> list[GridFormingUnits]:
    by_table, noise = [], _NO_SIZE * system.peak_mw
    for dim, column, at_any_size, with_a_size in _conditions(system.whole_case):
        units = table(system.whole_case, f"{dim}s")
        never = xr.zeros_like(units[column], dtype=bool)
        if_on, if_built = never | at_any_size, never
        if np.any(with_a_size):
            size = system.model.variables[f"{dim}_capacity_mw"]
            if_on = if_on | (with_a_size & (size.lower > noise))
            if_built = with_a_size & (size.upper > noise) & ~if_on
        committable = units.get("committable", never)
        is_listed = ever(never | at_any_size | with_a_size)
        by_table.append(
            GridFormingUnits(
                f"{dim}_{column}", units[column], if_on, if_built, committable, is_listed
            )
        )
    return by_table


def _conditions(
    case: xr.Dataset,
) -> Iterator[tuple[str, str, xr.DataArray | bool, xr.DataArray | bool]]:
    """On an AC grid it takes a market or a reactive range. The other models run on any supply."""
    is_ac = case.grid_model.item() in AC_MODELS

    def has_range(dim: str) -> xr.DataArray:
        return is_ac & (case[f"{dim}_reactive_max_mvar"] > case[f"{dim}_reactive_min_mvar"])

    if has_table(case, "markets"):
        yield "market", "node", has_range("market") | (case.market_buy_max_mw > 0), False
    if has_table(case, "generators"):
        for_each_mw = case.generator_reactive_mvar_mw if is_ac else case.generator_availability
        yield "generator", "node", has_range("generator"), for_each_mw > 0
    if has_table(case, "chps"):
        stands = ~(case.year >= case.chp_retire_year)
        yield "chp", "power_node", stands & (has_range("chp") | (not is_ac)), False
    if has_table(case, "contracts") and not is_ac:
        yield "contract", "node", case.contract_profile > 0, False
    if has_table(case, "converters") and not is_ac:
        for column in ("output_node", "output2_node"):
            yield "converter", column, False, case.converter_availability > 0


def add_standing(system: System, units: GridFormingUnits, matters: xr.DataArray) -> Linear:
    """1 where a unit holds the voltage if it is on. A size is 0, or else large enough to count."""
    (dim,), name = units.node.dims, f"{units.name}_holds"
    names = units.node.indexes[dim]
    stands = terms(system.one, *system.steps, names) * (1.0 * system.during(units.if_on))
    if not (is_decided := ever(units.if_built & matters)).any():
        return stands
    size = system.model.variables[f"{dim}_capacity_mw"]
    upper = rows_where(size.upper.to_dataset(name="upper"), is_decided).upper
    coords = [system.whole_case.indexes["year"], upper.indexes[dim]]
    is_built = system.model.add_variables(coords=coords, name=name, binary=True)
    smallest = upper.clip(max=LEAST_HOLDER_SHARE * system.peak_mw)
    smallest = smallest.where(size.lower.sel({dim: coords[1]}) <= _NO_SIZE * system.peak_mw, 0)
    available = system.whole_case[f"{dim}_availability"].sel({dim: coords[1]})
    share = available.mean([d for d in available.dims if d != dim]).clip(_LEAST_AVAILABLE, 1)
    largest = upper.where(upper < np.inf, system.big_m_mw / share)
    if (upper == np.inf).any():
        system.under_big_m.append(terms(size, *coords) * share)
    system.constrain(f"{name}_min", terms(size, *coords) >= terms(is_built) * smallest)
    system.constrain(f"{name}_max", terms(size, *coords) <= terms(is_built) * largest)
    each_step = widened(terms(is_built, *system.steps), names)
    return stands + each_step * (1.0 * system.during(units.if_built))
