"""DC power flow: lossless lines whose flows split between paths by reactance."""

import numpy as np
import xarray as xr

from iesx.case.topology import meshes
from iesx.model.algebra import at_names, index_of
from iesx.model.networks import transport
from iesx.model.system import System


def add(system: System) -> None:
    flow = transport.add(system)
    # Outside a loop the balances already fix a line's flow.
    if not (found := meshes(system.case)):
        return
    lines = system.table("lines").isel(line=sorted(at for mesh in found for at in mesh.lines))
    nodes = system.case.node.isel(node=sorted(at for mesh in found for at in mesh.nodes))
    references = system.case.node.to_numpy()[[mesh.nodes[0] for mesh in found]]

    reach = xr.where(nodes.isin(references), 0, np.inf).rename(None)
    system.add_dispatch("node_angle", nodes.indexes["node"], -reach, reach)
    angle = system.model.variables["node_angle"]
    difference = at_names(angle, "node", lines.from_node) - at_names(angle, "node", lines.to_node)
    reactance = lines.x_ohm / lines.x_ohm.median()  # only ratios matter, so keep them near 1
    system.constrain("line_dc_flow", flow.sel(index_of(lines, "line")) * reactance == difference)
