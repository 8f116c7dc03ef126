"""Checks of CHP units and their operating regions."""

import numpy as np
import xarray as xr

from iesx.case.access import has_table, positions_in
from iesx.case.checks.rows import Rows
from iesx.physics.polygons import crossing


def check(chps: Rows) -> None:
    saddle = chps["cost_ph"] ** 2 > 4 * chps["cost_pp"] * chps["cost_hh"] * (1 + 1e-9)
    sound = ~chps.is_reported("cost_pp") & ~chps.is_reported("cost_hh")
    cause = "{value} makes the cost non-convex: cost_ph² must not exceed 4·cost_pp·cost_hh."
    chps.flag("cost_ph", saddle & sound, cause)

    if ("chp_corners",) in chps.mistakes.muted or ("chp_corners", "chp") in chps.mistakes.muted:
        return
    burns = chps.is_given("fuel_node") | chps.ever(chps["fuel_emission_t_mwh"] != 0)
    owners = np.zeros(0, dtype=int)
    if has_table(chps.case, "chp_corners"):
        owners = positions_in(chps.case, "chp", chps.case.chp_corner_chp)
        _check_corners(chps.other("chp_corners"), owners, burns.data)
    _check_one_kind(chps, chps.among(owners), burns)


def _check_one_kind(chps: Rows, has_corners: xr.Variable, burns: xr.Variable) -> None:
    corners = chps.mistakes.source("chp_corners")
    is_fixed = ~has_corners & chps.is_given("heat_to_power")
    chps.require("heat_to_power", ~has_corners, f"Give it, or the unit's corners in {corners}.")
    chps.require("capacity_mw", is_fixed, "A unit with a fixed ratio needs it.")
    chps.require("efficiency", is_fixed & burns, "The unit's fuel needs it.")
    cause = f"this is for a unit with a fixed ratio, but the unit has corners in {corners}."
    for column in ("heat_to_power", "capacity_mw", "efficiency"):
        chps.flag(column, has_corners & chps.is_given(column), cause)
    chps.flag("min_load", has_corners & chps.ever(chps["min_load"] > 0), cause)


def _check_corners(corners: Rows, owners: np.ndarray, burns: np.ndarray) -> None:
    fuelled = np.isin(owners, owners[corners.is_given("fuel_mw").data]) | burns[owners]
    reason = "A unit with fuel needs it at every corner."
    corners.require("fuel_mw", fuelled & (owners >= 0), reason)
    if corners["power_mw"].ndim > 1 or corners["heat_mw"].ndim > 1:
        return
    points = np.c_[corners["power_mw"].data, corners["heat_mw"].data]
    numbers = corners.mistakes.rows.get("chp_corners", range(1, len(owners) + 1))
    for owner in np.unique(owners[owners >= 0]):
        outline = np.flatnonzero(owners == owner)
        if np.isfinite(points[outline]).all() and (edges := crossing(points[outline])):
            crossed = numbers[outline[edges[0]]]
            cause = (
                f"the edge from this corner crosses the edge from row {crossed}. "
                "List the corners in boundary order."
            )
            corners.add(outline[edges[1]], "power_mw", cause)
