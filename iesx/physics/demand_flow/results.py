"""The simulated networks' part of a result."""

import numpy as np
import xarray as xr

from iesx.case.access import labelled
from iesx.physics.demand_flow.simulation import Operation


def water_results(
    case: xr.Dataset, operations: list[Operation], mean_ambient_c: np.ndarray
) -> dict[str, xr.DataArray]:
    """The heat held counts from `mean_ambient_c`, which is by block."""
    arrays: dict[str, np.ndarray] = {}
    for operation in operations:
        network, record = operation.network, operation.record
        held_kg, flow = network.walls.held_kg, abs(record.flow_kg_s)
        held_kg_k = record.held - 2 * held_kg * mean_ambient_c[:, None, None]
        of_network = {
            "node_supply_c": record.supply_c,
            "node_return_c": record.return_c,
            "node_outlet_c": operation.node_outlet_c,
            "pipe_mass_flow_kg_s": record.flow_kg_s,
            "pipe_delay_h": held_kg / 3600 / np.where(flow > 0, flow, np.nan),
            "pipe_heat_mwh": held_kg_k * (network.mj_kg_k / 3600),
            "pipe_loss_mw": operation.loss_mw * (network.walls.loss_kg_s > 0),
        }
        for name, values in of_network.items():
            if name not in arrays:
                arrays[name] = np.full((*network.shape, case.sizes[name[:4]]), np.nan)
            arrays[name][..., network.nodes if name.startswith("node") else network.pipes] = values
    return {name: labelled(values, case, case.indexes[name[:4]]) for name, values in arrays.items()}
