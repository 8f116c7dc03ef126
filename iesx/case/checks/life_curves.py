"""Checks of life curves."""

from itertools import pairwise

import numpy as np

from iesx.case.access import has_table
from iesx.case.checks.rows import Rows
from iesx.physics.life_curves import polynomial


def check_life_curves(curves: Rows) -> None:
    case = curves.case
    owners = case.life_point_life_curve.data if has_table(case, "life_points") else []
    is_given = np.any([curves.is_given(f"cycles_{power}").data for power in range(5)], axis=0)
    depths = np.linspace(0, 1, 1001)
    for position, name in enumerate(curves.names):
        cycles = polynomial(case, position)(depths)
        if is_given[position] and name in owners:
            curves.add(position, "name", f'"{name}" has both coefficients and life_points.')
        elif not is_given[position] and name not in owners and curves.are_sound("life_points"):
            curves.add(position, "cycles_0", "the value is missing. Give it, or life_points.")
        elif is_given[position] and cycles.min() <= 0 and curves.are_sound("life_curves"):
            worst = f"{cycles.min():.4g} cycles at a depth of {depths[cycles.argmin()]:g}"
            curves.add(position, "cycles_0", f"the curve gives {worst}. It must stay above 0.")


def check_life_points(points: Rows) -> None:
    if not points.are_sound("life_points"):
        return
    owners, depths, cycles = (points[name].data for name in ("life_curve", "depth", "cycles"))
    for name in set(owners):
        by_depth = sorted(np.flatnonzero(owners == name).tolist(), key=lambda at: depths[at])
        for before, at in pairwise(by_depth):
            if depths[at] == depths[before]:
                points.add(at, "depth", f"{depths[at]:g} stands twice in this curve.")
            elif cycles[at] > cycles[before]:
                cause = f"{cycles[at]:g} is more than at the smaller depth {depths[before]:g}."
                points.add(at, "cycles", cause)
