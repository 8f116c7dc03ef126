"""Heat exchangers, whose power is a conductance times a difference of temperatures.

Both may be decisions. An exchanger comes in whole steps, so their product is exactly linear.
"""

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.access import ever, has_table, peak, rows_where
from iesx.model.algebra import Linear, at_names, terms, total_by
from iesx.model.components.station_relief import add_relief_limits
from iesx.model.draws import at_sites, consumed_mw, other_draws_mw
from iesx.model.sizing import add_size
from iesx.model.system import Exclusion, System
from iesx.physics.demand import load_demand_mw
from iesx.physics.exchangers import exchanger_surroundings
from iesx.physics.hydraulics import follows_demand, is_named_in, mass_flows_kg_s, node_flows_kg_s


def add(system: System) -> None:
    whole, variables = exchanger_surroundings(system.whole_case), system.model.variables
    add_size(system, whole, "exchanger", "mw_k")
    exchangers = system.during(whole)
    steps = _steps(whole)
    built = _add_built_steps(system, whole, steps)

    # 1 / conductance = 1 / size + 1 / (2 m c), for the water on each side that changes temperature.
    own = exchangers.isel(exchanger=steps.at).drop_vars("exchanger")
    twice_c = float(system.case.heat_specific_heat_kj_kg_k) / 500
    resistance = (1 / own.flow_kg_s.clip(min=1e-12) + 1 / own.inner_flow_kg_s) / twice_c
    size = own.capacity_mw_k + steps.number * own.unit_mw_k.fillna(0)
    smaller = (size - own.unit_mw_k).where(steps.number > 0, 0)
    reached = size / (1 + size * resistance)
    gain = reached - smaller / (1 + smaller * resistance)

    # What a step and the larger ones conduct. For step 0, what stands, that is all of it.
    times = system.steps if "hour" in gain.dims else system.steps[:-1]  # as the flow varies
    coords = [*times, steps.indexes["exchanger_step"]]
    onward = system.model.add_variables(0, coords=coords, name="exchanger_onward_mw_k")
    following = np.minimum(steps.exchanger_step + 1, steps.sizes["exchanger_step"] - 1)
    beyond = terms(onward, exchanger_step=following) * steps.has_next.astype(float)
    system.constrain(
        "exchanger_conductance", terms(onward) == terms(built, *coords) * gain + beyond
    )
    hours, first = system.steps[-1], steps.exchanger_step - steps.number
    conductance = terms(onward, hours, exchanger_step=first)
    beyond = terms(onward, hours, exchanger_step=following) * steps.has_next.astype(float)

    # The row of the largest step built is the product itself, and the others are no tighter.
    least, most = _difference_range(own)
    above_least = _add_differences(system, exchangers, steps.owner)
    passable = conductance * least + above_least * reached + beyond * (most - least)
    charge, discharge = (at_names(variables[f"store_{s}_mw"], "store", own.store) for s in _SIDES)
    heat = charge * own.is_charge.astype(float) + discharge * (~own.is_charge).astype(float)
    system.constrain("exchanger_heat", heat <= passable, (steps.number == 0) | (most > least))

    # With the mean of its ends, a large exchanger would take the water past the store's far zone.
    mw_k, span_k = own.flow_kg_s * twice_c / 2, (own.hot_c - own.cold_c) / 2
    is_limited = ~steps.has_next & (~own.is_charge | bool(system.case.heat_exchanger_cold_limit))
    if (can_pass := is_limited & (reached * most > mw_k * (most + span_k))).any():
        most_heat = (above_least + least + span_k) * mw_k
        system.constrain("exchanger_outlet", heat <= most_heat, can_pass)

    _keep_behind_stations(system, exchangers)

    # A hook may feed any station, and the rows are for one flow.
    if not (system.has_hook or system.heat_networks or "flow_level" in system.case.dims):
        add_relief_limits(system, own, built, reached * most, (reached - gain) * most)

    stores = system.case.store
    for side in _SIDES:
        served = exchangers.store.data[exchangers.side.data == side]
        if (lacks := stores.isin(exchangers.store.data) & ~stores.isin(served)).any():
            system.constrain(f"store_no_{side}", terms(variables[f"store_{side}_mw"]) <= 0, lacks)


_SIDES = ("charge", "discharge")


def _keep_behind_stations(system: System, exchangers: xr.Dataset) -> None:
    """What warms the radiators' return serves its own node, and cannot enter the network."""
    case = system.case
    if not has_table(case, "pipes"):
        return
    is_open = is_named_in(case, "pipe_from_node", "pipe_to_node")
    if not follows_demand(case):  # at most stations, the limits on the water rule it out
        is_source = node_flows_kg_s(case, mass_flows_kg_s(system.whole_case)).own < 0
        may_warm = case.node_return_max_c > case.node_supply_min_c.fillna(0)
        is_open &= (ever(is_source) | ever(may_warm)).data
    applies = exchangers.is_secondary & exchangers.site.isin(case.node.data[is_open])
    if not applies.any():
        return
    behind = rows_where(exchangers, applies)
    sites, discharge = behind.site, terms(system.model.variables["store_discharge_mw"])
    givers = case.store_node.where(case.store.isin(behind.store.data), "")
    drawn = consumed_mw(system, sites) + other_draws_mw(system, sites)
    if has_table(case, "loads") and case.load_node.isin(sites.data).any():
        spare = (-system.during(load_demand_mw(system.whole_case))).clip(min=0)
        drawn = drawn + at_sites(system, spare, case.load_node, sites)  # a negative load is plant
    system.constrain("exchanger_radiators", at_sites(system, discharge, givers, sites) <= drawn)


