"""Replay contracts and reserve."""

from typing import Any

import numpy as np

from iesx.audit.ledger import SCENARIO, Ledger, added_up
from iesx.audit.lines import closed_lines
from iesx.case.access import has_table
from iesx.case.gas import drive_nodes
from iesx.case.reserves import INPUTS, OUTPUTS, areas, involved, offered_outputs, pools
from iesx.case.tables.services import PROVIDERS


def replay_contracts(ledger: Ledger) -> None:
    dim, contracts = "contract", ledger.columns("contracts")
    volume = ledger.output("contract_volume_mw", dim, over=("year",))
    booked, taken = (ledger.series(f"contract_{name}_mw", dim) for name in ("booked", "taken"))
    is_hourly, given = contracts.hourly > 0, contracts.volume_mw
    decided = np.where(
        is_hourly, np.nan, np.clip(np.nan_to_num(volume), 0, contracts.max_volume_mw)
    )
    ledger.equal("contract volume", volume, np.where(np.isnan(given), decided, given), dim)
    most = np.where(contracts.profile > 0, contracts.max_volume_mw * contracts.profile, 0)
    in_advance = np.clip(booked.take([0], SCENARIO), 0, most)
    ledger.equal(
        "contract booking", booked, np.where(is_hourly, in_advance, volume * contracts.profile), dim
    )
    ledger.between("contract take", contracts.min_take * booked, taken, booked, dim)
    ledger.feed(taken, contracts.node)
    ledger.emit(contracts.emission_t_mwh * taken)
    ledger.pay("contracts", contracts.price * booked)


def replay_reserves(ledger: Ledger) -> None:
    dim, case = "reserve", ledger.case
    reserves, offers = ledger.columns("reserves"), ledger.columns("reserve_offers")
    offered = ledger.series("reserve_offer_mw", "reserve_offer")
    held, lacking = ledger.series("reserve_mw", dim), ledger.series("reserve_shortfall_mw", dim)
    owner = case.indexes[dim].get_indexer(offers.reserve)
    ledger.between("reserve offer", 0, offered, offers.max_mw, "reserve_offer")
    ledger.equal("reserve held", held, added_up(offered, owner, case.sizes[dim]), dim)
    ledger.at_most("reserve held", held, reserves.max_mw, dim)
    ledger.at_most("reserve requirement", reserves.requirement_mw, held + lacking, dim)
    may_lack = np.where(np.isnan(reserves.shortfall_cost), 0, reserves.requirement_mw)
    ledger.between("reserve requirement", 0, lacking, may_lack, dim)

    price = reserves.price + reserves.opportunity_price
    ledger.equal("reserve value", ledger.series("reserve_value", dim), price * held, dim)
    earned = ledger.series("reserve_offer_value", "reserve_offer")
    ledger.equal("reserve value", earned, price[..., owner] * offered, "reserve_offer")
    ledger.pay("reserve_value", -price * held)
    ledger.pay("reserve_shortfall", np.nan_to_num(reserves.shortfall_cost) * lacking)
    _replay_call(ledger, offered, reserves.duration_hours[..., owner])


