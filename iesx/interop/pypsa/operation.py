"""Ramps and commitment of a flow that runs one way. What is not read here gets listed.

`way` is −1 for a flow that runs backward, and `scale` is the row's output for each MW of the flow.
"""

from math import inf
from typing import Any

import numpy as np

from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network
from iesx.interop.pypsa.sizes import known_size, size_range

RAMPS = ("ramp_limit_up", "ramp_limit_start_up", "ramp_limit_down", "ramp_limit_shut_down")
_EDGES = (RAMPS[:2], RAMPS[2:])
_FOR_LONG = 1e4  # steps


def ramps(network: Network, unit: Element, way: int, scale: float, was_on: bool) -> dict[str, Any]:
    if not unit.has(*RAMPS):
        unit.asked.add("p_init")
        return {}
    nominal = known_size(unit, "p_nom")
    if nominal is None or (way < 0 and unit.peek("committable", 0).any()):
        return {}
    # Where a start or a stop has a limit, PyPSA takes an empty ramp for 1.
    up, down = (
        np.where(unit.series(edge, inf) < inf, unit.series(ramp, 1), unit.series(ramp, inf))
        for ramp, edge in _EDGES[::way]
    )
    before = way * unit.peek("p_init")
    if not was_on or not (before < 0).any():
        unit.asked.add("p_init")
    before = before * scale if was_on and (before >= 0).all() else np.full((1, 1), np.nan)
    mw_h = nominal * scale / network.step_hours
    # An empty fall would take the limit on rising, so it gets one that cannot bind.
    widest = max(abs(unit.peek(f"p_{end}_pu", 1)).max() for end in ("min", "max"))
    widest_mw_h = max(widest * mw_h, np.nan_to_num(before).max() / network.step_hours)
    return {
        "ramp_mw_h": np.where(up < inf, up * mw_h, inf),
        "ramp_down_mw_h": np.where(down < inf, down * mw_h, widest_mw_h),
        "initial_output_mw": before,
    }


def commitment(
    network: Network, draft: Draft, unit: Element, way: int, scale: float
) -> dict[str, Any]:
    is_sized = known_size(unit, "p_nom") is None
    if size_range(unit, "p_nom")[1] == inf or (is_sized and way < 0):
        return {}
    if not unit.number("committable"):
        unit.asked.add("shut_down_cost")
        return {}
    up, down = unit.number("up_time_before", 1), unit.number("down_time_before")
    steps = -down if down > 0 else up or -(len(draft.hours) + _FOR_LONG)
    # PyPSA counts a start once, whatever the snapshot's weight.
    weight = float(network.weights["objective"][0]) / network.step_hours
    if unit.number("p_nom_mod"):
        draft.omit("the commitment of each module; the unit switches as one block", unit.name)
    must_stay_on = 0 < steps < unit.number("min_up_time")
    if must_stay_on and not size_range(unit, "p_nom")[0] and unit.peek("stand_by_cost", 0).any():
        draft.omit("the stand-by cost of a unit that must stay on but has no size", unit.name)
    cells = {
        "committable": True,
        "start_cost": unit.series("start_up_cost", 0) / weight,
        "on_cost": unit.series("stand_by_cost", 0),
        "min_up_hours": unit.number("min_up_time") * network.step_hours,
        "min_down_hours": unit.number("min_down_time") * network.step_hours,
        "initial_on_hours": steps * network.step_hours,
    }
    if way > 0 and not is_sized and unit.has(*RAMPS):
        cells["max_start_mw"] = _start_limit(draft, unit) * unit.number("p_nom") * scale
    return cells


def _start_limit(draft: Draft, unit: Element) -> float:
    """As a share of the size. iesx has one limit for a start and a stop."""
    nominal = unit.number("p_nom") or 1
    before = unit.peek("p_init") / nominal
    lowest, highest = np.fmin(unit.peek("p_min_pu", 0), before), unit.peek("p_max_pu", 1)
    highest = np.fmax(highest, before).max()
    limits = []
    for ramp, edge in _EDGES:
        limit = unit.number(edge, 1) if unit.has(ramp, edge) else inf
        limits.append(limit if limit < highest else inf)
        # PyPSA's limit on rising also binds a stop, and its limit on falling a start.
        if limit < inf and limit - unit.peek(ramp, 1).min() > lowest.min() + 1e-9:
            draft.omit(f"the least output at a start or stop that {ramp} implies", unit.name)
        if unit.has(ramp) and not unit.has(edge) and np.isnan(unit.peek(ramp)).any():
            draft.omit(f"the steps without a {ramp}, at a start or stop", unit.name)
    if limits[0] != limits[1]:
        draft.omit("unequal limits on start-up and shut-down", unit.name)
    return max(limits)
