"""What a plan can decide, by the name of the result."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from iesx.case.access import grown
from iesx.case.schema import SIZED, SIZES, TABLES


class Kind(NamedTuple):
    role: Literal["addition", "build", "retirement", "contract"]
    table: str
    column: str  # the column that the decision changes
    price: str = ""  # the column that prices it as an investment

    @property
    def dim(self) -> str:
        return str(TABLES[self.table].dim)

    @property
    def most_added(self) -> str:
        return "max_" + self.column.replace("capacity", "added")


KINDS = {
    **{
        f"{TABLES[name].dim}_{prefix}added_{suffix}": Kind(
            "addition", name, f"{prefix}capacity_{suffix}", f"{prefix}capex"
        )
        for name, prefix, suffix in SIZES
    },
    **{
        f"{TABLES[name].dim}_builds": Kind("build", name, "build_cost", "build_cost")
        for name in (*SIZED, "lines")
    },
    **{
        f"{TABLES[name].dim}_retired_{suffix}": Kind("retirement", name, f"capacity_{suffix}")
        for name, (suffix, _) in SIZED.items()
    },
    "contract_volume_mw": Kind("contract", "contracts", "volume_mw"),
    "incentive_capacity_mw": Kind("contract", "incentives", "contracted_mw"),
}


def by_year(case: xr.Dataset, dim: str, column: str) -> np.ndarray:
    """A column, with the axes (year, row)."""
    sizes = {"year": case.sizes["year"], dim: case.sizes[dim]}
    return case.variables[f"{dim}_{column}"].set_dims(sizes).data


def standing(case: xr.Dataset, kind: Kind) -> np.ndarray:
    """The size that stands without the plan, of (year, row)."""
    size = by_year(case, kind.dim, kind.column)
    return size * grown(case, case.generator_growth).data.T if kind.dim == "generator" else size
