"""Replay the heating network: its flows, temperatures and pressures."""

import numpy as np

from iesx.audit.ledger import Ledger
from iesx.audit.networks.heat import given, pressures
from iesx.audit.networks.heat.water import Water


def replay_pipes(ledger: Ledger) -> None:
    water = Water(ledger)
    if water.follows_demand:
        from iesx.audit.networks.heat import by_demand  # numba takes half a second to import

        by_demand.replay(ledger, water)
    else:
        given.replay(ledger, water)
    pressures.replay(ledger, water)

    taken = np.where(water.drawn > 0, water.drawn * (water.supply - water.outlet), 0)
    fed = np.where(water.fed > 0, water.fed * (water.outlet - water.back), 0)
    ledger.feed(water.heat_mj_kg_k * (taken - fed), ledger.case.node.to_numpy())
