"""What all plots share: one colour a technology, the layout, and safe text."""

import re
from collections.abc import Iterable
from html import escape
from itertools import cycle
from typing import Any

import plotly.graph_objects as go
import xarray as xr
from plotly.colors import hex_to_rgb

from iesx.analysis.flows import technologies
from iesx.case.access import in_case
from iesx.case.mistakes import shown
from iesx.case.schema import with_role

INK, GREY = "#1f2933", "#9aa5b1"
_FIXED = {
    "demand": "#52606d", "buildings": "#8d6e63", "hot water": "#4dd0e1",
    "hot-water tanks": "#4dd0e1", "line losses": "#c5a3a3", "pipe losses": "#c5a3a3",
    "heat in pipes": "#f4a6c0", "heating pipes": "#f4a6c0", "linepack": "#c9b458",
    "demand response": "#7986cb", "other": GREY, "electricity": "#2f6fbd", "heat": "#d1495b",
    "gas": "#b08b4f", "cooling": "#4dd0e1", "hydrogen": "#2a9d8f", "not served": "#e00000",
    "network pumps": "#00897b",
}  # fmt: skip
_BY_KEYWORD = {
    "solar|pv": "#f2c12e", "wind": "#56b4e9", "batter": "#009e73", "pump": "#7b5ea7",
    "tank": "#e8743b", "boiler": "#a6432f", "chp": "#cc79a7", "coal": "#4d4d4d", "gas": "#b08b4f",
    "grid|spot|market": "#2f6fbd", "hydro": "#1b7f9e", "wood|bio": "#6a994e",
}  # fmt: skip
PALETTE = [
    "#6b6ecf", "#f28e2b", "#59a14f", "#e15759", "#76b7b2", "#b07aa1", "#edc948", "#9c755f",
    "#ff9da7", "#86bcb6", "#8cd17d", "#2b5d8c", "#499894", "#b6992d", "#a0cbe8", "#79706e",
    "#393b79", "#637939", "#843c39", "#17becf", "#ffbe7d", "#d4a6c8",
]  # fmt: skip


class Colours:
    """They follow from the case alone, so every plot and selection of it agrees."""

    def __init__(self, case: xr.Dataset) -> None:
        self._assigned, self._spare = dict(_FIXED), cycle(PALETTE)
        for device in in_case(case, with_role("plant", "storage", "trade")):
            for name in technologies(case, device.dim).unique():
                self[name]

    def __getitem__(self, name: str) -> str:
        if name not in self._assigned:
            usual = (colour for key, colour in _BY_KEYWORD.items() if re.search(key, name.lower()))
            taken = list(self._assigned.values())[len(_FIXED) :]
            free = (colour for colour in usual if colour not in taken)
            self._assigned[name] = next(free, None) or next(self._spare)
        return self._assigned[name]


def text(value: Any) -> str:
    """plotly reads tags in every label."""
    return escape(shown(value), quote=False)


def with_notes(title: str, notes: Iterable[Any]) -> str:
    words = ", ".join(map(shown, notes))
    return title + f" ({words})" * bool(words)


def translucent(colour: str, opacity: float) -> str:
    return f"rgba({','.join(map(str, hex_to_rgb(colour)))},{opacity})"


def figure(title: str, x: str = "", y: str = "", **layout: Any) -> go.Figure:
    axis = {
        "gridcolor": "#e9edf1",
        "zerolinecolor": GREY,
        "automargin": True,
        "exponentformat": "none",
        "separatethousands": True,
    }
    fig = go.Figure(
        layout={
            "template": "none",
            "title": {"text": text(title), "x": 0.01, "font": {"size": 15}},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "margin": {"l": 10, "r": 10, "t": 45, "b": 10},
            "legend": {
                "orientation": "h",
                "yref": "container",
                "y": 0,
                "yanchor": "bottom",
                "traceorder": "normal",
            },
            "xaxis": axis | {"title": {"text": text(x), "standoff": 6}, "zeroline": False},
            "yaxis": axis | {"title": {"text": text(y), "standoff": 6}},
            "hoverlabel": {"namelength": -1},
            "showlegend": True,
            "height": 400,
        }
    )
    return fig.update_layout(layout)


def add_panel(fig: go.Figure, y: str) -> go.Figure:
    """A low one beneath, with the same x axis, for the traces on `y2`."""
    axis = fig.layout.yaxis.to_plotly_json() | {"title": {"text": text(y), "standoff": 6}}
    return fig.update_layout(
        yaxis2=axis | {"domain": [0, 0.27]},
        yaxis_domain=[0.37, 1],
        xaxis_anchor="y2",
        hoversubplots="axis",
        height=fig.layout.height + 90,
    )
