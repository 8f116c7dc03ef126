"""Replay long-term contracts."""

import numpy as np

from iesx.audit.columns import SCENARIO
from iesx.audit.ledger import Ledger


def replay(ledger: Ledger) -> None:
    dim, contracts = "contract", ledger.columns("contracts")
    volume = ledger.output("contract_volume_mw", dim, over=("year",))
    booked, taken = (ledger.series(f"contract_{name}_mw", dim) for name in ("booked", "taken"))
    is_hourly, given = contracts.hourly > 0, contracts.volume_mw
    decided = np.clip(np.nan_to_num(volume), 0, contracts.max_volume_mw)
    if ledger.plan is not None:
        decided = ledger.plan.in_force("contract_volume_mw")
    decided = np.where(is_hourly, np.nan, decided)
    ledger.power.equal("contract volume", volume, np.where(np.isnan(given), decided, given), dim)
    bookable = np.where(contracts.profile > 0, contracts.max_volume_mw * contracts.profile, 0)
    in_advance = np.clip(booked.take([0], SCENARIO), 0, bookable)
    ledger.power.equal(
        "contract booking", booked, np.where(is_hourly, in_advance, volume * contracts.profile), dim
    )
    ledger.power.between("contract take", contracts.min_take * booked, taken, booked, dim)
    ledger.feed(taken, contracts.node)
    ledger.emit(contracts.emission_t_mwh * taken)
    ledger.pay("contracts", contracts.price * booked)
