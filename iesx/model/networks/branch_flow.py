"""The full AC equations in branch-flow form. In a mesh, the angles round each loop must close."""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph, linalg

from iesx.case.schema.columns import TIME
from iesx.model.algebra import Linear, index_of
from iesx.model.networks.ac_grid import AcGrid
from iesx.model.system import Curve, Evaluator, System
from iesx.physics.topology import meshes

_CENTI = 100  # angles count in hundredths of a radian, so that the solver's tolerance suits them


def add(system: System) -> None:
    grid = AcGrid(system, "node_voltage_squared", power=2)
    system.limit_units["node_voltage_squared"] = 0.5
    lines, r, x = grid.lines, grid.r, grid.x
    z = np.hypot(r, x)
    ends = [grid.at(grid.highest, lines.table[end]) for end in ("from_node", "to_node")]
    sending, receiving = np.sqrt(ends[0] / grid.ratio), np.sqrt(ends[1])
    most = np.minimum(grid.most_through(), sending * (sending + receiving) / z.where(z > 0, 1e-12))
    active = grid.add_flow("line_flow_mw", most)
    reactive = grid.add_flow("line_series_mvar", most)
    for side in ("lower", "upper"):
        system.limits["line_flow_mw", side] = [lines.highest_mva]

    # The impedance absorbs z (P² + Q²) / V². In two parts, each needs tangents in one direction.
    lowest = grid.at(grid.lowest, lines.table.from_node) / grid.ratio
    fineness, parts = system.fineness, []
    for name, flow in (("active", active), ("reactive", reactive)):
        parts.append(lines.add_flow(f"line_{name}_absorbs", fineness * z * most**2 / lowest, False))
        arguments = (flow * np.sqrt(fineness * z), grid.sending, parts[-1])
        system.curves[f"line_{name}_current"] = Curve("cone", arguments, z > 0)
    absorbed = (parts[0] + parts[1]) / fineness
    lost, lost_mvar = (absorbed * (part / z.where(z > 0, 1)) for part in (r, x))

    along, across = active * r + reactive * x, active * x - reactive * r
    drop = grid.sending - grid.receiving - grid.add_voltage_gap()
    system.constrain("line_voltage_drop", drop == 2 * along - absorbed * z)
    if system.case.grid_model.item() == "ac" and (found := meshes(system.case)):
        looped = lines.table.isel(line=sorted(at for mesh in found for at in mesh.lines))
        _close_loops(system, grid, looped, across, grid.sending - along)

    system.inject(-active, lines.table.from_node)
    system.inject(active - lost, lines.table.to_node)
    grid.connect((active, reactive), (active - lost, reactive - lost_mvar))
    system.add_hourly_cost("losses", system.case.economics_loss_cost, lost)

    system.report("line_flow_mw", active)
    system.report("line_loss_mw", lost)

    def angles_deg(value: Evaluator) -> xr.DataArray:
        turn = xr.ufuncs.arctan2(value(across), value(grid.sending - along))
        return _node_angles(grid, turn, value(grid.lines.closed)) * (180 / np.pi)

    system.report_derived("node_angle_deg", angles_deg)


def _close_loops(
    system: System, grid: AcGrid, looped: xr.Dataset, across: Linear, along: Linear
) -> None:
    """The search linearises this, and prices `ahead` and `behind` until neither is used."""
    own = index_of(looped, "line")
    turn = grid.add_angles(np.pi) * _CENTI
    ahead, behind = (
        system.add_dispatch(f"line_angle_{n}", own["line"]) for n in ("ahead", "behind")
    )
    # No grid is stable beyond a right angle, and a search that strays there does not come back.
    system.constrain("line_angle_range", along.sel(own) >= 0)
    arguments = (across.sel(own), along.sel(own), turn.sel(own), ahead, behind)
    system.curves["line_angle"] = Curve("angle", arguments, looped.in_service != 0)


def _node_angles(grid: AcGrid, turn: xr.DataArray, closed: xr.DataArray) -> xr.DataArray:
    """The angles that have these differences across the closed lines."""
    nodes, lines = grid.nodes.indexes["node"], grid.lines.table
    start, end = (nodes.get_indexer(lines[column].data) for column in ("from_node", "to_node"))
    identity = sparse.eye_array(len(nodes), format="csr")
    turns, states = (
        a.transpose(*TIME, "line").data.reshape(-1, len(start)) for a in (turn, closed)
    )
    angles = np.zeros((len(turns), len(nodes)))
    patterns, pattern_of = np.unique(states > 0.5, axis=0, return_inverse=True)
    for number, is_closed in enumerate(patterns):
        incidence, steps = (identity[start] - identity[end])[is_closed], pattern_of == number
        laplacian = incidence.T @ incidence
        # A part that no closed line joins to the reference is held at one of its own nodes.
        order = np.argsort(~grid.is_reference.data, kind="stable")
        parts = csgraph.connected_components(laplacian, directed=False)[1][order]
        held = identity[order[np.unique(parts, return_index=True)[1]]]
        factors = linalg.splu(sparse.csc_array(laplacian + held.T @ held))
        angles[steps] = factors.solve(incidence.T @ turns[steps][:, is_closed].T).T
    coords = [*(turn.indexes[dim] for dim in TIME), nodes]
    return xr.DataArray(angles.reshape([len(index) for index in coords]), coords)
