"""Files with a row for each area, meter or product: pick the rows of one."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from iesx.case.cells import to_number, to_text
from iesx.case.files import toml
from iesx.case.limits import UnreadableError
from iesx.case.series.layout import Layout, cell_at
from iesx.case.series.sources import Source

_SHOWN = 30  # labels in a message


def _label(cell: Any) -> str:
    """The same for 007 and 7, since a spreadsheet drops the zeros."""
    return re.sub(r"^0+(?=\d+$)", "", to_text(cell)).casefold()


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


def advice_to_choose(
    rows: list[list[Any]], wall: np.ndarray, layout: Layout, column: int, source: Source
) -> str:
    """Names the columns that tell rows with the same stamp apart, if there are any."""
    is_repeat = pd.Index(wall).duplicated()
    if is_repeat.mean() < 0.2 and (wall[is_repeat] % 86400 <= 4 * 3600).all():
        return ""  # clocks change at night
    table = pd.DataFrame(
        {at: [to_text(cell_at(row, at)) for row in rows] for at in layout.others[:_SHOWN]}
    ).drop(columns=column, errors="ignore")
    most_alike = np.unique(wall, return_counts=True)[1].max()
    counts = table.nunique()
    is_text = {
        at: any(to_number(c.replace(",", ".")) is None for c in table[at][:99]) for at in table
    }
    names = [at for at in table if 1 < counts[at] <= most_alike * (3 if is_text[at] else 1)]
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
    titles = [layout.title(at) or str(at + 1) for at in keys]
    example = [(name, list(labels) if labels[1:] else labels[0]) for name, labels in source.where]
    example += [(title, min(table[at])) for title, at in zip(titles, keys, strict=True)]
    pairs = (f"{toml.key_text((k,))} = {json.dumps(v, ensure_ascii=False)}" for k, v in example)
    kinds = (
        f"{title} ({_listed(sorted(set(table[at])))})"
        for title, at in zip(titles, keys, strict=True)
    )
    return (
        f"The file has a row for each {' and '.join(kinds)}. "
        f"Choose one, as in {source.setting('where')} = {{ {', '.join(pairs)} }}."
    )
