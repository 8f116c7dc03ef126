"""Replay reserve: what is held, and the call of all of it at once."""

import numpy as np

from iesx.audit.columns import ever
from iesx.audit.graphs import ends_of, parts
from iesx.audit.ledger import Ledger, added_up
from iesx.audit.networks.lines import closed_lines
from iesx.case.schema import AC_MODELS, BY_DIM, CONSUMER_NODES, ports_of
from iesx.case.schema.components import PROVIDERS

_OTHER_USERS = [port.variable for port in ports_of("plant", "trade") if port.draws]


def replay_reserves(ledger: Ledger) -> None:
    dim, case = "reserve", ledger.case
    reserves, offers = ledger.columns("reserves"), ledger.columns("reserve_offers")
    offered = ledger.series("reserve_offer_mw", "reserve_offer")
    held, lacking = ledger.series("reserve_mw", dim), ledger.series("reserve_shortfall_mw", dim)
    owner = case.indexes[dim].get_indexer(offers.reserve)
    ledger.power.between("reserve offer", 0, offered, offers.max_mw, "reserve_offer")
    ledger.power.equal("reserve held", held, added_up(offered, owner, case.sizes[dim]), dim)
    ledger.power.at_most("reserve held", held, reserves.max_mw, dim)
    ledger.power.at_most("reserve requirement", reserves.requirement_mw, held + lacking, dim)
    weight = ledger.columns("periods").weight * ledger.columns("scenarios").probability
    is_free = (weight == 0) & (ledger.edition >= 3)
    may_lack = np.where(np.isnan(reserves.shortfall_cost) | is_free, 0, reserves.requirement_mw)
    ledger.power.between("reserve requirement", 0, lacking, may_lack, dim)

    price = reserves.price + reserves.opportunity_price
    ledger.money.equal("reserve value", ledger.series("reserve_value", dim), price * held, dim)
    earned = ledger.series("reserve_offer_value", "reserve_offer")
    ledger.money.equal("reserve value", earned, price[..., owner] * offered, "reserve_offer")
    ledger.pay("reserve_value", -price * held)
    ledger.pay("reserve_shortfall", np.nan_to_num(reserves.shortfall_cost) * lacking)
    _replay_call(ledger, offered, reserves.duration_hours[..., owner])


def _replay_call(ledger: Ledger, offered: np.ndarray, hours: np.ndarray) -> None:
    """Call all reserve at once. Each unit stays within its limits, and gets its input."""
    case, offers = ledger.case, ledger.columns("reserve_offers")
    fed = spare = drawn = np.zeros((*ledger.shape, case.sizes["node"]))
    carriers = np.r_[ledger.columns("nodes").carrier, [""]]
    wanted = ledger.columns("reserves").carrier[case.indexes["reserve"].get_indexer(offers.reserve)]
    is_reached = np.zeros(case.sizes["node"], dtype=bool)

    for dim in (dim for dim in PROVIDERS if dim in case.dims):
        units, count = ledger.columns(PROVIDERS[dim]), case.sizes[dim]
        unit_of = case.indexes[dim].get_indexer(getattr(offers, dim))
        chosen = np.isin(np.arange(count), unit_of)
        if (name := f"{dim}_called{'_power' * (dim == 'chp')}_mw") in ledger.result:
            chosen |= ever(~np.isnan(ledger.series(name, dim)))  # it feeds another unit
        if not chosen.any():
            continue
        call = BY_DIM[dim].module_in("iesx.audit.components").replay_call(ledger, chosen)
        outputs = call.outputs
        is_waiting = unit_of >= 0  # an offer is of the first output that has its carrier
        ports = BY_DIM[dim].ports
        for column, more in zip((port.name for port in ports if port.feeds), outputs, strict=True):
            sites = getattr(units, column)
            is_served = is_waiting & (carriers[ledger.nodes_at(sites)][unit_of] == wanted)
            is_waiting &= ~is_served
            promised = added_up(offered * is_served, unit_of, count)
            ledger.power.at_most("reserve within headroom", promised, more, dim)
            fed = fed + ledger.by_node(more, sites)
            spare = spare + ledger.by_node(more - promised, sites)
            is_reached |= case.indexes["node"].isin(sites[chosen])
        for sites in (getattr(units, port.name) for port in BY_DIM[dim].call_inputs):
            drawn = drawn + ledger.by_node(call.drawn, sites)
            is_reached |= case.indexes["node"].isin(sites[chosen])
        if call.stock_mwh is not None:
            energy = added_up(offered * hours, unit_of, count)
            longest = ledger.columns("reserves").duration_hours if ledger.edition >= 3 else hours
            needed = (energy + (outputs[0] - promised) * longest.max()) / call.efficiency
            ledger.power.at_most("reserve energy", needed, np.where(chosen, call.stock_mwh, 0), dim)
    if ledger.edition >= 3 and ledger.has("lines") and case.grid_model.item() in AC_MODELS:
        is_dead = ledger.series("node_voltage_pu", "node") == 0
        ledger.power.at_most("reserve supply", fed * is_dead, 0.0, "node")
    _check_delivery(ledger, fed, spare, drawn, is_reached)


