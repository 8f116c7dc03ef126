"""A page of plain text, tables and figures. The template holds all markup, and escapes all text."""

import json
from collections.abc import Callable, Iterable, Sequence
from html import unescape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from iesx.analysis.plots.operation import NothingToShowError
from iesx.case.schema import ONLY_YEAR
from iesx.results.text import amount
from iesx.version import FORMAT_VERSION, __version__

_MAX_ROWS = 60
_UNITS = {"mwh": "MWh", "mw": "MW", "t": "t"}
_SHARES = ("share", "capacity_factor")


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._blocks: list[tuple[str, tuple]] = []  # a macro of blocks.html, and its arguments
        self._figures: list[Any] = []

    def _add(self, macro: str, *arguments: Any) -> None:
        self._blocks.append((macro, arguments))

    def heading(self, text: str, level: int = 2) -> None:
        self._add("heading", text, level)

    def paragraph(self, text: str, css_class: str = "") -> None:
        self._add("paragraph", text, css_class)

    def bullets(self, lines: Iterable[str]) -> None:
        if lines := list(lines):
            self._add("bullets", lines)

    def cards(self, facts: Iterable[tuple[str, str, str]]) -> None:
        """Each has a label, a value and a CSS class."""
        self._add("cards", list(facts))

    def table(
        self, frame: pd.DataFrame, figures: Sequence[str] = (), is_whole: bool = False
    ) -> None:
        """`figures` are columns of text that is set like numbers."""
        frame = frame.reset_index() if any(frame.index.names) else frame
        if "year" in frame and (frame["year"] == ONLY_YEAR).all():
            frame = frame.drop(columns="year")
        shown = frame if is_whole else frame.head(_MAX_ROWS)
        is_number = [cells.dtype.kind == "f" or name in figures for name, cells in shown.items()]
        rows = [list(map(_cell, shown, row)) for row in shown.itertuples(index=False)]
        self._add("table", list(map(_title, shown)), rows, is_number)
        if len(shown) < len(frame):
            self.paragraph(f"And {len(frame) - len(shown):,} more rows.", "small")

    def draw(self, plot: Callable[..., go.Figure], *arguments: Any) -> None:
        """Unless the run lacks what it is of. The title becomes a caption, to wrap on a phone."""
        try:
            figure = plot(*arguments)
        except NothingToShowError:
            return
        caption, height = unescape(figure.layout.title.text), figure.layout.height - 35
        figure.update_layout(title=None, margin_t=10, height=height)
        self._figures.append(json.loads(figure.to_json()))
        self._add("figure", caption, height)

    def html(self) -> str:
        templates = Environment(
            loader=PackageLoader(__package__),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            keep_trailing_newline=True,
        )
        templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        return templates.get_template("page.html").render(
            title=self._title,
            blocks=self._blocks,
            figures=self._figures,
            plotly_js=get_plotlyjs(),
            version=__version__,
            format_version=FORMAT_VERSION,
        )


def _title(column: Any) -> str:
    if str(column).startswith(" "):  # a name of the user's
        return column.strip()
    *words, last = str(column).split("_")
    unit = f", {_UNITS[last]}" if words and last in _UNITS else ""
    title = " ".join(words if unit else [*words, last]) + unit
    return title[:1].upper() + title[1:]


def _cell(column: Any, value: Any) -> str:
    if not isinstance(value, float):
        return str(value).replace("_", " ") if column == "kind" else str(value)
    if np.isnan(value):
        return ""
    return f"{value:.1%}" if column in _SHARES else amount(round(value, 6) + 0.0)
