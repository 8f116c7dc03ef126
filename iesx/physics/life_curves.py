"""How much of a store's life one cycle of a given depth takes."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from iesx.case.access import has_table

Wear = Callable[[np.ndarray], np.ndarray]


def polynomial(case: xr.Dataset, at: int) -> np.polynomial.Polynomial:
    terms = [case[f"life_curve_cycles_{power}"].data[..., at].flat[0] for power in range(5)]
    return np.polynomial.Polynomial(np.nan_to_num(terms))


def wear_of(case: xr.Dataset, name: str) -> Wear:
    """1 / (cycles to failure), by depth."""
    if not has_table(case, "life_points") or name not in case.life_point_life_curve.data:
        cycles = polynomial(case, case.indexes["life_curve"].get_loc(name))
        return lambda depth: 1 / cycles(depth)
    on_curve = case.life_point_life_curve.data == name
    order = np.argsort(case.life_point_depth.data[on_curve])
    x, y = (np.log(case[f"life_point_{n}"].data[on_curve][order]) for n in ("depth", "cycles"))
    # Past its points a curve keeps its slope. Below them, wear falls at least as the depth does.
    slopes = -np.diff(y) / np.diff(x) if len(x) > 1 else np.ones(1)
    shallow, deep = max(slopes[0], 1.0), slopes[-1]

    def wear(depth: np.ndarray) -> np.ndarray:
        at = np.log(depth)
        beyond = shallow * np.minimum(at - x[0], 0) + deep * np.maximum(at - x[-1], 0)
        return np.exp(beyond - np.interp(at, x, y))

    return wear
