"""A plan keeps a limit that is just what it uses, and fails one that is 1% tighter.

Each plan is whole and balanced, so only the limit's own check can tell.
"""

import re

import numpy as np
import pytest

import iesx
from iesx.case.load import stored_case
from iesx.case.schema import SECTIONS, TABLES, VARIABLES
from iesx.results.carried import with_case
from iesx.results.file import case_of
from tests.audit.plans import plan

CEILING, FLOOR = -1, 1


def most(name, **labels):
    return lambda result: float(abs(result[name].sel(labels)).max())


def least(name, **labels):
    return lambda result: float(result[name].sel(labels).min())


def between(case, check, keys, name, **labels):
    return [
        (case, check, keys.format("min"), FLOOR, least(name, **labels)),
        (case, check, keys.format("max"), CEILING, lambda r: float(r[name].sel(labels).max())),
    ]


def size_limits(case, row, size, used):
    return [
        (case, "min capacity", f"{row}.min_{size.format('capacity')}", FLOOR, used),
        (case, "max capacity", f"{row}.max_{size.format('capacity')}", CEILING, used),
        (case, "additions", f"{row}.max_{size.format('added')}", CEILING, used),
    ]


def unit_limits(dim):
    output = "chp power" if dim == "chp" else f"{dim} output"
    return [
        ("forced", check, f"{dim}s.unit.{column}", side, used)
        for check, column, side, used in (
            (output, "min_load", FLOOR, 0.4),
            (
                output,
                *(("capacity_mw", CEILING, 5) if dim == "chp" else ("availability", CEILING, 1)),
            ),
            (f"{dim} ramp", "ramp_mw_h", CEILING, 3),
            (f"{dim} ramp", "ramp_down_mw_h", CEILING, 1),
            ("start and stop", "max_start_mw", CEILING, 3),
            ("min up and down times", "min_up_hours", FLOOR, 4),
            ("min up and down times", "min_down_hours", FLOOR, 2),
        )
    ]


def _apparent_mva(result):
    sent = (result.line_flow_mw + 1j * result.line_flow_mvar).sel(line="new")
    lost = (result.line_loss_mw + 1j * result.line_loss_mvar).sel(line="new")
    return float(np.maximum(abs(sent), abs(sent - lost)).max())


def _ratio(result):
    return result.node_pressure_bar.sel(node="out") / 40


def _satisfaction(result):
    demand = 5 * 1.1 ** (result.year - 2030)
    return 1 - float((abs(result.load_response_mw).mean("hour") / demand).max())


def _fastest_change_k(result):
    indoor = result.building_indoor_c
    return float(abs(indoor - indoor.roll(hour=1)).max())


def _highest_return_c(result):
    return float(np.fmax(result.node_return_c, result.node_outlet_c).sel(node="mid").max())


def _lowest_return_c(result):
    return float(np.fmin(result.node_return_c, result.node_outlet_c).sel(node="mid").min())


