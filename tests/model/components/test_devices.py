"""Loads, generators, markets, converters and emissions, each with an optimum worked by hand."""

from pytest import approx

from tests.support.helpers import cost, hourly, load, market, solved, tiny, values


def generator(name="plant", node="power", **more):
    return dict(name=name, node=node) | more


def test_a_case_without_profiles_has_one_step_and_runs_in_merit_order():
    plants = [
        generator("cheap", capacity_mw=3, marginal_cost=10),
        generator("dear", capacity_mw=9, marginal_cost=40),
    ]
    result = solved(tiny(loads=[load(5)], generators=plants))
    assert cost(result) == approx(3 * 10 + 2 * 40)
    assert result.generator_output_mw.dims == ("year", "scenario", "period", "hour", "generator")
    assert values(result.node_price, node="power") == approx([40])


def test_load_is_shed_only_where_that_is_cheaper():
    # Hour 0: buy 4 at 50. Hour 1: shed all 4 at 200 rather than buy at 300.
    case = tiny(
        loads=[load(2, profile=2, shed_cost=200)],
        markets=[market("price")],
        profiles=hourly(price=[50, 300]),
    )
    result = solved(case)
    assert values(result.load_shed_mw) == approx([0, 4])
    assert (cost(result, "purchases"), cost(result, "shedding")) == approx((200, 800))


def test_shedding_cannot_exceed_demand_to_earn_on_the_market():
    # Shed 1 at 10. If shedding were a generator it would sell 5 more at 80.
    case = tiny(loads=[load(1, shed_cost=10)], markets=[market(90, sell_price=80, sell_max_mw=5)])
    assert cost(solved(case)) == approx(10)


def test_curtailment_is_paid_on_what_is_available_and_unused():
    wind = generator(capacity_mw=10, availability=0.7, curtailment_cost=5)
    result = solved(tiny(loads=[load(4)], generators=[wind]))
    assert cost(result, "curtailment") == approx(3 * 5)
    assert values(result.generator_curtailed_mw) == approx([3])


def test_max_curtailment_forces_sales_at_a_loss():
    # 8 available, at most 2 unused: 2 beyond the load are sold at -30. Without the limit: 0.
    wind = generator(capacity_mw=10, availability=0.8, max_curtailment=0.25)
    case = tiny(loads=[load(4)], generators=[wind], markets=[market(50, sell_price=-30)])
    assert cost(solved(case)) == approx(60)


def test_min_load_keeps_a_dear_plant_running():
    plant = generator(capacity_mw=8, min_load=0.25, marginal_cost=100)
    case = tiny(loads=[load(5)], generators=[plant], markets=[market(10)])
    assert cost(solved(case)) == approx(2 * 100 + 3 * 10)


def test_ramps_scale_with_the_step_and_do_not_wrap():
    # 4 MW/h is 2 MW a half hour: 0, 2, 4. Wrapping would hold the last step to 2.
    case = tiny(
        {"time": {"step_hours": 0.5}},
        loads=[load("demand")],
        generators=[generator(capacity_mw=10, ramp_mw_h=4)],
        markets=[market(100)],
        profiles=hourly(0.5, demand=[0, 6, 6]),
    )
    result = solved(case)
    assert values(result.generator_output_mw) == approx([0, 2, 4])
    assert cost(result) == approx((4 + 2) * 0.5 * 100)


def test_ramps_also_limit_the_way_down():
    case = tiny(
        loads=[load("demand")],
        generators=[generator(capacity_mw=10, ramp_mw_h=2)],
        markets=[market(100)],
        profiles=hourly(demand=[6, 1]),
    )
    assert values(solved(case).generator_output_mw) == approx([3, 1])


def test_quadratic_costs_meet_at_equal_marginal_cost():
    # 10 + 2·0.5·a = 20 + 2·1·b and a + b = 40 give a = 30, b = 10, at a price of 40.
    plants = [
        generator("a", capacity_mw=100, marginal_cost=10, quadratic_cost=0.5),
        generator("b", capacity_mw=100, marginal_cost=20, quadratic_cost=1),
    ]
    result = solved(tiny(loads=[load(40)], generators=plants))
    assert cost(result) == approx(300 + 450 + 200 + 100)
    assert values(result.generator_output_mw) == approx([30, 10], abs=1e-3)
    assert values(result.node_price, node="power") == approx([40], abs=1e-2)


