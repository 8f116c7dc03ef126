"""Checks of contracts, reserve and life curves."""

from itertools import pairwise

import numpy as np

from iesx.case.access import has_table, positions_in
from iesx.case.checks.rows import Rows
from iesx.case.mistakes import hint
from iesx.case.schema.components.reserves import PROVIDERS
from iesx.physics.life_curves import polynomial
from iesx.physics.reserves import cannot_hold, offered_outputs

_UNABLE = {"store": "stands behind exchangers", "chp": "has a region that is not convex"}


def _is_sound(rows: Rows, *tables: str) -> bool:
    return not any(muted[0] in tables for muted in rows.mistakes.muted)


def check_contracts(contracts: Rows) -> None:
    is_both = contracts["hourly"] & contracts.is_given("volume_mw")
    contracts.flag("hourly", is_both, "volume_mw is given, so nothing is decided. Use its profile.")


def check_reserves(reserves: Rows) -> None:
    case = reserves.case
    carriers = sorted(set(case.node_carrier.data)) if has_table(case, "nodes") else []
    offered = set(case.reserve_offer_reserve.data) if has_table(case, "reserve_offers") else set()
    for position, (name, carrier) in enumerate(
        zip(reserves.names, reserves["carrier"].data, strict=True)
    ):
        if carrier and carrier not in carriers and _is_sound(reserves, "nodes"):
            reserves.add(
                position, "carrier", f'no node carries "{carrier}".{hint(carrier, carriers)}'
            )
        if name not in offered and _is_sound(reserves, "reserve_offers"):
            home = reserves.mistakes.source("reserve_offers")
            reserves.add(position, "name", f'no row of {home} offers "{name}".')


def check_offers(offers: Rows) -> None:
    case, named = offers.case, offers.by_row(np.zeros(len(offers.names), dtype=bool))
    for dim in PROVIDERS:
        offers.flag(dim, named & offers.is_given(dim), "an offer names only one unit.")
        named = named | offers.is_given(dim)
    offers.require("generator", ~named, f"Name one of: {', '.join(PROVIDERS)}.")
    if not has_table(case, "reserves") or not _is_sound(offers, "nodes", "reserves"):
        return
    is_known = positions_in(case, "reserve", case.reserve_offer_reserve) >= 0
    for dim, name in PROVIDERS.items():
        if has_table(case, name) and _is_sound(offers, name, "chp_corners"):
            at = positions_in(case, dim, case[f"reserve_offer_{dim}"])
            is_foreign = (at >= 0) & is_known & (offered_outputs(case, dim) < 0)
            offers.flag(
                dim, offers.by_row(is_foreign), '"{value}" does not feed the reserve\'s carrier.'
            )
            is_unable = offers.by_row((at >= 0) & cannot_hold(case, dim)[at])
            offers.flag(dim, is_unable, f'"{{value}}" {_UNABLE.get(dim)}, and cannot hold reserve.')
            if dim == "market":
                most = offers.other(name)["buy_max_mw"].isel(market=offers.by_row(at))
                is_endless = (
                    (most == np.inf) & (offers["max_mw"] == np.inf) & offers.by_row(at >= 0)
                )
                offers.flag(
                    "max_mw", is_endless, "a market without a buy_max_mw needs a limit here."
                )


def check_life_curves(curves: Rows) -> None:
    case = curves.case
    owners = case.life_point_life_curve.data if has_table(case, "life_points") else []
    is_given = np.any([curves.is_given(f"cycles_{power}").data for power in range(5)], axis=0)
    depths = np.linspace(0, 1, 1001)
    for position, name in enumerate(curves.names):
        cycles = polynomial(case, position)(depths)
        if is_given[position] and name in owners:
            curves.add(position, "name", f'"{name}" has both coefficients and life_points.')
        elif not is_given[position] and name not in owners and _is_sound(curves, "life_points"):
            curves.add(position, "cycles_0", "the value is missing. Give it, or life_points.")
        elif is_given[position] and cycles.min() <= 0 and _is_sound(curves, "life_curves"):
            worst = f"{cycles.min():.4g} cycles at a depth of {depths[cycles.argmin()]:g}"
            curves.add(position, "cycles_0", f"the curve gives {worst}. It must stay above 0.")


def check_life_points(points: Rows) -> None:
    if not _is_sound(points, "life_points"):
        return
    owners, depths, cycles = (points[name].data for name in ("life_curve", "depth", "cycles"))
    for name in set(owners):
        own = sorted(np.flatnonzero(owners == name).tolist(), key=lambda at: depths[at])
        for before, at in pairwise(own):
            if depths[at] == depths[before]:
                points.add(at, "depth", f"{depths[at]:g} stands twice in this curve.")
            elif cycles[at] > cycles[before]:
                cause = f"{cycles[at]:g} is more than at the smaller depth {depths[before]:g}."
                points.add(at, "cycles", cause)
