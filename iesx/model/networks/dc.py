"""DC power flow: lossless lines whose flows split between paths by reactance."""

import numpy as np
import xarray as xr

from iesx.model.algebra import Linear, at_names, index_of
from iesx.model.networks import transport
from iesx.model.networks.lines import Lines
from iesx.model.system import System
from iesx.physics.topology import Mesh, mesh_voltages_kv, meshes


def add(system: System) -> None:
    lines, flow = transport.add(system)
    if loops := meshes(system.case):  # outside a loop the balances already fix a line's flow
        add_dc_flow(system, lines, flow, loops)


def add_dc_flow(system: System, lines: Lines, flow: Linear, loops: list[Mesh]) -> None:
    """x P = θ_from − θ_to, unless the line is open (Wang 38, by angles)."""
    looped = lines.table.isel(line=sorted(at for mesh in loops for at in mesh.lines))
    difference = _add_angles(system, looped, loops)
    x = _relative_reactance(system.case, lines, loops)
    widest = xr.zeros_like(lines.table.x_ohm)
    for mesh in loops:  # no path through its mesh turns the angle further than all its lines do
        widest[mesh.lines] = (x * lines.highest_mva).isel(line=mesh.lines).sum("line").max()
    drop = flow * x + lines.add_open_line_slack("line_angle_gap", widest)
    system.constrain("line_dc_flow", drop.sel(index_of(looped, "line")) == difference)


def _add_angles(system: System, looped: xr.Dataset, loops: list[Mesh]) -> Linear:
    """θ_from − θ_to, with θ = 0 at the first node of each mesh."""
    nodes = system.case.node.isel(node=sorted(at for mesh in loops for at in mesh.nodes))
    references = system.case.node.to_numpy()[[mesh.nodes[0] for mesh in loops]]
    limit = xr.where(nodes.isin(references), 0, np.inf).rename(None)
    system.add_dispatch("node_angle", nodes.indexes["node"], -limit, limit)
    angle = system.model.variables["node_angle"]
    return at_names(angle, "node", looped.from_node) - at_names(angle, "node", looped.to_node)


def _relative_reactance(case: xr.Dataset, lines: Lines, loops: list[Mesh]) -> xr.DataArray:
    """Only ratios within a mesh matter, so each is relative to its mesh's median."""
    per_unit = lines.table.x_ohm.fillna(0) / mesh_voltages_kv(case) ** 2
    for mesh in loops:
        per_unit[mesh.lines] /= np.median(per_unit[mesh.lines])
    return per_unit * lines.table.tap_ratio
