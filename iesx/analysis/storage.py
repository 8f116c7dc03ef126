"""Virtual beside physical storage."""

from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from iesx.analysis.flows import technologies
from iesx.analysis.runs import View, touches
from iesx.case.access import in_case
from iesx.case.schema import VIRTUAL_STORAGE, with_role
from iesx.case.schema.component import Component
from iesx.results.levels import concat_ends, level_before, swing


class Held(NamedTuple):
    """MWh at each step's start and end. By `carrier`, since one cannot make up for another."""

    before: xr.DataArray
    after: xr.DataArray

    def in_all(self, from_lowest: bool) -> "Held":
        """Summed over the carriers, each counted from 0 or from its period's lowest level."""
        base = concat_ends(*self).min("hour") if from_lowest else 0
        return Held(*((end - base).sum("carrier", skipna=False) for end in self))

    @property
    def swing(self) -> xr.DataArray:
        return swing(self.before, self.after)


def physical_stores(view: View) -> dict[str, tuple[Component, np.ndarray]]:
    """By technology: its component, and which of that one's selected units are of it."""
    stores: dict[str, tuple[Component, np.ndarray]] = {}
    for component in in_case(view.result, with_role("storage")):
        names = technologies(view.case, component.dim)[view.result.indexes[component.dim]]
        for name in names.unique():
            label = f"{name} ({component.name})" if name in stores else name
            stores[label] = component, (names == name).to_numpy()
    return stores


def by_carrier(view: View, values: xr.DataArray, node: str, chosen: np.ndarray) -> xr.DataArray:
    """The sums over the chosen units. `node` is the column of where they stand."""
    nodes = view.column(node)
    (dim,), carriers = nodes.dims, view.carriers_of(nodes)
    sums = [
        values.isel({dim: chosen & (carriers == carrier)}).sum([dim], skipna=False)
        for carrier in dict.fromkeys(carriers[chosen])
    ]
    return xr.concat(sums, "carrier", coords="minimal", compat="override")


def levels(view: View) -> dict[tuple[str, str], Held]:
    """By kind and technology."""
    result, by_kind = view.result, {}

    @cache
    def ends(level: str) -> Held:
        return Held(level_before(result, view.case, level), result[level])

    def held(component: Component, level: str, chosen: np.ndarray) -> Held:
        return Held(*(by_carrier(view, e, component.site.variable, chosen) for e in ends(level)))

    for name, (component, chosen) in physical_stores(view).items():
        assert component.state is not None
        by_kind["physical", name] = held(component, component.state.result, chosen)
    for component, storage in VIRTUAL_STORAGE:
        if storage.result in result:
            is_near = touches(view.case, component.dim, result.indexes["node"])
            if (chosen := is_near[result.indexes[component.dim]].to_numpy()).any():
                by_kind["virtual", storage.label] = held(component, storage.result, chosen)
    if moves := [
        result[move].fillna(0) for move in ("load_shift_mw", "load_response_mw") if move in result
    ]:
        every = np.ones(result.sizes["load"], dtype=bool)
        moved = by_carrier(view, sum(moves[1:], moves[0]), "load_node", every)
        by_kind["virtual", "demand response"] = _as_a_store(moved * view.case.time_step_hours)
    return by_kind


def _as_a_store(moved_mwh: xr.DataArray) -> Held:
    """What is only saved or added is not stored."""
    into, out = ((sign * moved_mwh).clip(min=0) for sign in (1, -1))
    least = np.minimum(into.sum("hour"), out.sum("hour"))
    paired = (into * least / into.sum("hour") - out * least / out.sum("hour")).fillna(0)
    after = paired.cumsum("hour").assign_coords(hour=paired.hour)
    return Held(after - paired, after)
