"""Checks of reserves and their offers."""

import numpy as np

from iesx.case.access import has_table, positions_in
from iesx.case.checks.rows import Rows
from iesx.case.mistakes import hint
from iesx.case.schema.components import PROVIDERS
from iesx.physics.reserves import cannot_hold, offered_outputs

_UNABLE = {"store": "stands behind exchangers", "chp": "has a region that is not convex"}


def check_reserves(reserves: Rows) -> None:
    case = reserves.case
    carriers = sorted(set(case.node_carrier.data)) if has_table(case, "nodes") else []
    offered = set(case.reserve_offer_reserve.data) if has_table(case, "reserve_offers") else set()
    for position, name in enumerate(reserves.names):
        carrier = reserves["carrier"].data[position]
        if carrier and carrier not in carriers and reserves.are_sound("nodes"):
            cause = f'no node carries "{carrier}".{hint(carrier, carriers)}'
            reserves.add(position, "carrier", cause)
        if name not in offered and reserves.are_sound("reserve_offers"):
            home = reserves.mistakes.source("reserve_offers")
            reserves.add(position, "name", f'no row of {home} offers "{name}".')


def check_offers(offers: Rows) -> None:
    case, named = offers.case, offers.among([])
    for dim in PROVIDERS:
        offers.flag(dim, named & offers.is_given(dim), "an offer names only one unit.")
        named = named | offers.is_given(dim)
    offers.require("generator", ~named, f"Name one of: {', '.join(PROVIDERS)}.")
    if not has_table(case, "reserves") or not offers.are_sound("nodes", "reserves"):
        return
    is_known = positions_in(case, "reserve", case.reserve_offer_reserve) >= 0
    for dim, name in PROVIDERS.items():
        if has_table(case, name) and offers.are_sound(name, "chp_corners"):
            at = positions_in(case, dim, case[f"reserve_offer_{dim}"])
            is_foreign = (at >= 0) & is_known & (offered_outputs(case, dim) < 0)
            offers.flag(dim, is_foreign, '"{value}" does not feed the reserve\'s carrier.')
            is_unable = (at >= 0) & cannot_hold(case, dim)[at]
            offers.flag(dim, is_unable, f'"{{value}}" {_UNABLE.get(dim)}, and cannot hold reserve.')
            if dim == "market":
                buy_max = offers.other(name)["buy_max_mw"].isel(market=offers.by_row(at))
                is_endless = (buy_max == np.inf) & (offers["max_mw"] == np.inf)
                cause = "a market without a buy_max_mw needs a limit here."
                offers.flag("max_mw", is_endless & offers.by_row(at >= 0), cause)
