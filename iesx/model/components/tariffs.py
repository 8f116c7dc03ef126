"""Price-based demand response: loads follow given or decided prices, by their elasticities."""

import numpy as np
import xarray as xr

from iesx.case.access import ever, positions_in, sum_by
from iesx.model.algebra import Linear, at_names, terms, total_by, weighted
from iesx.model.system import System
from iesx.physics.demand import elasticity_terms


def add_response(system: System, demand: xr.DataArray) -> Linear:
    """How much each load's demand rises."""
    case, tariffs, loads = system.case, system.table("tariffs"), system.table("loads")
    names, is_on = tariffs.indexes["tariff"], bool(case.response_tariffs)
    is_decided = ever(tariffs.price.isnull()) & is_on

    # Changes of price and of demand are relative.
    given = (tariffs.price / tariffs.base_price - 1).fillna(0) * is_on
    reach = tariffs.max_price_change / tariffs.base_price
    least, most = (
        xr.where(is_decided, -reach.clip(max=1), given),
        xr.where(is_decided, reach, given),
    )
    change = system.add_dispatch(
        "tariff_price_change", names, least.rename(None), most.rename(None)
    )
    for side in ("lower", "upper"):
        system.limits["tariff_price_change", side] = [tariffs.max_price_change.where(is_decided)]
    response = system.add_dispatch("tariff_response", names, lower=-1.0)
    system.constrain("tariff_elasticity", response == _elastic(system, change))

    members = positions_in(case, "tariff", loads.tariff)
    total = sum_by((demand * (loads.tariff != "")).transpose(..., "load"), members, case.tariff)
    if is_decided.any():
        _limit_decided(system, response, total, is_decided)

    followed = loads.tariff.where(loads.tariff != "", names[0])
    rise = at_names(system.model.variables["tariff_response"], "tariff", followed)
    rise = rise * (demand * (loads.tariff != ""))
    system.report("load_response_mw", rise)
    system.report("tariff_price", (change + 1) * tariffs.base_price)
    return rise


def _elastic(system: System, change: Linear) -> Linear:
    """A step responds to its own price, and to the mean change in each other band."""
    matrix, variables = elasticity_terms(system.case), system.model.variables
    response = change * matrix.own
    if matrix.sizes["price_band"]:
        coords = [*system.steps[:-1], matrix.indexes["price_band"]]
        mean = system.model.add_variables(coords=coords, name="tariff_band_change")
        each_step = at_names(variables["tariff_price_change"], "tariff", matrix.owner)
        system.constrain(
            "tariff_band_mean", terms(mean) == weighted(each_step, matrix.share).sum("hour")
        )
        across = weighted(terms(mean, system.steps[-1]), matrix.cross)
        response = response + total_by(across, matrix.owner, system.case.indexes["tariff"])
    return response


def _limit_decided(
    system: System, response: Linear, total: xr.DataArray, is_decided: xr.DataArray
) -> None:
    tariffs = system.table("tariffs")
    share = total / total.sum("hour").clip(min=1e-300)  # of the period's demand
    if (conserves := is_decided & tariffs.conserves_energy).any():
        system.constrain("tariff_energy", (response * share).sum("hour") == 0, conserves)
    if (is_floored := is_decided & (tariffs.min_satisfaction > 0)).any():
        moved = system.add_dispatch("tariff_moved", tariffs.indexes["tariff"], upper=np.inf)
        system.constrain("tariff_moved_up", moved >= response, is_floored)
        system.constrain("tariff_moved_down", moved >= -response, is_floored)
        satisfaction, floor = 1 - (moved * share).sum("hour"), tariffs.min_satisfaction
        system.constrain("tariff_satisfaction", satisfaction >= floor, is_floored, floor)
