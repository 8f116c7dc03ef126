"""Storage units and stores."""

from typing import Any

import numpy as np

from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network
from iesx.interop.pypsa.sizes import size


def add_storage_unit(network: Network, draft: Draft, unit: Element) -> None:
    hours, most = unit.number("max_hours", 1), unit.number("p_max_pu", 1)
    if not hours:
        draft.leave("each storage unit whose max_hours is 0", unit.name)
        return
    if unit.number("p_min_pu", -1) != -most:
        draft.leave("unequal limits on storing and dispatch", unit.name)
    into, out = (unit.series(f"efficiency_{way}", 1) for way in ("store", "dispatch"))
    # PyPSA pays for what leaves, and iesx for what enters too.
    cost = unit.series("marginal_cost", 0) * into * out / (1 + into * out)
    is_cyclic = unit.number("cyclic_state_of_charge")
    varies = np.ptp(cost) or np.ptp(into)
    if cost.any() and (unit.series("standing_loss", 0).any() or varies or not is_cyclic):
        draft.leave("a store's cost on dispatch alone, which is spread over both ways", unit.name)
    _add_store(
        network, draft, unit, unit.text("carrier"),
        None if is_cyclic else unit.number("state_of_charge_initial"),
        c_rate=most / hours, charge_efficiency=into, discharge_efficiency=out,
        marginal_cost=cost, **size(network, draft, unit, "p_nom", "mwh", hours),
    )  # fmt: skip


def add_store(network: Network, draft: Draft, unit: Element) -> None:
    bus = network.elements["buses"][unit.text("bus")]
    _add_store(
        network, draft, unit, unit.text("carrier", bus.text("carrier", "AC")),
        None if unit.number("e_cyclic") else unit.number("e_initial"),
        soc_min=unit.series("e_min_pu", 0), soc_max=unit.series("e_max_pu", 1),
        **size(network, draft, unit, "e_nom", "mwh"),
    )  # fmt: skip


def _add_store(
    network: Network,
    draft: Draft,
    unit: Element,
    carrier: str,
    initial_mwh: float | None,
    **cells: Any,
) -> None:
    emission = network.elements["carriers"].get(carrier, Element("")).number("co2_emissions")
    if initial_mwh is not None and emission:
        draft.leave("the emissions of a store", unit.name)
    loss = unit.series("standing_loss", 0)
    if initial_mwh:
        loss = loss * (draft.hours > 0)  # PyPSA's initial level loses nothing in the first step
        if cells.get("capex") and initial_mwh > cells["min_capacity_mwh"]:
            draft.leave("a size below the initial level, which the store must hold", unit.name)
    draft.add(
        "stores", unit.name, node=unit.text("bus"), initial_level_mwh=initial_mwh,
        self_discharge=loss, **cells,
    )  # fmt: skip
