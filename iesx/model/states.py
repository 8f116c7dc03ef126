"""A device's declared state."""

import xarray as xr

from iesx.case.schema import COMPONENTS
from iesx.model.algebra import Linear
from iesx.model.system import System


def state_before(
    system: System, table: str, state: Linear, start: xr.DataArray | None = None
) -> Linear:
    """The state a step earlier: around a cycle, from a period's start, or from the last window.

    `start` takes the place of the declared initial column, in which an empty cell counts as 0.
    """
    device = COMPONENTS[table]
    if device.state is None:
        raise NotImplementedError(f"The declaration of {table} has no State.")
    if start is None:
        start = system.case[device.variable(device.state.initial)].fillna(0)
    return system.before(state, system.last(device.state.result, start))