def test_a_quadratic_cost_alone_bounds_a_size():
    # 5000 P - 0.5 P² - 1000 P peaks at P = 4000, far beyond the first tangents.
    plant = generator(quadratic_cost=0.5, capex=1000, lifetime_years=1)
    result = solved(tiny(generators=[plant], markets=[market(6000, sell_price=5000)]))
    assert cost(result) == approx(-8e6)
    assert values(result.generator_capacity_mw) == approx([4000], rel=1e-4)


def test_quadratic_costs_work_at_the_scale_of_kilowatts():
    # 20 a = 40 b and a + b = 0.002 give a price of 20 · 0.004 / 3.
    plants = [generator(n, capacity_mw=0.01, quadratic_cost=q) for n, q in (("a", 10), ("b", 20))]
    result = solved(
        tiny(periods=[dict(name="year", weight=8760)], loads=[load(0.002)], generators=plants)
    )
    assert values(result.node_price, node="power") == approx([0.08 / 3], rel=1e-3)


def test_money_in_millions_keeps_the_merit_order_of_a_rare_scenario():
    plants = [
        generator(n, capacity_mw=2, marginal_cost=c)
        for n, c in (("x", 9e-5), ("y", 3e-5), ("z", 6e-5))
    ]
    case = tiny(
        scenarios=dict(name=["usual", "rare"], probability=[0.999, 0.001]),
        loads=[load(1)],
        generators=plants,
    )
    result = solved(case)
    assert values(result.generator_output_mw, scenario="rare") == approx([0, 1, 0])
    assert values(result.node_price, node="power") == approx([3e-5, 3e-5])


def test_a_market_never_buys_to_sell_at_a_higher_price():
    # Sell the 3 spare at 80, then buy 2 at 50. Trading both ways would give -390 and -140.
    case = tiny(
        loads=[load(2)],
        generators=[generator(capacity_mw=5, availability="sun")],
        markets=[market(50, sell_price=80, buy_max_mw=10, sell_max_mw=8)],
        profiles=hourly(sun=[1, 0]),
    )
    result = solved(case)
    assert cost(result) == approx(-240 + 100)
    assert values(result.node_price, node="power") == approx([80, 50])


def test_a_feed_in_tariff_above_the_buy_price_needs_no_limits():
    # Either buy 2 at 50, or make 5 at 60 and sell 3 at 80, which costs 60.
    plant = generator(capacity_mw=5, marginal_cost=60)
    case = tiny(loads=[load(2)], generators=[plant], markets=[market(50, sell_price=80)])
    assert cost(solved(case)) == approx(60)


def test_a_feed_in_tariff_with_a_plant_of_any_size():
    # A MW costs 90 a year and earns at most 80, so nothing is built for export.
    plant = generator(capex=90, lifetime_years=1)
    case = tiny(loads=[load(2)], generators=[plant], markets=[market(50, sell_price=80)])
    assert cost(solved(case)) == approx(100)


def test_a_feed_in_tariff_behind_a_mesh_of_unlimited_lines():
    nodes = [dict(name=name, carrier="electricity") for name in ("power", "a", "b")]
    ends = [("power", "a"), ("a", "b"), ("b", "power")]
    case = tiny(
        nodes=nodes,
        lines=[dict(name=a + b, from_node=a, to_node=b, x_ohm=1) for a, b in ends],
        loads=[load(2, "a")],
        generators=[generator(node="b", capacity_mw=5, marginal_cost=60)],
        markets=[market(50, sell_price=80)],
    )
    assert cost(solved(case)) == approx(60)


def test_equal_prices_leave_no_needless_trade():
    case = tiny(loads=[load(2)], markets=[market(50, sell_price=50, buy_max_mw=9, sell_max_mw=9)])
    result = solved(case)
    assert values(result.market_buy_mw) + values(result.market_sell_mw) == approx([2, 0])


def test_a_converter_is_limited_and_paid_on_its_first_output():
    # 4 of power take 10 of gas and give 5 of heat. The rest is bought.
    engine = dict(
        name="engine", input_node="gas", output_node="power", efficiency=0.4,
        output2_node="heat", efficiency2=0.5, capacity_mw=4, marginal_cost=3,
    )  # fmt: skip
    case = tiny(
        loads=[load(6), load(7, "heat")],
        converters=[engine],
        markets=[market(100), market(60, "heat"), market(20, "gas")],
    )
    result = solved(case)
    assert cost(result) == approx(10 * 20 + 4 * 3 + 2 * 100 + 2 * 60)
    assert values(result.converter_input_mw) + values(result.converter_output2_mw) == approx(
        [10, 5]
    )


