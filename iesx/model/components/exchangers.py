"""Heat exchangers, whose power is a conductance G times a difference of temperatures θ.

Both may be decisions. An exchanger comes in whole steps, so their product is exactly linear.
"""

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.access import ever, has_table, names_or, peak, rows_where
from iesx.model.algebra import Linear, at_names, terms, total_by
from iesx.model.components.draws import at_sites, consumed_mw, other_draws_mw
from iesx.model.components.siting_inequalities import add_siting_inequalities
from iesx.model.sizing import add_size
from iesx.model.system import Exclusion, System
from iesx.physics.demand import load_demand_mw
from iesx.physics.exchangers import conductance_mw_k, difference_range_k, exchanger_surroundings
from iesx.physics.hydraulics import follows_demand, is_named_in, mass_flows_kg_s, node_flows_kg_s

_SIDES = ("charge", "discharge")


def add(system: System) -> None:
    whole = exchanger_surroundings(system.whole_case)
    whole = whole.assign(difference_range_k(whole))
    exchangers, all_steps = system.during(whole), _size_steps(whole)
    steps = _with_conductances(system.case, system.during(all_steps))

    add_size(system, whole, "exchanger", "mw_k")
    built = add_built_steps(system, whole, all_steps)
    onward = add_conductance(system, steps, built)
    extra_k = add_temperature_difference(system, exchangers, steps)
    heat = _heat_mw(system, steps)
    add_heat_transfer(system, steps, heat, onward, extra_k)
    add_outlet_limit(system, steps, heat, extra_k)
    add_radiator_limit(system, exchangers)
    # A hook may feed any station, and the rows are for one flow.
    if not (system.has_hook or system.heat_networks or "flow_level" in system.case.dims):
        add_siting_inequalities(system, steps, built)
    add_closed_sides(system, exchangers)


def _size_steps(exchangers: xr.Dataset) -> xr.Dataset:
    """A row for each exchanger's step 0, which stands, and for each unit that it may add."""
    room = (exchangers.max_capacity_mw_k - exchangers.capacity_mw_k) / exchangers.unit_mw_k
    counts = np.floor(peak(room.where(exchangers.capex.notnull(), 0)).data + 1e-6).astype(int) + 1
    at = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(at)) - np.repeat(counts.cumsum() - counts, counts)
    index = pd.RangeIndex(len(at), name="exchanger_step")
    steps = exchangers.isel(exchanger=xr.DataArray(at, [index])).drop_vars("exchanger")
    return steps.assign(
        owner=(index.name, exchangers.exchanger.data[at]),
        number=(index.name, number),
        has_next=(index.name, number < counts[at] - 1),
    )


def _with_conductances(case: xr.Dataset, steps: xr.Dataset) -> xr.Dataset:
    """G[k], the conductance with all steps up to k, and g[k], what step k gains."""
    size = steps.capacity_mw_k + steps.number * steps.unit_mw_k.fillna(0)
    smaller = (size - steps.unit_mw_k).where(steps.number > 0, 0)
    with_step, without = (conductance_mw_k(case, steps, kf) for kf in (size, smaller))
    return steps.assign(conductance_mw_k=with_step, gain_mw_k=with_step - without)


def add_built_steps(system: System, exchangers: xr.Dataset, steps: xr.Dataset) -> linopy.Variable:
    """z: for each year, 1 for the steps in use."""
    coords = [system.whole_case.indexes["year"], steps.indexes["exchanger_step"]]
    built = system.model.add_variables(1.0 * (steps.number == 0), 1, coords, "exchanger_step_built")
    if (steps.number > 0).any():
        add_step_order(system, steps, built)
        add_step_total(system, exchangers, steps, built)
        add_whole_steps(system, steps, built)
        add_site_links(system, steps, built)
    return built


def add_step_order(system: System, steps: xr.Dataset, built: linopy.Variable) -> None:
    """z[j] ≤ z[j−1]: steps fill up from the smallest."""
    previous = terms(built, exchanger_step=(steps.exchanger_step - 1).clip(min=0))
    system.constrain("exchanger_step_order", terms(built) <= previous, steps.number > 1)


def add_step_total(
    system: System, exchangers: xr.Dataset, steps: xr.Dataset, built: linopy.Variable
) -> None:
    """unit · Σ z ≤ what is added."""
    size = terms(built) * steps.unit_mw_k.where(steps.number > 0, 0)
    total = total_by(size, steps.owner, exchangers.indexes["exchanger"])
    added = terms(system.model.variables["exchanger_capacity_mw_k"]) - exchangers.capacity_mw_k
    system.constrain("exchanger_steps", total <= added)


def add_whole_steps(system: System, steps: xr.Dataset, built: linopy.Variable) -> None:
    """z is binary where θ is a decision. At a known θ steps are worth less and less, so whole."""
    varying = rows_where(steps, (steps.number > 0) & steps.water_c.isnull())
    if len(rows := varying.indexes["exchanger_step"]):
        coords = [system.whole_case.indexes["year"], rows]
        whole = system.model.add_variables(coords=coords, name="exchanger_step_whole", binary=True)
        system.constrain("exchanger_whole_steps", terms(built, rows) == terms(whole))


def add_site_links(system: System, steps: xr.Dataset, built: linopy.Variable) -> None:
    """z[1] ≤ the binary of its store's site, which makes the bound on sites far tighter."""
    for number, (name, stores) in enumerate(system.store_switches):
        links = (stores == steps.store) & (steps.number == 1)
        members, firsts = np.nonzero(links.transpose("member", "exchanger_step").data)
        if len(members):
            switches, index = system.model.variables[name], pd.RangeIndex(len(members), name="link")
            at = xr.DataArray(stores.switch.data[members], [index])
            first = terms(built, exchanger_step=xr.DataArray(firsts, [index]))
            has_site = at_names(switches, str(switches.dims[-1]), at)
            system.constrain(f"exchanger_site_{number}", first <= has_site)


