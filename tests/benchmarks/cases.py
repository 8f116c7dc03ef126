"""Seeded cases of any size, for the benchmarks and the tests of decomposition."""

import shutil
from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import iesx
from tests.support.helpers import CASES


def _weather(rng, scenarios, periods, hours):
    frame = pd.DataFrame(
        product(scenarios, periods, range(hours)), columns=["scenario", "period", "hour"]
    )
    shape, day = (len(scenarios), len(periods), hours), 2 * np.pi * np.arange(hours) / 24
    season = np.linspace(1, 0.45, len(periods))[None, :, None]

    def drift(spread):
        steps = rng.normal(0, spread / 3, shape)
        level = rng.normal(0, spread, (*shape[:2], 1))
        walk = steps.cumsum(axis=2)
        return level + 0.5 * np.sin(walk)

    wind = np.clip(0.4 + drift(0.2), 0, 1)
    series = dict(
        wind=wind,
        sun=np.clip(-np.cos(day) * (1.2 - season) * (1 + drift(0.1)), 0, 1),
        power=0.75 - 0.2 * np.cos(day - 1) + 0.1 * drift(0.3),
        heat=season * (0.8 + 0.12 * np.cos(day - 1) + 0.1 * drift(0.3)),
        price=np.clip(125 - 45 * np.cos(day - 2) - 70 * wind + 20 * drift(0.3), 15, None),
    )
    return frame.assign(
        **{name: np.broadcast_to(values, shape).ravel() for name, values in series.items()}
    )


def _network(rng, count):
    """A random tree of stations below H0, with flows derived from their loads."""
    nodes = [
        dict(name=f"H{i}", carrier="heat", supply_min_c=70, supply_max_c=110, return_min_c=35, return_max_c=85)
        for i in range(count)
    ]  # fmt: skip
    feeder = [
        None,
        *(int(rng.integers(i // 3, i // 2 + 1)) if i > 3 else 0 for i in range(1, count)),
    ]
    served = np.ones(count)
    for node in range(count - 1, 0, -1):
        served[feeder[node]] += served[node]
    pipes = [
        dict(name=f"P{i}", from_node=f"H{feeder[i]}", to_node=f"H{i}", length_m=rng.uniform(400, 2000),
             diameter_m=0.5 * (served[i] / count) ** 0.5, loss_w_m_k=0.3 * (12 / max(count, 12)) ** 0.5)
        for i in range(1, count)
    ]  # fmt: skip
    loads = [
        dict(name=f"H{i}", node=f"H{i}", demand_mw=rng.uniform(0.7, 1.3) * 30 / count, profile="heat", growth=0.02)
        for i in range(1, count)
    ]  # fmt: skip
    return nodes, pipes, loads


def district(
    years=10,
    scenarios=20,
    periods=1,
    hours=24,
    heat_nodes=12,
    tanks=2,
    whole=True,
    seed=0,
    **solver,
):
    """A heat and power plan: wind, sun, a battery, a heat pump and tanks, with growing demand."""
    rng = np.random.default_rng(seed)
    names = dict(
        scenario=[f"s{i}" for i in range(scenarios)], period=[f"p{i}" for i in range(periods)]
    )
    nodes, pipes, loads = _network(rng, heat_nodes)

    def unit(size):
        return size if whole else None

    return iesx.make_case(
        {
            "name": "district",
            "time": {"years": list(range(2030, 2030 + years))},
            "economics": {"discount_rate": 0.06},
            "emissions": {"price": 90},
            "heat": {"design_drop_k": 40},
            "solver": solver,
        },
        scenarios=dict(name=names["scenario"], probability=1 / scenarios),
        periods=dict(name=names["period"], weight=8760 / hours / periods),
        nodes=[dict(name="power", carrier="electricity"), dict(name="gas", carrier="gas"), *nodes],
        pipes=pipes,
        loads=[dict(name="power", node="power", demand_mw=20, profile="power", growth=0.06), *loads],
        markets=[
            dict(name="grid", node="power", buy_price="price", buy_max_mw=22, sell_price=10, sell_max_mw=10),
            dict(name="gas", node="gas", buy_price=45, emission_t_mwh=0.2),
        ],
        generators=[
            dict(name="wind", node="power", availability="wind", capex=2.4e6, lifetime_years=25, unit_mw=unit(4)),
            dict(name="sun", node="power", availability="sun", capex=4e5, lifetime_years=25, unit_mw=unit(2)),
        ],
        chps=[dict(name="chp", power_node="power", heat_node="H0", fuel_node="gas", heat_to_power=1.2, efficiency=0.4, capacity_mw=8, ramp_mw_h=3)],
        converters=[
            dict(name="boiler", input_node="gas", output_node="H0", efficiency=0.92, capacity_mw=18),
            dict(name="pump", input_node="power", output_node="H0", efficiency=3, capex=9e5, lifetime_years=20, unit_mw=unit(3)),
        ],
        stores=[
            dict(name="battery", node="power", capex=1.8e5, lifetime_years=15, unit_mwh=unit(4), c_rate=0.5,
                 charge_efficiency=0.95, discharge_efficiency=0.95, max_capacity_mwh=200),
            *(dict(name=f"tank{i}", node=f"H{i}", capex=1e4 * (1 + i / 50), lifetime_years=30, unit_mwh=unit(10), c_rate=0.2,
                   self_discharge=0.002, max_capacity_mwh=400) for i in range(tanks)),
        ],
        profiles=_weather(rng, *names.values(), hours),
    )  # fmt: skip


def weather_years(folder, count=10, hours=8760, seed=0):
    """The plant of hub8760 under equally likely weather years, as a case folder.

    Each year has its own calms and cold spells, and is a few percent windier or colder as a whole.
    Power is cheap in wind and sun, and dear in the cold.
    """
    rng, hour = np.random.default_rng(seed), np.arange(hours)
    shutil.copytree(CASES / "hub8760", folder)
    usual = pd.read_csv(folder / "profiles.csv").head(hours)

    def anomaly(lasting_hours):
        kept = np.exp(-1 / lasting_hours)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=hours))

    winter, years = np.cos(2 * np.pi * hour / 8760), []
    for number in range(count):
        wind = np.clip(rng.normal(0.35, 0.02) + 0.05 * winter + 0.26 * anomaly(40), 0, 1)
        cold = rng.normal(0, 0.3) + anomaly(100)
        daylight = np.clip(-np.cos(2 * np.pi * hour / 24) - 0.3 * winter, 0, None)
        sun = daylight * np.clip(0.6 + 0.25 * anomaly(30), 0.1, 1)
        market = usual.price * rng.normal(1, 0.08) + 6 * cold + 5 * anomaly(6)
        series = dict(
            wind=wind,
            power_demand=usual.power_demand * (1 + 0.02 * cold + 0.02 * anomaly(4)),
            heat_demand=(usual.heat_demand + (1.2 + 0.8 * winter) * cold).clip(lower=0.5),
            price=(market - 40 * (wind - 0.35) - 25 * (sun - 0.2)).clip(lower=5),
        )
        years.append(pd.DataFrame(dict(scenario=f"w{number}", hour=hour, **series)))
    pd.concat(years).round(4).to_csv(folder / "profiles.csv", index=False)
    scenarios = dict(name=[f"w{number}" for number in range(count)], probability=1 / count)
    pd.DataFrame(scenarios).to_csv(folder / "scenarios.csv", index=False)
    (folder / "periods.csv").write_text(f"name,weight\nyear,{8760 / hours}\n")
    return folder
