"""Small solved cases that between them have every result variable and limit, and ways to spoil them."""

from functools import cache

import numpy as np
import pytest

import iesx
from iesx.case.schema.components import CALL
from iesx.results.schema import RESULTS
from tests.support.grids import responsive_grid
from tests.support.heat_networks import curve_town
from tests.support.helpers import hourly, load, market, solved, tiny
from tests.support.random_cases import case_from, rich_case
from tests.support.services import pathway_case, service_case
from tests.support.stations import thermal_case

# No replay can know these: they come from the solver's proof, or are one of many ways to do it.
BY_CHECKSUM = {"node_price", "bound", *CALL}


def forced_case():
    """Each unit alone serves a node, so its demand says what it does.

    The three units run [0, 2, 5, 4, 3, 0] at a capacity of 5. The battery takes 1 MW for three
    hours and gives it back, and the tank's heater draws 1 MW throughout.
    """
    sized, built = dict(capex=10, lifetime_years=1), dict(build_cost=7, build_group="all")
    plant = sized | built | dict(max_capacity_mw=9, unit_mw=1)
    switched = dict(committable=True, min_load=0.2, on_cost=1)
    demands = dict(g="day", c="day", p="day", h="day", k="day", s="night", t=1, w=3, far=2)
    return tiny(
        profiles=hourly(day=[0, 2, 5, 4, 3, 0], night=[0, 0, 0, 2, 2, 2]),
        nodes=[dict(name=n, carrier="heat" if n in "ht" else "electricity") for n in (*demands, "power", "m")],
        loads=[load(mw, node) for node, mw in demands.items()],
        generators=[dict(name="unit", node="g", marginal_cost=20, emission_t_mwh=0.5) | plant | switched,
                    dict(name="wind", node="w", capacity_mw=4), dict(name="sun", node="m", capacity_mw=2)],
        converters=[dict(name="unit", input_node="power", output_node="c", efficiency=0.5) | plant | switched],
        chps=[dict(name="unit", power_node="p", heat_node="h", heat_to_power=1, capacity_mw=5, cost_p=30) | switched],
        stores=[dict(name="battery", node="s", power_capex=10, density_mwh_m3=0.1, max_capacity_mwh=9) | sized | built,
                dict(name="tank", node="t", capacity_mwh=0, heater_node="power", heater_capex=10, lifetime_years=1)],
        lines=[dict(name="spur", from_node="power", to_node="far", limit_mva=1, extra_capex=10, lifetime_years=1)],
        markets=[market(40), market(40, "s", buy_max_mw=1), market(40, "m", sell_price=5)],
        contracts=[dict(name="gas", node="k", price=9, min_take=0)],
        reserves=[dict(name="up", carrier="electricity", price=3, requirement_mw=1)],
        reserve_offers=[dict(name="grid", reserve="up", market="market_power", max_mw=2)],
        build_groups=[dict(name="all")],
    )  # fmt: skip


def _rich_case():
    cheap = {"stores.tank.capex": 10, "stores.tank.power_capex": 10, "converters.pump.capex": 1e4}
    cheap |= {"converters.pump.build_cost": 1e4}
    return iesx.check_case(case_from(rich_case(0, is_convex=True)), overrides=cheap)


def _short_case():
    return iesx.check_case(
        iesx.fix_plan(forced_case(), plan("forced")), overrides={"loads.load_far.demand_mw": 3}
    )


def _gift(extension):
    extension.inject("power", 0.5 * extension.model.add_variables(1, 1, name="gift"))


CASES = {
    "forced": forced_case,
    "rich": _rich_case,
    "branch_flow": lambda: responsive_grid("branch_flow"),
    "linear_ac": lambda: responsive_grid("linear_ac"),
    "services": service_case,
    "pathway": pathway_case,
    "by_demand": curve_town,
    "thermal": thermal_case,
    "short": _short_case,
    "hooked": lambda: tiny(loads=[load(1)], markets=[market(5)]),
}


@cache
def plan(name):
    return solved(CASES[name](), hook=_gift if name == "hooked" else None)


def failures(result):
    with pytest.raises(iesx.AuditError) as caught:
        iesx.audit_result(result)
    return str(caught.value)


def assert_caught(result, name, at, change):
    """`change` is a share of the variable's largest value, or else of the largest load."""
    numbers = result[name].to_numpy().copy()
    size = abs(numbers[np.isfinite(numbers)]).max(initial=0)
    if size < 1e-3 * (load := float(result.load_served_mw.max())) and "_mw" in name:
        size = load
    numbers.flat[at] = np.nan_to_num(numbers.flat[at]) + change * (size if size > 1e-12 else 1)
    found = failures(result.assign({name: result[name].copy(data=numbers)})).split("\n")
    assert name in BY_CHECKSUM or any("checksum" not in line for line in found), (name, at)


def assert_all_caught(result):
    rng = np.random.default_rng(1)
    for name in sorted(set(result.data_vars) & set(RESULTS) - {"audit_residual"}):
        is_empty = result[name].isnull()
        for cells in (np.flatnonzero(~is_empty), np.flatnonzero(is_empty)):
            if len(cells):
                assert_caught(result, name, rng.choice(cells), rng.choice([-0.01, 0.01]))