def _steps(exchangers: xr.Dataset) -> xr.Dataset:
    """For each exchanger, step 0 and each unit that may be added."""
    room = (exchangers.max_capacity_mw_k - exchangers.capacity_mw_k) / exchangers.unit_mw_k
    counts = np.floor(peak(room.where(exchangers.capex.notnull(), 0)).data + 1e-6).astype(int) + 1
    at = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(at)) - np.repeat(counts.cumsum() - counts, counts)
    columns = {
        "at": at,
        "owner": exchangers.exchanger.data[at],
        "number": number,
        "has_next": number < counts[at] - 1,
    }
    index = {"exchanger_step": pd.RangeIndex(len(at))}
    return xr.Dataset({name: ("exchanger_step", values) for name, values in columns.items()}, index)


def _add_built_steps(system: System, exchangers: xr.Dataset, steps: xr.Dataset) -> Linear:
    """For each year, 1 for the steps in use. They fill up from the smallest."""
    model, index = system.model, steps.indexes["exchanger_step"]
    years, own = (
        system.whole_case.indexes["year"],
        exchangers.isel(exchanger=steps.at).drop_vars("exchanger"),
    )
    built = model.add_variables(
        1.0 * (steps.number == 0), 1, [years, index], "exchanger_step_built"
    )
    if not (is_added := steps.number > 0).any():
        return built
    previous = terms(built, exchanger_step=(steps.exchanger_step - 1).clip(min=0))
    system.constrain("exchanger_step_order", terms(built) <= previous, steps.number > 1)
    size = terms(built) * own.unit_mw_k.where(is_added, 0)
    added = terms(model.variables["exchanger_capacity_mw_k"]) - exchangers.capacity_mw_k
    system.constrain(
        "exchanger_steps", total_by(size, steps.owner, exchangers.indexes["exchanger"]) <= added
    )

    # At a known temperature, steps are worth less and less, so they are whole without binaries.
    if len(varying := rows_where(steps, is_added & own.water_c.isnull()).indexes["exchanger_step"]):
        whole = model.add_variables(
            coords=[years, varying], name="exchanger_step_whole", binary=True
        )
        system.constrain("exchanger_whole_steps", terms(built, varying) == terms(whole))

    # Without its store an exchanger is of no use. Saying so makes the bound on sites far tighter.
    for number, (used, stores) in enumerate(system.store_switches):
        links = (stores == own.store) & (steps.number == 1)
        members, firsts = np.nonzero(links.transpose("member", "exchanger_step").data)
        if len(members):
            switches, index = model.variables[used], pd.RangeIndex(len(members), name="link")
            at = xr.DataArray(stores.switch.data[members], [index])
            first = terms(built, exchanger_step=xr.DataArray(firsts, [index]))
            system.constrain(
                f"exchanger_site_{number}", first <= at_names(switches, str(switches.dims[-1]), at)
            )
    return built


def _difference_range(exchangers: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and the most by which the giving side can be warmer than the taking side."""
    mean = (exchangers.hot_c + exchangers.cold_c) / 2
    low, high, is_charge = (
        exchangers.lowest_c - mean,
        exchangers.highest_c - mean,
        exchangers.is_charge,
    )
    return xr.where(is_charge, low, -high).clip(min=0), xr.where(is_charge, high, -low).clip(min=0)


def _add_differences(system: System, exchangers: xr.Dataset, owners: xr.DataArray) -> Linear:
    """How far the difference of temperatures is above its least, for each owner."""
    names, variables = exchangers.indexes["exchanger"], system.model.variables
    least, most = _difference_range(exchangers)
    extra = system.add_dispatch("exchanger_extra_k", names, upper=(most - least).rename(None))
    if (varies := ever(exchangers.water_c.isnull())).any():
        piped = variables["node_supply_c"].indexes["node"]
        sites, mean = (
            exchangers.site.where(varies, piped[0]),
            (exchangers.hot_c + exchangers.cold_c) / 2,
        )
        supply, back = (
            at_names(variables[f"node_{s}_c"], "node", sites) for s in ("supply", "return")
        )
        difference = (supply - mean) * exchangers.is_charge.astype(float) + (mean - back) * (
            ~exchangers.is_charge
        ).astype(float)
        # The wrong way round, nothing passes.
        worst = xr.where(
            exchangers.is_charge, mean - exchangers.lowest_c, exchangers.highest_c - mean
        )
        lacking = system.add_dispatch(
            "exchanger_lacking_k", names, upper=(worst.clip(min=0).where(varies, 0)).rename(None)
        )
        system.exclusions.append(
            Exclusion("exchanger_extra_k", "exchanger_lacking_k", "return_max_c")
        )
        system.constrain("exchanger_difference", extra + least - lacking == difference, varies)
    return at_names(variables["exchanger_extra_k"], "exchanger", owners)