def test_efficiency_may_vary_in_time():
    pump = dict(
        name="pump", input_node="power", output_node="heat", efficiency="cop", capacity_mw=9
    )
    case = tiny(
        loads=[load(6, "heat")],
        converters=[pump],
        markets=[market(10)],
        profiles=hourly(cop=[2, 3]),
    )
    assert cost(solved(case)) == approx((3 + 2) * 10)


def _coal_and_gas(emissions, **tables):
    plants = [
        generator("coal", capacity_mw=10, marginal_cost=20, emission_t_mwh=1),
        generator("gas", capacity_mw=10, marginal_cost=50, emission_t_mwh=0.4),
    ]
    return tiny({"emissions": emissions}, **dict(loads=[load(10)], generators=plants) | tables)


def test_an_emission_price_turns_the_merit_order():
    result = solved(_coal_and_gas({"price": 60}))  # coal 80, gas 74
    assert (cost(result, "generation"), cost(result, "emissions")) == approx((500, 240))
    assert values(result.emissions_t) == approx([4])


def test_an_emission_cap_spans_the_weighted_periods():
    # 50 MWh a year. 32 t allow 20 of coal, since 20 + 0.4 · 30 = 32.
    periods = [dict(name="a", weight=2), dict(name="b", weight=3)]
    result = solved(_coal_and_gas({"cap_t": 32}, periods=periods))
    assert cost(result) == approx(20 * 20 + 30 * 50)
    assert values(result.node_price, node="power") == approx([70, 70])  # 50 + 0.4 · 30 / 0.6


def test_an_emission_cap_holds_in_each_scenario():
    # High: 5 coal and 5 gas. Low: 4 coal. A cap on the mean would allow 10 and 4 of coal.
    case = _coal_and_gas(
        {"cap_t": 7},
        scenarios=[dict(name="high", probability=0.5), dict(name="low", probability=0.5)],
        loads=[load("demand")],
        profiles=dict(scenario=["high", "low"], demand=[10, 4]),
    )
    assert cost(solved(case)) == approx((350 + 80) / 2)


def test_markets_and_converters_emit():
    boiler = dict(
        name="boiler", input_node="gas", output_node="heat", efficiency=0.8, capacity_mw=9,
        emission_t_mwh=0.01,
    )  # fmt: skip
    case = tiny(
        loads=[load(4, "heat")], converters=[boiler], markets=[market(1, "gas", emission_t_mwh=0.2)]
    )
    assert values(solved(case).emissions_t) == approx([5 * 0.2 + 4 * 0.01])


def test_a_case_with_nothing_to_decide_costs_nothing():
    assert cost(solved(tiny())) == 0


def test_wind_power_follows_the_wind_speed():
    wind = dict(name="wind", node="power", capacity_mw=10, availability=0.9, wind_speed_m_s="speed")
    profiles = hourly(speed=[2, 3, 7.5, 12, 25, 25.1])
    result = solved(tiny(generators=[wind], markets=[market(9, sell_price=1)], profiles=profiles))
    assert values(result.generator_output_mw) == approx([0, 0, 4.5, 9, 9, 0])


def test_operating_costs_are_also_given_by_period():
    case = tiny(
        {"time": {"years": [2030, 2031]}, "economics": {"discount_rate": 0.25}},
        periods=dict(name=["winter", "summer"], weight=[2, 3]), loads=[load(1)], markets=[market(10)],
        stores=[dict(name="idle", node="power", capex=1, lifetime_years=1, min_capacity_mwh=4)],
    )  # fmt: skip
    result = solved(case)
    assert values(result.period_cost, category="purchases") == approx([20, 30, 16, 24])
    assert values(result.period_cost, category="investment") == [0, 0, 0, 0]
    assert values(result.cost, category="investment") == approx([5, 4])


def test_a_fall_may_have_its_own_ramp():
    plant = dict(name="plant", node="power", capacity_mw=9, ramp_mw_h=1, ramp_down_mw_h=3)
    case = tiny(generators=[plant], loads=[load("demand")], markets=[market(10)], profiles=hourly(demand=[4, 9, 9, 0]))  # fmt: skip
    assert values(solved(case).generator_output_mw) == approx([4, 5, 3, 0])
