"""Reserve on cases worked by hand. Each says what counting headroom twice would give."""

import pytest
from pytest import approx

import iesx
from tests.support.gas_networks import gas_node
from tests.support.helpers import PLAIN_NODES, cost, hourly, load, market, solved, tiny, values


def plant(name, capacity, price, node="power"):
    return dict(name=name, node=node, capacity_mw=capacity, marginal_cost=price)


def reserve(name="up", carrier="electricity", **more):
    return dict(name=name, carrier=carrier) | more


def offer(reserve="up", **unit):
    return dict(name=f"{reserve} {unit}", reserve=reserve) | unit


def test_headroom_earns_both_prices_of_equation_1():
    # (10 − 6) · (3 + 2) in the first hour. In the second, 35 beats the 30 that producing saves.
    case = tiny(
        loads=[load(6)], generators=[plant("g", 10, 20)], markets=[market(50)], profiles=hourly(p=[3, 33]),
        reserves=[reserve(price="p", opportunity_price=2)], reserve_offers=[offer(generator="g")],
    )  # fmt: skip
    result = solved(case)
    assert values(result.reserve_mw) == approx([4, 10])
    assert values(result.reserve_offer_value) == approx([20, 350])
    assert (cost(result), cost(result, "reserve_value")) == approx((120 + 300 - 370, -370))


def test_two_reserves_share_one_headroom():
    # Counted twice, it would earn 4 · 5 + 4 · 3.
    case = tiny(
        loads=[load(6)], generators=[plant("g", 10, 0)],
        reserves=[reserve("fast", price=5, max_mw=1), reserve("slow", price=3)],
        reserve_offers=[offer("fast", generator="g"), offer("slow", generator="g")],
    )  # fmt: skip
    assert cost(solved(case)) == approx(-(5 + 3 * 3))


def required(**more):
    return tiny(
        loads=[load(10)], generators=[plant("cheap", 10, 20), plant("dear", 10, 50)],
        reserves=[reserve(requirement_mw=4, **more)],
        reserve_offers=[offer(generator="cheap"), offer(generator="dear", max_mw=1)],
    )  # fmt: skip


def test_a_requirement_holds_back_the_cheap_plant_unless_falling_short_is_cheaper():
    assert cost(solved(required())) == approx(200 + 3 * 30)
    result = solved(required(shortfall_cost=25))
    assert cost(result, "reserve_shortfall") == approx(3 * 25)
    assert "Required reserve not held: 3 MWh a year" in iesx.summarise(result)


def test_a_requirement_that_cannot_be_met_is_named():
    case = iesx.check_case(required(), overrides={"reserves.up.requirement_mw": 12})
    with pytest.raises(iesx.InfeasibleError, match="requirement_mw = 12 at up is missed by 2"):
        iesx.solve(case)


def test_a_converter_holds_only_what_its_input_can_spare():
    # 6 MW of gas are spare. As 3 MW of power they earn 30, and as gas 24; counted twice, 54.
    def value(power_price):
        case = tiny(
            loads=[load(4, "gas")], generators=[plant("well", 10, 0, "gas")],
            converters=[dict(name="engine", input_node="gas", output_node="power", efficiency=0.5, capacity_mw=9)],
            reserves=[reserve(price=power_price), reserve("gas", "gas", price=4)],
            reserve_offers=[offer(converter="engine"), offer("gas", generator="well")],
        )  # fmt: skip
        return -cost(solved(case))

    assert (value(10), value(7)) == approx((30, 24))


def test_a_chain_of_units_in_a_station_passes_on_one_headroom():
    # The market's 10 MW give 4 of power and 5 of heat. The heat is held as heat, or as 3.5 MW of cold.
    nodes = [
        dict(name=n, carrier=c)
        for n, c in dict(power="electricity", heat="heat", gas="gas", cold="cooling").items()
    ]
    case = tiny(
        nodes=nodes, markets=[market(1, "gas", buy_max_mw=10)],
        converters=[
            dict(name="chp", input_node="gas", output_node="power", efficiency=0.4, output2_node="heat", efficiency2=0.5, capacity_mw=9),
            dict(name="chiller", input_node="heat", output_node="cold", efficiency=0.7, capacity_mw=1.4),
        ],
        reserves=[reserve(price=1), reserve("heat", "heat", price=1), reserve("cold", "cooling", price=10)],
        reserve_offers=[offer(converter="chp"), offer("heat", converter="chp"), offer("cold", converter="chiller")],
    )  # fmt: skip
    assert values(solved(case).reserve_mw) == approx([4, 3, 1.4])


