"""Buildings, on cases worked by hand. Each loses 1 MW for 2 K, so 10 MW at 20 K."""

import numpy as np
import pytest
from pytest import approx

import iesx
from tests.support.helpers import FLOW, cost, hourly, market, node, pipe, solved, tiny, values

HALVING = 0.5 / np.log(
    2
)  # the heat capacity with which half of a temperature step is left after 1 h
HOUSE = dict(name="house", node="heat", resistance_k_mw=2, heat_capacity_mwh_k=HALVING, outdoor_c=0, below_comfort_k=1, above_comfort_k=2)  # fmt: skip


def heated(settings=None, price=(10, 100), outdoor=(0, 0), **house):
    return tiny(settings, buildings=[HOUSE | house], markets=[market("price", "heat")],
                profiles=hourly(price=price, outdoor=outdoor))  # fmt: skip


@pytest.mark.parametrize(
    ("house", "indoor"),
    [
        ({}, [21, 19]),
        (dict(condition="none"), [22, 19]),
        (dict(condition="total_heat"), [22, 19]),
        (dict(condition="total_heat", below_comfort_k=3), [22, 18]),
        (dict(max_change_k_h=0.5), [20.25, 19.75]),
        (dict(max_heat_mw=10.75), [20.5, 19.5]),
    ],
)
def test_preheating_stays_within_each_limit(house, indoor):
    # T = (T before + 2 Q) / 2, so Q = T − T before / 2.
    result = solved(heated(**house))
    heat = np.array(indoor) - np.roll(indoor, 1) / 2
    assert values(result.building_indoor_c) == approx(indoor)
    assert values(result.building_heat_mw) == approx(heat)
    assert values(result.building_stored_mwh) == approx(HALVING * (np.array(indoor) - 20))
    assert cost(result) == approx(heat @ [10, 100])


def test_only_the_mean_temperature_forbids_overheating_at_a_negative_price():
    assert cost(solved(heated(price=(-1, -1)))) == approx(-20)
    assert cost(solved(heated(price=(-1, -1), condition="total_heat"))) == approx(-22)


def test_the_steady_equivalent_follows_the_weather_with_gains_count_and_growth():
    # Comfort is 19 and 22.5 °C. Gains lift −10 °C to −8, and 25 °C needs no heat.
    settings = {"heat": {"inertia": False}, "time": {"years": [2030, 2031]}}
    case = heated(settings, outdoor=(-10, 25), outdoor_c="outdoor", comfort_slope=0.1, gains_mw=1, count=4, growth=0.5)  # fmt: skip
    result = solved(case)
    assert values(result.building_indoor_c, year=2030) == approx([19, 22.5])
    assert values(result.building_heat_mw) == approx([54, 0, 81, 0])


def test_a_building_sets_its_stations_derived_flow():
    case = tiny(
        {"heat": {"design_drop_k": 10}}, nodes=[node("S", (70, 90)), node("heat", back=(30, 80))],
        pipes=[pipe("S", "heat", flow=None)], buildings=[HOUSE], markets=[market(10, "S")],
    )  # fmt: skip
    assert values(solved(case).pipe_mass_flow_kg_s) == approx([FLOW])


def test_a_building_that_cannot_stay_warm_names_its_limit():
    with pytest.raises(iesx.InfeasibleError, match="below_comfort_k = 1 at house is missed by 1"):
        iesx.solve(heated(max_heat_mw=9, condition="none"))


def hot_water(settings=None, **tank):
    """A thousand tanks that hold 1 MWh/K in all. Half of the water is left after the second hour."""
    tank = dict(name="tank", node="heat", count=1000, volume_l=3600 / 4.2, draw_l_h="draw", comfort_c=50, min_c=45, max_c=70) | tank  # fmt: skip
    return tiny(settings, hot_water_tanks=[tank], markets=[market("price", "heat")],
                profiles=hourly(price=[10, 100], draw=[0, 3600 / 4.2 * np.log(2)]))  # fmt: skip


def test_a_hot_water_tank_is_heated_before_the_draw():
    # From 55 °C, the draw alone would leave 32.5. Of heat added during it, 0.5 / ln 2 stays.
    result = solved(hot_water())
    assert values(result.hot_water_tank_water_c) == approx([55, 45])
    assert values(result.hot_water_tank_heat_mw) == approx([10, 12.5 * 2 * np.log(2)])
    assert values(result.hot_water_tank_stored_mwh) == approx([5, -5])


def test_a_steady_hot_water_tank_heats_what_is_drawn():
    result = solved(hot_water({"heat": {"hot_water_inertia": False}}))
    assert values(result.hot_water_tank_heat_mw) == approx([0, 40 * np.log(2)])


def test_a_set_back_that_a_building_cannot_follow_is_explained():
    case = heated(outdoor=(20, 5), comfort_c="outdoor", below_comfort_k=0, above_comfort_k=0)
    with pytest.raises(iesx.InfeasibleError, match="comfort_k = 0 at house is missed by"):
        iesx.solve(case)


def test_warm_weather_needs_no_heat_whatever_the_comfort_temperature_does():
    case = heated(outdoor=(24, 32), outdoor_c="outdoor", comfort_slope=0.1, below_comfort_k=0.3, above_comfort_k=0.3)  # fmt: skip
    assert cost(solved(case)) == approx(0)


def test_too_small_a_heater_for_the_mean_temperature_is_explained():
    with pytest.raises(iesx.InfeasibleError, match="the condition at house is missed by"):
        iesx.solve(heated(max_heat_mw=9.9))
