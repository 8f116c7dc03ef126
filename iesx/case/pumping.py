"""The heating network's flow levels: how fast the water is, and what the pumps draw."""

import numpy as np
import xarray as xr

from iesx.case.graphs import nx
from iesx.case.hydraulics import mass_flows_kg_s, node_flows_kg_s
from iesx.case.topology import branch_graph


def level_flows_kg_s(case: xr.Dataset) -> xr.DataArray:
    return (mass_flows_kg_s(case) * case.flow_level_share).transpose(..., "flow_level", "pipe")


def velocities_m_s(case: xr.Dataset, flows: xr.DataArray) -> xr.DataArray:
    return flows / (case.heat_density_kg_m3 * np.pi * case.pipe_diameter_m**2 / 4)


def allowed_levels(case: xr.Dataset) -> xr.DataArray:
    fastest = velocities_m_s(case, level_flows_kg_s(case)).max("pipe")
    return fastest <= case.heat_max_velocity_m_s * (1 + 1e-9)


def pump_power_mw(case: xr.Dataset) -> xr.DataArray:
    """By level. Each source lifts its water by the drop to its worst station and back."""
    flows, density = level_flows_kg_s(case), float(case.heat_density_kg_m3)
    slenderness = case.pipe_length_m / case.pipe_diameter_m
    both_ways = density * velocities_m_s(case, flows) ** 2 * case.heat_friction_factor * slenderness
    drop_pa, fed = (
        both_ways.transpose(*flows.dims).data,
        (-node_flows_kg_s(case, flows).own).clip(0),
    )
    onward_pa, graph = np.zeros(fed.shape), branch_graph(case, "pipes")
    for node in reversed(list(nx.topological_sort(graph))):
        for _, end, pipe in graph.out_edges(node, keys=True):
            onward_pa[..., node] = np.maximum(
                onward_pa[..., node], drop_pa[..., pipe] + onward_pa[..., end]
            )
    watts = (fed / density * (onward_pa + 1e5 * float(case.heat_station_drop_bar))).sum("node")
    given = case.flow_level_pump_mw
    return xr.where(given.notnull(), given, watts / 1e6 / case.heat_pump_efficiency)
