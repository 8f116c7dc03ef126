import pytest

import iesx
from tests.support.helpers import mistakes_of
from tests.support.services import service_case


@pytest.fixture(scope="module")
def case():
    return service_case()


@pytest.mark.parametrize(
    ("overrides", "column", "cause"),
    [
        (
            {"gas_pipes.out_town.weymouth_mw_bar": ""},
            "weymouth_mw_bar",
            "or length_m and diameter_m",
        ),
        (
            {"gas_pipes.out_town.length_m": 5, "gas.heating_value_mj_m3": 40},
            "diameter_m",
            "length_m needs it",
        ),
        ({"gas_pipes.out_town.low_pressure_mw2_bar": 5}, "low_pressure_mw2_bar", "not both"),
        ({"gas_pipes.out_town.law": "low_pressure"}, "law", "not its constant's law"),
        ({"gas_pipes.out_town.to_node": "power"}, "to_node", "gas is needed"),
        (
            {"gas_pipes.town_out.length_m": 5, "gas_pipes.town_out.diameter_m": 1},
            "length_m",
            "heating_value_mj_m3",
        ),
        (
            {
                "gas_pipes.town_out.weymouth_mw_bar": "",
                "gas_pipes.town_out.low_pressure_mw2_bar": 1,
            },
            "law",
            "regulator",
        ),
        ({"nodes.well.p_max_bar": ""}, "p_max_bar", "a gas network needs it"),
        ({"nodes.town.p_min_bar": 99}, "p_min_bar", "above every p_max_bar"),
        ({"compressors.boost.min_ratio": 2}, "max_ratio", "below min_ratio"),
        (
            {"contracts.base.hourly": True, "contracts.base.volume_mw": 1},
            "hourly",
            "nothing is decided",
        ),
        ({"reserves.up.max_mw": 0}, "max_mw", "below requirement_mw"),
        ({"reserve_offers.well.reserve": "up"}, "market", "does not feed the reserve's carrier"),
        ({"reserve_offers.wind.store": "battery"}, "store", "only one unit"),
        ({"reserve_offers.wind.generator": ""}, "generator", "Name one of"),
        ({"markets.market_well.buy_max_mw": ""}, "max_mw", "needs a limit"),
        ({"chp_corners.3.power_mw": 3, "chp_corners.3.heat_mw": 1}, "chp", "not convex"),
        ({"life_curves.cell.cycles_0": 9}, "name", "both coefficients and life_points"),
        ({"life_curves.tank.cycles_1": -9000}, "cycles_0", "-4000 cycles at a depth of 1"),
        ({"life_points.2.cycles": 1e5}, "cycles", "more than at the smaller depth"),
        ({"life_points.2.depth": 0.5}, "depth", "stands twice"),
    ],
)
def test_a_mistake_names_its_column_and_cause(case, overrides, column, cause):
    assert any(
        column in line and cause in line
        for line in mistakes_of(iesx.check_case, case, overrides=overrides)
    )


def test_millibars_under_the_weymouth_law_get_a_warning(case):
    with pytest.warns(iesx.IesxWarning, match="needs absolute pressures"):
        iesx.check_case(case, overrides={"nodes.*.p_min_bar": "", "nodes.out.p_max_bar": 0.075})