def _check_delivery(
    ledger: Ledger, fed: np.ndarray, spare: np.ndarray, drawn: np.ndarray, is_reached: np.ndarray
) -> None:
    """By node: all extra output, the part that is not offered, and the extra input.

    Areas lie between the links, which are compressors and the lines that may be open.
    """
    case, count = ledger.case, len(is_reached)
    lines, compressors = ends_of(ledger, "lines"), ends_of(ledger, "compressors")
    pipes = np.c_[ends_of(ledger, "pipes"), ends_of(ledger, "gas_pipes")]
    network = parts(ledger, lines, compressors, pipes)
    area = parts(ledger, lines[:, _is_firm(ledger)], pipes)

    passed, is_linked = np.zeros_like(fed), np.zeros(count, dtype=bool)
    for dim, ends in (("line", lines), ("compressor", compressors)):
        is_link = area[ends[0]] != area[ends[1]]
        is_linked[area[ends[:, is_link]]] = True
        is_needed = (is_link & np.isin(network[ends[0]], network[is_reached])).any()
        if not is_needed and not (is_link.any() and f"{dim}_called_mw" in ledger.result):
            continue
        links, more = ledger.columns(f"{dim}s"), ledger.series(f"{dim}_called_mw", dim)
        if dim == "line":
            limit = np.where(is_link & closed_lines(ledger), np.inf, 0)
            ledger.power.between("reserve link", -limit, more, limit, dim)
        else:
            ledger.power.between("reserve link", 0, more, np.where(is_link, links.limit_mw, 0), dim)
            drives = np.where(links.drive_node == "", links.from_node, links.drive_node)
            drawn = drawn + ledger.by_node(more * links.drive_share, drives)
        passed += ledger.by_node(more, links.to_node) - ledger.by_node(more, links.from_node)
    needed, at_hand = (added_up(values, network, count) for values in (drawn, spare))
    ledger.power.at_most("reserve supply", needed, at_hand, "node")

    # A call ends at consumers. In a network without any, it ends where else energy can go.
    consumes, uses = (
        case.indexes["node"].isin([node for n in names if n in case for node in case[n].data])
        for names in (CONSUMER_NODES, _OTHER_USERS)
    )
    is_end = np.select(
        [np.isin(network, network[consumes]), np.isin(network, network[uses])],
        [consumes, uses],
        True,
    )
    takes_up = np.isin(np.arange(count), area[is_end])
    needed, at_hand, made = (added_up(mw, area, count) for mw in (drawn - passed, spare, fed))
    ends_here, passes_on = is_linked & takes_up, is_linked & ~takes_up
    ledger.power.at_most("reserve supply", needed * ends_here, at_hand * ends_here, "node")
    ledger.power.equal("reserve supply", needed * passes_on, made * passes_on, "node")


def _is_firm(ledger: Ledger) -> np.ndarray:
    """By line, whether it is closed in every plan and at all times."""
    if not ledger.has("lines"):
        return np.zeros(0, dtype=bool)
    if ledger.plan is not None:
        return ~ever(~closed_lines(ledger))
    lines = ledger.columns("lines")
    may_open = ever(~np.isnan(lines.build_cost)) | ever(lines.in_service == 0)
    return ~(may_open | ledger.case.indexes["line"].isin(lines.replaces))
