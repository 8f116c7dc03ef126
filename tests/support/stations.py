"""Stations with stores behind heat exchangers."""

from tests.support.helpers import hourly, load, market, node, pipe, tiny

SECONDARY = dict(secondary_supply_c=75, secondary_return_c=40)


def exchanger(side, size=1, store="tank", **more):
    return dict(name=f"{store}_{side}", store=store, side=side, capacity_mw_k=size) | more


def candidates(more=None, **group):
    """Two stations along a delaying line, with two tanks and a phase-change store on offer."""
    sized = dict(capex=150, lifetime_years=1, unit_mw_k=0.25, max_capacity_mw_k=0.5)
    common = dict(lifetime_years=1, max_capacity_mwh=40, build_group="all", marginal_cost=1)
    names = ["A", "B"]
    tables = dict(
        nodes=[node("S", (80, 110), (45, 70)), dict(name="power", carrier="electricity"), *(node(n, (78, 110), (45, 70), **SECONDARY) for n in names)],
        pipes=[pipe("S", "A", 0.4, 400), pipe("A", "B", 0.7, 150, loss=0.3)],
        loads=[load("a", "A"), load("b", "B")], markets=[market("price", "S"), market("power")],
        stores=[dict(name=f"tank{n}", node=n, capex=3, hot_c=90, cold_c=60) | common for n in names]
        + [dict(name="pcmA", node="A", capex=9, hot_c=65, heater_node="power", heater_capex=12, max_heater_capacity_mw=20) | common],
        exchangers=[exchanger(side, None, f"tank{n}", **sized | dict(unit_mw_k=unit)) for n, unit in (("A", 0.25), ("B", 0.5)) for side in ("charge", "discharge")] + [exchanger("discharge", None, "pcmA", **sized)],
        build_groups=[dict(name="all") | group],
        profiles=hourly(price=[10, 20, 100, 70], power=[0, 30, 90, 90], a=[25, 35, 42, 30], b=[22, 18, 25, 20]),
    )  # fmt: skip
    return tiny(
        **tables | {name: tables.get(name, []) + rows for name, rows in (more or {}).items()}
    )


def thermal_case():
    """Every table and column that belongs to such stores, hot water and shiftable load."""
    taps = dict(name="taps", node="A", count=500, volume_l=200, draw_l_h=20, comfort_c=55, min_c=50, max_c=60)  # fmt: skip
    more = dict(hot_water_tanks=[taps], loads=[load(5, shiftable_share=0.2, shift_cost=1)])
    return candidates(more, max_sites=2, max_per_site=2)
