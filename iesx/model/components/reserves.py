"""Reserve: what is held must be there when all of it is called at once."""

import numpy as np
import xarray as xr

from iesx.case.access import ever, has_seasons, peak, positions_in, sum_by, table
from iesx.case.schema.services import PROVIDERS
from iesx.model.algebra import Linear, finite, index_of, summed, terms, total_by
from iesx.model.balance import at_nodes
from iesx.model.components.headroom import CALLS, of_units
from iesx.model.shortfall import add_shortfall, room_for
from iesx.model.system import Exclusion, System
from iesx.physics.gas import drive_nodes
from iesx.physics.reserves import INPUTS, OUTPUTS, areas, involved, offered_outputs, pools

REQUIREMENT = "reserve_requirement"
_INPUT_A_MW = 10  # more than any chain of converters draws for a MW of reserve
_Flow = tuple[Linear, xr.DataArray]  # of each unit, and its node


def add(system: System) -> None:
    reserves, offers = system.table("reserves"), system.table("reserve_offers")
    names = reserves.indexes["reserve"]
    offered = system.add_dispatch(
        "reserve_offer_mw", offers.indexes["reserve_offer"], upper=offers.max_mw
    )
    held, least = total_by(offered, offers.reserve, names), reserves.requirement_mw

    may_lack = least.where(reserves.shortfall_cost.notnull(), 0)
    may_lack = may_lack.clip(max=room_for(system, "reserve_shortfall_mw"))
    lacking = system.add_dispatch("reserve_shortfall_mw", names, upper=may_lack.rename(None))
    if (least > 0).any():
        system.constrain(REQUIREMENT, held + lacking >= least, least > 0, least)
    if (is_limited := reserves.max_mw < np.inf).any():
        system.constrain("reserve_max", held <= finite(reserves.max_mw), is_limited)
    _add_call(system, offers, offered)

    price = reserves.price + reserves.opportunity_price
    system.add_hourly_cost("reserve_value", -price, held)
    system.add_hourly_cost("reserve_shortfall", reserves.shortfall_cost.fillna(0), lacking)
    add_shortfall(system, "reserve_shortfall_mw", lacking, "reserve_shortfall")

    price_of_offer = price.sel(reserve=offers.reserve).drop_vars("reserve")
    system.report("reserve_mw", held)
    system.report("reserve_shortfall_mw", lacking)
    system.report("reserve_offer_mw", offered)
    system.report("reserve_value", held * price)
    system.report("reserve_offer_value", offered * price_of_offer)


def _add_call(system: System, offers: xr.Dataset, offered: Linear) -> None:
    """A unit's extra output serves its own offers, and what is left can feed other units."""
    case = system.whole_case
    outputs: list[_Flow] = []
    spare: list[_Flow] = []
    drawn: list[_Flow] = []
    for dim, chosen in involved(case).items():
        units = system.table(PROVIDERS[dim]).isel({dim: np.flatnonzero(chosen)})
        call, output_of = CALLS[dim](system, units), offered_outputs(case, dim)
        for number, (column, left) in enumerate(zip(OUTPUTS[dim], call.outputs, strict=True)):
            outputs.append((left, units[column]))
            if (output_of == number).any():
                own = {"reserve_offer": np.flatnonzero(output_of == number)}
                left = left - total_by(offered.isel(own), offers[dim].isel(own), units.indexes[dim])
                system.constrain(f"{dim}_offers{'_2' * number}", left >= 0)
            spare.append((left, units[column]))
        if dim == "store":
            _back_by_energy(system, units, offers, offered, spare[-1][0])
        if call.drawn is not None:
            drawn.append((-call.drawn, units[INPUTS[dim]]))

    if "node_live" in system.model.variables:
        _call_only_live_nodes(system, outputs)
    parts, pool = areas(case), pools(case)
    passed = _add_links(system, parts.links, drawn)

    def total(flows: list[_Flow], first: np.ndarray, wanted: np.ndarray) -> Linear:
        names, needed = np.r_[case.node.data, [""]][first], case.node[wanted]
        moved = [(mw, at.copy(data=names[positions_in(case, "node", at)])) for mw, at in flows]
        return summed([at_nodes(*own, needed) for own in moved if own[1].isin(needed.data).any()])

    if needed := {at for _, nodes in drawn for at in pool[positions_in(case, "node", nodes)]} - {
        -1
    }:
        system.constrain("reserve_supply", total(spare + drawn, pool, np.sort(list(needed))) >= 0)
    if len(parts.with_demand):
        left = total(spare + drawn + passed, parts.first, parts.with_demand)
        system.constrain("reserve_area", left >= 0)
    if len(parts.without_demand):
        left = total(outputs + drawn + passed, parts.first, parts.without_demand)
        system.constrain("reserve_passage", left == 0)


