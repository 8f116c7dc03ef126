"""Stores behind heat exchangers, heaters and siting, on cases worked by hand."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

import iesx
from tests.support.helpers import FLOW, cost, hourly, load, market, node, pipe, solved, tiny, values
from tests.support.stations import SECONDARY, candidates, exchanger

TANK = dict(name="tank", node="H", capacity_mwh=99, hot_c=90, cold_c=60)  # its mean is 75 °C


def station(exchangers, settings=None, hottest=(105, 105), coldest=80, demand=(35, 35), behind=SECONDARY, **more):  # fmt: skip
    """Heat costs 10, then 100. The station's water carries 1 MW/K, and so does that behind it."""
    tables = dict(
        nodes=[node("S"), node("H", (coldest, "hottest"), (1, 99), design_load_mw=35, **behind), dict(name="power", carrier="electricity")],
        pipes=[pipe("S", "H")], loads=[load("demand", "H")], markets=[market("price", "S"), market(20)],
        stores=[TANK], exchangers=exchangers, profiles=hourly(price=[10, 100], hottest=hottest, demand=demand),
    )  # fmt: skip
    return tiny(settings, **tables | more)


@pytest.mark.parametrize(
    ("charge", "discharge", "moved"),
    [
        (exchanger("charge"), exchanger("discharge", 9), 30 / (1 + 0.5)),
        (exchanger("charge", flow_kg_s=500 / 4.2), exchanger("discharge", 9), 30 / (1 + 1)),
        (exchanger("charge", 9), exchanger("discharge", 0.5), 35 / (2 + 0.5)),
        (exchanger("charge", 9), None, 0),
    ],
)
def test_each_exchanger_passes_its_conductance_times_the_difference(charge, discharge, moved):
    result = solved(station([exchanger for exchanger in (charge, discharge) if exchanger]))
    assert values(result.store_charge_mw) == approx([moved, 0], abs=1e-6)
    assert cost(result) == approx(35 * 110 - 90 * moved)


def test_charging_follows_the_true_supply_unless_temperatures_are_switched_off():
    case = station([exchanger("charge"), exchanger("discharge", 9)])
    case["node_supply_max_c"].loc[{"node": "S"}] = 90
    assert values(solved(case).store_charge_mw) == approx([10, 0], abs=1e-6)
    blind = solved(iesx.check_case(case, overrides={"heat.exchanger_temperatures": False}))
    assert values(blind.store_charge_mw) == approx([20, 0], abs=1e-6)
    assert values(blind.exchanger_excess_mw, exchanger="tank_charge") == approx([20, 0], abs=1e-6)


def test_a_supply_colder_than_the_tank_is_allowed_and_charges_nothing():
    result = solved(station([exchanger("charge"), exchanger("discharge")], hottest=(70, 105), coldest=50))  # fmt: skip
    assert cost(result) == approx(35 * 110)


def test_the_secondary_return_falls_with_the_load():
    # Wei et al. 2021, Eq. 53, at half of the design load.
    back = 20 + 37.5 * 0.5 ** (1 / 1.35) - 17.5 * 0.5
    result = solved(station([exchanger("charge"), exchanger("discharge", 0.2)], demand=(35, 17.5)))
    assert values(result.store_discharge_mw) == approx([0, (75 - back) / 5.5], abs=1e-6)


def test_without_a_secondary_side_a_store_discharges_into_the_primary_return():
    # At a supply of 80 °C, the return is 80 − (35 − H), and H = (75 − return) / 1.5.
    result = solved(station([exchanger("charge", 9), exchanger("discharge")], behind={}))
    assert values(result.store_discharge_mw) == approx([0, 12], abs=1e-6)


