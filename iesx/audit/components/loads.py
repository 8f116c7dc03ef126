"""Replay loads, and their response to tariffs and incentives."""

import numpy as np

from iesx.audit.columns import HOUR, PERIOD, ROW, SCENARIO, first_known
from iesx.audit.ledger import STEP_SLACK, Ledger, added_up


def replay(ledger: Ledger) -> None:
    loads, case = ledger.columns("loads"), ledger.case
    scale = np.ones((*ledger.shape, 1)) * loads.profile * ledger.growth(loads.growth)
    given = demand = loads.demand_mw * scale
    if ledger.has("tariffs"):
        demand = demand + _replay_tariffs(ledger, given)
    if loads.shiftable_share.any():
        shift, limit = ledger.series("load_shift_mw", "load"), given * loads.shiftable_share
        ledger.power.at_most("load shift", abs(shift), limit * bool(case.response_shifting), "load")
        ledger.power.equal(
            "load shift",
            shift.mean(HOUR, keepdims=True),
            0.0,
            "load",
            limit.mean(HOUR, keepdims=True),
        )
        ledger.pay("shifting", loads.shift_cost * np.maximum(-shift, 0))
        demand = demand + shift
        ledger.power.at_most("load shift", 0, np.where(limit > 0, demand, 0), "load")
    if ledger.has("incentives"):
        demand = demand - _replay_incentives(ledger, given, demand)
    shed, served = ledger.series("load_shed_mw", "load"), ledger.series("load_served_mw", "load")
    weight = ledger.columns("periods").weight * ledger.columns("scenarios").probability
    limit = np.where(np.isnan(loads.shed_cost) | (weight == 0), 0, np.maximum(demand, 0))
    ledger.power.between("load shedding", 0, shed, limit, "load")
    ledger.power.equal("load served", served, demand - shed, "load")
    ledger.feed(shed - demand, loads.node)
    kept = np.divide(demand - shed, given, out=np.ones_like(given), where=given != 0)
    ledger.feed_reactive(-loads.reactive_mvar * scale * kept, loads.node)
    ledger.pay("shedding", np.nan_to_num(loads.shed_cost) * shed)


def steady_mw(ledger: Ledger) -> np.ndarray:
    """What they draw if they do not respond."""
    loads = ledger.columns("loads")
    return loads.demand_mw * loads.profile * ledger.growth(loads.growth)


def _replay_tariffs(ledger: Ledger, given: np.ndarray) -> np.ndarray:
    tariffs, names = ledger.columns("tariffs"), ledger.case.indexes["tariff"]
    price, base = ledger.series("tariff_price", "tariff"), tariffs.base_price
    is_on, is_given = bool(ledger.case.response_tariffs), ~np.isnan(tariffs.price)
    expected = np.where(is_given, tariffs.price, price) if is_on else base
    ledger.equal("tariff price", price / base, expected / base, "tariff")
    reach = np.where(is_given, np.inf, tariffs.max_price_change / base)
    ledger.between("tariff price", np.maximum(1 - reach, 0), price / base, 1 + reach, "tariff")

    response = np.stack(
        [_response(ledger, at, (price / base - 1)[..., at]) for at in range(len(names))], axis=ROW
    )
    owner = names.get_indexer(ledger.columns("loads").tariff)
    rise = np.where(owner >= 0, response[..., owner] * given, 0)
    ledger.power.equal(
        "price response", ledger.series("load_response_mw", "load"), rise, "load", given
    )
    ledger.power.at_most("price response", -rise, abs(given), "load")

    total = added_up(given, owner, len(names)).sum(HOUR, keepdims=True)
    moved, is_decided = added_up(rise, owner, len(names)), ~is_given.any(HOUR, keepdims=True)
    net = moved.sum(HOUR, keepdims=True) * (is_decided & (tariffs.conserves_energy > 0))
    ledger.power.equal("tariff energy", net, 0.0, "tariff", size=total)
    is_floored = is_decided & (tariffs.min_satisfaction > 0)
    allowed = np.where(is_floored, (1 - tariffs.min_satisfaction) * total, np.inf)
    ledger.power.at_most(
        "tariff satisfaction", abs(moved).sum(HOUR, keepdims=True), allowed, "tariff"
    )
    return rise


