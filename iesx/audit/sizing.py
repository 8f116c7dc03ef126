"""Replay capacities, investment and the limits of groups."""

import numpy as np

from iesx.audit.ledger import TOLERANCE, Ledger
from iesx.case.access import groups_in
from iesx.case.schema import SIZED, TABLES


def replay_size(ledger: Ledger, table: str, suffix: str, prefix: str = "") -> np.ndarray:
    """Check one size of each unit, book its cost, and return the capacity in service."""
    dim, units = str(TABLES[table].dim), ledger.columns(table)
    standing, capex, limit, unit, fixed_om = (
        getattr(units, name.format(prefix, suffix))
        for name in ("{}capacity_{}", "{}capex", "max_{}capacity_{}", "{}unit_{}", "{}fixed_om")
    )
    if table == "generators":
        standing = standing * ledger.growth(units.growth)
    name = f"{dim}_{prefix}capacity_{suffix}"
    capacity = ledger.output(name, dim, over=("year",))
    added = ledger.output(f"{dim}_{prefix}added_{suffix}", dim, over=("year",))
    added = np.where(np.isnan(standing), np.nan_to_num(added), added)  # NaN: it has no such size

    if table in SIZED and not prefix and units.can_retire.any():
        standing = _after_retirement(ledger, standing, units.can_retire, f"{dim}_retired_{suffix}")
    ledger.at_most("additions", added, getattr(units, f"max_{prefix}added_{suffix}"), dim)
    ledger.equal(name, capacity, standing + in_service(ledger, added, units.lifetime_years), dim)
    ledger.between("additions", 0, added, np.where(np.isnan(capex), 0, np.inf), dim)
    ledger.at_most("max capacity", np.nan_to_num(capacity), limit, dim)
    floor = getattr(units, f"min_{prefix}capacity_{suffix}")
    ledger.at_most("min capacity", floor, np.nan_to_num(capacity), dim)
    ledger.equal(
        "whole units", added, np.where(unit > 0, np.round(added / unit) * unit, added), dim
    )

    outlay = added * np.nan_to_num(capex)
    if table in SIZED and not prefix and units.build_cost.any():
        builds = ledger.output(f"{dim}_builds", dim, over=("year",))
        has_cost = (units.build_cost > 0).any(axis=0, keepdims=True)
        ledger.equal("build decision", builds, np.where(has_cost, builds > 0.5, np.nan), dim)
        ledger.at_most("build decision", added, np.where(builds < 0.5, 0, np.inf), dim)
        outlay = outlay + units.build_cost * np.nan_to_num(builds)
    repay(ledger, outlay, units.lifetime_years)
    ledger.pay_yearly("fixed_om", fixed_om * np.nan_to_num(capacity))
    return capacity


def _after_retirement(
    ledger: Ledger, standing: np.ndarray, may: np.ndarray, name: str
) -> np.ndarray:
    dim = name.split("_")[0]
    retired = ledger.output(name, dim, over=("year",))
    ledger.between("retirement", 0, retired, np.where(may > 0, np.inf, 0), dim)
    planned = np.broadcast_to(standing, retired.shape)
    left = planned - retired
    for year in range(1, len(left)):
        rise = np.maximum(planned[year] - planned[year - 1], 0)
        left[year] = np.minimum(planned[year], left[year - 1] + rise) - retired[year]
    return left


def repay(ledger: Ledger, outlay: np.ndarray, life: np.ndarray) -> None:
    ledger.outlay += np.nan_to_num(outlay).sum(axis=-1, keepdims=True)
    rate = float(ledger.case.economics_discount_rate)
    annuity = np.nan_to_num(rate / (1 - (1 + rate) ** -life) if rate > 1e-9 else 1 / life)
    ledger.pay_yearly("investment", annuity * in_service(ledger, outlay, life))


def in_service(ledger: Ledger, by_vintage: np.ndarray, lifetime: np.ndarray) -> np.ndarray:
    total = np.zeros_like(by_vintage)
    for built, vintage in enumerate(ledger.years):
        for served, year in enumerate(ledger.years):
            total[served] += np.where(
                (vintage <= year) & (year < vintage + lifetime[0]), by_vintage[built], 0
            )
    return total


def replay_groups(ledger: Ledger) -> None:
    groups, names = ledger.columns("build_groups"), ledger.case.indexes["build_group"]
    counts = np.zeros((len(ledger.years), 1, 1, 1, len(names)))
    present = np.zeros((*counts.shape, ledger.case.sizes["node"]))
    for table, (suffix, site) in SIZED.items():
        if ledger.has(table):
            dim, units = str(TABLES[table].dim), ledger.columns(table)
            added = ledger.output(f"{dim}_added_{suffix}", dim, over=("year",))
            serving = in_service(ledger, added, units.lifetime_years)
            whole = np.nan_to_num(serving / getattr(units, f"unit_{suffix}"))
            if table == "stores" and not np.isnan(units.heater_capex).all():
                heaters = np.nan_to_num(ledger.output("store_heater_added_mw", dim, over=("year",)))
                serving = serving + in_service(ledger, heaters, units.lifetime_years)
            for row, node in enumerate(ledger.nodes_at(getattr(units, site))):
                for group in map(names.get_loc, set(groups_in(units.build_group[row]))):
                    counts[..., group] += whole[..., row]
                    present[..., group, node] += serving[..., row] > TOLERANCE
    ledger.at_most("max_units", counts, groups.max_units, "build_group")
    ledger.at_most("max_sites", (present > 0).sum(axis=-1), groups.max_sites, "build_group")
    ledger.at_most("max_per_site", present.max(axis=-1), groups.max_per_site, "build_group")
