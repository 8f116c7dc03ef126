"""Each declared device's replay, from the module in `components` that is named after it."""

from collections.abc import Iterable

import numpy as np

from iesx.audit.ledger import Ledger
from iesx.case.access import in_case
from iesx.case.schema import DEVICES, with_role
from iesx.case.schema.component import Component

_REPLAYS = "iesx.audit.components"


def replay_devices(ledger: Ledger, devices: Iterable[Component] = DEVICES) -> None:
    """Each books its own flows, so that a wrong sign in a declared port breaks the balance."""
    for device in in_case(ledger.case, devices):
        device.module_in(_REPLAYS).replay(ledger)


def steady_demand_mw(ledger: Ledger) -> np.ndarray:
    """By node, what its consumers draw if none of them is flexible."""
    total = np.zeros((1, 1, 1, 1, ledger.case.sizes["node"]))
    for consumer in in_case(ledger.case, with_role("consumer")):
        drawn = consumer.module_in(_REPLAYS).steady_mw(ledger)
        total = total + ledger.by_node(drawn, ledger.case[consumer.site.variable].data)
    return total
