"""Plots of plans, costs and yearly energies, and of the search."""

import json
from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from iesx.analysis import tables
from iesx.analysis.flows import DEMANDS, technologies
from iesx.analysis.plots.operation import require
from iesx.analysis.plots.style import (
    GREY,
    INK,
    PALETTE,
    Colours,
    figure,
    text,
    translucent,
    with_notes,
)
from iesx.analysis.runs import View
from iesx.case.access import ever
from iesx.case.schema import BY_DIM, ONLY_YEAR
from iesx.results.horizon import horizon, spans_years
from iesx.results.schema import COST_CATEGORIES
from iesx.results.text import NOTHING

_MAX_TECHNOLOGIES = 25
# Bars lie down, so that long names of runs stay legible.
_BAR_AXIS = {"type": "category", "autorange": "reversed", "showgrid": False}


def _capacities(view: View, is_study: bool) -> Iterator[tuple]:
    """Rows of unit, bar, technology, size, and whether it can be built."""
    for component, capacity, size_unit in tables.rated(view, "plant", "storage"):
        dim, unit = component.dim, f"{component.role}, {size_unit}"
        sizes = capacity.transpose("year", dim).to_pandas().iloc[-1 if is_study else 0 :]
        kinds = technologies(view.case, dim)[sizes.columns]
        sized = set()
        if dim != "chp":
            sized = set(kinds[ever(view.column(f"{dim}_capex").notnull()).data])
        totals = sizes.T.groupby(kinds.to_numpy(), sort=False).sum()
        for (kind, year), size in totals.stack().items():
            bar = view.name if is_study else "plan" if year == ONLY_YEAR else str(year)
            yield unit, bar, kind, size, kind in sized


def plan(views: list[View]) -> go.Figure:
    is_study = len(views) > 1
    rows = [row for view in views for row in _capacities(view, is_study)]
    frame = pd.DataFrame(rows, columns=["unit", "bar", "technology", "size", "is_sized"])
    # What only stands may be a boiler or a slack so large that it would hide the plan.
    frame = frame.groupby(["unit", "technology", "bar"], sort=False, as_index=False).sum()
    groups = frame.groupby(["unit", "technology"])
    changes = groups["size"].transform("max") - groups["size"].transform("min") > NOTHING
    frame = frame[changes | (groups.is_sized.transform("max") > 0)]
    require((frame["size"] > NOTHING).any(), "sized capacity")
    bars, colours = frame.bar.unique(), Colours(views[0].case)
    frame = frame[frame.groupby(["unit", "technology"])["size"].transform("max") > NOTHING]
    units = frame.unit.unique()
    notes = ["last year"] * (is_study and views[0].case.sizes["year"] > 1)
    title = with_notes("Capacity that is sized or changes", notes)
    fig = figure(title, barmode="stack", yaxis=_BAR_AXIS, height=200 + 28 * len(bars))
    for at, unit in enumerate(units):
        domain = [at / len(units) + 0.04 * at, (at + 1) / len(units) - 0.04 * (at + 1 < len(units))]
        fig.layout[f"xaxis{at + 1}"] = fig.layout.xaxis.to_plotly_json() | {
            "domain": domain,
            "title": {"text": unit, "standoff": 6},
            "anchor": "y",
        }
        for name, technology in frame[frame.unit == unit].groupby("technology", sort=False):
            sizes = technology.groupby("bar")["size"].sum().reindex(bars, fill_value=0)
            fig.add_bar(
                y=[text(bar) for bar in bars], x=sizes.to_numpy(), orientation="h", name=text(name),
                marker_color=colours[name], xaxis=f"x{at + 1}",
            )  # fmt: skip
    return fig


