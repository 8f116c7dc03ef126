"""Small AC grids, and seeded random ones."""

import numpy as np
import xarray as xr

from tests.helpers import hourly, market, tiny


def bus(name, low=0.8, high=1.2, kv=10):
    return dict(name=name, carrier="electricity", v_nom_kv=kv, v_min_pu=low, v_max_pu=high)


def line(start, end, r=1.0, x=1.0, **more):
    """At 10 kV, 1 ohm is 0.01 per unit on 1 MVA."""
    return dict(name=start + end, from_node=start, to_node=end, r_ohm=r, x_ohm=x) | more


def grid(model, settings=None, **tables):
    """A is held at 1 pu, and buys at 100."""
    given = dict(nodes=[bus("A", 1, 1), bus("B")], lines=[line("A", "B")], markets=[market(100, "A")])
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
