"""How large a case's model is, and whether it fits, before it is built."""

from math import prod
from typing import NamedTuple

import xarray as xr

from iesx.case.schema.columns import TIME
from iesx.errors import CaseError
from iesx.solver.estimate import column_count

MAX_VARIABLES = 500_000_000
# Fitted to the peaks in docs/limits.md.
_START_BYTES, _BYTES_PER_VARIABLE = 250e6, 1500
_MIN_BYTES_PER_VARIABLE = 500  # to build the model, let alone solve it


class ModelSize(NamedTuple):
    variables: int
    memory_bytes: float

    def __str__(self) -> str:
        rounded = int(float(f"{self.variables:.2g}"))
        return f"about {rounded:,} variables, and {self.memory_bytes / 1e9:,.1f} GB of memory"


def model_size(case: xr.Dataset) -> ModelSize:
    # Each node has a balance and a price, even with nothing on it.
    variables = max(column_count(case), prod(case.sizes[dim] for dim in (*TIME, "node")))
    return ModelSize(variables, _START_BYTES + _BYTES_PER_VARIABLE * variables)


def machine_bytes() -> float:
    from distributed.system import memory_limit  # it knows a container's limit too

    return memory_limit()


def require_memory(case: xr.Dataset, is_built_here: bool = True) -> None:
    size = model_size(case)
    advice = "Use typical periods (iesx reduce), longer steps, or fewer scenarios or years."
    if size.variables > MAX_VARIABLES:
        raise CaseError(f"The model takes {size}. The limit is {MAX_VARIABLES:,}. {advice}")
    least = _MIN_BYTES_PER_VARIABLE * size.variables
    if is_built_here and least > 1e9 and least > (available := machine_bytes()):
        raise CaseError(
            f"The model takes {size}, and this machine has {available / 1e9:.0f} GB. {advice} "
            "Or solve it on a cluster."
        )
