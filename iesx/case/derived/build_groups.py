"""How much of each build group's limits some additions use."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from iesx.case.access import groups_in
from iesx.case.schema import COMPONENTS, SIZED
from iesx.case.tolerances import SIZE_SLACK


def group_use(case: xr.Dataset, additions: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """By limit, of (year, group). `additions` are those in service, by table, of (year, row)."""
    groups = case.indexes["build_group"]
    units = np.zeros((case.sizes["year"], len(groups)))
    members = np.zeros((*units.shape, case.sizes["node"]))
    for name, added in additions.items():
        dim, suffix = SIZED[name].dim, SIZED[name].suffix
        whole = np.nan_to_num(added / case[f"{dim}_unit_{suffix}"].data).round()
        nodes = case.indexes["node"].get_indexer(case[COMPONENTS[name].site.variable].data)
        for at, cell in enumerate(case[f"{dim}_build_group"].data):
            is_in = groups.isin(groups_in(cell))
            units[:, is_in] += whole[:, [at]]
            members[:, is_in, nodes[at]] += added[:, [at]] > SIZE_SLACK * max(added.max(), 1e-3)
    return {
        "max_units": units,
        "max_sites": (members > 0).sum(axis=-1),
        "max_per_site": members.max(axis=-1),
    }
