"""Seeded PyPSA networks whose elements each have several features at once."""

import logging

import numpy as np
import pandas as pd
import pypsa

STEPS = 4
NAMES = ["NA", "nan", "007", "1.0", "1", "a b", "None", "null", *"cdefghijklmn"]


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def series(self, low, high, zeros=False):
        """A number, or one for each step."""
        if self.rng.random() < 0.5:
            return self.number(low, high)
        values = self.rng.uniform(low, high, STEPS).round(2)
        return values * (self.rng.random(STEPS) > 0.3 * zeros)

    def some(self, chance, **options):
        return {key: value for key, value in options.items() if self.rng.random() < chance}

    def once(self, value):
        return np.where(np.arange(STEPS) == self.rng.integers(STEPS), value, np.nan)


def size(dice, nominal):
    if dice.pick(True, False):
        return {nominal: dice.number(5, 30)} | dice.some(0.2, capital_cost=5, fom_cost=1)
    return {f"{nominal}_extendable": True, "capital_cost": dice.number(1, 40)} | dice.some(
        0.15,
        **{f"{nominal}_min": 3, f"{nominal}_mod": 4, f"{nominal}_set": 12},
        fom_cost=2,
    ) | dice.some(0.7, **{f"{nominal}_max": 24})  # fmt: skip


def flow(dice):
    limits = dice.pick(
        {},
        dict(p_max_pu=dice.series(0.3, 1.4, zeros=True)),
        dict(p_min_pu=dice.series(0, 0.3)),
        dict(p_max_pu=0, p_min_pu=-dice.series(0.3, 1.2, zeros=True)),
        dict(p_max_pu=-dice.series(0, 0.2), p_min_pu=-1),
        dict(p_min_pu=-1),
        dict(p_min_pu=-dice.series(0.2, 1, zeros=True), p_max_pu=dice.series(0.2, 1, zeros=True)),
    )
    cells = size(dice, "p_nom") | limits | dice.some(0.7, marginal_cost=dice.series(-10, 40))
    if dice.rng.random() < 0.25:
        cells |= dice.some(
            0.5,
            ramp_limit_up=dice.series(0.2, 0.9),
            ramp_limit_down=dice.series(0.2, 0.9),
            p_init=2,
        )
    if dice.rng.random() < 0.2:
        cells |= {"committable": True} | dice.some(
            0.35, start_up_cost=dice.number(0, 90), stand_by_cost=dice.series(0, 30),
            min_up_time=dice.pick(2, 3), min_down_time=dice.pick(2, 3),
            up_time_before=dice.pick(0, 2), down_time_before=1,
        )  # fmt: skip
        cells |= dice.pick({}, {}, dict(ramp_limit_start_up=0.6, ramp_limit_shut_down=0.6))
    return cells | dice.some(0.04, p_set=dice.once(0), shut_down_cost=20, ramp_limit_start_up=0.5)


def generator(dice, buses):
    more = dice.some(0.3, sign=dice.pick(-1, 0.5), carrier="coal", efficiency=dice.series(0.3, 1))
    return "Generator", dict(bus=buses[0]) | flow(dice) | more | dice.some(0.03, e_sum_max=9)


def link(dice, buses):
    component, key = dice.pick(*[("Link", "efficiency")] * 3, ("Process", "rate"))
    cells = dict(bus0=buses[0], bus1=buses[1]) | flow(dice)
    first = dice.pick(1, dice.series(0.3, 3, zeros=True), dice.series(0.3, 1), dice.series(-1, 1))
    cells["efficiency" if component == "Link" else "rate1"] = first
    for port in range(2, dice.pick(2, 2, 3, 3, 4)):
        cells[f"bus{port}"] = dice.pick(buses[port], buses[port], buses[0])
        cells[f"{key}{port}"] = dice.pick(1, -1) * dice.series(0.1, 1.5, zeros=True)
    return component, cells | dice.some(0.3 * (component == "Process"), rate0=dice.series(-2, -1))


def storage_unit(dice, buses):
    cells = dict(bus=buses[0], max_hours=dice.pick(0.5, 2, 6)) | size(dice, "p_nom")
    cells |= dice.pick({}, {}, dict(p_min_pu=0, efficiency_store=0), dict(efficiency_store=0))
    cells = dice.some(
        0.4, efficiency_store=dice.series(0.6, 1), efficiency_dispatch=dice.series(0.6, 1),
        inflow=dice.series(0, 15, zeros=True), spill_cost=dice.series(0, 9),
        cyclic_state_of_charge=True, state_of_charge_initial=dice.number(0, 20),
        marginal_cost=dice.series(0, 9), standing_loss=dice.series(0, 0.1),
    ) | cells  # fmt: skip
    return "StorageUnit", dice.some(
        0.08, p_min_pu=-dice.series(0, 1), p_max_pu=dice.series(0.3, 1.3), sign=dice.pick(-1, 2),
        state_of_charge_set=dice.once(1), p_dispatch_set=dice.once(0), p_store_set=dice.once(1),
        inflow=dice.series(-1, 3), carrier="coal", marginal_cost_storage=1,
    ) | cells  # fmt: skip


