"""How the water in each pipe moves and cools."""

import numpy as np
import xarray as xr

from iesx.case.access import table
from iesx.case.columns import TIME


class PipeWater:
    """The coefficients of the pipes at their flows. A pipe without flow has none."""

    def __init__(self, case: xr.Dataset, flow: xr.DataArray) -> None:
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
        """The position of the step that lies the whole steps of delay, and some more, back."""
        return (self._hour - self._whole_steps - more_steps) % len(self._hour)

    def _entered(self, series: xr.DataArray, more_steps: int) -> xr.DataArray:
        picked = series.variable.isel(hour=self.hour_entered(more_steps).variable)
        return series.copy(data=picked.transpose(*series.dims).data)

    def lost_mw(self, inlet_c: xr.DataArray) -> xr.DataArray:
        """What the water that leaves in each step has lost on its way."""
        later, earlier = self._entered(inlet_c, 0), self._entered(inlet_c, 1)
        delayed = later + (earlier - later) * self.fraction
        return (delayed - self.ambient_c) * (1 - self.kept) * self.specific_heat_mj * self.flow

    def held_mwh(self, inlet_c: xr.DataArray) -> xr.DataArray:
        """The heat, above the period's mean ambient, that has entered and not yet left."""
        ambient = self.ambient_c.broadcast_like(self._hour).mean("hour")
        above = (inlet_c - ambient).transpose(*TIME, "pipe")
        so_far = above.copy(data=above.to_numpy().cumsum(axis=TIME.index("hour")))
        laps = -((self._hour - self._whole_steps) // len(self._hour))  # times the period wraps
        whole = so_far - self._entered(so_far, 0) + laps * above.sum("hour")
        degree_steps = whole + self._entered(above, 0) * self.fraction
        return degree_steps * self.specific_heat_mj * self.flow * self._step_hours
