"""The temperatures at which nodes let out their own water: as typed, or from a heating curve."""

import numpy as np
import xarray as xr

from iesx.case.access import has_table
from iesx.case.schema.columns import TIME


def on_curves_c(case: xr.Dataset, column: str) -> xr.DataArray:
    """By node, the temperature on the curve that this column names, or NaN."""
    names = case[f"node_{column}"]
    if not has_table(case, "heating_curves") or (names == "").all():
        return xr.full_like(case.node, np.nan, dtype=float)
    outdoor = case.heat_outdoor_c
    water_c = np.full((*outdoor.shape, len(names)), np.nan)
    for curve in set(names.data) & set(case.curve_point_curve.data):
        points = np.flatnonzero(case.curve_point_curve.data == curve)
        points = points[case.curve_point_outdoor_c.data[points].argsort()]
        xs, ys = case.curve_point_outdoor_c.data[points], case.curve_point_water_c.data[points]
        water_c[..., names.data == curve] = np.interp(outdoor.data, xs, ys)[..., None]
    return xr.DataArray(
        water_c, [*(case.indexes[dim] for dim in outdoor.dims), case.indexes["node"]]
    )


def first_given(*choices: xr.DataArray) -> xr.DataArray:
    """The first that is not NaN, with no more dimensions than those that count have."""
    *earlier, merged = choices
    for choice in reversed(earlier):
        if choice.notnull().any():
            merged = xr.where(choice.notnull(), choice, merged)
    return merged.transpose(*TIME, "node", missing_dims="ignore")


def outlet_limits_c(case: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The lowest and the highest temperature at which each node may feed supply water."""
    curve = on_curves_c(case, "supply_curve")
    boosted = curve + case.node_boost_k
    if (case.node_supply_curve != "").any():  # a boost stops at outlet_max_c
        boosted = np.fmin(boosted, case.node_outlet_max_c).where(curve.notnull())
    return (
        first_given(curve, case.node_outlet_min_c, case.node_supply_min_c),
        first_given(boosted, case.node_outlet_max_c, case.node_supply_max_c),
    )


def station_returns_c(case: xr.Dataset) -> xr.DataArray:
    return first_given(on_curves_c(case, "return_curve"), case.node_station_return_c)
