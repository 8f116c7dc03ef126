"""Storage units and stores."""

from math import inf
from typing import Any

import numpy as np

from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network
from iesx.interop.pypsa.routes import ONE, add_flow, helper_node
from iesx.interop.pypsa.sizes import (
    fixed_size,
    known_size,
    size,
    size_range,
    with_set_points,
    yearly_cost,
)


def add_storage_unit(network: Network, draft: Draft, unit: Element) -> None:
    hours, nominal = unit.number("max_hours", 1), known_size(unit, "p_nom")
    is_sized = bool(unit.number("p_nom_extendable"))
    if not hours and nominal is None:
        draft.omit("each storage unit whose max_hours is 0 and whose size is open", unit.name)
        return
    initial = _initial_mwh(unit, "cyclic_state_of_charge", "state_of_charge_initial")
    if initial is not None and network.co2_t_mwh(unit.text("carrier")).any():
        draft.omit("the emissions of a storage unit", unit.name)
    low, high = with_set_points(
        unit, "state_of_charge_set", nominal and nominal * hours, 0 * ONE, ONE
    )
    cells = size(network, draft, unit, "p_nom", "mwh", hours) | {"soc_min": low, "soc_max": high}
    ends, surplus_mw = _ends(network, draft, unit, initial, cells)
    is_fed = surplus_mw.any() or unit.series("inflow", 0).any()
    unit.asked.add("spill_cost")
    if hours and (is_sized or (_is_battery(unit, initial) and not is_fed)):
        cells |= _battery(network, draft, unit, initial)
        if is_fed:  # a heater fills a store beside its limit on power
            node = helper_node(draft, f"{unit.name} inflow")
            peak_inflow_mw = _add_inflow(draft, unit, node, surplus_mw, can_draw=False)
            cells |= {"heater_node": node, "heater_capacity_mw": peak_inflow_mw}
    else:
        node = _add_reservoir(network, draft, unit)
        cells |= {"node": node}
        _add_inflow(draft, unit, node, surplus_mw, can_draw=True)
    draft.add("stores", unit.name, **cells, **ends)


def _power_limits(unit: Element) -> tuple[np.ndarray, np.ndarray]:
    return -unit.series("p_min_pu", -1), unit.series("p_max_pu", 1)


def _efficiencies(unit: Element) -> tuple[np.ndarray, np.ndarray]:
    return unit.series("efficiency_store", 1), unit.series("efficiency_dispatch", 1)


def _is_battery(unit: Element, initial_mwh: np.ndarray | None) -> bool:
    """Whether one row of `stores` says it all."""
    (max_in_pu, max_out_pu), (into, out) = _power_limits(unit), _efficiencies(unit)
    # PyPSA pays for what leaves, and iesx for what enters too. That is the same in a fixed ratio.
    cost = unit.series("marginal_cost", 0)
    has_ratio = initial_mwh is None and not unit.series("standing_loss", 0).any()
    has_ratio &= not any(np.ptp(values, axis=1).any() for values in (cost, into, out))
    return bool(
        ((max_in_pu == max_out_pu) & (into > 0) & (into <= 1) & (out > 0) & (out <= 1)).all()
        and (has_ratio or not cost.any())
        and (unit.series("sign", 1) == 1).all()
        and not unit.has("p_store_set", "p_dispatch_set")
    )


