"""Seeded random cases, as settings and pandas tables. Each is feasible."""

from itertools import pairwise, product

import numpy as np
import pandas as pd

from tests.support.helpers import tiny


def case_from(drawn):
    settings, tables = drawn
    return tiny(settings, **tables)


def _profiles(rng, step_hours, hours, scenarios=("base",), periods=("base",), years=None):
    keys = dict(scenario=scenarios, period=periods, hour=np.arange(hours) * step_hours)
    keys |= {"year": years} if years else {}
    frame = pd.DataFrame(product(*keys.values()), columns=list(keys))
    for name, low, high in (
        ("shape", 0.3, 1),
        ("warmth", 0.5, 1),
        ("wind", 0, 1),
        ("price", 20, 150),
        ("cop", 2, 4),
    ):
        frame[name] = rng.uniform(low, high, len(frame))
    return frame


def linear_case(seed):
    """Only what PyPSA models the same way: one year, a meshed grid, heat and gas."""
    rng = np.random.default_rng(seed)
    u = rng.uniform
    buses = [f"b{i}" for i in range(rng.integers(2, 5))]
    ends = [
        *pairwise(buses),
        *(rng.choice(buses, 2, replace=False) for _ in range(2)),
    ]
    step_hours = float(rng.choice([0.25, 1, 3]))
    settings = {
        "time": {"step_hours": step_hours},
        "economics": {"discount_rate": u(0.01, 0.1)},
        "grid": {"model": rng.choice(["dc", "transport"])},
        "emissions": {"cap_t": u(0, 4000)} if rng.random() < 0.5 else {},
    }

    def sized(capex, **more):
        return dict(capex=u(0.3, 1.5) * capex, lifetime_years=int(rng.integers(10, 30))) | more

    tables = dict(
        periods=[dict(name="base", weight=300 / step_hours)],
        nodes=dict(name=[*buses, "heat", "gas"], carrier=["electricity"] * len(buses) + ["heat", "gas"]),
        lines=[dict(name=f"l{i}", from_node=a, to_node=b, x_ohm=u(0.1, 2), limit_mva=u(0.5, 4)) for i, (a, b) in enumerate(ends)],
        loads=[dict(name=n, node=n, demand_mw=u(1, 5), profile="shape", shed_cost=u(400, 900)) for n in [*buses, "heat"]],
        generators=[
            sized(4e5, name="wind", node=rng.choice(buses), availability="wind", max_capacity_mw=u(5, 30), unit_mw=rng.choice([np.nan, 2])),
            dict(name="coal", node=rng.choice(buses), capacity_mw=u(1, 6), marginal_cost=u(20, 60), ramp_mw_h=u(0.3, 2), emission_t_mwh=0.9),
        ],
        markets=[
            dict(name="grid", node=buses[0], buy_price="price", buy_max_mw=u(1, 6), sell_price=u(0, 19), sell_max_mw=50),
            dict(name="gas", node="gas", buy_price=u(20, 50), buy_max_mw=u(5, 30), emission_t_mwh=0.2),
        ],
        converters=[
            sized(4e5, name="pump", input_node=rng.choice(buses), output_node="heat", efficiency=u(2, 4), marginal_cost=u(0, 5)),
            sized(3e5, name="engine", input_node="gas", output_node=rng.choice(buses), efficiency=u(0.3, 0.45), output2_node="heat", efficiency2=u(0.3, 0.5)),
        ],
        stores=[
            sized(6e4, name="battery", node=rng.choice(buses), c_rate=u(0.2, 1), charge_efficiency=u(0.8, 1), discharge_efficiency=u(0.8, 1)),
            sized(1e4, name="tank", node="heat", c_rate=u(0.2, 1), self_discharge=u(0, 0.05)),
        ],
        profiles=_profiles(rng, step_hours, 6),
    )  # fmt: skip
    return settings, {name: pd.DataFrame(table) for name, table in tables.items()}