def _call_only_live_nodes(system: System, outputs: list[_Flow]) -> None:
    """A unit can feed nothing into a section of an AC grid that has no voltage."""
    live = system.model.variables["node_live"]
    at_risk = live.lower == 0
    nodes = at_risk.node[ever(at_risk)]
    if fed := [at_nodes(mw, at, nodes) for mw, at in outputs if at.isin(nodes.data).any()]:
        most = terms(live, *system.steps, nodes.to_index()) * system.beyond_any_flow_mw
        system.constrain("node_live_if_called", summed(fed) <= most, at_risk.sel(node=nodes.data))


def _add_links(system: System, links: dict[str, np.ndarray], drawn: list[_Flow]) -> list[_Flow]:
    """What a call sends from area to area. The compressors' drives join `drawn`."""
    passed = []
    for dim, is_link in links.items():
        own, name = system.table(f"{dim}s"), f"{dim}_called_mw"
        carries = own[dim].copy(data=is_link)
        if dim == "line":
            most = xr.where(system.lines.is_switched, _more_than_any_call_mw(system), np.inf)
            more = system.lines.add_flow(name, most.where(carries, 0))
        else:
            more = system.add_dispatch(name, own.indexes[dim], upper=own.limit_mw.where(carries, 0))
            drawn.append((-more * own.drive_share, drive_nodes(system.whole_case)))
        system.report(name, more)
        passed += [(-more, own.from_node), (more, own.to_node)]
    return passed


def _more_than_any_call_mw(system: System) -> float:
    """A line's rating does not limit a call, but the decision to build it needs some limit."""
    case = system.whole_case
    reserves, offers = table(case, "reserves"), table(case, "reserve_offers")
    offered = sum_by(
        peak(offers.max_mw), positions_in(case, "reserve", offers.reserve), case.reserve
    )
    required = peak(reserves.requirement_mw)
    paid_for = np.minimum(peak(reserves.max_mw), offered).clip(max=system.beyond_any_flow_mw)
    is_paid = ever(reserves.price + reserves.opportunity_price > 0)
    return _INPUT_A_MW * float(np.maximum(required, paid_for * is_paid).sum())


def _back_by_energy(
    system: System, stores: xr.Dataset, offers: xr.Dataset, offered: Linear, spare: Linear
) -> None:
    """A call may come at any moment of a step, so the energy is there at its start and its end."""
    durations = system.case.reserve_duration_hours
    needed = spare * float(durations.max())
    if (is_own := offers.store != "").any():
        own = offers.isel(reserve_offer=np.flatnonzero(is_own))
        hours = durations.sel(reserve=own.reserve).drop_vars("reserve")
        energy = offered.isel(reserve_offer=np.flatnonzero(is_own)) * hours
        needed = needed + total_by(energy, own.store, stores.indexes["store"])
    capacity = of_units(system, "store_capacity_mwh", stores)
    floor = capacity * stores.soc_min
    stock = of_units(system, "store_level_mwh", stores) - floor
    rows = index_of(stores, "store")
    initial, is_given = (own.sel(rows) for own in system.store_start)
    if system.past is not None:  # the level that a window starts from had its own step's floor
        last = system.past.hour[-1].item()
        shares = system.whole_case.store_soc_min.sel(rows)
        floor = capacity * (shares.sel(hour=last, drop=True) if "hour" in shares.dims else shares)
    before = system.before(stock, -floor + initial, is_given)
    if system.past is None:
        before = _nothing_below_floor(system, stores, before, floor)
    for end, level in (("start", before), ("end", stock)):
        system.constrain(
            f"store_reserve_energy_{end}", needed / stores.discharge_efficiency <= level
        )


def _nothing_below_floor(
    system: System, stores: xr.Dataset, stock: Linear, floor: Linear
) -> Linear:
    """A store may start a period below `soc_min`. It then holds no reserve in the first step."""
    size, initial = system.model.variables["store_capacity_mwh"], stores.initial_level_mwh
    least, most = (
        system.during(end.sel(index_of(stores, "store"))) * stores.soc_min
        for end in (size.lower, size.upper)
    )
    is_below = system.is_first & (initial <= least)
    is_open = (initial > least) & (initial < most)
    if has_seasons(system.case):
        at_night = (stores.soc_min + 0 * system.weights).isel(hour=-1, drop=True).min("period")
        is_open = is_open | (stores.seasonal & (stores.soc_min > at_night))
    stock = stock * (1.0 * ~is_below)
    if not (is_open := is_open & system.is_first).any():
        return stock
    name, names = "store_below_floor_mwh", stores.indexes["store"]
    steps = system.whole_case.sizes["hour"] * system.case.sizes.get("day", 1)
    beyond_any_mwh = system.beyond_any_flow_mw * max(steps * system.step_hours, 1)
    below = system.add_dispatch(name, names, upper=(is_open * beyond_any_mwh).rename(None))
    system.constrain("store_below_floor", below <= floor, is_open)
    system.exclusions.append(Exclusion("store_called_mw", name, "max_capacity_mwh"))
    return stock + below