def _battery(
    network: Network, draft: Draft, unit: Element, initial_mwh: np.ndarray | None
) -> dict[str, Any]:
    """The store holds the limit on power, so that it grows with the store."""
    (max_in_pu, max_out_pu), (into, out) = _power_limits(unit), _efficiencies(unit)
    node, cost = network.node(unit), unit.series("marginal_cost", 0)
    stores, dispatches = (max_in_pu > 0) & (into > 0), (max_out_pu > 0) & (out > 0)
    cells = {
        "c_rate": np.where(dispatches, max_out_pu, max_in_pu.clip(0)) / unit.number("max_hours", 1),
        "charge_efficiency": np.where(into > 0, into, 1),
        "discharge_efficiency": np.where(out > 0, out, 1),
    }
    if _is_battery(unit, initial_mwh):
        return cells | {"node": node, "marginal_cost": cost * into * out / (1 + into * out)}
    if (stores & dispatches & (max_in_pu != max_out_pu)).any():
        draft.omit("unequal limits on storing and dispatch of an extendable unit", unit.name)
    if ((max_in_pu > 0) & ~stores).any():
        draft.omit("what an extendable unit may draw at an efficiency_store of 0", unit.name)
    inner, sign = helper_node(draft, f"{unit.name} terminal"), unit.series("sign", 1)
    add_flow(draft, f"{unit.name} store", {node: -sign, inner: ONE}, inf, 1.0 * stores)
    ports = {inner: -ONE, node: sign}
    add_flow(draft, f"{unit.name} dispatch", ports, inf, 1.0 * dispatches, marginal_cost=cost)
    return cells | {"node": inner}


def _add_reservoir(network: Network, draft: Draft, unit: Element) -> str:
    """A node for the store, with a pump that fills it and a turbine that empties it."""
    (max_in_pu, max_out_pu), (into, out) = _power_limits(unit), _efficiencies(unit)
    node, sign = network.node(unit), unit.series("sign", 1)
    inner = helper_node(draft, f"{unit.name} reservoir")
    price = unit.series("marginal_cost", 0)
    for way, ports, max_pu, cost in (
        ("store", {node: -sign, inner: into}, max_in_pu, 0 * ONE),
        ("dispatch", {inner: -1 / out, node: sign}, max_out_pu * (out != 0), price),
    ):
        low, high = with_set_points(
            unit, f"p_{way}_set", known_size(unit, "p_nom"), 0 * ONE, max_pu
        )
        name = f"{unit.name} {way}"
        add_flow(draft, name, ports, unit.number("p_nom"), high, low, marginal_cost=cost)
    return inner


def _add_inflow(
    draft: Draft, unit: Element, node: str, surplus_mw: np.ndarray, can_draw: bool
) -> float:
    """What is spilled is curtailed. Returns the most that arrives."""
    inflow = unit.series("inflow", 0)
    if (peak_mw := float(inflow.max())) > 0:
        draft.add(
            "generators", f"{unit.name} inflow", node=node, capacity_mw=peak_mw,
            availability=inflow.clip(0) / peak_mw, curtailment_cost=unit.series("spill_cost", 0),
        )  # fmt: skip
    forced = surplus_mw + inflow.clip(max=0)
    if not can_draw and (forced < 0).any():
        draft.omit("the negative inflow or initial level of an extendable unit", unit.name)
        forced = forced.clip(0)
    _add_gain(draft, unit, node, forced)
    return float((inflow.clip(0) + forced).max())


