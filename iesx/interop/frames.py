"""The tables of a pandapower or pandapipes network, as plain rows."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from iesx.case.cells import is_empty, to_text
from iesx.case.limits import UnreadableError
from iesx.interop.draft import Draft


class Row(dict):
    """The cells that are not empty, and `index`."""

    def label(self, kind: str) -> str:
        return to_text(self.get("name")) or f"{kind}{self['index']}"

    @property
    def is_on(self) -> bool:
        return bool(self.get("in_service", True))


class Net:
    def __init__(self, content: Mapping[str, Any]) -> None:
        self.content = content

    def rows(self, name: str) -> list[Row]:
        if not isinstance(frame := self.content.get(name), pd.DataFrame):
            return []
        records = zip(frame.index, frame.astype(object).to_dict("records"), strict=True)
        return [
            Row({key: cell for key, cell in cells.items() if not is_empty(cell)}, index=index)
            for index, cells in records
        ]

    def working(self, name: str, draft: Draft) -> list[Row]:
        rows = self.rows(name)
        if off := [row.label(name) for row in rows if not row.is_on]:
            draft.omit(f"each {name} that is out of service", *off)
        return [row for row in rows if row.is_on]

    def omit_others(self, used: Collection[str], draft: Draft) -> None:
        for name in self.content:
            is_data = not name.startswith(("res_", "_")) and not name.endswith("geodata")
            if is_data and name not in used and (rows := self.rows(name)):
                draft.omit(f"the table {name}", *(row.label(name) for row in rows))

    def places(self, name: str) -> dict[Any, dict[str, float]]:
        """Coordinates by index, from the table of older files or the GeoJSON of newer ones."""
        places = {}
        for row in self.rows(name):
            point = json.loads(row["geo"]) if isinstance(row.get("geo"), str) else row.get("geo")
            if isinstance(point, Mapping) and len(xy := point.get("coordinates", ())) == 2:
                places[row["index"]] = {"x": xy[0], "y": xy[1]}
        older = [row for row in self.rows(f"{name}_geodata") if "x" in row and "y" in row]
        places = {row["index"]: {"x": row["x"], "y": row["y"]} for row in older} or places
        return {index: xy for index, xy in places.items() if not any(map(is_empty, xy.values()))}


def net_from_json(document: Any) -> Net:
    content = plain(document)
    if not isinstance(content, dict):
        raise UnreadableError("it is no network of pandapower or pandapipes.")
    return Net(content)


def plain(value: Any) -> Any:
    """Their own reader imports each class that the file names. This keeps only the data."""
    if isinstance(value, list):
        return [plain(child) for child in value]
    if not isinstance(value, dict):
        return value
    if "_object" not in value or "_class" not in value:
        return {key: plain(child) for key, child in value.items()}
    inner = value["_object"]
    if isinstance(inner, str) and inner.startswith(("{", "[")):
        inner = json.loads(inner)
    if value["_class"] in ("DataFrame", "GeoDataFrame") and "columns" in inner:
        return pd.DataFrame(inner["data"], inner["index"], inner["columns"], dtype=object)
    return plain(inner)
