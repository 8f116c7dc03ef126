"""Price-based demand response: loads follow given or decided prices, by their elasticities."""

import xarray as xr

from iesx.case.access import ever, names_or, positions_in, sum_by
from iesx.model.algebra import Linear, at_names, terms, total_by, weighted
from iesx.model.system import System
from iesx.physics.demand import elasticity_terms


def add_response(system: System, demand: xr.DataArray) -> Linear:
    """How much each load's demand rises. Changes of price and of demand are relative."""
    case, tariffs, loads = system.case, system.table("tariffs"), system.table("loads")
    names, responding = tariffs.indexes["tariff"], demand * (loads.tariff != "")
    is_decided = ever(tariffs.price.isnull()) & bool(case.response_tariffs)
    change = add_price_change(system, tariffs, is_decided)
    response = system.add_dispatch("tariff_response", names, lower=-1.0)

    add_elasticity(system, response, change)
    if is_decided.any():
        members = positions_in(case, "tariff", loads.tariff)
        total = sum_by(responding.transpose(..., "load"), members, case.tariff)
        share = total / total.sum("hour").clip(min=1e-300)  # of the period's demand
        add_energy_conservation(system, response, share, is_decided & tariffs.conserves_energy)
        add_satisfaction(system, response, share, is_decided, tariffs.min_satisfaction)

    followed = names_or(loads.tariff, loads.tariff != "", names[0])
    rise = at_names(system.model.variables["tariff_response"], "tariff", followed) * responding
    system.report("load_response_mw", rise)
    system.report("tariff_price", (change + 1) * tariffs.base_price)
    return rise


def add_price_change(system: System, tariffs: xr.Dataset, is_decided: xr.DataArray) -> Linear:
    """π: given, or decided within `max_price_change` (Wang 23) and down to a price of 0."""
    name, limit = "tariff_price_change", tariffs.max_price_change / tariffs.base_price
    given = (tariffs.price / tariffs.base_price - 1).fillna(0) * bool(system.case.response_tariffs)
    lower = xr.where(is_decided, -limit.clip(max=1), given).rename(None)
    upper = xr.where(is_decided, limit, given).rename(None)
    change = system.add_dispatch(name, tariffs.indexes["tariff"], lower, upper)
    for side in ("lower", "upper"):
        system.limits[name, side] = [tariffs.max_price_change.where(is_decided)]
    return change


def add_elasticity(system: System, response: Linear, change: Linear) -> None:
    """A step responds to its own price, and to the mean change in each other band (Deng 12-15)."""
    matrix = elasticity_terms(system.case)
    elastic = change * matrix.direct
    if matrix.sizes["price_band"]:
        across = weighted(add_band_mean(system, matrix), matrix.cross)
        elastic = elastic + total_by(across, matrix.owner, system.case.indexes["tariff"])
    system.constrain("tariff_elasticity", response == elastic)


def add_band_mean(system: System, matrix: xr.Dataset) -> Linear:
    """The mean of π over the period's steps in each band."""
    coords = [*system.steps[:-1], matrix.indexes["price_band"]]
    mean = system.model.add_variables(coords=coords, name="tariff_band_change")
    change = at_names(system.model.variables["tariff_price_change"], "tariff", matrix.owner)
    system.constrain("tariff_band_mean", terms(mean) == weighted(change, matrix.share).sum("hour"))
    return terms(mean, system.steps[-1])


def add_energy_conservation(
    system: System, response: Linear, share: xr.DataArray, applies: xr.DataArray
) -> None:
    """Over a period, the changes of demand sum to 0 (Wang 22)."""
    if applies.any():
        system.constrain("tariff_energy", (response * share).sum("hour") == 0, applies)


def add_satisfaction(
    system: System,
    response: Linear,
    share: xr.DataArray,
    is_decided: xr.DataArray,
    floor: xr.DataArray,
) -> None:
    """1 − Σ |change of demand| / Σ demand ≥ min_satisfaction (Wang 20-21)."""
    if (applies := is_decided & (floor > 0)).any():
        moved = system.add_dispatch("tariff_moved", floor.indexes["tariff"])
        system.constrain("tariff_moved_up", moved >= response, applies)
        system.constrain("tariff_moved_down", moved >= -response, applies)
        satisfaction = 1 - (moved * share).sum("hour")
        system.constrain("tariff_satisfaction", satisfaction >= floor, applies, floor)
