"""How much water flows where in the heating network. Flows are data, not decisions."""

import numpy as np
import xarray as xr

from iesx.case.access import peak, positions_in, sum_by
from iesx.case.columns import BLOCK
from iesx.case.demand import node_demand_mw
from iesx.case.graphs import nx
from iesx.case.topology import branch_graph

JUNCTION_SHARE = 1e-3  # a node whose arriving and leaving water differ by less is a junction


def design_loads_mw(case: xr.Dataset) -> xr.DataArray:
    """Each node's `design_load_mw`, or else the peak of its demand."""
    demand = peak(node_demand_mw(case))
    return case.node_design_load_mw.where(case.node_design_load_mw.notnull(), demand.clip(min=0))


def mass_flows_kg_s(case: xr.Dataset) -> xr.DataArray:
    """Each pipe's flow: as given, or what the design loads beyond it need."""
    given = case.pipe_mass_flow_kg_s
    if given.notnull().all():
        return given
    per_mw = 1000 / (case.heat_specific_heat_kj_kg_k * case.heat_design_drop_k)
    drawn = (design_loads_mw(case) * per_mw).transpose(..., "node")
    beyond = drawn.to_numpy().copy()
    graph = branch_graph(case, "pipes")
    for node in reversed(list(nx.topological_sort(graph))):
        for feeder in graph.predecessors(node):
            beyond[..., feeder] += beyond[..., node]
    ends = positions_in(case, "node", case.pipe_to_node)
    derived = xr.Variable((*drawn.dims[:-1], "pipe"), beyond[..., ends])
    flows = xr.where(given.variable.notnull(), given.variable, derived)
    flows = flows.transpose(*BLOCK, "pipe", missing_dims="ignore")
    return xr.DataArray(flows, {dim: case[dim] for dim in flows.dims})


def node_flows_kg_s(case: xr.Dataset, flows: xr.DataArray) -> xr.Dataset:
    """By node: supply water `arriving` and `leaving`, and its `own` flow.

    The own flow is positive at a station, negative at a source and 0 at a junction.
    """
    arriving = sum_by(flows, positions_in(case, "node", case.pipe_to_node), case.node)
    leaving = sum_by(flows, positions_in(case, "node", case.pipe_from_node), case.node)
    own = arriving - leaving
    own = own.where(abs(own) >= JUNCTION_SHARE * np.maximum(arriving, leaving), 0.0)
    return xr.Dataset({"arriving": arriving, "leaving": leaving, "own": own})
