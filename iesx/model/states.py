"""A device's declared state."""

from iesx.case.schema.component import Component
from iesx.model.algebra import Linear
from iesx.model.system import System


def state_before(system: System, device: Component, state: Linear) -> Linear:
    """Its declared state a step earlier, which a rolling horizon carries from window to window.

    A period that is not cyclic starts from the initial column, or from 0 where that is empty.
    """
    assert device.state is not None
    initial = system.case[device.variable(device.state.initial)]
    start = system.last(device.state.result, initial.fillna(0))
    return system.before(state, start, device.state.breaks_cycle and initial.notnull())
