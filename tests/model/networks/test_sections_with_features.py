"""Sections that can be cut off, where they meet fixed plans, studies and other components."""

import pytest
from pytest import approx

import iesx
from tests.support.helpers import PLAIN_NODES, cost, hourly, load, market, solved, tiny

AC = {"grid": {"model": "linear_ac"}}
# Names that NumPy would take for those of types.
NODES = [
    dict(name=name, carrier="electricity", v_nom_kv=10, v_min_pu=0.9, v_max_pu=1.1)
    for name in ("007", "b")
]
LINE = dict(name="l", from_node="007", to_node="b", r_ohm=0.1, x_ohm=0.1, limit_mva=5)
CANDIDATE = LINE | dict(build_cost=1, lifetime_years=1)
ENGINE = dict(
    name="engine", node="007", capacity_mw=2, committable=True, on_cost=100, marginal_cost=10
)
SHUNT = dict(name="iron", node="b", demand_mw=0.1)


def test_a_fixed_plan_leaves_a_shunt_dead_while_the_engine_is_off():
    # The line, an hour on, and 1.1 MWh at 10. Kept live in the idle hour, it would cost 213.
    case = tiny(nodes=NODES, profiles=hourly(d=[1, 0]), loads=[load("d", "b")], shunts=[SHUNT], generators=[ENGINE], lines=[CANDIDATE])  # fmt: skip
    assert cost(plan := solved(case)) == approx(112)
    assert cost(solved(iesx.fix_plan(case, plan))) == approx(112)


def test_a_fixed_plan_still_needs_the_engine_for_its_voltage():
    # The line and an hour on, while the free panels serve the load.
    units = [ENGINE | dict(reactive_min_mvar=-1, reactive_max_mvar=1), dict(name="pv", node="007", capacity_mw=2)]  # fmt: skip
    case = tiny(AC, nodes=NODES, loads=[load(1, "b")], generators=units, lines=[CANDIDATE])
    assert cost(plan := solved(case)) == approx(101)
    assert cost(solved(iesx.fix_plan(case, plan))) == approx(101)


def test_a_unit_that_is_seldom_available_may_be_large():
    # 1.01 MW at an availability of 1%.
    panels = dict(name="pv", node="b", capex=1, lifetime_years=1, availability=0.01)
    case = tiny(
        nodes=NODES, loads=[load(1, "b", shed_cost=1000)], markets=[market(10, "007")], generators=[panels],
        shunts=[SHUNT | dict(demand_mw=0.01)], lines=[LINE | dict(in_service=0)],
    )  # fmt: skip
    assert cost(solved(case)) == approx(101)


def test_a_converter_runs_while_it_gives_nothing_to_its_dead_node():
    # Gas for the first hour's heat, the second hour's heat shed, and the cut-off load in both.
    unit = dict(name="c", input_node="gas", output_node="heat", efficiency=1, output2_node="b", efficiency2="e", capacity_mw=5)  # fmt: skip
    case = tiny(
        AC, nodes=NODES + PLAIN_NODES[1:], profiles=hourly(e=[0, 0.3]), converters=[unit], lines=[LINE | dict(in_service=0)],
        loads=[load(1, "heat", shed_cost=1000), load(1, "b", shed_cost=1)], markets=[market(10, "007"), market(10, "gas")],
    )  # fmt: skip
    assert cost(solved(case)) == approx(10 + 1000 + 2)


@pytest.mark.slow
def test_the_plan_without_a_unit_has_none_of_it():
    # The smallest unit that holds the island costs 100. Without it, the line costs 103.
    former = dict(name="former", node="b", capex=1e5, lifetime_years=1, reactive_mvar_mw=0.5)
    case = tiny(
        AC, nodes=NODES, loads=[load(1, "b")], markets=[market(10, "007")], lines=[CANDIDATE | dict(build_cost=103)],
        generators=[former, dict(name="pv", node="b", capacity_mw=2)],
    )  # fmt: skip
    ranges = iesx.size_ranges(case, progress=False)
    assert ranges.objective.sel(variant="least former") == approx(103)