def _response(ledger: Ledger, at: int, change: np.ndarray) -> np.ndarray:
    """One tariff's relative change of demand, from its relative change of price."""
    case, tariffs = ledger.case, ledger.columns("tariffs")
    band, self_elasticity, cross = (
        np.broadcast_to(values[..., at], ledger.shape)
        for values in (tariffs.band, tariffs.self_elasticity, tariffs.cross_elasticity)
    )
    band = np.where(np.isnan(band), case.hour.to_numpy(), band).round(6)
    entries = np.zeros((0, 3))
    if ledger.has("elasticities"):
        rows = ledger.columns("elasticities")
        entries = np.c_[
            rows.demand_band.ravel().round(6), rows.price_band.ravel().round(6), rows.value.ravel()
        ]
        entries = entries[rows.tariff == case.indexes["tariff"][at]]

    def overridden(default: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        for responding, _, value in entries[chosen]:
            default = np.where(band == responding, value, default)
        return default

    response = overridden(self_elasticity, entries[:, 0] == entries[:, 1]) * change
    for priced in np.unique(band if cross.any() else entries[:, 1]):
        is_in = band == priced
        mean = (change * is_in).sum(HOUR, keepdims=True) / is_in.sum(HOUR, keepdims=True).clip(1)
        response = response + ~is_in * overridden(cross, entries[:, 1] == priced) * mean
    return response


def _replay_incentives(ledger: Ledger, given: np.ndarray, demand: np.ndarray) -> np.ndarray:
    schemes, names = ledger.columns("incentives"), ledger.case.indexes["incentive"]
    owner = names.get_indexer(ledger.columns("loads").incentive)
    contracted = ledger.output("incentive_capacity_mw", "incentive", over=("year",))
    peak = given.max(axis=(SCENARIO, PERIOD, HOUR), keepdims=True)
    total_peak = added_up(peak, owner, len(names))

    above = schemes.capacity_fee - schemes.threshold_fee
    share = np.where(np.isnan(schemes.share_slope), 1, schemes.share_slope * above) * (above >= 0)
    is_on, fixed = float(ledger.case.response_incentives), schemes.contracted_mw
    if ledger.plan is not None:
        fixed = first_known(fixed, ledger.plan.in_force("incentive_capacity_mw"))
    limit = np.where(np.isnan(fixed), np.minimum(share, schemes.max_share) * total_peak, fixed)
    ledger.power.between(
        "contracted capacity", is_on * np.nan_to_num(fixed), contracted, is_on * limit, "incentive"
    )

    window = _share_in_window(ledger)
    rate = np.divide(contracted, total_peak, out=np.zeros_like(contracted), where=total_peak > 0)
    allowed = np.where(owner >= 0, (rate * window)[..., owner] * peak, 0)
    cut = ledger.series("load_cut_mw", "load")
    in_window = np.maximum(demand, 0) * window[..., owner]
    ledger.power.between("load cut", 0, cut, np.minimum(allowed, in_window), "load")
    ledger.pay_yearly("incentive_capacity", schemes.capacity_fee * contracted)
    ledger.pay("incentive_energy", schemes.energy_fee[..., owner] * cut)
    return cut


def _share_in_window(ledger: Ledger) -> np.ndarray:
    """Of each step, by scheme: in a day's window, or in the one from the day before."""
    schemes, step = ledger.columns("incentives"), ledger.nominal_step_hours
    hour = ledger.case.hour.to_numpy().reshape(-1, 1)
    if ledger.edition >= 3:
        hour = hour[0] + step * np.arange(len(hour)).reshape(-1, 1)
    start, end = schemes.start_hour, schemes.end_hour
    end, hour = end + 24 * (end <= start), hour % 24
    share = np.zeros(())
    for day in range(-24, int(step) + 48, 24):
        inside = np.minimum(hour + step, end + day) - np.maximum(hour, start + day)
        share = share + np.maximum(inside, 0) / step
    return np.where(share >= 1 - STEP_SLACK, 1, share) if ledger.edition >= 3 else share
