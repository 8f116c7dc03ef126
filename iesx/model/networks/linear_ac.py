"""Linear AC power flow: voltages and reactive power to first order, and no losses."""

import numpy as np

from iesx.model.algebra import Linear
from iesx.model.networks.ac_grid import AcGrid
from iesx.model.networks.transport import carry_without_loss
from iesx.model.system import System


def add(system: System) -> None:
    grid = AcGrid(system, "node_voltage_pu", power=1)
    active = grid.add_flow("line_flow_mw", grid.lines.highest_mva)
    reactive = grid.add_flow("line_series_mvar", grid.max_series_mva())
    drop = grid.sending - grid.receiving - grid.add_voltage_gap()
    difference = grid.add_angles(np.radians(float(limit_deg := system.case.grid_max_angle_deg)))
    for side in ("lower", "upper"):
        system.limits["node_angle", side] = [limit_deg.where(~grid.is_reference)]

    add_voltage_drop(system, grid, drop, active, reactive)
    add_angle_difference(system, grid, difference, active, reactive)

    carry_without_loss(system, grid.lines, active)
    grid.connect((active, reactive), (active, reactive))
    angle = system.model.variables["node_angle"]
    system.report_derived("node_angle_deg", lambda value: value(angle) * (180 / np.pi))


def add_voltage_drop(system: System, grid: AcGrid, drop: Linear, p: Linear, q: Linear) -> None:
    """V₁ − V_to = r P + x Q (Wei 54-55, line by line)."""
    system.constrain("line_voltage_drop", drop == p * grid.r + q * grid.x)


def add_angle_difference(system: System, grid: AcGrid, angle: Linear, p: Linear, q: Linear) -> None:
    """θ_from − θ_to = x P − r Q (Wei 54-55, line by line)."""
    system.constrain("line_angle", angle == p * grid.x - q * grid.r)
