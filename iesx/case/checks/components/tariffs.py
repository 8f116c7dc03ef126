"""Checks of tariffs and their elasticities."""

import numpy as np

from iesx.case.access import has_table, positions_in, sum_by
from iesx.case.checks.rows import Rows
from iesx.case.mistakes import shown
from iesx.physics.demand import elasticity_terms, has_cross_effects, step_bands

_MAX_BANDS = 400  # every step's demand depends on each of them


def check(tariffs: Rows) -> None:
    case = tariffs.case
    tariffs.require("max_price_change", ~tariffs.is_given("price"), "Give it, or a price.")
    if not tariffs.are_sound("tariffs", "elasticities"):
        return
    bands = step_bands(case).transpose(..., "tariff").data
    labels = [np.unique(bands[..., at]) for at in range(len(tariffs.names))]
    too_many = np.array([len(numbers) > _MAX_BANDS for numbers in labels]) & has_cross_effects(case)
    cause = f"cross-elasticities need at most {_MAX_BANDS} bands. Group the steps into fewer."
    tariffs.flag("band", too_many, cause)
    if has_table(case, "elasticities"):
        _check_entries(tariffs.other("elasticities"), labels)
    if tariffs.are_sound("tariffs", "elasticities"):
        _check_given_response(tariffs)


def _check_entries(entries: Rows, labels: list[np.ndarray]) -> None:
    owners = positions_in(entries.case, "tariff", entries.case.elasticity_tariff)
    seen: set[tuple] = set()
    for position, owner in enumerate(owners.tolist()):
        bands = {c: entries[c].data[position].round(6) for c in ("demand_band", "price_band")}
        for column, band in bands.items():
            if band not in labels[owner]:
                some = ", ".join(map(shown, labels[owner][:8])) + ", ..." * (len(labels[owner]) > 8)
                entries.add(position, column, f"the tariff has no band {shown(band)}, only {some}.")
        if (key := (owner, *bands.values())) in seen:
            entries.add(position, "price_band", "an earlier row has the same tariff and bands.")
        seen.add(key)
    is_rising = (entries["demand_band"] == entries["price_band"]) & (entries["value"] > 0)
    entries.flag("value", is_rising, "{value} is a self-elasticity, which cannot be above 0.")


def _check_given_response(tariffs: Rows) -> None:
    case = tariffs.case
    terms, change = elasticity_terms(case), case.tariff_price / case.tariff_base_price - 1
    owners = positions_in(case, "tariff", terms.owner)
    by_band = change.fillna(0).isel(tariff=terms.owner.copy(data=owners)).drop_vars("tariff")
    across = (terms.cross * (terms.share * by_band).sum("hour")).transpose(..., "price_band")
    response = terms.direct * change + sum_by(across, owners, case.tariff)
    cause = "{value} would make demand negative at these elasticities."
    tariffs.flag("price", (response < -1).variable, cause)
