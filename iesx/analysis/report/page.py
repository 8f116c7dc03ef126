"""An HTML page from plain text, tables and figures. Text is escaped here, and only here."""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from html import escape, unescape
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from iesx.analysis.plots.operation import NothingToShowError
from iesx.case.schema import ONLY_YEAR
from iesx.results.text import amount
from iesx.version import FORMAT_VERSION, __version__

_MOST_ROWS = 60
_UNITS = {"mwh": "MWh", "mw": "MW", "t": "t"}
_SHARES = ("share", "capacity_factor")
# Nothing may be fetched or sent.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Page:
    def __init__(self, title: str) -> None:
        self._title, self._parts = title, [f"<h1>{escape(title)}</h1>"]
        self._figures: list[Any] = []

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def paragraph(self, text: str, kind: str = "") -> None:
        self._parts.append(f'<p class="{kind}">{escape(text)}</p>')

    def points(self, lines: Iterable[str]) -> None:
        if items := "".join(f"<li>{escape(line)}</li>" for line in lines):
            self._parts.append(f"<ul>{items}</ul>")

    def facts(self, facts: Iterable[tuple[str, str, str]]) -> None:
        """Each has a label, a value and a mood."""
        cards = (
            f'<div class="{mood}"><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>'
            for label, value, mood in facts
        )
        self._parts.append(f"<dl>{''.join(cards)}</dl>")

    def table(
        self, frame: pd.DataFrame, figures: Sequence[str] = (), is_whole: bool = False
    ) -> None:
        """`figures` are columns of text that is set like numbers."""
        frame = frame.reset_index() if any(frame.index.names) else frame
        if "year" in frame and (frame["year"] == ONLY_YEAR).all():
            frame = frame.drop(columns="year")
        shown = frame if is_whole else frame.head(_MOST_ROWS)
        kinds = [
            ' class="number"' * (own.dtype.kind == "f" or name in figures)
            for name, own in shown.items()
        ]

        def row(tag: str, cells: Iterable[str]) -> str:
            own = (f"<{tag}{k}>{escape(c)}</{tag}>" for k, c in zip(kinds, cells, strict=True))
            return f"<tr>{''.join(own)}</tr>"

        body = "".join(row("td", map(_cell, shown, own)) for own in shown.itertuples(index=False))
        head = row("th", map(_title, shown))
        self._parts.append(f'<div class="wide"><table><thead>{head}</thead>{body}</table></div>')
        if len(shown) < len(frame):
            self.paragraph(f"And {len(frame) - len(shown):,} more rows.", "small")

    def draw(self, plot: Callable[..., go.Figure], *arguments: Any) -> None:
        """Unless the run lacks what the plot is of."""
        with suppress(NothingToShowError):
            self.figure(plot(*arguments))

    def figure(self, figure: go.Figure) -> None:
        """Its title becomes a caption, which wraps on a phone."""
        caption, height = unescape(figure.layout.title.text), figure.layout.height - 35
        figure.update_layout(title=None, margin_t=10, height=height)
        self._figures.append(json.loads(figure.to_json()))
        self._parts.append(
            f"<figure><figcaption>{escape(caption)}</figcaption>"
            f'<div class="plot" style="height:{height}px"></div></figure>'
        )

    def html(self) -> str:
        home = files("iesx.analysis.report")
        style, script = (home.joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
        data = json.dumps(self._figures, separators=(",", ":")).replace("<", r"\u003c")
        library = get_plotlyjs().replace("</script", r"<\/script")
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f'<meta name="generator" content="iesx {__version__}">'
            f'<meta name="format_version" content="{FORMAT_VERSION}">'
            f"<title>{escape(self._title)}</title><style>{style}</style></head>\n<body><main>\n"
            + "\n".join(self._parts)
            + f'\n</main><script id="figures" type="application/json">{data}</script>\n'
            f"<script>{library}</script>\n<script>{script}</script></body></html>\n"
        )


def _title(column: Any) -> str:
    if str(column).startswith(" "):  # a name of the user's
        return column.strip()
    *words, last = str(column).split("_")
    title = (
        f"{' '.join(words)}, {_UNITS[last]}"
        if words and last in _UNITS
        else " ".join([*words, last])
    )
    return title[:1].upper() + title[1:]


def _cell(column: Any, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return ""
    return f"{value:.1%}" if column in _SHARES else amount(round(value, 6) + 0.0)