def add_conductance(system: System, steps: xr.Dataset, built: linopy.Variable) -> linopy.Variable:
    """E[k] = g[k] z[k] + E[k+1] is what step k and the larger ones conduct. So E[0] = G."""
    times = system.steps if "hour" in steps.gain_mw_k.dims else system.steps[:-1]
    coords = [*times, steps.indexes["exchanger_step"]]
    onward = system.model.add_variables(0, coords=coords, name="exchanger_onward_mw_k")
    gained = terms(built, *coords) * steps.gain_mw_k
    system.constrain("exchanger_conductance", terms(onward) == gained + _of_next(steps, onward))
    return onward


def _of_next(steps: xr.Dataset, onward: linopy.Variable, *over: pd.Index) -> Linear:
    following = np.minimum(steps.exchanger_step + 1, steps.sizes["exchanger_step"] - 1)
    return terms(onward, *over, exchanger_step=following) * steps.has_next.astype(float)


def add_temperature_difference(system: System, exchangers: xr.Dataset, steps: xr.Dataset) -> Linear:
    """θ = max(T_supply − T_store, 0), or max(T_store − T_return, 0). Returns θ − θ₀ by step."""
    names, variables = exchangers.indexes["exchanger"], system.model.variables
    span_k = (exchangers.max_k - exchangers.min_k).rename(None)
    extra = system.add_dispatch("exchanger_extra_k", names, upper=span_k)
    if (varies := ever(exchangers.water_c.isnull())).any():
        sites = names_or(exchangers.site, varies, variables["node_supply_c"].indexes["node"][0])
        supply_c = at_names(variables["node_supply_c"], "node", sites)
        return_c = at_names(variables["node_return_c"], "node", sites)
        store_c = (exchangers.hot_c + exchangers.cold_c) / 2
        difference = _by_side(exchangers, supply_c - store_c, store_c - return_c)

        reverse_k = exchangers.max_reverse_k.where(varies, 0).rename(None)
        lacking = system.add_dispatch("exchanger_lacking_k", names, upper=reverse_k)
        system.exclusions.append(
            Exclusion("exchanger_extra_k", "exchanger_lacking_k", "return_max_c")
        )
        theta = extra + exchangers.min_k
        system.constrain("exchanger_difference", theta - lacking == difference, varies)
    return at_names(variables["exchanger_extra_k"], "exchanger", steps.owner)


def _by_side(rows: xr.Dataset, charging: Linear, discharging: Linear) -> Linear:
    return charging * rows.is_charge.astype(float) + discharging * (~rows.is_charge).astype(float)


def _heat_mw(system: System, steps: xr.Dataset) -> Linear:
    flows = (system.model.variables[f"store_{side}_mw"] for side in _SIDES)
    return _by_side(steps, *(at_names(flow, "store", steps.store) for flow in flows))


def add_heat_transfer(
    system: System, steps: xr.Dataset, heat: Linear, onward: linopy.Variable, extra_k: Linear
) -> None:
    """heat ≤ G θ (Wei 11, 14, 28), as heat ≤ θ₀ G + (θ − θ₀) G[k] + (θ₁ − θ₀) E[k+1] for each k.

    The row of the largest step built is the product itself, and the others are no tighter.
    """
    hours, span_k = system.steps[-1], steps.max_k - steps.min_k
    conductance = terms(onward, hours, exchanger_step=steps.exchanger_step - steps.number)
    larger = _of_next(steps, onward, hours)
    product = conductance * steps.min_k + extra_k * steps.conductance_mw_k + larger * span_k
    system.constrain("exchanger_heat", heat <= product, (steps.number == 0) | (span_k > 0))


def add_outlet_limit(system: System, steps: xr.Dataset, heat: Linear, extra_k: Linear) -> None:
    """heat ≤ c m (θ + (hot_c − cold_c) / 2): no water leaves beyond the store's far zone."""
    case, half_spread_k = system.case, (steps.hot_c - steps.cold_c) / 2
    mw_k = steps.flow_kg_s * (float(case.heat_specific_heat_kj_kg_k) / 1000)
    is_limited = ~steps.has_next & (~steps.is_charge | bool(case.heat_exchanger_cold_limit))
    can_exceed = steps.conductance_mw_k * steps.max_k > mw_k * (steps.max_k + half_spread_k)
    if (applies := is_limited & can_exceed).any():
        theta = extra_k + steps.min_k
        system.constrain("exchanger_outlet", heat <= (theta + half_spread_k) * mw_k, applies)


def add_radiator_limit(system: System, exchangers: xr.Dataset) -> None:
    """What warms the radiators' return serves its own node, and cannot enter the network."""
    case = system.case
    if not has_table(case, "pipes"):
        return
    is_open = is_named_in(case, "pipe_from_node", "pipe_to_node")
    if not follows_demand(case):  # at most stations, the limits on the water rule it out
        is_source = node_flows_kg_s(case, mass_flows_kg_s(system.whole_case)).drawn < 0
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


def add_closed_sides(system: System, exchangers: xr.Dataset) -> None:
    """A store with an exchanger on one side only has no flow on the other."""
    stores = system.case.store
    for side in _SIDES:
        served = exchangers.store.data[exchangers.side.data == side]
        if (lacks := stores.isin(exchangers.store.data) & ~stores.isin(served)).any():
            flow = terms(system.model.variables[f"store_{side}_mw"])
            system.constrain(f"store_no_{side}", flow <= 0, lacks)
