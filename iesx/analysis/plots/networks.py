"""Maps of the networks."""

import numpy as np
import plotly.graph_objects as go

from iesx.analysis.plots.graph_layout import placed
from iesx.analysis.plots.operation import choose, require
from iesx.analysis.plots.style import GREY, INK, figure, text, with_notes
from iesx.analysis.runs import View
from iesx.analysis.tables import rated
from iesx.case.access import positions_in
from iesx.case.schema.columns import TIME
from iesx.results.text import NOTHING

# The variable, the branches, the unit and the colours of each map.
MAPS = {
    "temperature": ("node_supply_c", ("pipe",), "°C", "YlOrRd"),
    "voltage": ("node_voltage_pu", ("line",), "pu", "Viridis"),
    "pressure": ("node_pressure_bar", ("gas_pipe", "compressor"), "bar", "Cividis"),
    "price": ("node_price", ("line", "pipe", "gas_pipe", "compressor"), "", "Plasma"),
}
_MAX_NAMED = 40


def maps_of(view: View) -> list[str]:
    return [
        name
        for name, (variable, branches, *_) in MAPS.items()
        if variable in view.result and any(dim in view.case.dims for dim in branches)
    ]


def network(view: View, colour: str | None = None) -> go.Figure:
    require(maps_of(view), "network")
    colour = choose(colour, maps_of(view), "map")
    (variable, branches, unit, scale), case, result = MAPS[colour], view.case, view.result
    ends = np.concatenate([
        [positions_in(case, "node", case[f"{dim}_{end}_node"]) for end in ("from", "to")]
        for dim in branches if dim in case.dims
    ], axis=1)  # fmt: skip
    nodes, numbered = np.unique(ends, return_inverse=True)
    starts, stops = numbered.reshape(ends.shape)
    points = np.c_[case.node_x.data[nodes], case.node_y.data[nodes]]
    if np.isnan(points).any():
        points = placed(len(nodes), starts, stops)

    names, is_price = case.node.data[nodes], colour == "price"
    values = result[variable].fillna(-np.inf if is_price else np.inf)
    values = (values.max if is_price else values.min)(TIME).to_series().reindex(names)
    values, unit = values.where(np.isfinite(values)), unit or f"{result.attrs['currency']}/MWh"
    what = f"{'Highest' if is_price else 'Lowest'} {'supply ' * (colour == 'temperature')}{colour}"
    fig = figure(with_notes(what, view.selected(*TIME)), height=460, yaxis_scaleanchor="x")
    fig.update_xaxes(visible=False).update_yaxes(visible=False)
    x, y = (np.c_[axis[starts], axis[stops], np.nan * starts].ravel() for axis in points.T)
    fig.add_scatter(
        x=x,
        y=y,
        mode="lines",
        line={"color": GREY, "width": 1.5},
        hoverinfo="skip",
        showlegend=False,
    )
    size = float(np.clip(90 / np.sqrt(len(nodes)), 4, 15))
    bar = {"title": {"text": text(unit)}, "thickness": 12, "len": 0.8, "outlinewidth": 0}
    fig.add_scatter(
        x=points[:, 0], y=points[:, 1], text=list(map(text, names)), textposition="top center",
        mode="markers+text" if len(nodes) <= _MAX_NAMED else "markers", textfont_size=10,
        marker={
            "color": values.to_numpy(), "colorscale": scale, "size": size, "colorbar": bar,
            "line": {"color": GREY, "width": 0.5},
        },
        hovertemplate="%{text}: %{marker.color:.5g}<extra></extra>", showlegend=False,
        cliponaxis=False,
    )  # fmt: skip
    has_store = np.zeros(len(names), dtype=bool)
    for store, capacity, _ in rated(view, "storage"):
        is_built = (capacity > NOTHING).any("year").data
        has_store |= np.isin(names, view.column(store.site.variable).data[is_built])
    if has_store.any():
        ring = {"symbol": "circle-open", "size": size + 8, "color": INK}
        fig.add_scatter(
            x=points[has_store, 0],
            y=points[has_store, 1],
            mode="markers",
            marker=ring,
            name="store",
            hoverinfo="skip",
        )
    return fig