def costs(views: list[View]) -> go.Figure:
    if len(views) > 1:
        bars = {view.name: tables.costs(view).cost.groupby("category").sum() for view in views}
    else:
        bars = {
            "plan" if y == ONLY_YEAR else views[0].span(y): of_year.droplevel("year")
            for y, of_year in tables.costs(views[0]).cost.groupby("year")
        }
    frame = pd.DataFrame(bars).fillna(0)
    require(frame.size, "costs")
    view = views[0]
    title = "Discounted cost" if any(spans_years(run.case) for run in views) else "Cost"
    notes = view.selected(*["year"] * (len(views) > 1), "period")
    notes += ["of unlike years or rates"] * (len({horizon(run.case) for run in views}) > 1)
    notes += ["all scenarios"] * (not view.is_whole("scenario"))
    title = with_notes(title + " of operation" * (not view.is_whole("period")), notes)
    fig = figure(title, view.attrs["currency"], barmode="relative", height=220 + 28 * len(bars))
    fig.update_layout(xaxis_exponentformat="SI", yaxis=_BAR_AXIS)
    order, labels = list(dict.fromkeys([*COST_CATEGORIES, *frame.index])), list(map(text, bars))
    for name, colour in zip(order, cycle(PALETTE)):
        if name in frame.index:
            amounts = frame.loc[name].to_numpy()
            fig.add_bar(y=labels, x=amounts, orientation="h", name=text(name), marker_color=colour)
    marker = {"color": INK, "symbol": "diamond", "size": 9}
    return fig.add_scatter(
        y=labels, x=frame.sum().to_numpy(), mode="markers", name="total", marker=marker
    )


def sankey(view: View) -> go.Figure:
    table, colours = tables.balance(view), Colours(view.case)
    require(len(table), "flows")
    year = view.result.year.data[-1]
    rows = table.xs(year).reset_index()
    size = rows.groupby("technology")[["fed_mwh", "drawn_mwh"]].sum().sum(axis=1)
    is_small = ~rows.technology.isin(size.nlargest(_MAX_TECHNOLOGIES).index)
    rows.loc[is_small, ["kind", "technology"]] = "other"
    rows = rows.groupby(["carrier", "kind", "technology"], as_index=False).sum()
    require(size.max() > 0, "energy in a year")
    nodes: dict[tuple, str] = {}
    links: list[tuple] = []
    for carrier, kind, name, fed, drawn in rows.itertuples(index=False):
        role = BY_DIM[kind].role if kind in BY_DIM else None
        if role == "storage" or kind == "network":
            fed, drawn = max(fed - drawn, 0), max(drawn - fed, 0)
        for energy, is_fed in ((fed, True), (drawn, False)):
            if energy > 1e-6 * size.max():
                joins = role == "storage" or (role == "plant" and len(BY_DIM[kind].ports) > 1)
                label = f"{name}, sold" if kind == "market" and not is_fed else name
                label = f"{carrier} {name}" if kind in DEMANDS and name == "demand" else label
                unit, hub = (kind, label, None if joins else is_fed), ("", carrier, None)
                nodes |= {unit: colours[name], hub: colours[carrier]}
                links.append((*((unit, hub) if is_fed else (hub, unit)), energy, colours[carrier]))
    place = {key: at for at, key in enumerate(nodes)}
    node = {
        "label": [text(key[1]) for key in nodes],
        "color": list(nodes.values()),
        "pad": 18,
        "thickness": 12,
        "line_width": 0,
    }
    link = {
        "source": [place[link[0]] for link in links],
        "target": [place[link[1]] for link in links],
        "value": [link[2] for link in links],
        "color": [translucent(link[3], 0.3) for link in links],
    }
    fig = figure(with_notes("Energy flows in MWh a year", view.last_year), height=440, margin_b=25)
    return fig.add_sankey(node=node, link=link, valueformat=",.0f", valuesuffix=" MWh")


def convergence(view: View) -> go.Figure:
    history = np.array(json.loads(view.attrs.get("convergence") or "[]"), dtype=float)
    require(len(history), "record of its search")
    fig = figure("Convergence", "seconds", view.attrs["currency"], yaxis_exponentformat="SI")
    for at, name, colour in ((1, "best plan", INK), (2, "bound", GREY)):
        line = {"color": colour, "shape": "hv"}
        fig.add_scatter(
            x=history[:, 0], y=history[:, at], name=name, mode="lines+markers", line=line
        )
    return fig.update_xaxes(rangemode="tozero")
