"""The water of the heating network: what nodes feed and draw, and its speeds and pressures."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from iesx.analysis.runs import View
from iesx.case.calendar import shown_stamp, timestamps
from iesx.case.mistakes import shown
from iesx.case.schema.columns import TIME
from iesx.physics.hydraulics import follows_demand, node_flows_kg_s
from iesx.physics.pumping import hydraulic_results

_ROUNDING = 1e-9  # of the water that passes a node
_HYDRAULICS = (
    "pipe_velocity_m_s", "pipe_pressure_drop_bar", "node_supply_bar", "node_return_bar",
    "node_pump_head_bar", "pump_power_mw",
)  # fmt: skip


def drawn_kg_s(view: View) -> xr.DataArray:
    """By selected node, from the supply pipes. It is negative at a source. It needs all pipes."""
    flows = node_flows_kg_s(view.case, view.result.pipe_mass_flow_kg_s.transpose(..., "pipe"))
    drawn = flows.drawn
    if follows_demand(view.case):  # however little a station draws, it is no junction
        drawn = flows.arriving - flows.leaving
        drawn = drawn.where(abs(drawn) > _ROUNDING * flows.arriving, 0.0)
    return drawn.sel(node=view.result.node)


def taken_mw(view: View) -> xr.DataArray:
    """The heat that each selected node takes from the water, which is negative where it feeds."""
    result, drawn = view.result, drawn_kg_s(view)
    drop_k = xr.where(
        drawn > 0,
        result.node_supply_c - result.node_outlet_c,
        result.node_outlet_c - result.node_return_c,
    )
    return (drawn * drop_k * float(view.case.heat_specific_heat_kj_kg_k) / 1000).fillna(0)


def hydraulics(view: View) -> dict[str, xr.DataArray]:
    """Of all nodes and pipes. What the result lacks, or a hook took, follows from the flows."""
    result = view.result
    reported = {
        name: result[name]
        for name in _HYDRAULICS
        if name in result and result[name].attrs.get("units") != "unknown"
    }
    if len(reported) < len(_HYDRAULICS):
        return hydraulic_results(view.case, result.pipe_mass_flow_kg_s) | reported
    return reported


class Peak(NamedTuple):
    value: float
    place: str
    step: dict[str, int]  # positions along those time dimensions that the values have


def peak(values: xr.DataArray, dim: str) -> Peak | None:
    """The highest over time and `dim`, unless nothing flows."""
    known = np.nan_to_num(values.to_numpy(), nan=-1)
    position = np.unravel_index(known.argmax(), known.shape)
    if np.isnan(value := float(values[position])):
        return None
    at = {str(name): int(index) for name, index in zip(values.dims, position, strict=True)}
    return Peak(value, str(values[dim].data[at.pop(dim)]), at)


def when(view: View, step: dict[str, int]) -> list[str]:
    """In words. A dimension along which nothing varies is not named."""
    result, case = view.result, view.case
    labels = {
        dim: result[dim].data[step.get(dim, 0)]
        for dim in TIME
        if case.sizes[dim] > 1 and (dim in step or result.sizes[dim] == 1)
    }
    words = [shown(label) for dim, label in labels.items() if dim != "hour"]
    if "hour" not in labels:
        return words
    if case.sizes["period"] > 1 or (stamps := timestamps(case)) is None:
        return [*words, f"hour {labels['hour']:g}"]
    stamp = stamps[0, case.indexes["hour"].get_loc(labels["hour"])]
    return [*words, shown_stamp(stamp)[:16]]  # to the minute