# The case, the check, the limit, its side, and how much the plan uses.
# fmt: off
LIMITS = [
    *(limit for dim in ("generator", "converter", "chp") for limit in unit_limits(dim)),
    *size_limits("forced", "generators.unit", "{}_mw", 5),
    *size_limits("forced", "converters.unit", "{}_mw", 5),
    *size_limits("forced", "stores.battery", "{}_mwh", 3),
    *size_limits("forced", "stores.battery", "power_{}_mw", 1),
    *size_limits("forced", "stores.tank", "heater_{}_mw", 1),
    *size_limits("forced", "lines.spur", "extra_{}_mva", 1),
    *size_limits("thermal", "exchangers.tankB_charge", "{}_mw_k", most("exchanger_added_mw_k", exchanger="tankB_charge")),
    ("forced", "max capacity", "stores.battery.max_capacity_m3", CEILING, 30),
    ("forced", "store power", "stores.battery.c_rate", CEILING, 1 / 3),
    ("forced", "store level is", "stores.battery.soc_max", CEILING, 1),
    ("forced", "store level is", "stores.battery.soc_min", FLOOR, 0),
    ("forced", "store ends", "stores.battery.final_level_mwh", FLOOR, 0),
    ("forced", "max_curtailment", "generators.wind.max_curtailment", CEILING, 0.25),
    ("forced", "market limits", "markets.market_s.buy_max_mw", CEILING, 1),
    ("forced", "market limits", "markets.market_m.sell_max_mw", CEILING, 2),
    ("forced", "line limit", "lines.spur.limit_mva", CEILING, 1),
    ("forced", "contract volume", "contracts.gas.max_volume_mw", CEILING, 5),
    ("forced", "contract take", "contracts.gas.min_take", FLOOR, 0),
    ("forced", "reserve held", "reserves.up.max_mw", CEILING, 2),
    ("forced", "reserve requirement", "reserves.up.requirement_mw", FLOOR, 2),
    ("forced", "reserve offer", "reserve_offers.grid.max_mw", CEILING, 2),
    ("forced", "max_units", "build_groups.all.max_units", CEILING, 10),
    ("forced", "max_sites", "build_groups.all.max_sites", CEILING, 3),
    ("forced", "max_per_site", "build_groups.all.max_per_site", CEILING, 1),
    ("forced", "emission cap", "emissions.cap_t", CEILING, 14 * 0.5),
    ("forced", "max_investment", "economics.max_investment", CEILING, 10 * (5 + 5 + 3 + 1 + 1 + 1) + 3 * 7),
    *(limit for model in ("branch_flow", "linear_ac") for limit in (
        (model, "line limit", "lines.new.limit_mva", CEILING, _apparent_mva),
        *between(model, "voltage limits", "nodes.C.v_{}_pu", "node_voltage_pu", node="C"),
    )),
    *(limit for dim in ("generator", "market", "chp") for limit in between("branch_flow", "reactive limits", f"{dim}s.*.reactive_{{}}_mvar", f"{dim}_reactive_mvar", **({"market": "market_A"} if dim == "market" else {}))),
    ("linear_ac", "angle limit", "grid.max_angle_deg", CEILING, most("node_angle_deg")),
    ("linear_ac", "tariff price", "tariffs.tou.max_price_change", CEILING, lambda r: float(abs(r.tariff_price - 100).max())),
    ("linear_ac", "tariff satisfaction", "tariffs.tou.min_satisfaction", FLOOR, _satisfaction),
    ("linear_ac", "contracted capacity", "incentives.cut.max_share", CEILING, lambda r: float(r.incentive_capacity_mw.sel(year=2030).item() / 5)),
    ("linear_ac", "building heat", "buildings.house.max_heat_mw", CEILING, most("building_heat_mw")),
    ("linear_ac", "building change", "buildings.house.max_change_k_h", CEILING, _fastest_change_k),
    ("linear_ac", "building comfort", "buildings.house.below_comfort_k", CEILING, lambda r: 20 - float(r.building_indoor_c.min())),
    ("linear_ac", "building comfort", "buildings.house.above_comfort_k", CEILING, lambda r: float(r.building_indoor_c.max()) - 20),
    *between("thermal", "hot water comfort", "hot_water_tanks.taps.{}_c", "hot_water_tank_water_c"),
    ("thermal", "hot water heat", "hot_water_tanks.taps.max_heat_mw", CEILING, lambda r: float(r.hot_water_tank_heat_mw.max()) / 500),
    ("thermal", "load shift", "loads.load_power.shiftable_share", CEILING, lambda r: float(abs(r.load_shift_mw).max()) / 5),
    *between("rich", "supply temperature", "nodes.mid.supply_{}_c", "node_supply_c", node="mid"),
    *between("rich", "supply temperature", "nodes.plant.outlet_{}_c", "node_outlet_c", node="plant"),
    ("rich", "return temperature", "nodes.mid.return_min_c", FLOOR, _lowest_return_c),
    ("rich", "return temperature", "nodes.mid.return_max_c", CEILING, _highest_return_c),
    *between("by_demand", "supply temperature is", "nodes.s3.supply_{}_c", "node_supply_c", node="s3"),
    *between("by_demand", "return temperature", "nodes.plant.return_{}_c", "node_return_c", node="plant"),
    *(limit for case in ("rich", "pathway", "by_demand") for limit in (
        (case, "velocity", "heat.max_velocity_m_s", CEILING, most("pipe_velocity_m_s")),
        (case, "pump head", "heat.max_pump_bar", CEILING, most("node_pump_head_bar")),
    )),
    ("rich", "lowest pressure", "heat.min_pressure_bar", FLOOR, 1),
    *between("services", "gas pressure", "nodes.town.p_{}_bar", "node_pressure_bar", node="town"),
    ("services", "gas pipe limit", "gas_pipes.out_town.limit_mw", CEILING, lambda r: max(most(f"gas_pipe_{end}flow_mw", gas_pipe="out_town")(r) for end in ("in", "out"))),
    ("services", "compressor flow", "compressors.boost.limit_mw", CEILING, most("compressor_flow_mw")),
    ("services", "compressor ratio", "compressors.boost.max_ratio", CEILING, lambda r: float(_ratio(r).max())),
    ("services", "compressor ratio", "compressors.boost.min_ratio", FLOOR, lambda r: float(_ratio(r).min())),
]
# fmt: on


def faults(result, case):
    try:
        iesx.audit_result(with_case(result.copy(), case))
    except iesx.AuditError as error:
        return str(error)
    return ""


def cases_around(case, key, side, used):
    """With the limit just at what is used, and 1% beyond. Counts move by 1."""
    table, *_, column = key.split(".")
    is_count = (TABLES | SECTIONS)[table].by_name[column].kind == "whole"
    step = 1 if is_count else 0.01 * (abs(used) if abs(used) > 1e-6 else 1)
    return [stored_case(case, overrides={key: value}) for value in (used, used + side * step)]


def test_every_limit_of_the_schema_is_tried():
    limits = {
        (table.name, column.name)
        for table, column in VARIABLES.values()
        if column.is_numeric
        and (column.is_off_by_default or re.search(r"(^|_)(min|max|limit|cap)(_|$)", column.name))
    }
    tried = {(key.split(".")[0], key.split(".")[-1]) for _, _, key, *_ in LIMITS}
    # One limits the search, and the other is a term of an equation.
    assert limits - tried == {("solver", "time_limit_s"), ("exchangers", "inner_flow_kg_s")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "check", "key", "side", "used"), LIMITS, ids=[f"{row[0]} {row[2]}" for row in LIMITS]
)
def test_a_limit_is_held_to_within_one_percent(case, check, key, side, used):
    result = plan(case)
    kept, broken = cases_around(
        case_of(result), key, side, used(result) if callable(used) else used
    )
    assert check not in faults(result, kept)
    assert check in faults(result, broken)
