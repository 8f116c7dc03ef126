"""The tables of `random_cases.linear_case` as a PyPSA network, written from PyPSA's own docs."""

import logging

import numpy as np
import pypsa


def optimum(settings, tables):
    step, rate = settings["time"]["step_hours"], settings["economics"]["discount_rate"]
    profiles, rows = (
        tables["profiles"],
        {name: table.to_dict("records") for name, table in tables.items()},
    )

    def series(cell):
        return profiles[cell] if isinstance(cell, str) else cell

    def sizing(row, per=1.0):
        """`per` is iesx's size for each MW of PyPSA's."""
        annuity = row["capex"] * rate / (1 - (1 + rate) ** -row["lifetime_years"])
        return dict(p_nom_extendable=True, capital_cost=annuity * per)

    n = pypsa.Network()
    n.set_snapshots(profiles.index)
    n.snapshot_weightings.loc[:, :] = step * tables["periods"].weight[0]
    n.snapshot_weightings["stores"] = step
    n.add("Carrier", ["AC", "coal", "gas"], co2_emissions=[0, 0.9, 0.2])
    n.add("Bus", tables["nodes"].name.tolist())
    for r in rows["lines"]:
        ends = dict(bus0=r["from_node"], bus1=r["to_node"])
        if settings["grid"]["model"] == "dc":
            n.add("Line", r["name"], **ends, x=r["x_ohm"], r=0.01, s_nom=r["limit_mva"])
        else:
            n.add("Link", r["name"], **ends, p_nom=r["limit_mva"], p_min_pu=-1)
    for r in rows["loads"]:
        n.add("Load", r["name"], bus=r["node"], p_set=r["demand_mw"] * series(r["profile"]))
        n.add(
            "Generator",
            f"shed {r['name']}",
            bus=r["node"],
            p_nom=r["demand_mw"],
            p_max_pu=series(r["profile"]),
            marginal_cost=r["shed_cost"],
        )

    wind, coal = rows["generators"]
    n.add(
        "Generator",
        "wind",
        bus=wind["node"],
        p_max_pu=series("wind"),
        p_nom_max=wind["max_capacity_mw"],
        p_nom_mod=np.nan_to_num(wind["unit_mw"]),
        **sizing(wind),
    )
    ramp = coal["ramp_mw_h"] * step / coal["capacity_mw"]
    n.add(
        "Generator",
        "coal",
        bus=coal["node"],
        carrier="coal",
        p_nom=coal["capacity_mw"],
        marginal_cost=coal["marginal_cost"],
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
    )

    grid, gas = rows["markets"]
    n.add(
        "Generator",
        "buy",
        bus=grid["node"],
        p_nom=grid["buy_max_mw"],
        marginal_cost=series("price"),
    )
    n.add(
        "Generator",
        "sell",
        bus=grid["node"],
        p_nom=grid["sell_max_mw"],
        p_min_pu=-1,
        p_max_pu=0,
        marginal_cost=grid["sell_price"],
    )
    n.add(
        "Generator",
        "gas",
        bus="gas",
        carrier="gas",
        p_nom=gas["buy_max_mw"],
        marginal_cost=gas["buy_price"],
    )

    for r in rows["converters"]:
        second = (
            dict(bus2=r["output2_node"], efficiency2=r["efficiency2"])
            if r["name"] == "engine"
            else {}
        )
        n.add("Link", r["name"], bus0=r["input_node"], bus1=r["output_node"], efficiency=r["efficiency"],
              marginal_cost=np.nan_to_num(r["marginal_cost"]) * r["efficiency"], **second, **sizing(r, r["efficiency"]))  # fmt: skip
    for r in (
        tables["stores"]
        .fillna({"charge_efficiency": 1, "discharge_efficiency": 1, "self_discharge": 0})
        .to_dict("records")
    ):
        n.add("StorageUnit", r["name"], bus=r["node"], max_hours=1 / r["c_rate"], efficiency_store=r["charge_efficiency"],
              efficiency_dispatch=r["discharge_efficiency"], standing_loss=r["self_discharge"], cyclic_state_of_charge=True,
              **sizing(r, 1 / r["c_rate"]))  # fmt: skip
    if "cap_t" in settings["emissions"]:
        n.add("GlobalConstraint", "cap", sense="<=", constant=settings["emissions"]["cap_t"])

    logging.disable(logging.WARNING)
    try:
        status = n.optimize(
            log_to_console=False, mip_rel_gap=1e-8, include_objective_constant=False
        )
    finally:
        logging.disable(logging.NOTSET)
    assert status == ("ok", "optimal")
    both = np.minimum(n.storage_units_t.p_store, n.storage_units_t.p_dispatch)
    burns = "battery" in both and both["battery"].max() > 1e-6
    return n.objective, burns
