"""Files with a row for each area, meter or product: pick the rows of one."""

import re
from operator import ne
from typing import Any

import numpy as np
import pandas as pd

from iesx.case.calendar import DAY
from iesx.case.cells import same_letters, to_number, to_text
from iesx.case.files import toml
from iesx.case.limits import UnreadableError
from iesx.case.series.layout import Layout, cell_at
from iesx.case.series.sources import Source

_SHOWN = 30  # labels in a message
_METER_ID = re.compile(r"meter (id|number|no\.?|serial( number)?)|serial( number)?|zählernummer")
_KEY = re.compile(
    r"\b(area|zone|region|country|meter|station|node|name|id|sensor|gebiet|zähler(nummer)?)$"
)


def _label(cell: Any) -> str:
    """The same for 007 and 7, since a spreadsheet drops the zeros."""
    return re.sub(r"^0+(?=\d+$)", "", " ".join(same_letters(to_text(cell)).split())).casefold()


def _listed(cells: list[Any]) -> str:
    labels = list(dict.fromkeys(map(to_text, cells)))
    return ", ".join(f'"{label}"' for label in labels[:_SHOWN]) + ", ..." * (len(labels) > _SHOWN)


def chosen_rows(layout: Layout, source: Source) -> list[int]:
    """The places in the grid of the rows below the header that `where` picks."""
    rows, chosen = layout.grid.rows, list(range(layout.top, len(layout.grid.rows)))
    for name, labels in source.where:
        column = layout.named(name, range(layout.width), "where", source)
        cells, wanted = [cell_at(rows[at], column) for at in chosen], set(map(_label, labels))
        chosen = [at for at, cell in zip(chosen, cells, strict=True) if _label(cell) in wanted]
        if not chosen:
            raise UnreadableError(
                f"no row has {_listed(list(labels))} in the column {layout.title(column)}. "
                f"In {source.setting('where')}, choose from: {_listed(cells)}."
            )
        layout.others = [at for at in layout.others if at != column]
    return chosen


def meters_of(rows: list[list[Any]], layout: Layout, source: Source) -> np.ndarray:
    """A number for each row, which differs where its labels name another meter."""
    columns = [layout.named(name, range(layout.width), "where", source) for name, _ in source.where]
    columns += [at for at in layout.others if _METER_ID.fullmatch(layout.plain_title(at))]
    labels = ["\n".join(to_text(cell_at(row, at)) for at in columns) for row in rows]
    return pd.factorize(np.array(labels, dtype=object))[0]


def warn_of_interleaved(rows: list[list[Any]], layout: Layout, source: Source) -> None:
    """Rows of two meters need not share a stamp to be no one series."""
    for at in (at for at in layout.others if _KEY.search(layout.plain_title(at))):
        labels = [label for row in rows if (label := to_text(cell_at(row, at)))]
        kinds, turns = len(set(labels)), sum(map(ne, labels, labels[1:]))
        if 1 < kinds <= min(turns, len(labels) / 2, _SHOWN):
            title = layout.title(at)
            source.warn(
                f"its rows take turns in the column {title} ({_listed(labels)}), but are read as "
                f"one series. Choose one, as in {_as_setting([(title, labels[0])], source)}."
            )


def _as_setting(choices: list[tuple[str, str]], source: Source) -> str:
    given = [(name, list(labels) if labels[1:] else labels[0]) for name, labels in source.where]
    return f"{source.setting('where')} = {toml.value_text(dict([*given, *choices]))}"


def advice_to_choose(
    rows: list[list[Any]], wall: np.ndarray, layout: Layout, column: int, source: Source
) -> str:
    """Names the columns that tell rows with the same stamp apart, if there are any."""
    is_repeat = pd.Index(wall).duplicated()
    if is_repeat.mean() < 0.2 and (wall[is_repeat] % DAY <= 4 * 3600).all():
        return ""  # clocks change at night
    table = pd.DataFrame(
        {at: [to_text(cell_at(row, at)) for row in rows] for at in layout.others[:_SHOWN]}
    ).drop(columns=column, errors="ignore")
    max_repeats = np.unique(wall, return_counts=True)[1].max()
    counts = table.nunique()
    is_text = {
        at: any(to_number(c.replace(",", ".")) is None for c in table[at][:99]) for at in table
    }
    names = [at for at in table if 1 < counts[at] <= max_repeats * (3 if is_text[at] else 1)]
    table["stamp"] = wall
    keys: list[int] = []

    def repeats(*more: int) -> int:
        return int(table.duplicated(["stamp", *keys, *more]).sum())

    while names:
        best = min(names, key=lambda at: (not is_text[at], repeats(at), counts[at]))
        names.remove(best)
        if repeats(best) < 0.9 * repeats():
            keys.append(best)
    if not keys:
        return ""
    labels = {layout.title(at) or str(at + 1): sorted(set(table[at])) for at in keys}
    kinds = " and ".join(f"{title} ({_listed(choices)})" for title, choices in labels.items())
    example = _as_setting([(title, choices[0]) for title, choices in labels.items()], source)
    return f"The file has a row for each {kinds}. Choose one, as in {example}."