def _replay_call(ledger: Ledger, offered: np.ndarray, hours: np.ndarray) -> None:
    """Call all reserve at once. Each unit stays within its limits, and gets its input."""
    case, offers = ledger.case, ledger.columns("reserve_offers")
    fed = spare = drawn = passed = np.zeros((*ledger.shape, case.sizes["node"]))

    def by_node(values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        return added_up(values, ledger.nodes_at(nodes), case.sizes["node"])

    for dim, chosen in involved(case).items():
        units, count = ledger.columns(PROVIDERS[dim]), case.sizes[dim]
        outputs, needs = _CALLS[dim](ledger, dim, chosen)
        unit_of = case.indexes[dim].get_indexer(getattr(offers, dim))
        for number, (column, more) in enumerate(zip(OUTPUTS[dim], outputs, strict=True)):
            own = added_up(offered * (offered_outputs(case, dim) == number), unit_of, count)
            ledger.at_most("reserve within headroom", own, more, dim)
            fed = fed + by_node(more, getattr(units, column))
            spare = spare + by_node(more - own, getattr(units, column))
        if dim in INPUTS:
            drawn = drawn + by_node(needs, getattr(units, INPUTS[dim]))
        if dim == "store":
            energy = added_up(offered * hours, unit_of, count) + (outputs[0] - own) * hours.max()
            capacity = ledger.output("store_capacity_mwh", dim)
            stock = ledger.series("store_level_mwh", dim) - units.soc_min * capacity
            # At a cyclic period's start, the floor is that of its last step.
            floor = units.soc_min * capacity + 0 * stock
            is_fresh = ~np.isnan(units.initial_level_mwh) | (
                units.seasonal * ("day" in case.dims) > 0
            )
            floor = ledger.before(floor, np.where(is_fresh, floor, np.nan), floor)
            least = np.minimum(stock, ledger.store_before - floor)
            ledger.at_most("reserve energy", energy / units.discharge_efficiency, least, dim)

    parts = areas(case)
    for dim, is_link in parts.links.items():
        links, more = ledger.columns(f"{dim}s"), ledger.series(f"{dim}_called_mw", dim)
        if dim == "line":
            most = np.where(is_link & closed_lines(ledger), np.inf, 0)
            ledger.between("reserve link", -most, more, most, dim)
        else:
            ledger.between("reserve link", 0, more, np.where(is_link, links.limit_mw, 0), dim)
            drawn = drawn + by_node(more * links.drive_share, drive_nodes(case).data)
        passed = passed + by_node(more, links.to_node) - by_node(more, links.from_node)

    def summed(values: np.ndarray, first: np.ndarray, kept: Any = slice(None)) -> np.ndarray:
        is_kept = np.zeros(case.sizes["node"])
        is_kept[kept] = 1
        return added_up(values, first[:-1], len(is_kept)) * is_kept

    pool = pools(case)
    ledger.at_most("reserve supply", summed(drawn, pool), summed(spare, pool), "node")
    for check, supply, kept in (
        (ledger.at_most, spare, parts.with_demand),
        (ledger.equal, fed, parts.without_demand),
    ):
        sides = (summed(own, parts.first, kept) for own in (drawn - passed, supply))
        check("reserve supply", next(sides), next(sides), "node")


Call = tuple[tuple[np.ndarray, ...], np.ndarray]


def _called(ledger: Ledger, name: str, dim: str, chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen, ledger.series(name, dim), 0)


def _plant(ledger: Ledger, dim: str, chosen: np.ndarray) -> Call:
    units, more = ledger.columns(PROVIDERS[dim]), _called(ledger, f"{dim}_called_mw", dim, chosen)
    available = ledger.output(f"{dim}_capacity_mw", dim) * units.availability * ledger.is_on[dim]
    ledger.at_most("headroom", ledger.series(f"{dim}_output_mw", dim) + more, available, dim)
    if dim == "generator":
        return (more,), 0 * more
    return (
        more,
        more / units.efficiency * np.nan_to_num(units.efficiency2),
    ), more / units.efficiency


def _market(ledger: Ledger, dim: str, chosen: np.ndarray) -> Call:
    more = _called(ledger, "market_called_mw", dim, chosen)
    net = ledger.series("market_buy_mw", dim) - ledger.series("market_sell_mw", dim)
    ledger.at_most("headroom", net + more, ledger.columns("markets").buy_max_mw, dim)
    return (more,), 0 * more


def _store(ledger: Ledger, dim: str, chosen: np.ndarray) -> Call:
    stores, more = ledger.columns("stores"), _called(ledger, "store_called_mw", dim, chosen)
    net = ledger.series("store_discharge_mw", dim) - ledger.series("store_charge_mw", dim)
    by_rate = stores.c_rate * ledger.output("store_capacity_mwh", dim)
    most = np.where(np.isinf(stores.c_rate), np.inf, by_rate)
    if not np.isnan(stores.power_capacity_mw).all():
        most = np.fmin(most, ledger.output("store_power_capacity_mw", dim))
    ledger.at_most("headroom", net + more, most, dim)
    return (more,), 0 * more


def _chp(ledger: Ledger, dim: str, chosen: np.ndarray) -> Call:
    chps = ledger.columns("chps")
    power, heat = (_called(ledger, f"chp_called_{n}_mw", dim, chosen) for n in ("power", "heat"))
    is_fixed, fuel = ~np.isnan(chps.heat_to_power), np.nan_to_num(power / chps.efficiency)
    most = np.where(is_fixed, chps.capacity_mw * ledger.is_on[dim], np.inf)
    ledger.at_most("headroom", ledger.series("chp_power_mw", dim) + power, most, dim)
    ledger.equal("headroom", heat, np.where(is_fixed, chps.heat_to_power * power, heat), dim)
    if has_table(ledger.case, "chp_corners") and (chosen & ~is_fixed).any():
        corners = ledger.columns("chp_corners")
        owner = ledger.case.indexes[dim].get_indexer(corners.chp)
        share = _called(ledger, "chp_corner_called_share", "chp_corner", chosen[owner])
        ledger.at_most("headroom", 0, share, "chp_corner")
        moved = share - ledger.series("chp_corner_share", "chp_corner") * chosen[owner]
        for column, more in ((1, 0), (corners.power_mw, power), (corners.heat_mw, heat)):
            change, size = (added_up(own * column, owner, len(chosen)) for own in (moved, share))
            ledger.equal("headroom", more * ~is_fixed, change, dim, size)
        fuel = fuel + added_up(moved * np.nan_to_num(corners.fuel_mw), owner, len(chosen))
    return (power, heat), fuel


_CALLS = {"generator": _plant, "converter": _plant, "chp": _chp, "store": _store, "market": _market}