@pytest.mark.parametrize(("capex", "size"), [(1000, 1.5), (1100, 1), (1500, 0.5), (2200, 0)])
@pytest.mark.parametrize("method", ["direct", "decomposed"])
def test_an_exchanger_grows_while_its_next_step_pays(capex, size, method):
    # Steps of 0.5 pass 12, 20, 25.7 and 30 MW at 30 K, and so gain 1080, 720, 514 and 386.
    sized = exchanger("charge", None, capex=capex, lifetime_years=1, unit_mw_k=0.5, max_capacity_mw_k=1.5)  # fmt: skip
    case = station([sized, exchanger("discharge", 9)], {"solver": {"method": method}}, hottest=(120, 120))  # fmt: skip
    case["node_supply_max_c"].loc[{"node": "S"}] = (
        105  # below what the station's own limit suggests
    )
    result = solved(case)
    assert values(result.exchanger_capacity_mw_k, exchanger="tank_charge") == approx([size])
    assert cost(result) == approx(3850 - 90 * 30 * size / (1 + size / 2) + capex * size)


def test_the_audit_measures_the_mean_temperature_equation_against_the_log_mean():
    # 20 MW cool the supply from 105 to 85 °C, so the ends differ by 15 and 25 K.
    result = solved(station([exchanger("charge"), exchanger("discharge", 9)])).sel(hour=0)
    true = brentq(lambda h: h - (30 - h) / np.log((45 - h) / 15), 1, 29)
    assert values(result.exchanger_end_ratio) == approx([0.6, np.nan], nan_ok=True)
    assert values(result.exchanger_excess_mw) == approx([20 - true, 0], abs=1e-6)
    cooler = solved(station([exchanger("charge"), exchanger("discharge", 9)], hottest=(96, 96)))
    assert "out of its range in 2 of 2 working steps" in iesx.summarise(cooler)


def test_a_phase_change_store_is_heated_from_the_grid_also_while_it_discharges():
    # 25 K over 1 + 0.5 + 1 K/MW pass 10 MW. The heater draws 12.5 MWh for them, in both hours.
    pcm = dict(name="tank", node="H", hot_c=65, capex=1, lifetime_years=1, heater_node="power", heater_capex=40, heater_efficiency=0.8)  # fmt: skip
    result = solved(station([exchanger("discharge", inner_flow_kg_s=500 / 4.2)], stores=[pcm]))
    assert values(result.store_discharge_mw) == approx([0, 10], abs=1e-6)
    assert values(result.store_heater_mw) == approx([6.25, 6.25])
    assert values(result.store_capacity_mwh) == approx([5])
    assert cost(result) == approx(3850 - 1000 + 250 + 6.25 * 40 + 5)


def test_sizes_in_cubic_metres():
    # 30 K make 0.035 MWh a m³. Two units of 200 m³ hold 14 of the 20 MWh that could be moved.
    tank = dict(name="tank", node="H", hot_c=90, cold_c=60, capacity_m3=100, capex_m3=1, unit_m3=200, max_capacity_m3=600, lifetime_years=1)  # fmt: skip
    case = station([exchanger("charge"), exchanger("discharge", 9)], stores=[tank])
    result = solved(case)
    assert values(result.store_capacity_m3) + values(result.store_capacity_mwh) == approx(
        [500, 17.5]
    )
    assert cost(result) == approx(3850 - 90 * 17.5 + 400)
    assert cost(solved(iesx.fix_plan(case, result))) == approx(cost(result))


