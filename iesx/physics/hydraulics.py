"""How much water flows where, under `heat.flow = "given"`: as typed, or from the design loads."""

import numpy as np
import xarray as xr
from scipy import sparse

from iesx.case.access import ever, has_table, peak, positions_in
from iesx.case.schema import DEVICE_NODES, HEAT_SOURCE_NODES, STORAGE_NODES
from iesx.case.schema.columns import TIME
from iesx.physics.demand import load_demand_mw, node_demand_mw
from iesx.physics.friction import Friction, friction_of
from iesx.physics.pipe_graph import PipeGraph

JUNCTION_SHARE = 1e-3  # a node whose arriving and leaving water differ by less is a junction
_ROUNDING = 1e-9  # the same share at a node with a device, which needs what water there is
_MAX_NEWTON_STEPS = 100


def follows_demand(case: xr.Dataset) -> bool:
    return has_table(case, "pipes") and case.heat_flow.item() == "demand"


def is_named_in(case: xr.Dataset, *columns: str) -> np.ndarray:
    """By node, whether one of these columns holds it."""
    is_named = np.zeros(case.sizes["node"] + 1, dtype=bool)
    for column in (column for column in columns if column in case):
        is_named[positions_in(case, "node", case[column])] = True
    return is_named[:-1]


def has_plant(case: xr.Dataset) -> np.ndarray:
    """By node, whether anything there makes heat. A negative load does."""
    makes_heat = is_named_in(case, *HEAT_SOURCE_NODES)
    if has_table(case, "loads"):
        gives = ever(load_demand_mw(case) < 0).data
        makes_heat |= case.indexes["node"].isin(case.load_node.data[gives])
    if has_table(case, "stores"):
        makes_heat |= case.indexes["node"].isin(
            case.store_node.data[case.store_heater_node.data != ""]
        )
    return makes_heat


def design_loads_mw(case: xr.Dataset) -> xr.DataArray:
    """Each node's `design_load_mw`, or else the peak of its demand."""
    demand = peak(node_demand_mw(case))
    return case.node_design_load_mw.where(case.node_design_load_mw.notnull(), demand.clip(min=0))


def pressure_holders(case: xr.Dataset, loads_mw: xr.DataArray) -> list[np.ndarray]:
    """For each network, the sources that feed what those with a `design_feed_mw` leave."""
    graph, is_loaded = PipeGraph(case), ever(loads_mw > 0).data
    is_free, is_plant = ~ever(case.node_design_feed_mw.notnull()).data, has_plant(case)
    has_store, holders = is_named_in(case, *STORAGE_NODES), []
    for nodes, pipes in graph.networks():
        top = np.setdiff1d(nodes, graph.end[pipes])
        points_away = len(top) == 1 and len(pipes) == len(nodes) - 1 and is_free[top].all()
        # Such a tree names its source by how it is drawn, unless that end can only consume.
        if points_away and (is_plant | has_store | ~is_loaded)[top].all():
            holders.append(top)
            continue
        plants = nodes[(is_plant & is_free)[nodes]]
        holders.append(plants[~is_loaded[plants]] if (~is_loaded[plants]).any() else plants)
    return holders


def mass_flows_kg_s(case: xr.Dataset) -> xr.DataArray:
    """Each pipe's flow, which is negative against the way that the pipe is drawn."""
    given = case.pipe_mass_flow_kg_s
    if given.notnull().all():
        return given
    loads = design_loads_mw(case)
    holders = [sources for sources in pressure_holders(case, loads) if len(sources)]
    per_mw = 1000 / (case.heat_specific_heat_kj_kg_k * case.heat_design_drop_k)
    drawn = ((loads - case.node_design_feed_mw.fillna(0)) * per_mw).transpose(..., "node")
    graph = PipeGraph(case, [sources[0] for sources in holders])
    flows = graph.tree_flows(drawn.data)
    # Sources that share the rest are at one pressure, as if a pipe without friction joined them.
    ties = [graph.path(source)[None] for sources in holders for source in sources[1:]]
    loops = sparse.vstack([graph.loops, *map(sparse.csr_array, ties)], format="csr")
    if loops.shape[0]:
        flows = np.apply_along_axis(_around_loops, -1, flows, loops, friction_of(case))
    derived = xr.Variable((*drawn.dims[:-1], "pipe"), flows + 0.0)
    merged = xr.where(given.variable.notnull(), given.variable, derived)
    merged = merged.transpose(*TIME, "pipe", missing_dims="ignore")
    return xr.DataArray(merged, {dim: case[dim] for dim in merged.dims})


def _around_loops(flows: np.ndarray, loops: sparse.csr_array, friction: Friction) -> np.ndarray:
    """Add the flows around the loops at which the pressure drops around each sum to 0."""
    if not (largest := abs(flows).max()) > 0:
        return flows
    for _ in range(_MAX_NEWTON_STEPS):
        slopes = 2 * friction.resistances(abs(flows) + 1e-9 * largest)
        jacobian = ((loops * slopes) @ loops.T).toarray()
        change = loops.T @ np.linalg.lstsq(jacobian, loops @ friction.drops_pa(flows))[0]
        flows = flows - change
        if abs(change).max() < 1e-13 * largest:
            break
    return np.where(abs(flows) > 1e-9 * largest, flows, 0.0)


def drawn_flows(case: xr.Dataset, arriving: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """Positive at a station, negative at a source, and 0 at a junction."""
    drawn = arriving - leaving
    share = np.where(is_named_in(case, *DEVICE_NODES), _ROUNDING, JUNCTION_SHARE)
    return np.where(abs(drawn) >= share * np.maximum(arriving, leaving), drawn, 0.0)


def node_flows_kg_s(case: xr.Dataset, flows: xr.DataArray) -> xr.Dataset:
    """By node: supply water `arriving` and `leaving`, and what its station has `drawn`."""
    arriving, leaving = PipeGraph(case).arriving_and_leaving(flows.data)
    dims = (*flows.dims[:-1], "node")
    drawn = drawn_flows(case, arriving, leaving)
    by_node = {"arriving": arriving, "leaving": leaving, "drawn": drawn}
    coords = {dim: flows[dim] for dim in dims[:-1]} | {"node": case.node}
    return xr.Dataset({name: (dims, values) for name, values in by_node.items()}, coords)
