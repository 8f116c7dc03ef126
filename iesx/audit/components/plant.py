"""Replay what generators and converters share: an output within a capacity."""

import numpy as np

from iesx.audit.calls import called
from iesx.audit.columns import Columns
from iesx.audit.components.commitment import replay_status
from iesx.audit.ledger import Ledger
from iesx.audit.sizing import replay_size


def replay_output(ledger: Ledger, table: str, dim: str) -> tuple[Columns, np.ndarray, np.ndarray]:
    units, capacity = ledger.columns(table), replay_size(ledger, table, "mw")
    output, available = ledger.series(f"{dim}_output_mw", dim), capacity * units.availability
    on = replay_status(ledger, dim, units, capacity, output)
    ledger.power.between(
        f"{dim} output", on * capacity * units.min_load, output, on * available, dim
    )
    ledger.emit(units.emission_t_mwh * output)
    return units, output, available


def replay_headroom(ledger: Ledger, dim: str, units: Columns, chosen: np.ndarray) -> np.ndarray:
    """Returns the output that a call of reserve adds."""
    more = called(ledger, f"{dim}_called_mw", dim, chosen)
    available = ledger.output(f"{dim}_capacity_mw", dim) * units.availability * ledger.is_on[dim]
    ledger.power.at_most("headroom", ledger.series(f"{dim}_output_mw", dim) + more, available, dim)
    return more
