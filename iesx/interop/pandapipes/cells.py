"""What gas and heating networks share, across the versions of pandapipes' files."""

from typing import Any

import numpy as np

from iesx.case.limits import UnreadableError
from iesx.interop.frames import Net, Row

KELVIN = 273.15
STILL_KG_S = 1e-9


class Fluid:
    """It is an object in a network, and plain data in a file."""

    def __init__(self, net: Net) -> None:
        fluid = net.content.get("fluid")
        if fluid is None:
            raise UnreadableError("it has no fluid.")
        parts = fluid if isinstance(fluid, dict) else getattr(fluid, "__dict__", {})
        self.name: str = parts.get("name", "")
        self.is_gas = bool(parts.get("is_gas"))
        self._properties = parts.get("all_properties", {})

    def at(self, name: str, state: float) -> float | None:
        return float(self.along(name, np.array([state]), 0)[0]) or None

    def along(self, name: str, states: np.ndarray, usual: float) -> np.ndarray:
        if (law := self._properties.get(name)) is None:
            values: Any = usual
        elif not isinstance(law, dict):
            values = law.get_at_value(states)
        elif "x" in law:
            values = np.interp(states, law["x"], law["y"])
        else:
            values = law["value"] if "value" in law else law["offset"] + law["slope"] * states
        return np.broadcast_to(np.ravel(values).astype(float), states.shape)


def diameter_m(row: Row) -> float:
    return row["inner_diameter_mm"] / 1000 if "inner_diameter_mm" in row else row["diameter_m"]


def valve_ends(row: Row) -> tuple[Any, Any]:
    """The second is a pipe where `et` is "pi"."""
    return row.get("junction", row.get("from_junction")), row.get("element", row.get("to_junction"))
