"""What the replay of a unit's part in a call of reserve gives back."""

from typing import NamedTuple

import numpy as np

from iesx.audit.ledger import Ledger


class Call(NamedTuple):
    outputs: tuple[np.ndarray, ...]  # more at each port that feeds
    drawn: np.ndarray  # more at the port that only draws
    stock_mwh: np.ndarray | None = None  # a store's, at the lower of a step's start and its end
    efficiency: np.ndarray | float = 1.0  # of feeding from that stock


def called(ledger: Ledger, name: str, dim: str, chosen: np.ndarray) -> np.ndarray:
    return np.where(chosen, ledger.series(name, dim), 0)
