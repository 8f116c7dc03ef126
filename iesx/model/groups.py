"""Limits on the units and sites that a group of candidates builds."""

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.access import ever, groups_in, has_table, table
from iesx.case.schema import SIZED, TABLES
from iesx.model.algebra import Linear, at_names, finite, summed, terms, total_by
from iesx.model.sizing import room_to_add, standing_capacity
from iesx.model.system import System


def add(system: System) -> None:
    groups = table(system.whole_case, "build_groups")
    members = _members(system)
    for column, add_limit in (("max_units", _limit_units), ("max_sites", _limit_sites)):
        limited = groups.build_group[ever(groups[column] < np.inf)].to_numpy()
        if len(counted := members[members.group.isin(limited)]):
            add_limit(system, groups[column], counted)


def _members(system: System) -> pd.DataFrame:
    """One row for each candidate in each of its groups."""
    rows = []
    for name in (name for name in SIZED if has_table(system.case, name)):
        units = table(system.whole_case, name)
        cells = units.build_group.where(ever(units.capex.notnull()), "").to_numpy()
        sites = units[SIZED[name][1]].to_numpy()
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
    dim, suffix, at = str(TABLES[name].dim), SIZED[name][0], _column(members, "at")
    units = table(system.whole_case, name).isel({dim: at}).drop_vars(dim)
    capacity = terms(system.model.variables[f"{dim}_capacity_{suffix}"], **{dim: at})
    return capacity - standing_capacity(system, units, f"capacity_{suffix}"), units


def _limit_units(system: System, limit: xr.DataArray, members: pd.DataFrame) -> None:
    counts = []
    for name, own in members.groupby("table"):
        additions, units = _additions(system, name, own)
        count = additions / units[f"unit_{SIZED[name][0]}"]
        counts.append(total_by(count, _column(own, "group"), limit.indexes["build_group"]))
    total = summed(counts)
    system.constrain("build_group_units", total <= finite(limit), limit < np.inf, limit)


def _limit_sites(system: System, limit: xr.DataArray, members: pd.DataFrame) -> None:
    sites = members.drop_duplicates("site").set_index("site")
    years = system.whole_case.indexes["year"]
    used = system.model.add_variables(coords=[years, sites.index], name="site_used", binary=True)
    for name, own in members.groupby("table"):
        additions, units = _additions(system, name, own)
        room = at_names(used, "site", _column(own, "site")) * room_to_add(
            system, units, SIZED[name][0]
        )
        system.constrain(f"{TABLES[name].dim}_site", additions <= room)
    total = total_by(used, _column(sites, "group"), limit.indexes["build_group"])
    system.constrain("build_group_sites", total <= finite(limit), limit < np.inf, limit)
