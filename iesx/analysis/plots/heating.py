"""Plots of the water in the heating network."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from plotly.colors import sample_colorscale

from iesx.analysis.heating import drawn_kg_s, hydraulics, peak, when
from iesx.analysis.plots.operation import choose, require
from iesx.analysis.plots.style import GREY, INK, add_panel, figure, text, translucent, with_notes
from iesx.analysis.plots.timeline import Timeline
from iesx.analysis.routes import shortest_routes, slowest_routes
from iesx.analysis.runs import View
from iesx.errors import CaseError
from iesx.physics.pipe_graph import PipeGraph

_SUPPLY, _RETURN, _STATION = "#d1495b", "#2f6fbd", "#f28e2b"
_MAX_ON_A_PATH = 7
_NODE = "node of the heating network"


def _whole_graph(view: View, what: str) -> PipeGraph:
    require("pipe" in view.case.dims, "heating network")
    if "pipe" not in view.result.dims or not view.is_whole("node", "pipe"):
        raise CaseError(f"The {what} needs all nodes and pipes. Name its end with `to`.")
    return PipeGraph(view.case)


def temperature_wave(view: View, to: str | None = None) -> go.Figure:
    graph, result, case = _whole_graph(view, "wave"), view.result, view.case
    time = Timeline(view, exact=True)
    flows, delays = (
        series.isel(time.at, missing_dims="ignore").transpose(..., "pipe").to_numpy()
        for series in xr.broadcast(result.pipe_mass_flow_kg_s, result.pipe_delay_h.fillna(0))
    )
    flows, delays = (series.reshape(-1, case.sizes["pipe"]) for series in (flows, delays))
    moved = abs(flows).sum(axis=0)
    mean_delays = (abs(flows) * delays).sum(axis=0) / np.where(moved > 0, moved, np.nan)
    paths = slowest_routes(graph, flows.sum(axis=0), mean_delays)
    order = sorted(paths, key=lambda node: (-paths[node][-1][1], -len(paths[node])))
    to = choose(to, case.node.data[order], _NODE)
    path = paths[case.indexes["node"].get_loc(to)]
    shown = np.unique(np.linspace(0, len(path) - 1, _MAX_ON_A_PATH).round().astype(int))
    fig = time.figure(f"Supply temperature on the way to {to}", "°C")
    colours = sample_colorscale("Inferno", list(np.linspace(0.1, 0.8, len(shown))))
    about = "about " * bool((flows != flows[0]).any())
    for at, colour in zip(shown, colours, strict=True):
        name, delay = case.node.data[path[at][0]], path[at][1]
        label = text(name) + f", after {about}{delay:.2g} h" * bool(delay)
        fig.add_trace(
            time.steps(result.node_supply_c.sel(node=name), name=label, line_color=colour)
        )
    return fig


def temperatures(view: View) -> go.Figure:
    require("pipe" in view.case.dims, "heating network")
    if "pipe" not in view.result.dims or not view.is_whole("pipe"):
        raise CaseError("The sources' flow needs all pipes. Select nodes instead.")
    result, time, drawn = view.result, Timeline(view), drawn_kg_s(view)
    fed = (-drawn).clip(min=0)
    total = fed.sum("node")

    def of_sources(water_c: xr.DataArray) -> xr.DataArray:
        return (water_c * fed).sum("node") / total.where(total > 0)

    coldest = result.node_supply_c.where(drawn > 0).fillna(np.inf).min("node")
    sources = "the sources" if fed.any(set(fed.dims) - {"node"}).sum() > 1 else "the source"
    fig = time.figure("Water temperatures and flow", "°C")
    for name, series, colour in (
        (f"supply at {sources}", of_sources(result.node_outlet_c), _SUPPLY),
        ("supply at the coldest station", coldest.where(coldest < np.inf), _STATION),
        (f"return at {sources}", of_sources(result.node_return_c), _RETURN),
    ):
        if series.isel(time.at).notnull().any():
            fig.add_trace(time.steps(series, name=name, line_color=colour))
    require(fig.data, "flowing water")
    if (total > 0).any():
        flow = total.broadcast_like(coldest)
        fig.add_trace(time.steps(flow, name="flow fed", yaxis="y2", line_color=INK))
        add_panel(fig, "kg/s").update_layout(yaxis2_rangemode="tozero")
    return fig


def pressure_profile(view: View, to: str | None = None) -> go.Figure:
    graph, case, water = _whole_graph(view, "profile"), view.case, hydraulics(view)
    nodes, heads = case.indexes["node"], water["node_pump_head_bar"]
    if to is not None:
        end = nodes.get_loc(choose(to, nodes[graph.is_piped], _NODE))
        heads = heads.isel(node=graph.network == graph.network[end])
    highest = peak(heads, "node")
    require(highest, "flowing water")
    assert highest is not None
    flows, drops, supply, back = (
        series.isel(highest.step, missing_dims="ignore").to_numpy().ravel()
        for series in (
            view.result.pipe_mass_flow_kg_s,
            *(water[n] for n in ("pipe_pressure_drop_bar", "node_supply_bar", "node_return_bar")),
        )
    )
    routes = shortest_routes(graph, flows, case.pipe_length_m.data, nodes.get_loc(highest.place))
    if to is None:  # where valves leave many stations the same, friction tells which is worst
        spare = (supply - back).round(9)
        end = min(routes, key=lambda node: (spare[node], -drops[routes[node][1]].sum()))
    path, pipes = routes[end]
    along = {
        "x": np.r_[0, case.pipe_length_m.data[pipes].cumsum()] / 1000,
        "text": [text(name) for name in nodes[path]],
    }
    fig = figure(
        with_notes(f"Pressure from {highest.place} to {nodes[end]}", when(view, highest.step)),
        "km from the source",
        "bar, gauge",
        yaxis_rangemode="tozero",
    )
    for name, values, colour in (("supply", supply, _SUPPLY), ("return", back, _RETURN)):
        fig.add_scatter(
            y=values[path], name=name, mode="lines+markers", line_color=colour, marker_size=5,
            hovertemplate="%{text}: %{y:.3g} bar<extra></extra>", cliponaxis=False, **along,
        )  # fmt: skip
    if (heights := case.node_height_m.data[path]).any():
        fig.add_scatter(
            y=heights, name="ground", mode="lines", yaxis="y2", line_color=GREY, fill="tozeroy",
            fillcolor=translucent(GREY, 0.3), hovertemplate="%{text}: %{y:.4g} m<extra></extra>",
            **along,
        )  # fmt: skip
        margin = 0.15 * np.ptp(heights) + 1
        shown = [heights.min() - margin, heights.max() + margin]
        add_panel(fig, "height, m").update_layout(yaxis2_range=shown)
    return fig
