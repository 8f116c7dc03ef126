"""What the heating network's pumps draw, and what that costs."""

import numpy as np
import xarray as xr

from iesx.model.algebra import Quantity
from iesx.model.system import System


def add_pumping(system: System, power_mw: Quantity) -> None:
    """`power_mw` is by step."""
    case = system.case
    system.add_hourly_cost("pumping", case.heat_pump_cost, power_mw)
    if node := case.heat_pump_node.item():
        at = xr.DataArray(np.array([node], dtype=object), {"pump": [0]})
        system.inject(-power_mw * xr.ones_like(at, dtype=float), at)