def store(dice, buses):
    cells = dict(bus=buses[0]) | dice.pick(
        size(dice, "e_nom"), size(dice, "e_nom"), dict(e_nom=np.inf), dict(e_nom_extendable=True),
        dict(e_nom_extendable=True, e_nom_max=15),
    )  # fmt: skip
    cells |= dice.some(
        0.35, e_min_pu=dice.pick(-1, dice.series(-1, 0.3)), e_max_pu=dice.series(0.5, 1.6),
        e_cyclic=True, e_initial=dice.number(-3, 25), standing_loss=dice.series(0, 0.1),
        marginal_cost=dice.series(0, 9), carrier=dice.pick("coal", "co2"),
    )  # fmt: skip
    return "Store", cells | dice.some(0.07, sign=dice.pick(-1, 2), e_set=dice.once(2))


def branch(dice, buses):
    component = dice.pick("Line", "Line", "Transformer")
    cells = dict(bus0=buses[0], bus1=buses[1], x=dice.number(0.1, 2), r=dice.number(0.1, 1))
    cells |= size(dice, "s_nom") if component == "Line" else dict(s_nom=15, tap_ratio=1.1)
    return component, cells | dice.some(0.1, s_max_pu=dice.series(0.5, 1), x=-0.05, active=False)


def random_network(seed, elements):
    """Each bus can buy and sell at its own prices, so that most networks have an optimum."""
    dice, n = Dice(seed), pypsa.Network()
    n.set_snapshots(range(STEPS))
    for key in ("objective", "stores", "generators"):
        n.snapshot_weightings[key] = dice.pick(1.0, 1.0, 2.0, 0.5)
    n.add("Carrier", ["coal", "co2"], co2_emissions=[0.4, -1])
    buses = dice.rng.permutation(NAMES[:8])[:4].tolist()
    demand, price = (
        pd.DataFrame(dice.rng.uniform(*ends, (STEPS, 4)).round(), n.snapshots, buses)
        for ends in ((0, 20), (20, 120))
    )
    n.add("Bus", buses, v_nom=dice.rng.choice([1, 1, 2], 4))
    n.add("Load", buses, bus=buses, p_set=demand)
    n.add("Generator", buses, " buy", bus=buses, p_nom=200, marginal_cost=price)
    price = price * dice.rng.choice([0.1, 0.5, -0.2], 4)
    n.add(
        "Generator",
        buses,
        " sell",
        bus=buses,
        p_nom=200,
        p_min_pu=-1,
        p_max_pu=0,
        marginal_cost=price,
    )
    for name in dice.rng.permutation(NAMES)[:elements].tolist():
        draw = dice.pick(generator, link, link, storage_unit, store, branch)
        component, cells = draw(dice, dice.rng.permutation(buses).tolist())
        n.add(component, name, **cells)
    if dice.pick(True, False):
        n.add("GlobalConstraint", "cap", sense="<=", constant=dice.number(0, 10))
    if dice.rng.random() < 0.15:
        n.set_scenarios({"low": 0.3, "high": 0.7})
        n.generators.loc[("high", f"{buses[0]} buy"), "p_max_pu"] = 0.5
        n.generators.loc[("low", f"{buses[1]} sell"), "p_min_pu"] = -0.2
    return n


def optimum(n):
    """None if PyPSA finds none."""
    logging.disable(logging.WARNING)
    try:
        status = n.optimize(
            log_to_console=False, mip_rel_gap=1e-9, include_objective_constant=False
        )
    finally:
        logging.disable(logging.NOTSET)
    return n.objective if status == ("ok", "optimal") else None


def remove(n, names):
    """The drawn elements of these names. Returns whether there were any."""
    count = 0
    for component in (
        "Generator",
        "Link",
        "Process",
        "StorageUnit",
        "Store",
        "Line",
        "Transformer",
    ):
        if found := names & set(n.c[component].static.index.get_level_values("name")):
            n.remove(component, sorted(found))
            count += len(found)
    return count > 0
