"""Generators and links."""

import re
from math import inf
from typing import Any

import numpy as np

from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network
from iesx.interop.pypsa.sizes import size


def add_generator(network: Network, draft: Draft, unit: Element) -> None:
    bus, sign = unit.text("bus"), unit.number("sign", 1)
    carrier = network.elements["carriers"].get(unit.text("carrier"), Element(""))
    weights = network.weights
    counted = float(weights["generators"][0] / weights["objective"][0])
    emission = carrier.series("co2_emissions", 0) / unit.series("efficiency", 1) * counted
    least, most = unit.series("p_min_pu", 0), unit.series("p_max_pu", 1)
    if sign > 0 and (least >= 0).all():
        cells = _operation(network, draft, unit, np.full((1, 1), sign))
        square = unit.series("marginal_cost_quadratic", 0) / sign**2
        draft.add(
            "generators",
            unit.name,
            node=bus,
            emission_t_mwh=emission / sign,
            quadratic_cost=square,
            **cells,
        )
        return
    if unit.number("p_nom_extendable"):
        draft.leave("extendable generators that can draw power", unit.name)
        return
    if unit.number("committable"):
        draft.leave("the commitment of a generator that can draw", unit.name)
    price = unit.series("marginal_cost", 0) / sign
    shares = np.sort(np.broadcast_arrays(least * sign, most * sign), axis=0)
    low, high = shares * np.where(shares == 0, 0, unit.number("p_nom"))  # which may be infinite
    if (low > 0).any() or (high < 0).any() or (emission.any() and (low < 0).any()):
        draft.leave(
            "the least flow, and negative emissions, of a generator that can draw", unit.name
        )
    draft.add(
        "markets", unit.name, node=bus, buy_price=price, sell_price=price,
        buy_max_mw=high.clip(0), sell_max_mw=(-low).clip(0),
        emission_t_mwh=emission / abs(sign),
    )  # fmt: skip


def add_link(network: Network, draft: Draft, link: Element) -> None:
    efficiency = link.series("efficiency", 1)
    start, end = link.text("bus0"), link.text("bus1")
    ports = sorted(
        key for key in link.values if re.fullmatch(r"bus([2-9]|\d\d)", key) and link.text(key)
    )
    if (efficiency <= 0).any():
        draft.leave("links whose efficiency is not above 0", link.name)
        return
    cells = _operation(network, draft, link, efficiency)
    for port in ports:
        share = link.series(f"efficiency{port[3:]}", 1)
        if "output2_node" in cells or (share < 0).any():
            draft.leave("a link's second input or third output", link.name)
        else:
            cells |= {"output2_node": link.text(port), "efficiency2": share}
    back = -link.series("p_min_pu", 0)
    is_plain = (efficiency == 1).all() and not ports and not cells["marginal_cost"].any()
    is_restrained = (
        link.number("committable") or np.isfinite(cells.get("ramp_down_mw_h", inf)).any()
    )
    if (back > 0).any() and (is_restrained or (link.series("p_max_pu", 1) < 0).any()):
        draft.leave("the ramps, commitment and least flow of a link that runs backward", link.name)
    if (back > 0).any() and is_plain and (back == link.series("p_max_pu", 1)).all():
        start, end = _bridge(draft, link.name, start, end, cells)
    elif (back > 0).any() and is_plain and "capacity_mw" in cells:
        draft.add(
            "converters", f"{link.name} back", input_node=end, output_node=start, efficiency=1,
            capacity_mw=link.number("p_nom") * back.max(),
            availability=back.clip(0) / back.max(),
        )  # fmt: skip
    elif (back > 0).any():
        draft.leave("the backward flow of a link with losses, costs or unequal limits", link.name)
    draft.add(
        "converters",
        link.name,
        input_node=start,
        output_node=end,
        efficiency=efficiency,
        **cells,
    )


def _bridge(
    draft: Draft, name: str, start: str, end: str, cells: dict[str, Any]
) -> tuple[str, str]:
    """Flow either way passes one converter in the same direction, so one size limits both."""
    carrier = draft.tables["nodes"][start]["carrier"]
    inlet, outlet = (
        draft.add("nodes", f"{name} {side}", carrier=carrier) for side in ("in", "out")
    )
    size = (
        {"capacity_mw": cells["capacity_mw"]}
        if "capacity_mw" in cells
        else {"capex": 0, "lifetime_years": 1}
    )
    for bus in (start, end):
        for label, ends in ((f"from {bus}", (bus, inlet)), (f"to {bus}", (outlet, bus))):
            draft.add(
                "converters",
                f"{name} {label}",
                input_node=ends[0],
                output_node=ends[1],
                efficiency=1,
                **size,
            )
    return inlet, outlet


def _operation(
    network: Network, draft: Draft, unit: Element, efficiency: np.ndarray
) -> dict[str, Any]:
    """Of a generator, or of a link, whose size PyPSA counts at its input."""
    most, least = (
        unit.series(f"p_{end}_pu", usual) * efficiency for end, usual in (("max", 1), ("min", 0))
    )
    per = max(float(efficiency.max()), float(most.max()))
    cells = size(network, draft, unit, "p_nom", "mw", per)
    cells |= {"availability": most.clip(0) / per, "min_load": least.clip(0) / per}
    cells["marginal_cost"] = unit.series("marginal_cost", 0) / efficiency
    if "capacity_mw" in cells and np.ptp(efficiency) == 0:
        mw_h = unit.number("p_nom") * efficiency / network.step_hours
        up, down = (unit.series(f"ramp_limit_{way}", np.nan) * mw_h for way in ("up", "down"))
        cells["ramp_mw_h"] = np.where(np.isnan(up), inf, up)
        if not np.isnan(np.fmax(up, down)).all():
            cells["ramp_down_mw_h"] = np.where(
                np.isnan(down), cells["capacity_mw"] / network.step_hours, down
            )
    if unit.number("committable"):
        cells |= _commitment(network, draft, unit, per)
    return cells


def _commitment(network: Network, draft: Draft, unit: Element, per: float) -> dict[str, Any]:
    up, down = unit.number("up_time_before", 1), unit.number("down_time_before")
    # PyPSA counts a start once, whatever the snapshot's weight.
    weight = float(network.weights["objective"][0]) / network.step_hours
    cells = {
        "committable": True,
        "start_cost": unit.series("start_up_cost", 0) / weight,
        "on_cost": unit.series("stand_by_cost", 0),
        "min_up_hours": unit.number("min_up_time") * network.step_hours,
        "min_down_hours": unit.number("min_down_time") * network.step_hours,
        "initial_on_hours": up * network.step_hours
        or -(down or len(draft.hours) + 1e4) * network.step_hours,
    }
    start, stop = (unit.number(f"ramp_limit_{way}", 1) for way in ("start_up", "shut_down"))
    if start != stop or (start < 1 and unit.number("p_nom_extendable")):
        draft.leave("unequal or sized limits on start-up and shut-down", unit.name)
    elif start < 1:
        cells["max_start_mw"] = start * unit.number("p_nom") * per
    if unit.number("p_nom_mod"):
        draft.leave("the commitment of each module; the unit switches as one block", unit.name)
    # PyPSA's limit on rising also binds a stop, and its limit on falling a start.
    for edge, way in ((start, "up"), (stop, "down")):
        key = f"ramp_limit_{way}"
        ramp = np.nan_to_num(unit.values.get(key, np.ones(1)).astype(float), nan=1)
        if (edge - ramp > unit.series("p_min_pu", 0).clip(0) + 1e-9).any():
            draft.leave(f"the least output at a start or stop that {key} implies", unit.name)
    return cells
