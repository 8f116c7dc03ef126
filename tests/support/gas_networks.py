"""Gas networks for the tests: by hand, at random, and their global optimum by SCIP."""

import numpy as np

from tests.support.helpers import hourly, tiny


def gas_node(name, low=30, high=50):
    return dict(name=name, carrier="gas", p_min_bar=low, p_max_bar=high)


def gas_pipe(start, end, constant=None, **more):
    return (
        dict(name=f"{start}_{end}", from_node=start, to_node=end, weymouth_mw_bar=constant) | more
    )


def random_network(seed, hours=2, most_nodes=5):
    """A mesh with a cheap well, a dearer one, and costly shedding. Pressures usually bind."""
    rng = np.random.default_rng(seed)
    count, is_low = int(rng.integers(3, most_nodes + 1)), rng.random() < 0.25
    names, bar = [f"n{i}" for i in range(count)], 1e-3 if is_low else 1.0
    ends = [(int(rng.integers(i)), i) for i in range(1, count)]
    ends += [tuple(rng.choice(count, 2, replace=False)) for _ in range(rng.integers(3))]
    pipes = []
    for number, pair in enumerate(ends):
        start, end = rng.permutation(pair)
        size, packs = rng.uniform(1, 8), hours > 1 and rng.random() < 0.6
        constant = {"low_pressure_mw2_bar": 8e4 * size**2} if is_low else {"weymouth_mw_bar": size}
        pipes.append(
            dict(name=f"p{number}", from_node=names[start], to_node=names[end], **constant)
            | dict(linepack_mwh_bar=packs * rng.uniform(0, 4) / bar)
        )
    return dict(
        nodes=[gas_node(n, bar * rng.uniform(10, 40), bar * rng.uniform(50, 60)) for n in names],
        gas_pipes=pipes,
        loads=[dict(name=n, node=n, demand_mw=f"d_{n}", shed_cost=200) for n in names[1:]],
        markets=[
            dict(name="well", node="n0", buy_price="price"),
            dict(name="lng", node=str(rng.choice(names[1:])), buy_price=50, buy_max_mw=100),
        ],
        profiles=hourly(
            price=rng.uniform(10, 30, hours),
            **{f"d_{n}": rng.uniform(0, 120, hours) for n in names[1:]},
        ),
    )


def global_optimum(tables, seconds=60):
    """The equations as the paper prints them. Returns SCIP's best cost, and its bound."""
    import pyscipopt

    model, series = pyscipopt.Model(), tables["profiles"]
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-6})
    hours, bar = range(len(series)), max(n["p_max_bar"] for n in tables["nodes"]) / 60
    p = {
        (n["name"], h): bar * model.addVar(lb=n["p_min_bar"] / bar, ub=n["p_max_bar"] / bar)
        for n in tables["nodes"]
        for h in hours
    }
    net, cost = dict.fromkeys(p, 0), 0
    for h in hours:
        for pipe in tables["gas_pipes"]:
            start, end, before = pipe["from_node"], pipe["to_node"], (h - 1) % len(hours)
            enters, leaves, mean = (model.addVar(lb=-2000, ub=2000) for _ in range(3))
            model.addCons(2 * mean == enters + leaves)
            if "weymouth_mw_bar" in pipe:
                drop = pipe["weymouth_mw_bar"] ** 2 * (p[start, h] ** 2 - p[end, h] ** 2)
            else:
                drop = pipe["low_pressure_mw2_bar"] * (p[start, h] - p[end, h])
            model.addCons(mean * abs(mean) == drop)
            rise = (p[start, h] + p[end, h] - p[start, before] - p[end, before]) / 2
            model.addCons(enters - leaves == pipe["linepack_mwh_bar"] * rise)
            net[start, h], net[end, h] = net[start, h] - enters, net[end, h] + leaves
        for load in tables["loads"]:
            shed = model.addVar(ub=(demand := series[load["demand_mw"]][h]))
            net[load["node"], h], cost = net[load["node"], h] + shed - demand, cost + 200 * shed
        for market, price in zip(tables["markets"], (series["price"][h], 50), strict=True):
            bought = model.addVar(ub=market.get("buy_max_mw"))
            net[market["node"], h], cost = net[market["node"], h] + bought, cost + price * bought
    for total in net.values():
        model.addCons(total == 0)
    model.setObjective(cost)
    model.optimize()
    return model.getObjVal(), model.getDualbound()


def gas_case(tables, **solver):
    return tiny({"solver": {"gap": 1e-4} | solver}, **tables)
