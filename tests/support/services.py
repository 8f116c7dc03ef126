"""A case with a gas network, contracts, life curves and every kind of reserve."""

from tests.support.gas_networks import gas_node, gas_pipe
from tests.support.helpers import FLOW, PLAIN_NODES, hourly, load, market, node, pipe, tiny


def service_case():
    chp = dict(power_node="power", heat_node="heat", fuel_node="town")
    corners = [(2, 0), (10, 0), (8, 6), (2, 6)]
    units = dict(wind="generator", boiler="converter", steam="chp", engine="chp", battery="store")
    return tiny(
        {"solver": {"gap": 1e-2}},
        lines=[dict(name="link", from_node="farm", to_node="power", limit_mva=9, build_cost=1, lifetime_years=1)],
        nodes=[*PLAIN_NODES[:2], dict(name="farm", carrier="electricity"), gas_node("well", 40, 40), gas_node("out", 0, 70), gas_node("town", 30, None)],
        profiles=hourly(d=[20, 50], p=[10, 60]),
        gas_pipes=[gas_pipe("out", "town", 2, linepack_mwh_bar=1, limit_mw=99), gas_pipe("town", "out", 1)],
        compressors=[dict(name="boost", from_node="well", to_node="out", max_ratio=1.5, min_ratio=1, drive_share=0.01)],
        loads=[load("d", "town"), load(7), load(4, "heat")],
        markets=[market("p", "well", buy_max_mw=150), market(200)],
        contracts=[dict(name="base", node="power", price=30, max_volume_mw=1, min_take=0.5),
                   dict(name="shaped", node="power", price=30, max_volume_mw=1, hourly=True)],
        generators=[dict(name="wind", node="farm", capacity_mw=2, marginal_cost=99)],
        converters=[dict(name="boiler", input_node="town", output_node="heat", efficiency=0.9, capacity_mw=5)],
        chps=[chp | dict(name="steam"), chp | dict(name="engine", heat_to_power=1, capacity_mw=2, efficiency=0.4)],
        chp_corners=[dict(chp="steam", power_mw=p, heat_mw=h, fuel_mw=2 * p + h / 2) for p, h in corners],
        stores=[dict(name="battery", node="power", capacity_mwh=4, c_rate=1, power_capacity_mw=3, life_curve="cell"),
                dict(name="tank", node="heat", capacity_mwh=1, life_curve="tank")],
        life_curves=[dict(name="cell"), dict(name="tank", cycles_0=5000)],
        life_points=[dict(life_curve="cell", depth=d, cycles=1000 / d**2) for d in (0.5, 1)],
        reserves=[dict(name="up", carrier="electricity", price=9, requirement_mw=30, shortfall_cost=1, max_mw=99),
                  dict(name="heat", carrier="heat", price=9), dict(name="gas", carrier="gas", price=1)],
        reserve_offers=[
            *({"name": name, "reserve": "heat" if name == "boiler" else "up", dim: name} for name, dim in units.items()),
            dict(name="steam heat", reserve="heat", chp="steam"), dict(name="well", reserve="gas", market="market_well"),
        ],
    )  # fmt: skip


def chronological_case():
    """Every kind of state, over eight steps from a given start."""
    limits = dict(supply=(60, 95), back=(30, 90))
    return tiny(
        {"time": {"cyclic": False}, "heat": {"ambient_c": "outdoor"}, "solver": {"gap": 1e-4}},
        profiles=hourly(price=[30, 80, 20, 120, 60, 20, 150, 40], outdoor=[0, -2, -3, 1, 4, 5, 2, 0], gas=[1, 3, 1, 1, 3, 2, 1, 2]),
        nodes=[dict(name="power", carrier="electricity"), node("A", **limits), node("B", **limits),
               *(dict(name=name, carrier="gas", p_min_bar=10, p_max_bar=20, initial_pressure_bar=15) for name in ("in", "out"))],
        pipes=[pipe("A", "B", 2.3, flow=FLOW / 4, loss=2, length_m=500, initial_supply_c=85, initial_return_c=60)],
        gas_pipes=[dict(name="main", from_node="in", to_node="out", weymouth_mw_bar=1, linepack_mwh_bar=0.3)],
        loads=[load(4, shiftable_share=0.2, shift_cost=3), load("gas", "out"), load(2, "B")],
        buildings=[dict(name="house", node="B", resistance_k_mw=10, heat_capacity_mwh_k=0.5, outdoor_c="outdoor", below_comfort_k=1, above_comfort_k=1, initial_c=19.5)],
        hot_water_tanks=[dict(name="tap", node="B", volume_l=200, count=100, draw_l_h=30, comfort_c=55, min_c=50, max_c=65)],
        markets=[market("price", emission_t_mwh=0.3), market("price", "in", buy_max_mw=2.5), market("price", "A")],
        generators=[dict(name="engine", node="power", capacity_mw=3, marginal_cost=50, min_load=0.4, ramp_mw_h=1, committable=True, start_cost=20, min_up_hours=3, min_down_hours=2, fixed_om=5)],
        stores=[dict(name="battery", node="power", capacity_mwh=2, c_rate=0.5, charge_efficiency=0.9, initial_level_mwh=1)],
    )  # fmt: skip


def pathway_case():
    """Commitment, seasons, risk, retirement and a choice of flow, over two years."""
    limits, switched = (
        dict(supply=(70, 90), back=(40, 90)),
        dict(committable=True, start_cost=5, min_load=0.3),
    )
    retiring = dict(can_retire=True, fixed_om=900)
    profiles = dict(
        scenario=list("aaaabbbb"),
        period=list("sswwssww"),
        hour=[0, 1] * 4,
        price=[10, 30, 90, 150, 20, 10, 200, 60],
    )
    return tiny(
        {"time": {"years": [2030, 2031]}, "risk": dict(weight=0.3, confidence=0.5), "heat": dict(pump_node="power", pump_cost=9), "economics": {"max_investment": 500}},
        scenarios=dict(name=["a", "b"], probability=[0.7, 0.3]), periods=dict(name=["s", "w"], weight=[2, 1]), profiles=profiles,
        calendar=dict(period=list("sws"), number=[1, 2, 3]), flow_levels=dict(name=["low", "high"], share=[0.1, 0.2]),
        nodes=[dict(name="power", carrier="electricity"), node("A", **limits), node("B", **limits)], pipes=[pipe("A", "B", 0.1, loss=1)],
        loads=[load(5), load(4, "B")], markets=[market("price"), market(70, "A")], shunts=[dict(name="iron", node="power", demand_mw=0.1)],
        generators=[dict(name="engine", node="power", capacity_mw=2, marginal_cost=70) | switched, dict(name="old", node="power", capacity_mw=1) | retiring],
        converters=[dict(name="pump", input_node="power", output_node="A", efficiency=2, capacity_mw=3) | switched,
                    dict(name="old", input_node="power", output_node="A", efficiency=1, capacity_mw=1) | retiring],
        chps=[dict(name="chp", power_node="power", heat_node="A", heat_to_power=1, capacity_mw=1, cost_p=150) | switched],
        stores=[dict(name="pit", node="power", capex=40, lifetime_years=2, seasonal=True, self_discharge=0.01), dict(name="old", node="A", capacity_mwh=1) | retiring],
    )  # fmt: skip
