"""Checks of stores' volumes, heaters, and levels at a period's ends."""

import numpy as np

from iesx.case.access import has_table
from iesx.case.checks.rows import Rows


def check(stores: Rows) -> None:
    _check_heater(stores)
    _check_ends(stores)


def check_as_typed(stores: Rows) -> None:
    is_in_m3 = stores.ever(stores["max_capacity_m3"] < np.inf)
    for column in ("capacity_m3", "capex_m3", "unit_m3"):
        is_in_m3 = is_in_m3 | stores.is_given(column)
    stores.require_with("hot_c", "cold_c")
    stores.flag("cold_c", stores["cold_c"] >= stores["hot_c"], "{value} must be below hot_c.")
    reason = "A size in m³ needs it, or hot_c and cold_c."
    stores.require("density_mwh_m3", is_in_m3 & ~stores.is_given("cold_c"), reason)
    is_twice = stores.is_given("unit_m3") & stores.is_given("unit_mwh")
    stores.flag("unit_m3", is_twice, "give either this or unit_mwh.")
    unknown = is_in_m3 & (stores.is_reported("density_mwh_m3") | stores.is_reported("cold_c"))
    stores.mistakes.muted |= {("stores", at, "capacity_mwh") for at in np.flatnonzero(unknown.data)}


def _check_heater(stores: Rows) -> None:
    is_sized = stores.is_given("heater_capacity_mw") | stores.is_given("heater_capex")
    stores.require("heater_node", is_sized, "The heater needs it.")
    reason = "Give it, or a heater_capex to have it sized."
    stores.require("heater_capacity_mw", stores.is_given("heater_node") & ~is_sized, reason)


def _check_ends(stores: Rows) -> None:
    for name in ("initial_level_mwh", "final_level_mwh"):
        stores.flag(name, stores["seasonal"] & stores.is_given(name), "a seasonal store has none.")
    if not stores.case.time_cyclic:
        stores.flag("seasonal", stores["seasonal"], "it needs time.cyclic = true.")
    has_calendar = has_table(stores.case, "calendar") or ("calendar",) in stores.mistakes.muted
    if not has_calendar and stores.case.sizes["period"] > 1:
        cause = f"it needs the order of the periods, in {stores.mistakes.source('calendar')}."
        stores.flag("seasonal", stores["seasonal"], cause)
