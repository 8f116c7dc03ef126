"""Virtual beside physical storage."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from iesx.analysis.flows import technologies
from iesx.analysis.runs import View, touches
from iesx.results.levels import both, level_before, swing
from iesx.results.schema import VIRTUAL_STORES

_FREE_STORES = {
    "pipe": ("heating pipes", "pipe_from_node"),
    "building": ("buildings", "building_node"),
    "hot_water_tank": ("hot-water tanks", "hot_water_tank_node"),
    "gas_pipe": ("linepack", "gas_pipe_from_node"),
}


class Held(NamedTuple):
    """MWh at each step's start and end. By `carrier`, since one cannot make up for another."""

    before: xr.DataArray
    after: xr.DataArray

    def in_all(self, from_lowest: bool) -> "Held":
        """Summed over the carriers, each counted from 0 or from its period's lowest level."""
        base = both(*self).min("hour") if from_lowest else 0
        return Held(*((end - base).sum("carrier", skipna=False) for end in self))

    @property
    def swing(self) -> xr.DataArray:
        return swing(self.before, self.after)


def members(view: View, technology: str) -> np.ndarray:
    """Which of the selected stores are of it."""
    return (technologies(view.case, "store") == technology)[view.result.indexes["store"]].to_numpy()


def by_carrier(view: View, values: xr.DataArray, node: str, chosen: np.ndarray) -> xr.DataArray:
    """The sums over the chosen units. `node` is the column of where they stand."""
    nodes = view.column(node)
    (dim,), carriers = nodes.dims, view.carriers_of(nodes)
    sums = [
        values.isel({dim: chosen & (carriers == own)}).sum([dim], skipna=False)
        for own in dict.fromkeys(carriers[chosen])
    ]
    return xr.concat(sums, "carrier", coords="minimal", compat="override")


def levels(view: View) -> dict[tuple[str, str], Held]:
    """By kind and technology."""
    result, found = view.result, {}
    if "store" in result.dims:
        ends = level_before(result, view.case, "store_level_mwh"), result.store_level_mwh
        for name in technologies(view.case, "store")[result.indexes["store"]].unique():
            chosen = members(view, name)
            found["physical", name] = Held(
                *(by_carrier(view, e, "store_node", chosen) for e in ends)
            )
    for name, dim, _ in (own for own in VIRTUAL_STORES if own[0] in result):
        chosen = touches(view.case, dim, result.indexes["node"])[result.indexes[dim]].to_numpy()
        if chosen.any():
            (label, node), ends = (
                _FREE_STORES[dim],
                (level_before(result, view.case, name), result[name]),
            )
            found["virtual", label] = Held(*(by_carrier(view, e, node, chosen) for e in ends))
    if moves := [
        result[own].fillna(0) for own in ("load_shift_mw", "load_response_mw") if own in result
    ]:
        every = np.ones(result.sizes["load"], dtype=bool)
        moved = by_carrier(view, sum(moves[1:], moves[0]), "load_node", every)
        found["virtual", "demand response"] = _as_a_store(moved * view.case.time_step_hours)
    return found


def _as_a_store(moved_mwh: xr.DataArray) -> Held:
    """What is only saved or added is not stored."""
    into, out = ((sign * moved_mwh).clip(min=0) for sign in (1, -1))
    least = np.minimum(into.sum("hour"), out.sum("hour"))
    paired = (into * least / into.sum("hour") - out * least / out.sum("hour")).fillna(0)
    after = paired.cumsum("hour").assign_coords(hour=paired.hour)
    return Held(after - paired, after)