def add_store(network: Network, draft: Draft, unit: Element) -> None:
    bus = network.elements["buses"].get(unit.text("bus"), Element(""))
    initial, loss = _initial_mwh(unit, "e_cyclic", "e_initial"), unit.series("standing_loss", 0)
    # PyPSA counts what a store ends with less than it began with, which is what it has given.
    co2 = network.co2_t_mwh(unit.text("carrier", bus.text("carrier", "AC"))) * (initial is not None)
    if co2.any() and loss.any():
        draft.omit("the emissions of what a store loses", unit.name)
    rates = {
        "marginal_cost": unit.series("marginal_cost", 0),
        "emission_t_mwh": co2 * network.weight_ratio("stores"),
    }
    node, sign, nominal = network.node(unit), unit.series("sign", 1), known_size(unit, "e_nom")
    low, high = unit.series("e_min_pu", 0), unit.series("e_max_pu", 1)
    low, high = with_set_points(unit, "e_set", nominal, low, high)
    if nominal is None and (low < 0).any() and _is_best_at_its_largest(network, unit, low, high):
        if (largest := size_range(unit, "e_nom")[1]) < inf:
            nominal = largest
        elif initial is not None and not loss.any() and ((low < 0) & (high > 0)).all():
            _add_valve(draft, unit, {node: sign}, rates)  # no level binds, as in the atmosphere
            return

    # The level counts from its lowest limit.
    depth = max(0.0, -float(low.min()))
    if depth and nominal is None and (initial is not None or loss.any()):
        draft.omit("a level below 0 in a store whose size is open", unit.name)
        depth, low, high = 0.0, low.clip(0), high.clip(0)
    per, offset_mwh = max(1.0, float(high.max()) + depth), depth * (nominal or 0)
    if nominal is None:
        cells = size(network, draft, unit, "e_nom", "mwh", per)
    else:
        cells = fixed_size(nominal * per, "mwh")
    cells |= {"soc_min": (low + depth) / per, "soc_max": (high + depth) / per}
    ends, surplus_mw = _ends(
        network, draft, unit, None if initial is None else initial + offset_mwh, cells
    )
    if (sign != 1).any() or any(rate.any() for rate in rates.values()):
        inner = helper_node(draft, f"{unit.name} terminal")
        _add_valve(draft, unit, {inner: -ONE, node: sign}, rates)
        node = inner
    lost = 1 - (1 - ends["self_discharge"]) ** network.step_hours  # but the offset loses nothing
    _add_gain(draft, unit, node, surplus_mw + lost * offset_mwh / network.step_hours)
    draft.add("stores", unit.name, node=node, **cells, **ends)


def _is_best_at_its_largest(
    network: Network, unit: Element, low: np.ndarray, high: np.ndarray
) -> bool:
    is_sized = unit.number("e_nom_extendable")
    is_free = not (is_sized and (yearly_cost(network, unit) or unit.number("e_nom_mod")))
    return is_free and bool(((low <= 0) & (high >= 0)).all())


def _add_valve(
    draft: Draft, unit: Element, ports: dict[str, np.ndarray], rates: dict[str, np.ndarray]
) -> None:
    """Without a limit. What leaves has these costs and emissions, and what enters earns them."""
    for way, name in ((1, f"{unit.name} out"), (-1, f"{unit.name} in")):
        paid = {column: way * rate for column, rate in rates.items()}
        add_flow(draft, name, {node: way * share for node, share in ports.items()}, inf, **paid)


def _add_gain(draft: Draft, unit: Element, node: str, gain_mw: np.ndarray) -> None:
    if gain_mw.any():
        draft.add("loads", f"{unit.name} gain", node=node, demand_mw=-gain_mw)


def _initial_mwh(unit: Element, cyclic: str, initial: str) -> np.ndarray | None:
    level = unit.series(initial, 0)
    return None if unit.number(cyclic) else level


def _ends(
    network: Network, draft: Draft, unit: Element, initial_mwh: np.ndarray | None,
    cells: dict[str, Any],
) -> tuple[dict[str, Any], np.ndarray]:  # fmt: skip
    """How the level carries on. An initial one that may not fit arrives in the first step."""
    loss, is_first = unit.series("standing_loss", 0), draft.hours[None] == 0
    if initial_mwh is None:
        return {"self_discharge": loss}, 0 * ONE
    if initial_mwh.any():
        loss = loss * ~is_first  # PyPSA's initial level loses nothing in the first step
    surely = "min_capacity_mwh" if cells.get("capex") else "max_capacity_mwh"
    fits = (initial_mwh >= 0) & (initial_mwh <= cells.get("capacity_mwh", cells.get(surely, inf)))
    ends = {"self_discharge": loss, "initial_level_mwh": initial_mwh * fits}
    return ends, initial_mwh * ~fits * is_first / network.step_hours
