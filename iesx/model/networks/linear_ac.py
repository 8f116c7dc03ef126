"""Linear AC power flow: voltages and reactive power to first order, and no losses."""

import numpy as np

from iesx.model.networks.ac_grid import AcGrid
from iesx.model.networks.transport import carry_without_loss
from iesx.model.system import System


def add(system: System) -> None:
    grid = AcGrid(system, "node_voltage_pu", power=1)
    lines, r, x = grid.lines, grid.r, grid.x
    active = grid.add_flow("line_flow_mw", lines.highest_mva)
    reactive = grid.add_flow("line_series_mvar", grid.most_through())

    drop = grid.sending - grid.receiving - grid.add_voltage_gap()
    turn = grid.add_angles(np.radians(float(system.case.grid_max_angle_deg)))
    system.constrain("line_voltage_drop", drop == active * r + reactive * x)
    system.constrain("line_angle", turn == active * x - reactive * r)
    for side in ("lower", "upper"):
        system.limits["node_angle", side] = [
            system.case.grid_max_angle_deg.where(~grid.is_reference)
        ]

    carry_without_loss(system, lines, active)
    grid.connect((active, reactive), (active, reactive))
    angle = system.model.variables["node_angle"]
    system.report_derived("node_angle_deg", lambda value: value(angle) * (180 / np.pi))
