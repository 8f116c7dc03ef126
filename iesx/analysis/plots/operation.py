"""Plots of how the system runs."""

from collections.abc import Iterable
from itertools import cycle

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from iesx.analysis import storage
from iesx.analysis.flows import DEMANDS, Flow, flows, technologies
from iesx.analysis.plots.style import INK, PALETTE, Colours, figure, text, translucent, with_notes
from iesx.analysis.plots.timeline import Timeline
from iesx.analysis.runs import View
from iesx.case.schema.columns import TIME
from iesx.errors import CaseError
from iesx.results.levels import concat_ends
from iesx.results.text import NOTHING

_MAX_SERIES = 12
_MAX_POINTS = 2000
_BRANCHES = ("line", "pipe", "gas_pipe")


class NothingToShowError(CaseError):
    """The run lacks what the plot is of."""


def require(condition: object, lacking: str) -> None:
    if not condition:
        raise NothingToShowError(f"There is nothing to plot: the run has no {lacking}.")


def choose(name: str | None, known: Iterable[str], what: str) -> str:
    names = list(dict.fromkeys(known))
    require(names, what)
    if name is not None and name not in names:
        raise CaseError(f'There is no {what} "{name}". Choose from: {", ".join(names[:30])}.')
    return names[0] if name is None else name


def _of_carrier(view: View, carrier: str | None) -> tuple[str, list[Flow]]:
    """The largest flows, and the rest as one."""
    all_flows = flows(view)
    used = {flow.carrier for flow in all_flows}
    carrier = choose(
        carrier, (c for c in view.case.node_carrier.data if c in used), "carrier in use"
    )
    of_carrier = [flow for flow in all_flows if flow.carrier == carrier]
    largest = sorted(
        of_carrier,
        key=lambda flow: (flow.kind not in (*DEMANDS, "shortfall"), -float(abs(flow.mw).sum())),
    )
    kept = {flow.technology for flow in largest[:_MAX_SERIES]}
    rest = [flow.mw for flow in of_carrier if flow.technology not in kept]
    of_carrier = [flow for flow in of_carrier if flow.technology in kept]
    for sign in (1, -1) if rest else ():
        total = sum(((sign * mw).clip(min=0) for mw in rest), 0 * rest[0])
        of_carrier.append(Flow(carrier, "", "other", sign * total))
    return carrier, of_carrier


def dispatch(view: View, carrier: str | None = None) -> go.Figure:
    carrier, carrier_flows = _of_carrier(view, carrier)
    colours = Colours(view.case)
    time = Timeline(view)
    fig, named = time.figure(f"Dispatch of {carrier}", "MW"), set()
    for flow in (flow for flow in carrier_flows if flow.kind not in DEMANDS):
        for group, part in (("fed", flow.mw.clip(min=0)), ("drawn", flow.mw.clip(max=0))):
            if (abs(part.isel(time.at)) > NOTHING).any():
                name, colour = text(flow.technology), colours[flow.technology]
                fig.add_trace(time.steps(
                    part, name=name, legendgroup=name, showlegend=name not in named,
                    stackgroup=group, fillcolor=colour, line_width=0, line_color=colour,
                ))  # fmt: skip
                named.add(name)
    if demands := [-flow.mw for flow in carrier_flows if flow.kind in DEMANDS]:
        total = sum(demands[1:], demands[0])
        fig.add_trace(time.steps(total, name="demand", line_color=INK, line_width=1.5))
    return fig


