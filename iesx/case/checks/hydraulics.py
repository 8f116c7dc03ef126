"""Checks of the heating network's speeds, pumps and flow levels."""

import numpy as np
import xarray as xr

from iesx.case.access import by_step, has_table
from iesx.case.checks.rows import Rows
from iesx.physics.exchangers import exchanger_surroundings
from iesx.physics.hydraulics import (
    follows_demand,
    mass_flows_kg_s,
)
from iesx.physics.pumping import MARGIN, Pressures, allowed_levels, too_fast, too_high


def check_hydraulics(heat: Rows) -> None:
    case = heat.case
    if not has_table(case, "pipes"):
        if has_table(case, "flow_levels"):
            heat.other("flow_levels").add(0, "share", "the case has no pipes.")
        elif not heat.mistakes.muted & {("pipes",), ("nodes",)}:
            for name in ("max_velocity_m_s", "max_pump_bar", "pump_node", "pump_cost"):
                usual = heat.table.by_name[name].default
                is_set = heat[name] != ("" if usual is None else usual)
                heat.flag(name, is_set, "the case has no pipes.")
    elif heat.mistakes.count or follows_demand(case):
        return
    elif has_table(case, "flow_levels"):
        _check_flow_levels(heat)
    else:
        _check_limits(heat, mass_flows_kg_s(case), "")


def _check_limits(heat: Rows, flows: xr.DataArray, level: str) -> None:
    case = heat.case
    if heat["max_velocity_m_s"] == heat["max_pump_bar"] == np.inf:
        return
    pressures = Pressures(case, by_step(flows, case))
    if (pressures.velocities_m_s > float(heat["max_velocity_m_s"]) * MARGIN).any():
        heat.add(0, "max_velocity_m_s", level + too_fast(case, pressures.velocities_m_s))
    elif (pressures.heads_bar > float(heat["max_pump_bar"]) * MARGIN).any():
        heat.add(0, "max_pump_bar", level + too_high(case, pressures))


def _check_flow_levels(heat: Rows) -> None:
    case = heat.case
    if not (
        (case.node_supply_max_c < np.inf).any()
        or case.node_outlet_max_c.notnull().any()
        or (case.node_supply_curve != "").any()
    ):
        cause = "a choice of flow needs a supply_max_c at some node."
        heat.other("flow_levels").add(0, "share", cause)
    if not allowed_levels(case).any("flow_level").all():
        least_flows = mass_flows_kg_s(case) * case.flow_level_share.min()
        _check_limits(heat, least_flows, "at every flow level, ")
    if has_table(case, "exchangers"):
        exchangers = heat.other("exchangers")
        lowest = case.flow_level_share.where(allowed_levels(case), np.inf).min("flow_level")
        without_flows = case.assign(exchanger_flow_kg_s=np.nan * case.exchanger_flow_kg_s)
        sites = exchanger_surroundings(without_flows.drop_dims("flow_level"))
        available = (sites.flow_kg_s * lowest).where(~sites.is_secondary, np.inf).variable
        is_too_much = exchangers["flow_kg_s"] > available * (1 + 1e-9)
        cause = "{value} is more than its node has at the lowest flow level, {available}."
        exchangers.flag("flow_kg_s", is_too_much, cause, available=available)
        exchangers.require("flow_kg_s", True, "Its node's flow is a choice.")