@pytest.mark.parametrize(
    ("store", "hours", "held"),
    [
        (dict(), 2, 4),  # 8 MWh above the floor last two hours at 4 MW
        (dict(discharge_efficiency=0.5), 2, 2),
        (dict(c_rate=0.3), 2, 3),
        (dict(power_capacity_mw=2.5), 0.25, 2.5),
    ],
)
def test_a_stores_reserve_is_backed_by_its_energy_and_its_power(store, hours, held):
    case = tiny(
        stores=[dict(name="s", node="power", capacity_mwh=10, soc_min=0.2) | store], markets=[market(1)],
        reserves=[reserve(price=1, duration_hours=hours)], reserve_offers=[offer(store="s")],
    )  # fmt: skip
    assert values(solved(case).reserve_mw) == approx([held])


@pytest.mark.parametrize("method", ["direct", "decomposed"])
def test_energy_that_backs_reserve_cannot_also_be_sold(method):
    # The store shifts 5 MWh and keeps 2 at all times. With the level checked only at the step's
    # end, or not at all, it could be smaller.
    case = tiny(
        {"solver": {"method": method}},
        stores=[dict(name="s", node="power", capex=1, lifetime_years=1)], profiles=hourly(p=[1, 100], need=[2, 0]),
        loads=[load(5)], markets=[market("p")], reserves=[reserve(requirement_mw="need")], reserve_offers=[offer(store="s")],
    )  # fmt: skip
    assert values(solved(case).store_capacity_mwh) == approx([7], rel=1e-5)


def test_a_chp_holds_what_its_region_leaves_at_its_heat():
    # The top edge falls from 10 MW to 8 at full heat, so at 3 MW of heat it is 9. A fixed ratio has 2 left.
    corners = [
        dict(chp="steam", power_mw=p, heat_mw=h, cost=p)
        for p, h in ((2, 0), (10, 0), (8, 6), (2, 6))
    ]
    chp = dict(power_node="power", heat_node="heat")
    case = tiny(
        chps=[chp | dict(name="steam"), chp | dict(name="engine", heat_to_power=1, capacity_mw=2, cost_p=99)],
        chp_corners=corners, loads=[load(5), load(3, "heat")],
        reserves=[reserve(price=1)], reserve_offers=[offer(chp="steam"), offer(chp="engine")],
    )  # fmt: skip
    assert values(solved(case).reserve_offer_mw) == approx([4, 2])


def test_a_markets_headroom_counts_what_it_sells():
    case = tiny(
        generators=[plant("g", 3, 0)], markets=[market(9, sell_price=5, buy_max_mw=4)],
        reserves=[reserve(price=1)], reserve_offers=[offer(market="market_power")],
    )  # fmt: skip
    assert values(solved(case).reserve_mw) == approx([7])


def test_a_hook_may_still_use_the_names_of_features_that_its_case_lacks():
    def hook(extension):
        held = extension.model.add_variables(
            2, coords=[extension.case.indexes["year"]], name="reserve_mw"
        )
        extension.add_yearly_cost("contracts", held)

    result = solved(tiny(loads=[load(1)], markets=[market(5)]), hook=hook)
    assert (cost(result, "contracts"), result.reserve_mw.long_name) == (2, "A variable of the hook")


FAR = [*PLAIN_NODES[:2], dict(name="far", carrier="electricity")]
CANDIDATE = dict(lifetime_years=1, limit_mva=9)


def across(line, settings=None, **tables):
    line = dict(name="link", from_node="power", to_node="far") | line
    return tiny(settings, nodes=FAR, lines=[line], **tables)


@pytest.mark.parametrize("method", ["direct", "decomposed"])
@pytest.mark.parametrize(
    ("line", "expected"),
    [({}, 0), (dict(in_service=0), 500), (CANDIDATE | dict(build_cost=300), 300), (CANDIDATE | dict(build_cost=600), 500)],
)  # fmt: skip
@pytest.mark.parametrize("unit", ["generator", "converter"])
def test_reserve_passes_only_a_closed_line(unit, line, expected, method):
    # The line makes 5 MW available for nothing. Without it, a plant of 100 a MW must be built.
    node, carrier = ("power", "electricity") if unit == "generator" else ("heat", "heat")
    case = across(
        line, {"solver": {"method": method}}, loads=[load(1)], markets=[market(0)],
        generators=[dict(name="new", node=node, capex=100, lifetime_years=1), *[plant("old", 9, 1, "far")] * (unit == "generator")],
        converters=[dict(name="old", input_node="far", output_node="heat", efficiency=3, capacity_mw=9 * (unit == "converter"))],
        reserves=[reserve(carrier=carrier, requirement_mw=5)], reserve_offers=[offer(generator="new"), offer(**{unit: "old"})],
    )  # fmt: skip
    assert cost(solved(case)) == approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "settings", [{"solver": {"method": "decomposed"}}, {"time": {"cyclic": False}, "rolling": {"hours": 1}}]
)  # fmt: skip
def test_an_outage_takes_the_reserve_behind_it(settings):
    case = across(
        dict(in_service="up"), settings, scenarios=dict(name=["a", "b"], probability=[0.5, 0.5]),
        profiles=dict(scenario=list("aabb"), hour=[0, 1, 0, 1], up=[1, 1, 0, 0], d=[1, 2, 1, 2]), loads=[load("d")], markets=[market(0)],
        generators=[plant("old", 4, 1, "far")], reserves=[reserve(price=1)], reserve_offers=[offer(generator="old")],
    )  # fmt: skip
    assert values(iesx.solve(case, progress=False).reserve_mw) == approx([4, 4, 0, 0])


