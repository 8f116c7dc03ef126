"""Loads: demand that is served, unless it responds to a tariff, or is shifted, cut or shed."""

import xarray as xr

from iesx.aligned import filled_like
from iesx.case.access import grown, has_table
from iesx.case.schema import AC_MODELS
from iesx.model.algebra import Linear, summed
from iesx.model.components import incentives, tariffs
from iesx.model.shortfall import add_shortfall, room_for
from iesx.model.system import Exclusion, System


def add(system: System) -> None:
    loads = system.table("loads")
    scale = filled_like(1.0, system.weights) * loads.profile
    scale = scale * system.during(grown(system.whole_case, loads.growth))
    demand, reactive = scale * loads.demand_mw, scale * loads.reactive_mvar

    reliefs: list[Linear] = []  # what each takes off the demand
    if has_table(system.case, "tariffs"):
        reliefs.append(-tariffs.add_response(system, demand))
    is_raised = loads.tariff != ""
    if system.whole_case.load_shiftable_share.any():
        reliefs.append(-add_shifting(system, loads, demand))
        is_raised = is_raised | (loads.shiftable_share > 0)
    if has_table(system.case, "incentives"):
        reliefs.append(incentives.add_cuts(system, demand, reliefs))
    shed = filled_like(0.0, demand)
    if loads.shed_cost.notnull().any():
        reliefs.append(shed := add_shedding(system, loads, demand, is_raised))
    if len(reliefs) > 1:
        add_relief_limit(system, reliefs, demand, is_raised | (loads.incentive != ""))

    draws = [(demand, reactive)]
    if reliefs:  # a load keeps its power factor
        mvar_a_mw = (reactive / demand.where(demand != 0)).fillna(0)
        draws.append((-summed(reliefs), -summed(reliefs) * mvar_a_mw))
    for power_mw, power_mvar in draws:
        system.inject(-power_mw, loads.node)
        if system.case.grid_model.item() in AC_MODELS:
            system.reactive_demands.append((power_mvar, loads.node))
    system.report("load_shed_mw", shed)
    system.report_derived(
        "load_served_mw", lambda value: sum((value(mw) for mw, _ in draws[1:]), demand)
    )


def add_shifting(system: System, loads: xr.Dataset, demand: xr.DataArray) -> Linear:
    """What moves into each step, less what moves out."""
    into, out = add_shift_limits(system, loads, demand)
    add_shift_balance(system, into - out)
    system.add_hourly_cost("shifting", loads.shift_cost, out)
    system.report("load_shift_mw", into - out)
    return into - out


def add_shift_limits(
    system: System, loads: xr.Dataset, demand: xr.DataArray
) -> tuple[Linear, Linear]:
    """in, out ≤ shiftable_share · D, and in · out = 0 (Cheng 11)."""
    upper = (demand * loads.shiftable_share * bool(system.case.response_shifting)).rename(None)
    into, out = (
        system.add_dispatch(f"load_shift_{way}_mw", loads.indexes["load"], upper=upper)
        for way in ("in", "out")
    )
    system.exclusions.append(Exclusion("load_shift_in_mw", "load_shift_out_mw", "shiftable_share"))
    return into, out


def add_shift_balance(system: System, shifted: Linear) -> None:
    """Σ (in − out) = 0 over a period. Cheng 11 lacks this, so that demand could vanish."""
    so_far = system.so_far("load_shift_mw")
    system.constrain("load_shift_balance", shifted.sum("hour") + so_far == 0)


def add_shedding(
    system: System, loads: xr.Dataset, demand: xr.DataArray, is_raised: xr.DataArray
) -> Linear:
    """A load with a `shed_cost` may go unserved."""
    upper = xr.where(is_raised, float("inf"), demand.clip(min=0))
    upper = upper.clip(max=room_for(system, "load_shed_mw")).where(loads.shed_cost.notnull(), 0)
    shed = system.add_dispatch("load_shed_mw", loads.indexes["load"], upper=upper.rename(None))
    system.add_hourly_cost("shedding", loads.shed_cost.fillna(0), shed)
    add_shortfall(system, "load_shed_mw", shed, "shedding")
    return shed


def add_relief_limit(
    system: System, reliefs: list[Linear], demand: xr.DataArray, applies: xr.DataArray
) -> None:
    """All reliefs together take off no more than the demand."""
    system.constrain("load_not_negative", summed(reliefs) <= demand, applies)
