"""Seeded heating networks with every feature, for properties and the audit."""

import numpy as np
import pandas as pd

from tests.support.helpers import hourly, load, market, node, tiny

POWER = dict(name="power", carrier="electricity")


def random_network(seed, stations=6, loops=0, hours=6, flow="given", cyclic=True):
    """Settings and tables. Pipes are drawn either way, and a tank stands at two of the nodes."""
    rng = np.random.default_rng(seed)
    names = ["plant", *(f"s{i}" for i in range(stations))]
    ends = [(names[rng.integers(max(i - 2, 0), i)], names[i]) for i in range(1, len(names))]
    ends += [tuple(rng.choice(names, 2, replace=False)) for _ in range(loops)]
    initial = {} if cyclic else dict(initial_supply_c=88, initial_return_c=50)
    pipes = [
        dict(name=f"p{i}", length_m=rng.uniform(200, 1500), diameter_m=rng.uniform(0.15, 0.25), loss_w_m_k=0.3, roughness_mm=0.1)
        | dict(zip(("from_node", "to_node"), pair[:: rng.choice([1, -1])], strict=True)) | initial
        for i, pair in enumerate(ends)
    ]  # fmt: skip
    by_demand = dict(station_return_c="back", bypass_kg_s=0.3) if flow == "demand" else {}
    limits = (None, None) if by_demand else (35, 85)
    stores = [
        dict(name=f"tank_{name}", node=name, capex=rng.uniform(2, 12), lifetime_years=1, c_rate=0.5, max_capacity_mwh=4)
        for name in ("plant", rng.choice(names[1:]))
    ]  # fmt: skip
    heat = {"flow": flow, "ambient_c": "ambient", "pump_node": "power"}
    settings = {
        "time": {"cyclic": cyclic},
        "heat": heat | ({} if by_demand else {"design_drop_k": 40}),
    }
    return settings, dict(
        nodes=[node("plant", (80, 110)), *(node(name, (70, 110), limits, height_m=rng.uniform(0, 30), **by_demand) for name in names[1:]), POWER],
        pipes=pipes,
        loads=[load(rng.uniform(0.5, 1.5), name, profile="shape") for name in names[1:]],
        markets=[market("price", "plant"), market(100)],
        stores=stores,
        profiles=hourly(shape=rng.uniform(0.6, 1, hours), price=rng.uniform(10, 90, hours), back=rng.uniform(45, 55, hours), ambient=rng.uniform(0, 15, hours)),
    )  # fmt: skip


def curve_town():
    """Flow by demand on a heating curve, in a mesh. The plan has no say in the flows."""
    settings, tables = random_network(0, loops=1, flow="demand")
    settings["heat"]["outdoor_c"] = "ambient"
    tables["nodes"][0] = node("plant", supply_curve="main")
    curve = pd.DataFrame(dict(curve="main", outdoor_c=[0, 15], water_c=[105, 85]))
    return tiny(settings, heating_curves=curve, **tables | dict(stores=tables["stores"][:1]))
