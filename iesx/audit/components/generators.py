"""Replay generators."""

import numpy as np

from iesx.audit.calls import Call
from iesx.audit.components.plant import replay_headroom, replay_output
from iesx.audit.ledger import Ledger


def replay(ledger: Ledger) -> None:
    dim = "generator"
    units, output, available = replay_output(ledger, "generators", dim)
    unused = available - output
    ledger.power.equal(
        "curtailment", ledger.series("generator_curtailed_mw", dim), unused, dim, available
    )
    ledger.power.at_most("max_curtailment", available * (1 - units.max_curtailment), output, dim)
    ledger.feed(output, units.node)
    ledger.pay("generation", units.marginal_cost * output + units.quadratic_cost * output**2)
    ledger.pay("curtailment", units.curtailment_cost * unused)


def replay_call(ledger: Ledger, chosen: np.ndarray) -> Call:
    more = replay_headroom(ledger, "generator", ledger.columns("generators"), chosen)
    return Call((more,), 0 * more)
