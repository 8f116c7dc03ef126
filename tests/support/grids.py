"""Small AC grids, and seeded random ones."""

import numpy as np
import xarray as xr

from tests.support.helpers import hourly, market, tiny


def bus(name, low=0.8, high=1.2, kv=10):
    return dict(name=name, carrier="electricity", v_nom_kv=kv, v_min_pu=low, v_max_pu=high)


def line(start, end, r=1.0, x=1.0, **more):
    """At 10 kV, 1 ohm is 0.01 per unit on 1 MVA."""
    return dict(name=start + end, from_node=start, to_node=end, r_ohm=r, x_ohm=x) | more


def grid(model, settings=None, **tables):
    """A is held at 1 pu, and buys at 100."""
    given = dict(
        nodes=[bus("A", 1, 1), bus("B")], lines=[line("A", "B")], markets=[market(100, "A")]
    )
    return tiny({"grid": {"model": model}} | (settings or {}), **given | tables)


def far_end(p, q, r, x, near=1.0):
    """Voltage and active loss of one line that delivers p + jq: the root of a quadratic in V²."""
    half = near**2 / 2 - r * p - x * q
    squared = half + np.sqrt(half**2 - (r**2 + x**2) * (p**2 + q**2))
    return np.sqrt(squared), r * (p**2 + q**2) / squared


def random_grid(seed, model, is_sized=False, **solver):
    """Two voltage levels, with all that tempts a relaxation: penalties, negative prices, a ceiling."""
    rng, count, hours = np.random.default_rng(seed), 7, 4
    nodes = [bus("N0", 1.02, 1.02, 110), *(bus(f"N{i}", 0.9, 1.05, 20) for i in range(1, count))]
    ends = [(int(rng.integers(1, i)), i) for i in range(2, count)]
    if model != "branch_flow":
        ends += [(1, count - 1), (2, 4)]
    lines = [line("N0", "N1", 4, 50, tap_ratio=rng.uniform(0.99, 1.02), limit_mva=30)] + [
        line(*(f"N{i}" for i in rng.permutation(pair)), rng.uniform(0.5, 3), rng.uniform(0.5, 3), name=f"L{at}",
             charging_us=rng.uniform(0, 200), limit_mva=rng.uniform(5, 9))
        for at, pair in enumerate(ends)
    ]  # fmt: skip
    sizing = dict(capex=rng.uniform(100, 600), lifetime_years=10, max_capacity_mwh=8, unit_mwh=rng.choice([2, np.nan]))  # fmt: skip
    return tiny(
        {"grid": {"model": model}, "economics": {"loss_cost": rng.choice([0, 30])}, "solver": {"gap": 1e-4} | solver},
        nodes=nodes, lines=lines,
        loads=[dict(name=f"N{i}", node=f"N{i}", demand_mw=rng.uniform(0.2, 0.9), reactive_mvar=rng.uniform(0, 0.3), profile="demand") for i in range(1, count)],
        markets=[market("price", "N0", sell_price=rng.choice([-25, np.nan]))],
        generators=[
            dict(name="wind", node=f"N{count - 1}", capacity_mw=12, availability="wind", curtailment_cost=rng.choice([0, 80]), reactive_mvar_mw=rng.choice([0, 0.1])),
            dict(name="engine", node="N3", capacity_mw=2, marginal_cost=70, quadratic_cost=5, reactive_min_mvar=-0.5, reactive_max_mvar=1),
        ],
        capacitors=[dict(name="bank", node="N4", rating_mvar=0.6, switched=bool(rng.integers(2)))],
        stores=[dict(name="battery", node="N5", c_rate=0.5, charge_efficiency=0.9, discharge_efficiency=0.9) | (sizing if is_sized else dict(capacity_mwh=2))],
        profiles=hourly(demand=rng.uniform(0.5, 1, hours), wind=rng.uniform(0, 1, hours) ** 2, price=rng.choice([-20, 40, 120, 150], hours)),
    )  # fmt: skip


def injections(case, result):
    """What the devices and loads feed into each node, as MW + j Mvar."""
    fed = xr.zeros_like(result.node_price, dtype=complex)
    scale = case.load_profile * (1 + case.load_growth) ** (case.year - case.year[0])
    served = result.load_served_mw / (case.load_demand_mw * scale)
    parts = {
        "load_node": lambda: -served * scale * (case.load_demand_mw + 1j * case.load_reactive_mvar),
        "generator_node": lambda: result.generator_output_mw + 1j * result.generator_reactive_mvar,
        "chp_power_node": lambda: result.chp_power_mw + 1j * result.chp_reactive_mvar,
        "converter_input_node": lambda: -result.converter_input_mw,
        "store_node": lambda: result.store_discharge_mw - result.store_charge_mw,
        "capacitor_node": lambda: 1j * result.capacitor_reactive_mvar,
    }
    for column in parts.keys() & case.keys():
        fed += (parts[column]() * (case[column] == case.node)).sum(case[column].dims)
    return fed.sel(node=case.node_carrier == "electricity")


def responsive_grid(model, **solver):
    """Every table and column that belongs to AC grids, demand response and buildings."""
    new = line("B", "C", name="new", limit_mva=9, build_cost=10, lifetime_years=10, replaces="BC")
    return grid(
        model, {"solver": {"gap": 1e-4} | solver, "time": {"years": [2030, 2031]}, "economics": {"loss_cost": 5}},
        nodes=[bus("A", 1, 1), bus("B"), bus("C"), dict(name="heat", carrier="heat")],
        lines=[line("A", "B", limit_mva=2, charging_us=300, extra_capex=10, lifetime_years=10), line("B", "C", limit_mva=1), new],
        markets=[market("price", "A"), market(90, "heat")],
        loads=[dict(name="town", node="C", demand_mw=5, reactive_mvar=1, tariff="tou", incentive="cut", growth=0.1)],
        tariffs=[dict(name="tou", base_price=100, self_elasticity=-0.2, cross_elasticity=0.01, max_price_change=30, min_satisfaction=0.98)],
        elasticities=[dict(tariff="tou", demand_band=0, price_band=1, value=0.05)],
        incentives=[dict(name="cut", capacity_fee=5, energy_fee=120, max_share=0.1, end_hour=2)],
        generators=[dict(name="engine", node="B", capacity_mw=1, marginal_cost=110, reactive_max_mvar=0.2)],
        chps=[dict(name="chp", power_node="B", heat_node="heat", heat_to_power=1, capacity_mw=1, cost_p=160, deviation_cost=9, plan_mw=0.5, reactive_max_mvar=0.1)],
        capacitors=[dict(name="bank", node="C", rating_mvar=0.3)],
        buildings=[dict(name="house", node="heat", resistance_k_mw=25, heat_capacity_mwh_k=0.2, outdoor_c=0, below_comfort_k=1, above_comfort_k=1, max_change_k_h=1.5)],
        profiles=hourly(price=[50, 200, 90]),
    )  # fmt: skip
