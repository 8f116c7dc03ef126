"""A case with a gas network, contracts, life curves and every kind of reserve."""

from tests.gas_networks import gas_node, gas_pipe
from tests.helpers import PLAIN_NODES, hourly, load, market, tiny


def service_case():
    chp = dict(power_node="power", heat_node="heat", fuel_node="town")
    corners = [(2, 0), (10, 0), (8, 6), (2, 6)]
    units = dict(wind="generator", boiler="converter", steam="chp", engine="chp", battery="store")
    return tiny(
        {"solver": {"gap": 1e-2}},
        nodes=[*PLAIN_NODES[:2], gas_node("well", 40, 40), gas_node("out", 0, 70), gas_node("town", 30, None)],
        profiles=hourly(d=[20, 50], p=[10, 60]),
        gas_pipes=[gas_pipe("out", "town", 2, linepack_mwh_bar=1, limit_mw=99), gas_pipe("town", "out", 1)],
        compressors=[dict(name="boost", from_node="well", to_node="out", max_ratio=1.5, min_ratio=1, drive_share=0.01)],
        loads=[load("d", "town"), load(7), load(4, "heat")],
        markets=[market("p", "well", buy_max_mw=150), market(200)],
        contracts=[dict(name="base", node="power", price=30, max_volume_mw=1, min_take=0.5),
                   dict(name="shaped", node="power", price=30, max_volume_mw=1, hourly=True)],
        generators=[dict(name="wind", node="power", capacity_mw=2, marginal_cost=99)],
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
