"""Replay converters."""

import numpy as np

from iesx.audit.calls import Call
from iesx.audit.components.plant import replay_headroom, replay_output
from iesx.audit.ledger import Ledger


def replay(ledger: Ledger) -> None:
    dim = "converter"
    units, output, _ = replay_output(ledger, "converters", dim)
    drawn, second = (ledger.series(f"converter_{name}_mw", dim) for name in ("input", "output2"))
    ledger.power.equal("conversion", output, drawn * units.efficiency, dim)
    ledger.power.equal("conversion", second, drawn * np.nan_to_num(units.efficiency2), dim)
    ledger.feed(-drawn, units.input_node)
    ledger.feed(output, units.output_node)
    ledger.feed(second, units.output2_node)
    ledger.pay("conversion", units.marginal_cost * output)


def replay_call(ledger: Ledger, chosen: np.ndarray) -> Call:
    units = ledger.columns("converters")
    more = replay_headroom(ledger, "converter", units, chosen)
    drawn = more / units.efficiency
    return Call((more, drawn * np.nan_to_num(units.efficiency2)), drawn)
