"""A PyPSA network as arrays, from its NetCDF file, its folder of CSV files, or itself."""

import io
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case import limits
from iesx.case.limits import UnreadableError

_COMPONENTS = (
    "buses", "carriers", "loads", "generators", "links", "lines", "transformers", "storage_units",
    "stores", "global_constraints", "shunt_impedances", "processes",
)  # fmt: skip
_NAMES = (
    0,
    "carrier",
    "bus",
    *(f"bus{port}" for port in range(100)),
)  # which may look like numbers
_WEIGHTS = ("objective", "stores", "generators")


class Element:
    """One component. A number is an array over (scenario, snapshot), of length 1 where constant."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.values: dict[str, np.ndarray] = {}
        self.asked: set[str] = set()

    def series(self, key: str, default: float) -> np.ndarray:
        self.asked.add(key)
        found = self.values.get(key, np.full((1, 1), default)).astype(float)
        return np.where(np.isnan(found), default, found)

    def number(self, key: str, default: float = 0.0) -> float:
        if len(np.unique(found := self.series(key, default))) > 1:
            raise UnreadableError(f"{key} of {self.name} varies, which is not imported.")
        return float(found.flat[0])

    def text(self, key: str, default: str = "") -> str:
        self.asked.add(key)
        found = self.values[key].flat[0] if key in self.values else ""
        return (str(found) if found == found else "") or default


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

    @property
    def step_hours(self) -> float:
        return float(self.weights["stores"][0])

    def set(self, component: str, key: str, names: Any, values: np.ndarray) -> None:
        """`values` is (scenario, snapshot, name)."""
        for at, name in enumerate(map(str, names)):
            self.elements[component].setdefault(name, Element(name)).values[key] = values[..., at]

    def of(self, component: str) -> list[Element]:
        return list(self.elements[component].values())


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
        limits.require_values(str(source), sum(own.size for own in dataset.variables.values()))
        return _from_dataset(dataset.load())


def _from_dataset(dataset: xr.Dataset) -> Network:
    if "buses_i" not in dataset.dims:
        raise UnreadableError("it is no network of PyPSA.")
    network = Network()
    network.has_periods = dataset.sizes.get("investment_periods", 0) > 0
    network.snapshots = dataset.get("snapshots_snapshot", dataset["snapshots"]).to_numpy()
    for key in _WEIGHTS:
        found = dataset.get(f"snapshots_{key}", dataset.get("snapshots_weightings"))
        network.weights[key] = np.ones(1) if found is None else found.to_numpy()
    if "scenario_weight" in dataset:
        network.scenarios = dataset.scenario_weight.to_series().rename(str).to_dict()
    for component in (own for own in _COMPONENTS if f"{own}_i" in dataset.dims):
        count = dataset.sizes[f"{component}_i"]
        network.set(component, "name", dataset[f"{component}_i"].data, np.zeros((1, 1, count)))
        own = [name for name in map(str, dataset.data_vars) if name.startswith(f"{component}_")]
        for name in sorted(own, key=lambda name: name.startswith(f"{component}_t_")):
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
    def read(name: str) -> pd.DataFrame:
        data = io.BytesIO(limits.read_bytes(folder / name))
        return pd.read_csv(
            data,
            index_col=0,
            converters=dict.fromkeys(_NAMES, str),
        )

    if not (folder / "buses.csv").is_file():
        raise UnreadableError("it has no buses.csv, so it is no network of PyPSA.")
    if (folder / "scenarios.csv").is_file():
        raise UnreadableError("a network with scenarios is imported from NetCDF only.")
    network = Network()
    if (folder / "snapshots.csv").is_file():
        snapshots = read("snapshots.csv")
        network.has_periods = "period" in snapshots
        labels = snapshots.get("snapshot", snapshots.index.to_series()).astype(str)
        stamps = pd.to_datetime(labels, format="ISO8601", errors="coerce")
        network.snapshots = (labels if stamps.hasnans else stamps).to_numpy()
        for key in _WEIGHTS:
            network.weights[key] = np.atleast_1d(
                snapshots.get(key, snapshots.get("weightings", 1.0))
            )
    for component in (own for own in _COMPONENTS if (folder / f"{own}.csv").is_file()):
        frame = read(f"{component}.csv").assign(name=0.0)
        for key in frame:
            network.set(component, key, frame.index, frame[key].to_numpy()[None, None])
        for path in folder.glob(f"{component}-*.csv"):
            frame, key = read(path.name), path.stem.partition("-")[2]
            if key.endswith("-pw"):
                # Each name heads two columns, and pandas numbers the second.
                names = [name for name in frame if f"{name}.1" in frame]
                network.curves[f"{key.removesuffix('-pw')} of {component}"] = names
            else:
                network.set(component, key, frame.columns, frame.to_numpy()[None])
    return network
