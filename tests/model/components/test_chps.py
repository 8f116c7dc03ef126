import numpy as np
from pytest import approx

from tests.support.helpers import cost, load, market, solved, tiny, values

# An L: the square of side 4 without its corner beyond (2, 2).
DENTED = [(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)]


def chp(**more):
    return [dict(name="unit", power_node="power", heat_node="heat") | more]


def corners(points, **columns):
    power, heat = np.transpose(points)
    return dict(chp="unit", power_mw=power, heat_mw=heat) | columns


def serving(power_mw, heat_mw, settings=None, **tables):
    """Power is otherwise bought at 100, heat at 60 and gas at 20."""
    markets = [market(100), market(60, "heat"), market(20, "gas")]
    return tiny(settings, loads=[load(power_mw), load(heat_mw, "heat")], markets=markets, **tables)


def test_the_point_stays_out_of_a_dent():
    # (3, 3) is in the hull but not in the L. (3, 2) leaves 1 of heat to buy; (2, 3), 1 of power.
    for outline in (DENTED, DENTED[::-1], [*DENTED, DENTED[0]]):
        result = solved(serving(3, 3, chps=chp(), chp_corners=corners(outline)))
        assert values(result.chp_power_mw) + values(result.chp_heat_mw) == approx([3, 2])


def test_cost_between_corners_is_their_cheapest_mix():
    # The centre of a square is half of either diagonal: (0 + 10) / 2 beats (8 + 8) / 2.
    square = corners([(0, 0), (2, 0), (2, 2), (0, 2)], cost=[0, 8, 10, 8])
    assert cost(solved(serving(1, 1, chps=chp(), chp_corners=square))) == approx(5)


def test_the_cheapest_mix_of_a_dented_region_uses_all_its_corners():
    # (2, 2) is half (4, 0) and half (0, 4), at 4, though its own corner costs 30.
    region = corners(DENTED, cost=[30, 4, 30, 30, 30, 4])
    assert cost(solved(serving(2, 2, chps=chp(), chp_corners=region))) == approx(4)


def test_two_corners_are_a_line_and_one_is_a_point():
    line = solved(serving(3, 9, chps=chp(), chp_corners=corners([(1, 2), (4, 8)])))
    assert values(line.chp_heat_mw) == approx([6])
    point = solved(serving(3, 9, chps=chp(), chp_corners=corners([(1, 2)], cost=[7])))
    assert cost(point) == approx(7 + 2 * 100 + 7 * 60)


def test_a_fixed_ratio_unit_draws_fuel_and_emits():
    # The heat load of 3 holds power to 2, from 5 of gas.
    unit = chp(
        heat_to_power=1.5,
        capacity_mw=9,
        efficiency=0.4,
        fuel_node="gas",
        fuel_emission_t_mwh=0.2,
        cost_0=11,
    )
    result = solved(serving(6, 3, chps=unit))
    assert cost(result) == approx(5 * 20 + 4 * 100 + 11)
    assert values(result.chp_fuel_mw) + values(result.emissions_t) == approx([5, 1])


def test_a_fixed_ratio_unit_keeps_its_minimum_load():
    unit = chp(heat_to_power=1, capacity_mw=4, min_load=0.5, cost_p=500)
    assert values(solved(serving(6, 6, chps=unit)).chp_power_mw) == approx([2])


def test_a_polygon_draws_the_fuel_of_its_corners():
    region = corners([(0, 0), (4, 0), (4, 4)], fuel_mw=[0, 8, 10])
    result = solved(serving(4, 2, chps=chp(fuel_node="gas"), chp_corners=region))
    assert cost(result) == approx(9 * 20)


def test_a_quadratic_cost_with_a_cross_term_has_its_optimum_inside():
    # 2·2 P + 2 H = 100 and 2 P + 2·1 H = 60 give P = 20, H = 10.
    region = corners([(0, 0), (50, 0), (50, 50), (0, 50)])
    result = solved(serving(40, 40, chps=chp(cost_pp=2, cost_hh=1, cost_ph=2), chp_corners=region))
    assert cost(result, "chp") == approx(800 + 100 + 400, rel=1e-4)
    assert cost(result) == approx(1300 + 20 * 100 + 30 * 60)


def test_both_kinds_of_unit_stand_in_one_table():
    units = [*chp(), *chp(name="fixed", heat_to_power=2, capacity_mw=1)]
    result = solved(serving(9, 9, chps=units, chp_corners=corners(DENTED)))
    assert values(result.chp_power_mw) + values(result.chp_heat_mw) == approx([4, 1, 2, 2])
