"""Checks of what may be built."""

import numpy as np
import xarray as xr

from iesx.case.access import groups_in, has_table
from iesx.case.checks.rows import Rows
from iesx.case.mistakes import hint
from iesx.case.plan.folded import is_folded
from iesx.case.schema import COMPONENTS, ONLY_YEAR, SIZED
from iesx.case.tolerances import exceeds


def check_sizing(units: Rows) -> None:
    suffix = SIZED[units.table.name].suffix
    extendable = units.is_given("capex")
    units.require(f"capacity_{suffix}", ~extendable, "Give it, or a capex to have it sized.")
    if "power_capex" in units.table.by_name:
        used = (units["power_fixed_om"] > 0) | (units["max_power_capacity_mw"] < np.inf)
        needed = units.ever(used) & ~units.is_given("power_capex")
        units.require("power_capacity_mw", needed, "Give it, or a power_capex to have it sized.")

    cause = "a unit that can retire takes no capex. Give what may be built a row of its own."
    units.flag("can_retire", units["can_retire"] & extendable, cause)

    has_build_cost = units.ever(units["build_cost"] > 0)
    units.require("capex", has_build_cost, "build_cost needs it; it may be 0.")
    _require_limit(units, has_build_cost, "build_cost")

    if ("build_groups",) not in units.mistakes.muted:
        known = list(units.case.indexes.get("build_group", []))
        home = units.mistakes.source("build_groups")
        for position, cell in enumerate(units["build_group"].data):
            for name in groups_in(cell):
                if name not in known:
                    cause = f'"{name}" is not in {home}.{hint(name, known)}'
                    units.add(position, "build_group", cause)


def check_retirement(units: Rows) -> None:
    has_years = units.case.indexes["year"].tolist() != [ONLY_YEAR]
    if not has_years and ("years",) not in units.mistakes.muted:
        units.flag("retire_year", units["retire_year"].notnull(), "it needs time.years as well.")


def check_sizes(units: Rows) -> None:
    for size in COMPONENTS[units.table.name].sizes:
        _check_size(units, size.suffix, size.prefix)


def _check_size(units: Rows, suffix: str, prefix: str) -> None:
    units.require_with("lifetime_years", f"{prefix}capex")
    if is_folded(units.case):
        cause = "the plan is folded into this case's sizes. Fix it again on the original case."
        units.flag(f"{prefix}capex", units.is_given(f"{prefix}capex"), cause)
    capacity, limit = f"{prefix}capacity_{suffix}", f"max_{prefix}capacity_{suffix}"
    units.require_order(capacity, limit, is_size=True)
    units.require_order(f"min_{capacity}", limit)
    standing = units[capacity]
    if "growth" in units.table.by_name:
        years = units.case.variables["year"].to_base_variable()
        standing = standing * (1 + units["growth"]) ** (years - years[0])
        cause = f"{{value}} is below {capacity} after its growth, {{standing}}."
        units.flag(limit, exceeds(standing, units[limit]), cause, standing=standing)
    is_forced = units.ever(exceeds(units[f"min_{capacity}"], standing.fillna(0)))
    by_year = " Or give that floor by year, as a profile." * (units.case.sizes["year"] > 1)
    units.require(f"{prefix}capex", is_forced, f"min_{capacity} needs it.{by_year}")


def _require_limit(units: Rows, needed: xr.Variable, by: str) -> None:
    limit = f"max_capacity_{SIZED[units.table.name].suffix}"
    units.flag(limit, needed & units.ever(units[limit] == np.inf), f"{by} needs a limit here.")


def check_groups(groups: Rows) -> None:
    counts_units = groups.ever(groups["max_units"] < np.inf).data
    counts_sites = groups.ever((groups["max_sites"] < np.inf) | (groups["max_per_site"] < np.inf))
    tables = [groups.other(name) for name in SIZED if has_table(groups.case, name)]
    unsure = any(groups.mistakes.muted & {(name,), (name, "build_group")} for name in SIZED)
    for position, group in enumerate(groups.names):
        has_members = unsure
        for units in tables:
            is_member = units.by_row([group in groups_in(c) for c in units["build_group"].data])
            has_members |= bool((is_member | units.is_reported("build_group")).any())
            builds = is_member & units.is_given("capex")
            if counts_units[position]:
                unit = f"unit_{SIZED[units.table.name].suffix}"
                units.require(unit, builds, "The max_units of its group needs it.")
            if counts_sites.data[position]:
                _require_limit(units, builds, "the limit on sites of its group")
            if counts_sites.data[position] and units.table.name == "stores":
                limit, heated = "max_heater_capacity_mw", is_member & units.is_given("heater_capex")
                cause = "the limit on sites of its group needs a limit here."
                units.flag(limit, heated & units.ever(units[limit] == np.inf), cause)
        if ";" in group:
            groups.add(position, "name", 'a ";" separates groups, so a name cannot hold one.')
        elif not has_members:
            groups.add(position, "name", f'no unit has "{group}" as its build_group.')