@pytest.mark.slow
def test_trying_every_site_and_exchanger_size_gives_the_same_optimum():
    case, sizes, best = candidates(), (0.25, 0.5), {}
    options = {
        "A": [{}, *({"tankA_charge": c, "tankA_discharge": d} for c, d in product(sizes, sizes)), *({"pcmA_discharge": d} for d in sizes)],
        "B": [{}, {"tankB_charge": 0.5, "tankB_discharge": 0.5}],
    }  # fmt: skip
    for at_a, at_b in product(*options.values()):
        # Exchangers that stand make a plain linear program, without steps or binaries.
        chosen = {f"exchangers.{name}.capacity_mw_k": size for name, size in (at_a | at_b).items()}
        standing = {"exchangers.*.capex": "", "exchangers.*.capacity_mw_k": 0} | chosen
        result = iesx.solve(iesx.check_case(case, overrides=standing), progress=False)
        sites, total = bool(at_a) + bool(at_b), cost(result) + 150 * sum(chosen.values())
        best[sites] = min(best.get(sites, np.inf), total)
    assert best[2] < best[1] < best[0]
    for sites in (1, 2):
        assert cost(solved(candidates(max_sites=sites, max_per_site=1))) == approx(best[sites], rel=1e-6)  # fmt: skip
    assert cost(solved(candidates(max_per_site=1))) == approx(best[2], rel=1e-6)
    assert cost(solved(candidates())) < best[2] - 1  # both kinds at A


@given(st.integers(0, 2**32))
@pytest.mark.slow
def test_deciding_sites_first_finds_the_optimum_that_highs_does(seed):
    rng, case = np.random.default_rng(seed), candidates(max_sites=1, max_per_site=1)
    case["market_buy_price"] = case.market_buy_price * rng.uniform(0.3, 2, case.market_buy_price.shape)  # fmt: skip
    case["exchanger_capex"] = case.exchanger_capex * rng.uniform(0.3, 3, 5)
    case["exchanger_unit_mw_k"] = case.exchanger_unit_mw_k * rng.choice([0.25, 0.5], 5)
    model = iesx.build(case, hook=lambda extension: None)  # with a hook, it lacks the relief rows
    model.solve(output_flag=False, mip_rel_gap=1e-8)
    assert cost(solved(case)) == approx(model.objective.value, rel=1e-6)


@pytest.mark.parametrize("size", [dict(size=1), dict(size=None, capex=8, lifetime_years=1, unit_mw_k=0.5, max_capacity_mw_k=1)])  # fmt: skip
def test_an_exchanger_conducts_by_the_flow_of_each_step(size):
    # Charging meets 1 MW/K of water, and passes 30 / (1 + 0.5).
    case = station(
        [exchanger("charge", **size), exchanger("discharge", 9)], pipes=[pipe("S", "H", flow="flow")],
        profiles=hourly(price=[10, 100], hottest=[105, 105], demand=[35, 35], flow=[FLOW, 2 * FLOW]),
    )  # fmt: skip
    assert cost(solved(case)) == approx(35 * 110 - 90 * 20 + size.get("capex", 0))


def test_an_exchanger_has_its_own_flow_where_every_level_is_above_the_given_one():
    # 2 MW/K of water pass 30 / (1 + 0.25).
    exchangers = [
        exchanger("charge", flow_kg_s=2 * FLOW),
        exchanger("discharge", 9, flow_kg_s=FLOW),
    ]
    result = solved(station(exchangers, flow_levels=[dict(name="high", share=2)]))
    assert cost(result) == approx(35 * 110 - 90 * 24)


def test_heat_for_the_radiators_does_not_enter_the_network():
    # A store at 50 °C serves the 1 MW of its station. It cannot warm the supply of 80 °C for B.
    case = tiny(
        nodes=[node("S", (80, 80), (30, None)), node("H", design_load_mw=35, **SECONDARY), node("B"), dict(name="power", carrier="electricity")],
        pipes=[pipe("S", "H"), pipe("S", "B")], loads=[load(1, "H"), load(30, "B")], markets=[market(100, "S"), market(1)],
        stores=[dict(name="tank", node="H", capacity_mwh=0, hot_c=50, heater_node="power", heater_capacity_mw=99)],
        exchangers=[exchanger("discharge")],
    )  # fmt: skip
    result = solved(case)
    assert cost(result) == approx(30 * 100 + 1)
    result["store_discharge_mw"] = result.store_discharge_mw + 5
    with pytest.raises(iesx.AuditError, match="exchanger radiators"):
        iesx.audit_result(result)
