"""What consumers demand before any decision, and how loads respond to prices."""

import numpy as np
import pandas as pd
import xarray as xr

from iesx.aligned import filled_like
from iesx.case.access import ever, grown, has_table, in_case, positions_in, sum_by, table
from iesx.case.schema import FLEXIBLE_CONSUMERS
from iesx.case.schema.columns import TIME
from iesx.physics.components import physics_of


def load_demand_mw(case: xr.Dataset) -> xr.DataArray:
    return case.load_demand_mw * case.load_profile * grown(case, case.load_growth)


def peak_load_mw(case: xr.Dataset) -> float:
    """The largest load, or 1: a scale for tolerances that must suit kW as well as GW."""
    has_loads = has_table(case, "loads")
    return (float(abs(case.load_demand_mw * case.load_profile).max()) if has_loads else 0.0) or 1.0


def cuttable_peaks_mw(case: xr.Dataset) -> xr.DataArray:
    """The year's peak of each load that has an incentive, and 0 for the others."""
    demand = load_demand_mw(case)
    peaks = demand.max([dim for dim in TIME[1:] if dim in demand.dims])
    return (peaks * (case.load_incentive != "")).transpose(..., "load")


def incentive_peaks_mw(case: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """By load, and their sum by incentive."""
    peaks = cuttable_peaks_mw(case)
    members = positions_in(case, "incentive", case.load_incentive)
    return peaks, sum_by(peaks, members, case.incentive)


def is_flexible_load(case: xr.Dataset) -> np.ndarray:
    """By load, whether the plan has any say in what it draws."""
    responds = (case.load_tariff != "") | (case.load_incentive != "")
    return (
        responds | ever(case.load_shiftable_share > 0) | ever(case.load_shed_cost.notnull())
    ).data


def step_bands(case: xr.Dataset) -> xr.DataArray:
    """The band of each step of each tariff."""
    band = case.tariff_band + 0 * case.hour
    return band.where(band.notnull(), case.hour).round(6)


def has_cross_effects(case: xr.Dataset) -> np.ndarray:
    """For each tariff, whether one band's price may move another's demand."""
    others = [dim for dim in case.tariff_cross_elasticity.dims if dim != "tariff"]
    has_any = (case.tariff_cross_elasticity != 0).any(others).to_numpy()
    if has_table(case, "elasticities"):
        across = case.elasticity_demand_band != case.elasticity_price_band
        has_any = has_any | case.indexes["tariff"].isin(case.elasticity_tariff.data[across.data])
    return has_any


def elasticity_terms(case: xr.Dataset) -> xr.Dataset:
    """response = direct · change + Σ_band cross · Σ_hour share · change, all relative.

    The bands of all tariffs lie along one dimension, and `owner` names each one's tariff.
    """
    given = (step_bands(case), case.tariff_self_elasticity, case.tariff_cross_elasticity)
    bands, direct, cross = (array.transpose(..., "tariff").copy() for array in xr.broadcast(*given))
    names = case.indexes["tariff"]
    keys = [
        (at, label)
        for at in np.flatnonzero(has_cross_effects(case)).tolist()
        for label in np.unique(bands.data[..., at]).tolist()
    ]
    index = pd.RangeIndex(len(keys), name="price_band")
    owner = xr.DataArray(np.array([at for at, _ in keys], dtype=int), [index])
    label = xr.DataArray(np.array([label for _, label in keys], dtype=float), [index])
    cross = cross.isel(tariff=owner).drop_vars("tariff").copy()

    if has_table(case, "elasticities"):
        place, entries = {key: i for i, key in enumerate(keys)}, table(case, "elasticities")
        for at, responding, priced, value in zip(
            names.get_indexer(entries.tariff.data).tolist(),
            entries.demand_band.data.round(6).tolist(),
            entries.price_band.data.round(6).tolist(),
            entries.value.data,
            strict=True,
        ):
            if responding != priced and (at, priced) not in place:
                continue  # a part of a case may lack a band
            series = (
                direct.data[..., at] if responding == priced else cross.data[..., place[at, priced]]
            )
            series[bands.data[..., at] == responding] = value

    is_in = bands.isel(tariff=owner).drop_vars("tariff") == label
    share = is_in / is_in.sum("hour").clip(min=1)
    return xr.Dataset(
        {
            "direct": direct,
            "cross": cross.where(~is_in, 0.0),
            "share": share,
            "owner": owner.copy(data=names.to_numpy()[owner.data]),
        }
    )


def node_demand_mw(case: xr.Dataset) -> xr.DataArray:
    """What each node's consumers draw if none of them is flexible."""
    drawn = [(load_demand_mw(case), case.load_node)] if has_table(case, "loads") else []
    for consumer in in_case(case, FLEXIBLE_CONSUMERS):
        drawn.append((physics_of(consumer).steady_mw(case), case[consumer.site.variable]))
    demand = filled_like(0.0, case.node)
    for by_unit, nodes in drawn:
        at = positions_in(case, "node", nodes)
        demand = demand + sum_by(by_unit.transpose(..., *nodes.dims), at, case.node)
    return demand