@pytest.mark.parametrize(
    ("ends", "held"), [(("well", "town"), [10, 0]), (("town", "well"), [0, 1])]
)
def test_a_compressor_passes_a_call_forwards_and_needs_its_drive(ends, held):
    # 10 MW of gas take the engine's 1 MW, and earn more than that does as reserve.
    case = tiny(
        nodes=[PLAIN_NODES[0], gas_node("well"), gas_node("town")], loads=[load(0, "town")],
        compressors=[dict(name="c", from_node=ends[0], to_node=ends[1], max_ratio=2, drive_share=0.1, drive_node="power")],
        generators=[plant("well", 30, 1, "well"), plant("engine", 1, 1)], reserves=[reserve("gas", "gas", price=1), reserve(price=2)],
        reserve_offers=[offer("gas", generator="well"), offer(generator="engine")],
    )  # fmt: skip
    assert values(solved(case).reserve_mw) == approx(held, abs=1e-6)


def beside_an_engine(store, requirement_mw=1, **more):
    """8 MWh cost 10 in the first hour and 100 in the second. The engine can hold 1 MW."""
    tables = dict(
        loads=[load("demand")], markets=[market("price")], generators=[plant("g", 1, 500)],
        stores=[dict(name="s", node="power", soc_min=0.2) | store], reserves=[reserve(requirement_mw=requirement_mw)],
        reserve_offers=[offer(generator="g"), offer(store="s")], profiles=hourly(price=[10, 100], demand=[0, 8]),
    )  # fmt: skip
    return tiny(**tables | more)


SIZED = dict(capex=1, lifetime_years=1)


@pytest.mark.parametrize(
    ("store", "expected"),
    [
        (dict(capacity_mwh=10, initial_level_mwh=0), 100),
        (SIZED | dict(initial_level_mwh=0), 100 + 10),
        (SIZED | dict(initial_level_mwh=1), 90 + 10),
    ],
)
def test_an_offer_does_not_bar_a_store_from_starting_below_its_floor(store, expected):
    result = solved(beside_an_engine(store))
    assert cost(result) == approx(expected)
    assert values(result.store_called_mw)[0] == approx(0, abs=1e-6)


def test_a_store_that_must_hold_reserve_at_once_starts_above_its_floor():
    # 1.5 − 0.2 K ≥ 0.5 leaves K = 5. It is filled, and gives 5 − 1 − 0.5.
    result = solved(beside_an_engine(SIZED | dict(initial_level_mwh=1.5), requirement_mw=1.5))
    assert cost(result) == approx(5 + 3.5 * 10 + 4.5 * 100)


def test_an_offer_does_not_carry_a_seasonal_stores_morning_floor_into_the_night():
    case = beside_an_engine(
        dict(capacity_mwh=8, seasonal=True, soc_min="floor"), calendar=dict(number=[1], period=["day"]),
        periods=[dict(name="day", weight=1)], profiles=hourly(price=[10, 100], demand=[0, 8], floor=[0.5, 0]),
    )  # fmt: skip
    assert cost(solved(case)) == approx(80)


def test_a_call_of_a_store_asks_nothing_of_its_heaters_grid():
    # The line at 1, and 1 MWh at 10. Results of the first release have no call on that line.
    case = tiny(
        nodes=[dict(name=name, carrier=carrier) for name, carrier in (("a", "electricity"), ("b", "electricity"), ("heat", "heat"))],
        lines=[dict(name="l", from_node="a", to_node="b", x_ohm=1, build_cost=1, lifetime_years=1, limit_mva=10)],
        markets=[market(10, "a")], loads=[load(1, "heat")],
        stores=[dict(name="tank", node="heat", capacity_mwh=10, heater_node="b", heater_capacity_mw=5)],
        reserves=[dict(name="r", carrier="heat", requirement_mw=1)], reserve_offers=[dict(name="o", reserve="r", store="tank")],
    )  # fmt: skip
    result = solved(case)
    assert cost(result) == approx(11)
    assert [name for name in result if "called" in name] == ["store_called_mw"]
