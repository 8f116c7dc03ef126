"""The time axis: one year and scenario, with its periods side by side."""

from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from iesx.analysis.plots.style import GREY, figure, text, with_notes
from iesx.analysis.runs import View
from iesx.case.calendar import timestamps, zone_named
from iesx.errors import CaseError

_MAX_POINTS = 1500  # more than a screen has pixels for
_MAX_NAMED_PERIODS = 8


class Timeline:
    """Of the last year and the likeliest scenario. A long one has means, unless `exact`."""

    def __init__(self, view: View, exact: bool = False) -> None:
        result, self._step = view.result, float(view.case.time_step_hours)
        scenario = int(view.column("scenario_probability").data.argmax())
        self.at = {"year": result.sizes["year"] - 1, "scenario": scenario}
        self.which = [
            str(result[dim].data[at]) for dim, at in self.at.items() if view.case.sizes[dim] > 1
        ]
        self.notes = [*self.which]
        self._periods, hours = result.indexes["period"], result.hour.data
        if view.case.sizes["period"] > 1 and len(self._periods) == 1:
            self.notes.append(self._periods[0])
        if (np.round(np.diff(hours) / self._step) != 1).any():
            raise CaseError("A plot over time needs hours without gaps. Select a slice of them.")
        self.notes += view.selected_places
        merged = 1 if exact else ceil(len(hours) * len(self._periods) / _MAX_POINTS)
        a_day = round(24 / self._step)
        self._merged = min(
            a_day * ceil(merged / a_day) if merged > 1 and a_day else merged, len(hours)
        )
        if self._merged > 1:
            self.notes.append(f"means over {self._merged * self._step:g} h")

        edges = np.r_[hours[:: self._merged], hours[-1] + self._step]
        self._length = edges[-1] - edges[0]
        self._edges = edges + self._length * np.arange(len(self._periods))[:, None]
        self._x: Any = self._edges.ravel()
        self._label = "hour"
        if len(self._periods) == 1 and (stamps := timestamps(view.case)) is not None:
            start = stamps.data[view.case.indexes["period"].get_loc(self._periods[0]), 0]
            moments = pd.Timestamp(start, tz="UTC") + pd.to_timedelta(self._x, "h").round("s")
            self._label = stamps.attrs["time_zone"]
            self._x = (
                moments.tz_convert(zone_named(self._label)).strftime("%Y-%m-%d %H:%M").tolist()
            )

    def _by_period(self, series: xr.DataArray) -> np.ndarray:
        values = series.isel(self.at).transpose("period", "hour").to_numpy()
        starts = np.arange(0, values.shape[1], self._merged)
        # Still water has no temperature, and an hour of it should not blank a whole day.
        is_known = ~np.isnan(values)
        sums, counts = (
            np.add.reduceat(addends, starts, axis=1, dtype=float)
            for addends in (np.where(is_known, values, 0), is_known)
        )
        return sums / np.where(counts > 0, counts, np.nan)

    def steps(self, series: xr.DataArray, **style: Any) -> go.Scatter:
        """Of values that hold through each step."""
        values = self._by_period(series)
        y = np.c_[values, values[:, -1]].ravel().astype(np.float32)
        return go.Scatter(x=self._x, y=y, mode="lines", line_shape="hv", **style)

    def states(self, before: xr.DataArray, after: xr.DataArray, **style: Any) -> go.Scatter:
        """Of values at each step's start and end. No line joins two periods."""
        values = np.c_[self._by_period(before)[:, 0], self._by_period(after)].astype(np.float32)
        x = self._x
        if len(values) > 1:
            x = np.c_[self._edges, self._edges[:, -1]].ravel()
            values = np.c_[values, np.full(len(values), np.nan, np.float32)]
        mode = "lines" if np.isfinite(values[0]).sum() > 1 else "markers"
        return go.Scatter(x=x, y=values.ravel(), mode=mode, **style)

    def figure(self, title: str, unit: str) -> go.Figure:
        fig = figure(
            with_notes(title, self.notes),
            self._label,
            unit,
            hovermode="x unified",
            yaxis_hoverformat=",.4~g",
        )
        if len(self._periods) > 1:
            every = ceil(len(self._periods) / _MAX_NAMED_PERIODS)
            fig.update_xaxes(
                tickvals=self._edges[::every, 0] + self._length / 2,
                ticktext=[text(name) for name in self._periods[::every]],
                title_text=f"periods of {self._length:g} h",
                showgrid=False,
            )
            for edge in self._edges[1:, 0] if every < 4 else ():
                fig.add_shape(
                    type="line",
                    x0=edge,
                    x1=edge,
                    y0=0,
                    y1=1,
                    yref="paper",
                    line={"color": GREY, "width": 1},
                )
        return fig
