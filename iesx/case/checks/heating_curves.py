"""Checks of heating curves, and of the nodes that follow them."""

import numpy as np
import pandas as pd

from iesx.case import limits
from iesx.case.access import has_table
from iesx.case.checks.rows import Rows
from iesx.case.mistakes import hint
from iesx.physics.heating_curves import on_curves_c

_REPLACED = {"supply_curve": "outlet_min_c", "return_curve": "station_return_c"}


def check_curve_names(nodes: Rows) -> None:
    case, mistakes = nodes.case, nodes.mistakes
    known = sorted(set(case.curve_point_curve.data)) if has_table(case, "heating_curves") else []
    for column, replaced in _REPLACED.items():
        names = nodes[column].data
        for position in np.flatnonzero(names != "").tolist():
            if nodes["carrier"].data[position] in ("electricity", "gas"):
                nodes.add(position, column, "this is for heat nodes.")
            elif names[position] not in known and ("heating_curves",) not in mistakes.muted:
                home, advice = mistakes.source("heating_curves"), hint(names[position], known)
                nodes.add(position, column, f'"{names[position]}" is not in {home}.{advice}')
        if (names != "").any():
            is_twice = nodes.is_given(column) & nodes.is_given(replaced)
            nodes.flag(replaced, is_twice, f"give either this or {column}.")
            if case.heat_outdoor_c.isnull().any():
                cause = "the value is missing. A heating curve needs it."
                mistakes.at_cell("heat", 0, "outdoor_c", cause)
    has_curve = nodes["supply_curve"] != ""
    nodes.flag("boost_k", (nodes["boost_k"] > 0) & ~has_curve, "it needs a supply_curve.")
    if known and not mistakes.count and has_curve.any():
        curve = on_curves_c(case, "supply_curve").variable
        cause = "{value} is below its supply_curve's {curve}."
        nodes.flag("outlet_max_c", nodes["outlet_max_c"] < curve, cause, curve=curve)


def check_points(points: Rows) -> None:
    if len(points.names) > limits.CURVE_POINTS:
        points.add(limits.CURVE_POINTS, "curve", f"the limit is {limits.CURVE_POINTS:,} points.")
        return
    keys = pd.DataFrame({column: points[column].data for column in ("curve", "outdoor_c")})
    repeats = points.by_row(keys.duplicated().to_numpy()) & points["outdoor_c"].notnull()
    points.flag("outdoor_c", repeats, "the curve already has a point at {value}.")