def levels(view: View, technology: str | None = None) -> go.Figure:
    colours, time, stores = Colours(view.case), Timeline(view, exact=True), storage.levels(view)
    if technology is not None:
        choose(technology, (name for _, name in stores), "storage")
    title = "Stored energy" if technology is None else f"Energy held in {technology}"
    fig = time.figure(title, "MWh")
    is_relative = {"physical": False, "virtual": technology is None}
    held = {
        (kind, name): store.in_all(from_lowest=is_relative[kind])
        for (kind, name), store in stores.items()
        if technology in (None, name)
    }
    tops = {key: float(abs(concat_ends(*ends)).isel(time.at).max()) for key, ends in held.items()}
    for kind, name in sorted(tops, key=lambda key: -tops[key])[:_MAX_SERIES]:
        if tops[kind, name] > NOTHING:
            line = {"color": colours[name], "dash": "dot" if is_relative[kind] else "solid"}
            fig.add_trace(time.states(*held[kind, name], name=text(name), line=line))
    require(fig.data, "stored energy")
    return fig


def seasons(view: View) -> go.Figure:
    require("store_calendar_level_mwh" in view.result, "seasonal store")
    time, colours, numbers = Timeline(view), Colours(view.case), view.column("day_number").data
    ends = view.result.store_calendar_level_mwh.isel(
        time.at | {"hour": -1, "day": numbers.argsort()}
    )
    last = view.result.hour.data[-1]
    when = "at each day's end" if last == view.case.hour[-1] else f"after hour {last:g} of each day"
    fig = figure(with_notes(f"Seasonal stores {when}", time.which), "day", "MWh")
    days = np.sort(numbers)
    for name, level in ends.dropna("store").groupby("store"):
        line = {"color": colours[technologies(view.case, "store")[name]]}
        fig.add_scatter(x=days, y=level.data.ravel(), name=text(name), mode="lines", line=line)
    return fig


def response(view: View, carrier: str | None = None) -> go.Figure:
    result = view.result
    require("load" in result.dims, "loads")
    signs = {"load_response_mw": 1, "load_shift_mw": 1, "load_cut_mw": -1, "load_shed_mw": -1}
    change = sum(sign * result[name].fillna(0) for name, sign in signs.items() if name in result)
    carriers = view.carriers_of(view.column("load_node"))
    responds = (abs(change + 0 * result.load_served_mw) > NOTHING).any(TIME).data
    carrier = choose(carrier, carriers if carrier else carriers[responds], "responding demand")
    after, before = (
        demand.isel(load=carriers == carrier).sum("load")
        for demand in (result.load_served_mw, result.load_served_mw - change)
    )
    time = Timeline(view)
    fig = time.figure(f"Demand for {carrier}", "MW")
    fig.add_trace(time.steps(before, name="before response", line_color=INK, line_dash="dot"))
    colour = Colours(view.case)["demand response"]
    return fig.add_trace(time.steps(after, name="after response", line_color=colour))


def prices(view: View) -> go.Figure:
    result, colours, time = view.result, Colours(view.case), Timeline(view)
    # A junction's price means nothing.
    sites = [
        node
        for name, column in view.case.variables.items()
        if str(name).endswith("_node") and column.dims and column.dims[0] not in _BRANCHES
        for node in column.data
    ]
    is_used = result.node.isin(sites).data
    is_used = is_used if is_used.any() else ~is_used
    require(result.node_price.notnull().any(), "prices")
    fig = time.figure("Prices", f"{result.attrs['currency']}/MWh")
    carriers = view.carriers_of(result.node)
    for carrier in list(dict.fromkeys(carriers[is_used]))[:_MAX_SERIES]:
        price = result.node_price.isel(node=is_used & (carriers == carrier))
        name, colour = text(carrier), colours[carrier]
        low, high = price.min("node", skipna=False), price.max("node", skipna=False)
        if ((high - low) > 1e-3 * abs(high)).any():
            band = {"line_width": 0, "legendgroup": name, "showlegend": False, "hoverinfo": "skip"}
            fig.add_trace(time.steps(low, **band))
            fig.add_trace(
                time.steps(high, fill="tonexty", fillcolor=translucent(colour, 0.2), **band)
            )
        median = price.median("node", skipna=False)
        fig.add_trace(time.steps(median, name=name, legendgroup=name, line_color=colour))
    return fig


