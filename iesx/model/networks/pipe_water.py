"""How the water in each pipe moves and cools."""

import numpy as np
import xarray as xr

from iesx.case.access import table
from iesx.case.columns import TIME
from iesx.model.system import System


class PipeWater:
    """The coefficients of the pipes at their flows. A pipe without flow has none."""

    def __init__(self, system: System, flow: xr.DataArray) -> None:
        case, self._system = system.case, system
        pipes, specific_heat_kj = table(case, "pipes"), float(case.heat_specific_heat_kj_kg_k)
        self.flow = flow
        self.ambient_c = case.heat_ambient_c
        self.specific_heat_mj = specific_heat_kj / 1000
        self._step_hours = float(case.time_step_hours)
        self._hour = xr.DataArray(np.arange(case.sizes["hour"]), {"hour": case.hour})

        # The wall warms with the water, so it slows a temperature front as more water would.
        water_kg_m = case.heat_density_kg_m3 * np.pi * pipes.diameter_m**2 / 4
        wall_kg_m = case.heat_wall * pipes.wall_kj_m_k / specific_heat_kj
        seconds_per_kg = (1 / flow.where(flow > 0)).fillna(0)
        held_kg = case.heat_delay * (water_kg_m + wall_kg_m) * pipes.length_m
        self.delay_h = seconds_per_kg * held_kg / 3600

        steps = self.delay_h / self._step_hours
        self._whole_steps = np.floor(steps).astype(np.int64)
        self.fraction = steps - self._whole_steps
        conductance_kw_k = case.heat_loss * pipes.loss_w_m_k * pipes.length_m / 1000
        self.kept = np.exp(-seconds_per_kg * conductance_kw_k / specific_heat_kj)

    def hour_entered(self, more_steps: int) -> xr.DataArray:
        """The position of the step that lies the whole steps of delay, and some more, back.

        Before the first step it is negative, unless the period is cyclic.
        """
        at = self._hour - self._whole_steps - more_steps
        return at % len(self._hour) if self._system.is_cyclic else at

    def history(self, side: str) -> xr.DataArray:
        """What entered each pipe in the steps before the first. The earliest lasts for ever."""
        system, pipes = self._system, table(self._system.case, "pipes")
        found = (
            pipes[f"initial_{side}_c"].fillna(0) + 0 * system.weights.isel(hour=[0])
        ).drop_vars("hour")
        if system.past is not None:
            recent = system.past[f"node_{side}_c"].isel(
                hour=slice(-int(self._whole_steps.max()) - 2, None)
            )
            inlets = recent.sel(node=pipes.from_node if side == "supply" else pipes.to_node)
            found = xr.concat([found, inlets.fillna(0).drop_vars(["node", "hour"])], "hour")
        return found.transpose(*TIME, "pipe")

    def entered_before(self, side: str, more_steps: int) -> xr.DataArray:
        """The temperature of what entered before the first step, and 0 for what did not."""
        history, at = self.history(side), self.hour_entered(more_steps)
        return _picked(history, (at + history.sizes["hour"]).clip(0, history.sizes["hour"] - 1)) * (
            at < 0
        )

    def _entered(self, inlet_c: xr.DataArray, side: str, more_steps: int) -> xr.DataArray:
        at = self.hour_entered(more_steps)
        if self._system.is_cyclic:
            return _picked(inlet_c, at)
        return _picked(inlet_c, at.clip(min=0)) * (at >= 0) + self.entered_before(side, more_steps)

    def lost_mw(self, inlet_c: xr.DataArray, side: str) -> xr.DataArray:
        """What the water that leaves in each step has lost on its way."""
        later, earlier = (self._entered(inlet_c, side, more) for more in (0, 1))
        delayed = later + (earlier - later) * self.fraction
        return (delayed - self.ambient_c) * (1 - self.kept) * self.specific_heat_mj * self.flow

    def held_mwh(self, inlet_c: xr.DataArray, side: str) -> xr.DataArray:
        """The heat, above the period's mean ambient, that has entered and not yet left."""
        system, count = self._system, len(self._hour)
        ambient = system.whole_case.heat_ambient_c
        ambient = system.during(ambient.mean("hour") if "hour" in ambient.dims else ambient)
        so_far, at = _summed(inlet_c), self._hour - self._whole_steps
        if system.is_cyclic:
            until = _picked(so_far, at % count) + at // count * inlet_c.sum("hour")
        else:
            history = self.history(side)
            back = at + (length := history.sizes["hour"])
            earlier = _picked(_summed(history), back.clip(0, length - 1)) - history.sum("hour")
            earlier = earlier + back.clip(max=0) * history.isel(hour=0)
            until = xr.where(at < 0, earlier, _picked(so_far, at.clip(min=0)))
        degree_steps = so_far - until + self._entered(inlet_c, side, 0) * self.fraction
        degree_steps = degree_steps - ambient * (self._whole_steps + self.fraction)
        return degree_steps * self.specific_heat_mj * self.flow * self._step_hours


def _summed(series: xr.DataArray) -> xr.DataArray:
    return series.copy(data=series.to_numpy().cumsum(axis=series.get_axis_num("hour")))


def _picked(series: xr.DataArray, at: xr.DataArray) -> xr.DataArray:
    """At positions along `hour` that may differ from pipe to pipe."""
    picked = series.variable.isel(hour=at.variable)
    indexes = dict(series.indexes) | dict(at.indexes)
    return xr.DataArray(picked, {dim: indexes[dim] for dim in picked.dims})
