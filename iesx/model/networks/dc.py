"""DC power flow: lossless lines whose flows split between paths by reactance."""

import numpy as np
import xarray as xr

from iesx.model.algebra import at_names, index_of
from iesx.model.networks import transport
from iesx.model.system import System
from iesx.physics.topology import mesh_voltages_kv, meshes


def add(system: System) -> None:
    lines, flow = transport.add(system)
    # Outside a loop the balances already fix a line's flow.
    if not (found := meshes(system.case)):
        return
    looped = lines.table.isel(line=sorted(at for mesh in found for at in mesh.lines))
    own = index_of(looped, "line")
    nodes = system.case.node.isel(node=sorted(at for mesh in found for at in mesh.nodes))
    references = system.case.node.to_numpy()[[mesh.nodes[0] for mesh in found]]

    reach = xr.where(nodes.isin(references), 0, np.inf).rename(None)
    system.add_dispatch("node_angle", nodes.indexes["node"], -reach, reach)
    angle = system.model.variables["node_angle"]
    difference = at_names(angle, "node", looped.from_node) - at_names(angle, "node", looped.to_node)

    # Only ratios within a mesh matter, so keep them near 1.
    per_unit = lines.table.x_ohm.fillna(0) / mesh_voltages_kv(system.case) ** 2
    for mesh in found:
        per_unit[mesh.lines] /= np.median(per_unit[mesh.lines])
    reactance, widest = per_unit * lines.table.tap_ratio, xr.zeros_like(per_unit)
    for mesh in found:  # no path through its mesh turns the angle further than all its lines do
        widest[mesh.lines] = (reactance * lines.highest_mva).isel(line=mesh.lines).sum("line").max()
    gap = lines.add_gap("line_angle_gap", widest)
    drop = flow * reactance + gap
    system.constrain("line_dc_flow", drop.sel(own) == difference)