def rich_case(seed, hours=4, is_convex=False, delay=True):
    """Nearly every feature at once. A convex one has no integers and gains nothing by burning."""
    rng = np.random.default_rng(seed)
    u = rng.uniform
    years, scenarios, periods = [2030, 2034], ["calm", "windy"], ["cold", "mild"]
    step_hours, chance = float(rng.choice([0.5, 2])), u(0.2, 0.8)
    settings = {
        "time": {"step_hours": step_hours, "years": years, "end_year": 2036},
        "economics": {"discount_rate": u(0, 0.1), "loss_cost": u(0, 10)},
        "emissions": {"price": u(0, 80)} | ({"cap_t": u(4000, 9000)} if rng.random() < 0.5 else {}),
        "heat": {"design_drop_k": 30, "delay": delay},
    }

    def unless_convex(value):
        return np.nan if is_convex or rng.random() < 0.4 else value

    def pipe(name, start, end):
        return dict(
            name=name,
            from_node=start,
            to_node=end,
            length_m=u(300, 3000),
            diameter_m=0.2,
            loss_w_m_k=u(0.1, 0.5),
            wall_kj_m_k=u(0, 9),
        )

    heat = dict(carrier="heat", supply_min_c=70, supply_max_c=110, return_min_c=30, return_max_c=95)
    outline = (
        [(0, 0), (4, 0), (3, 3), (0, 1)]
        if is_convex or rng.random() < 0.6
        else [(0, 0), (4, 0), (3, 3), (2, 1)]
    )
    tables = dict(
        scenarios=dict(name=scenarios, probability=[chance, 1 - chance]),
        periods=dict(name=periods, weight=u(200, 600, 2) / hours / step_hours * 4),
        nodes=[
            *(dict(name=name, carrier="electricity") for name in "abc"),
            dict(name="gas", carrier="gas"),
            *(dict(name=name) | heat for name in ("plant", "mid", "end")),
        ],
        lines=[dict(name=a + b, from_node=a, to_node=b, x_ohm=u(0.1, 2), limit_mva=u(1, 5)) for a, b in ("ab", "bc", "ca")],
        pipes=[pipe("main", "plant", "mid"), pipe("branch", "mid", "end")],
        loads=[
            *(dict(name=n, node=n, demand_mw=u(1, 4), profile="shape", growth=u(0, 0.05), shed_cost=u(500, 900)) for n in "abc"),
            *(dict(name=n, node=n, demand_mw=u(2, 4), profile="warmth", shed_cost=u(500, 900)) for n in ("mid", "end")),
        ],
        generators=[
            dict(name="wind", node="b", capacity_mw=u(0, 12), availability="wind", capex=u(2e5, 9e5), lifetime_years=20, max_capacity_mw=25,
                 unit_mw=unless_convex(3), curtailment_cost=unless_convex(u(5, 60)), fixed_om=u(0, 9e3)),
            dict(name="diesel", node="c", capacity_mw=u(1, 5), marginal_cost=u(40, 90), quadratic_cost=u(0, 9), emission_t_mwh=0.7),
            dict(name="wood", node="plant", capacity_mw=3, marginal_cost=u(60, 90)),
        ],
        markets=[
            dict(name="grid", node="a", buy_price="price", buy_max_mw=u(2, 8), sell_price=15 if is_convex else u(0, 30), sell_max_mw=u(0, 3), emission_t_mwh=0.3),
            dict(name="gas", node="gas", buy_price=u(20, 50), emission_t_mwh=0.2),
        ],
        converters=[
            dict(name="pump", input_node="c", output_node="plant", efficiency="cop", capex=u(2e5, 6e5), lifetime_years=float(rng.choice([3, 20])),
                 max_capacity_mw=12, build_cost=unless_convex(u(0, 4e5))),
            dict(name="boiler", input_node="gas", output_node="plant", efficiency=0.9, capacity_mw=u(1, 5)),
        ],
        chps=[
            dict(name="turbine", power_node="a", heat_node="plant", fuel_node="gas", cost_0=u(0, 9), cost_pp=u(1, 2), cost_hh=u(1, 2), cost_ph=u(-2, 2)),
            dict(name="engine", power_node="b", heat_node="mid", heat_to_power=u(1, 2), capacity_mw=u(0.3, 1), cost_p=u(60, 120)),
        ],
        chp_corners=[dict(chp="turbine", power_mw=p, heat_mw=h, cost=u(0, 20) * p, fuel_mw=2.2 * p + 0.4 * h) for p, h in outline],
        stores=[
            dict(name="battery", node="b", capex=u(2e4, 1e5), lifetime_years=15, max_capacity_mwh=12, unit_mwh=unless_convex(2), c_rate=u(0.3, 1),
                 charge_efficiency=u(0.8, 1), discharge_efficiency=u(0.8, 1), soc_min=0.1),
            dict(name="tank", node="end", capex=u(1e3, 2e4), power_capex=u(1e3, 2e4), lifetime_years=25, max_capacity_mwh=30, marginal_cost=u(0, 2)),
        ],
        profiles=_profiles(rng, step_hours, hours, scenarios, periods, years),
    )  # fmt: skip
    return settings, {name: pd.DataFrame(table) for name, table in tables.items()}
