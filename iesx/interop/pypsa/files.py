"""A PyPSA network as arrays, from its NetCDF file, its folder of CSV files, or itself."""

import io
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case import limits
from iesx.case.cells import is_empty
from iesx.case.limits import UnreadableError

_COMPONENTS = (
    "buses", "carriers", "loads", "generators", "links", "lines", "transformers", "storage_units",
    "stores", "global_constraints", "shunt_impedances", "processes",
)  # fmt: skip
# Drawings, catalogues, what PyPSA derives, and what is read apart from the components.
_OTHER_TABLES = (
    "shapes", "sub_networks", "line_types", "transformer_types", "network", "snapshots",
    "investment_periods",
)  # fmt: skip
_WEIGHTS = ("objective", "stores", "generators")
_WORDS = {"": np.nan, "true": 1.0, "false": 0.0}


class Element:
    """One component. A number is an array over (scenario, snapshot), of length 1 where constant.

    `asked` has the attributes that are accounted for, and `flattened` those of them that vary
    where one number was needed.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.values: dict[str, np.ndarray] = {}
        self.asked: set[str] = set()
        self.flattened: set[str] = set()

    def peek(self, key: str, default: float = np.nan) -> np.ndarray:
        """The values, for a caller that may not carry them over."""
        values = self.values.get(key, np.full((1, 1), default))
        if values.dtype.kind not in "fiub":
            cells = [_WORDS.get(str(cell).strip().lower(), cell) for cell in values.flat]
            try:
                values = np.array(cells, dtype=float).reshape(values.shape)
            except ValueError as error:
                raise UnreadableError(f"{key} of {self.name} is not a number.") from error
        return np.where(np.isnan(values.astype(float)), default, values).astype(float)

    def has(self, *keys: str) -> bool:
        """Whether any of these numbers, which are empty by default, is set."""
        return any(not np.isnan(self.peek(key)).all() for key in keys)

    def series(self, key: str, default: float) -> np.ndarray:
        self.asked.add(key)
        return self.peek(key, default)

    def number(self, key: str, default: float = 0.0) -> float:
        if len(np.unique(values := self.series(key, default))) > 1:
            self.flattened.add(key)
        return float(values.flat[0])

    def text(self, key: str, default: str = "") -> str:
        self.asked.add(key)
        cells = self.values.get(key, np.array([""])).ravel()
        texts = ["" if is_empty(cell) else str(cell) for cell in cells]
        if len(set(texts)) > 1:
            self.flattened.add(key)
        return texts[0] or default


class Network:
    def __init__(self) -> None:
        self.elements: dict[str, dict[str, Element]] = defaultdict(dict)
        self.weights = {key: np.ones(1) for key in _WEIGHTS}
        self.snapshots: Any = np.zeros(1)
        self.scenarios: dict[str, float] = {}
        self.has_periods = False
        self.risk: dict[str, float] = {}
        self.types_are_applied = False
        self.curves: dict[str, list[str]] = {}  # the names that have each piecewise attribute
        self.unknown_tables: set[str] = set()
        self.nodes: dict[str, str] = {}  # each bus's name in the case

    @property
    def step_hours(self) -> float:
        return float(self.weights["stores"][0])

    def set(self, component: str, key: str, names: Any, values: np.ndarray) -> None:
        """`values` is (scenario, snapshot, name)."""
        for at, name in enumerate(map(str, names)):
            self.elements[component].setdefault(name, Element(name)).values[key] = values[..., at]

    def of(self, component: str) -> list[Element]:
        return list(self.elements[component].values())

    def node(self, element: Element, port: str = "bus") -> str:
        return self.nodes.get(bus := element.text(port), bus)

    def co2_t_mwh(self, carrier: str) -> np.ndarray:
        return self.elements["carriers"].get(carrier, Element("")).series("co2_emissions", 0)

    def weight_ratio(self, key: str) -> float:
        """iesx counts emissions by the weight of costs, and PyPSA by this one."""
        return float(self.weights[key][0] / self.weights["objective"][0])


def network_from(source: Any) -> Network:
    if not isinstance(source, Path):
        source = source.copy() if getattr(source, "_model", None) is None else source
        source.calculate_dependent_values()  # the impedances of standard types
        network = _from_dataset(source.export_to_netcdf())
        network.risk = getattr(source, "risk_preference", None) or {}  # which its files lack
        network.types_are_applied = True
        return network
    if source.is_dir():
        return _from_folder(source)
    with xr.open_dataset(source, engine="netcdf4") as dataset:
        limits.require_values(str(source), sum(v.size for v in dataset.variables.values()))
        return _from_dataset(dataset.load())


def _from_dataset(dataset: xr.Dataset) -> Network:
    if "buses_i" not in dataset.dims:
        raise UnreadableError("it is no network of PyPSA.")
    network = Network()
    network.has_periods = dataset.sizes.get("investment_periods", 0) > 0
    network.snapshots = dataset.get("snapshots_snapshot", dataset["snapshots"]).to_numpy()
    for key in _WEIGHTS:
        weights = dataset.get(f"snapshots_{key}", dataset.get("snapshots_weightings"))
        network.weights[key] = np.ones(1) if weights is None else weights.to_numpy()
    if "scenario_weight" in dataset:
        network.scenarios = dataset.scenario_weight.to_series().rename(str).to_dict()
    indexes = [dim for dim in map(str, dataset.dims) if dim.endswith("_i")]
    tables = {re.sub(r"(_t_.*|_pw_.*)?_i$", "", dim) for dim in indexes}
    network.unknown_tables = tables - {*_COMPONENTS, *_OTHER_TABLES}
    for component in (name for name in _COMPONENTS if f"{name}_i" in dataset.dims):
        count = dataset.sizes[f"{component}_i"]
        network.set(component, "name", dataset[f"{component}_i"].data, np.zeros((1, 1, count)))
        variables = [
            name for name in map(str, dataset.data_vars) if name.startswith(f"{component}_")
        ]
        for name in sorted(variables, key=lambda name: name.startswith(f"{component}_t_")):
            if name.startswith(f"{component}_pw_"):
                what = f"{name.partition('_pw_')[2]} of {component}"
                network.curves[what] = list(dataset[f"{name}_i"].data)
                continue
            (dim,) = set(dataset[name].dims) - {"scenario", "snapshots"}
            values = dataset[name].variable.set_dims(["scenario", "snapshots", dim]).to_numpy()
            key = name.removeprefix(f"{component}_").removeprefix("t_")
            network.set(component, key, dataset[dim].data, values)
    return network


def _from_folder(folder: Path) -> Network:
    def read(name: str, is_text: bool = False) -> pd.DataFrame:
        """Names such as NA, 007 and 1.0 stay as they are typed."""
        data = io.BytesIO(limits.read_bytes(folder / name))
        how: dict[str, Any] = {"dtype": str, "na_filter": False} if is_text else {}
        frame = pd.read_csv(data, **how)
        return frame.set_index(frame.columns[0])

    if not (folder / "buses.csv").is_file():
        raise UnreadableError("it has no buses.csv, so it is no network of PyPSA.")
    if (folder / "scenarios.csv").is_file():
        raise UnreadableError("a network with scenarios is imported from NetCDF only.")
    network = Network()
    tables = {path.stem.partition("-")[0] for path in folder.glob("*.csv")}
    network.unknown_tables = tables - {*_COMPONENTS, *_OTHER_TABLES}
    if (folder / "snapshots.csv").is_file():
        snapshots = read("snapshots.csv")
        network.has_periods = "period" in snapshots
        labels = snapshots.get("snapshot", snapshots.index.to_series()).astype(str)
        stamps = pd.to_datetime(labels, format="ISO8601", errors="coerce")
        network.snapshots = (labels if stamps.hasnans else stamps).to_numpy()
        for key in _WEIGHTS:
            weights = snapshots.get(key, snapshots.get("weightings", 1.0))
            network.weights[key] = np.atleast_1d(weights)
    for component in (name for name in _COMPONENTS if (folder / f"{name}.csv").is_file()):
        frame = read(f"{component}.csv", is_text=True).assign(name=0.0)
        for key in frame:
            network.set(component, key, frame.index, frame[key].to_numpy()[None, None])
        for path in folder.glob(f"{component}-*.csv"):
            frame, key = read(path.name), path.stem.partition("-")[2]
            if key.endswith("-pw"):
                # Each name heads two columns, and pandas numbers the second.
                names = [name for name in frame if f"{name}.1" in frame]
                network.curves[f"{key.removesuffix('-pw')} of {component}"] = names
            elif len(frame) != len(network.snapshots):
                raise UnreadableError(f"{path.name} does not have one row for each snapshot.")
            else:
                network.set(component, key, frame.columns, frame.to_numpy()[None])
    return network