def _is_over_time(values: xr.DataArray) -> bool:
    """What follows the water's flow lacks the dimensions along which that is steady."""
    is_of_water = str(values.name).startswith(("pipe_", "node_", "pump_"))
    return (is_of_water or set(TIME) <= set(values.dims)) and len({*values.dims} - {*TIME}) < 2


def duration(view: View, of: str | None = None) -> go.Figure:
    result = view.result
    if of in result.data_vars and _is_over_time(values := result[of]):
        title, unit = str(of), values.attrs.get("units", "")
        values = values.expand_dims({d: result.indexes[d] for d in TIME if d not in values.dims})
        if rows := [dim for dim in values.dims if dim not in TIME]:
            largest = abs(values).max(TIME).to_series().dropna().nlargest(_MAX_SERIES).index
            series = [(n, values.sel({rows[0]: n}), c) for n, c in zip(largest, cycle(PALETTE))]
        else:
            series = [(title, values, INK)]
    else:
        (title, carrier_flows), colours, unit = _of_carrier(view, of), Colours(view.case), "MW"
        net: dict[str, xr.DataArray] = {}
        for flow in carrier_flows:
            sign = -1 if flow.kind in DEMANDS else 1
            net[flow.technology] = net.get(flow.technology, 0) + sign * flow.mw
        series = [(name, mw, colours[name]) for name, mw in net.items()]
        # Their peaks need not coincide, so the curves of the parts do not add up to the whole.
        if len(demands := [-flow.mw for flow in carrier_flows if flow.kind in DEMANDS]) > 1:
            series.append(("all demand", sum(demands[1:], demands[0]), INK))
    hours = view.hours_a_step.transpose(*TIME[1:3]).data.ravel()
    fig = figure(with_notes(f"Duration curves of {title}", view.last_year), "hours a year", unit)
    for name, values, colour in series:
        last = values.isel(year=-1).transpose(*TIME[1:])
        order = np.argsort(-last.data.ravel())
        ends = np.repeat(hours, last.sizes["hour"])[order].cumsum()
        kept = np.unique(np.linspace(0, len(order) - 1, _MAX_POINTS).astype(int))
        y = last.data.ravel()[order[kept]]
        fig.add_scatter(
            x=np.r_[0, ends[kept]].astype(np.float32), y=np.r_[y[0], y].astype(np.float32),
            name=text(name), mode="lines", line={"color": colour, "shape": "vh"},
        )  # fmt: skip
    return fig


def chp(view: View, name: str | None = None) -> go.Figure:
    result, case = view.result, view.case
    name = choose(name, result.indexes.get("chp", []), "CHP unit")
    title = with_notes(f"Operating points of {name}", view.selected(*TIME))
    fig, colour = figure(title, "heat, MW", "power, MW"), Colours(case)["chp"]
    if "chp_corner" in case.dims and (is_corner := case.chp_corner_chp.data == name).any():
        x, y = (case[f"chp_corner_{side}_mw"].data[is_corner] for side in ("heat", "power"))
        fig.add_scatter(
            x=np.r_[x, x[0]], y=np.r_[y, y[0]], mode="lines", fill="toself", name="region",
            line_color=colour, fillcolor=translucent(colour, 0.15),
        )  # fmt: skip
    points = np.stack(
        [result[f"chp_{side}_mw"].sel(chp=name).data.ravel() for side in ("heat", "power")]
    )
    # Points within a few pixels of each other are drawn once.
    cells = (200 * points / (abs(points).max(axis=1, keepdims=True) + NOTHING)).round()
    _, first, counts = np.unique(cells, True, return_counts=True, axis=1)
    return fig.add_scatter(
        x=points[0, first], y=points[1, first], mode="markers", name="steps", customdata=counts,
        marker={"color": INK, "opacity": 0.6, "size": 5 + 9 * np.sqrt(counts / counts.max())},
        hovertemplate="%{x:.4g} MW heat, %{y:.4g} MW power<br>%{customdata} steps<extra></extra>",
    )  # fmt: skip
