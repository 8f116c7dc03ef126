"""Limits on the units and sites that a group of candidates builds."""

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.access import ever, groups_in, has_table, names_or, table
from iesx.case.schema import COMPONENTS, SIZED, TABLES
from iesx.model.algebra import Linear, at_names, finite, summed, terms, total_by
from iesx.model.sizing import room_to_add, standing_capacity
from iesx.model.system import System


def add(system: System) -> None:
    groups = table(system.whole_case, "build_groups")
    members = _members(system)
    for column, add_limit in _LIMITS.items():
        limited = groups.build_group[ever(groups[column] < np.inf)].to_numpy()
        if len(counted := members[members.group.isin(limited)]):
            add_limit(system, groups[column], counted)


def _members(system: System) -> pd.DataFrame:
    """One row for each candidate in each of its groups."""
    rows = []
    for name in (name for name in SIZED if has_table(system.case, name)):
        units = table(system.whole_case, name)
        builds = ever(units.capex.notnull()) | ever(
            units.get("heater_capex", units.capex).notnull()
        )
        cells = units.build_group.where(builds, "").to_numpy()
        sites = units[COMPONENTS[name].site.name].to_numpy()
        rows += [
            (name, at, group, f"{group};{sites[at]}")
            for at, cell in enumerate(cells)
            for group in dict.fromkeys(groups_in(cell))
        ]
    return pd.DataFrame(rows, columns=["table", "at", "group", "site"]).rename_axis("member")


def _column(members: pd.DataFrame, name: str) -> xr.DataArray:
    return xr.DataArray(members[name].to_numpy(), [members.index])


def _additions(system: System, name: str, members: pd.DataFrame) -> tuple[Linear, xr.Dataset]:
    """Each member's additions in service, and its row of the table."""
    dim, suffix, at = str(TABLES[name].dim), SIZED[name].suffix, _column(members, "at")
    units = table(system.whole_case, name).isel({dim: at}).drop_vars(dim)
    capacity = terms(system.model.variables[f"{dim}_capacity_{suffix}"], **{dim: at})
    return capacity - standing_capacity(system, units, f"capacity_{suffix}"), units


def add_max_units(system: System, limit: xr.DataArray, members: pd.DataFrame) -> None:
    """A group builds at most `max_units` whole units (Dou 38-40)."""
    counts = []
    for name, rows in members.groupby("table"):
        additions, units = _additions(system, name, rows)
        count = additions * (1 / units[f"unit_{SIZED[name].suffix}"]).fillna(0)
        count = count * (1.0 * units.capex.notnull())  # what a store retires frees no unit
        counts.append(total_by(count, _column(rows, "group"), limit.indexes["build_group"]))
    total = summed(counts)
    system.constrain("build_group_units", total <= finite(limit), limit < np.inf, limit)


def add_switched_additions(
    system: System, kind: str, name: str, members: pd.DataFrame, switches: linopy.Variable
) -> None:
    """Members of one table have additions only where their switch is 1."""
    dim = str(switches.dims[-1])
    labels = _column(members.reset_index().set_axis(members.index), dim)
    used = at_names(switches, dim, labels)
    additions, units = _additions(system, name, members)
    room = finite(room_to_add(system, units, SIZED[name].suffix))
    system.constrain(f"{TABLES[name].dim}_{kind}", additions <= used * room)
    if name == "stores":
        stores = system.whole_case.indexes["store"][members["at"].to_numpy()]
        names = xr.DataArray(stores.to_numpy(), [members.index])
        stands = ever((units.capacity_mwh > 0) | (units.heater_capacity_mw > 0))
        add_switched_heaters(system, kind, units, names, used)
        add_switched_power(system, kind, units, names, used, ~stands)
        needing = names.where(~stands, "").assign_coords(switch=labels)
        system.store_switches.append((switches.name, needing))


def add_switched_heaters(
    system: System, kind: str, stores: xr.Dataset, names: xr.DataArray, used: Linear
) -> None:
    """A store's heater needs the switch too."""
    if (applies := ever(stores.heater_capex.notnull())).any():
        heaters = system.model.variables["store_heater_capacity_mw"]
        capacity = at_names(heaters, "store", names_or(names, applies, heaters.indexes["store"][0]))
        added = capacity - stores.heater_capacity_mw.fillna(0)
        room = finite(stores.max_heater_capacity_mw - stores.heater_capacity_mw)
        system.constrain(f"store_heater_{kind}", added <= used * room, applies)


def add_switched_power(
    system: System,
    kind: str,
    stores: xr.Dataset,
    names: xr.DataArray,
    used: Linear,
    is_new: xr.DataArray,
) -> None:
    """Power is of no use without its store, unless it is cheaper to build in an earlier year."""
    applies = ever(stores.power_capex.notnull() & (stores.max_power_capacity_mw < np.inf))
    applies = applies & is_new & ~ever(stores.min_power_capacity_mw > 0)
    if applies.any() and system.whole_case.sizes["year"] == 1:
        power = system.model.variables["store_power_added_mw"]
        added = at_names(power, "store", names_or(names, applies, power.indexes["store"][0]))
        room = finite(stores.max_power_capacity_mw)
        system.constrain(f"store_power_{kind}", added <= used * room, applies)


def add_max_sites(system: System, limit: xr.DataArray, members: pd.DataFrame) -> None:
    """A group builds at no more than `max_sites` nodes."""
    sites = members.drop_duplicates("site").set_index("site")
    years = system.whole_case.indexes["year"]
    used = system.model.add_variables(coords=[years, sites.index], name="site_used", binary=True)
    for name, rows in members.groupby("table"):
        add_switched_additions(system, "site", name, rows, used)
    total = total_by(used, _column(sites, "group"), limit.indexes["build_group"])
    system.constrain("build_group_sites", total <= finite(limit), limit < np.inf, limit)


def add_max_per_site(system: System, limit: xr.DataArray, members: pd.DataFrame) -> None:
    """At one node, a group builds at most `max_per_site` of its members."""
    sites, variables = members.drop_duplicates("site").set_index("site"), system.model.variables
    years = system.whole_case.indexes["year"]
    used = system.model.add_variables(
        coords=[years, members.index], name="member_used", binary=True
    )
    for name, rows in members.groupby("table"):
        add_switched_additions(system, "choice", name, rows, used)
    allowed = limit.sel(build_group=_column(sites, "group")).drop_vars("build_group")
    room = terms(system.one, years, sites.index)
    if "site_used" in variables:  # where sites are counted too, this is the tighter form
        is_counted = xr.DataArray(
            sites.index.isin(variables["site_used"].indexes["site"]), [sites.index]
        )
        names = names_or(is_counted.site, is_counted, variables["site_used"].indexes["site"][0])
        room = at_names(variables["site_used"], "site", names) * is_counted + ~is_counted
    total = total_by(used, _column(members, "site"), sites.index)
    system.constrain(
        "build_group_per_site", total <= room * finite(allowed), allowed < np.inf, allowed
    )


_LIMITS = {"max_units": add_max_units, "max_sites": add_max_sites, "max_per_site": add_max_per_site}
