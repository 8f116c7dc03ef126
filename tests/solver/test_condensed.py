"""The condensed network gives what the whole one gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import iesx
from iesx.model.build import build_system
from iesx.solver.backends import condensed
from iesx.solver.backends.loading import Solver
from iesx.solver.program.matrices import Matrices
from tests.support.heat_networks import random_network
from tests.support.helpers import METHODS, by, cost, hourly, load, market, node, pipe, solved, tiny
from tests.support.stations import candidates


def both_ways(run):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(condensed, "FEWEST_COLUMNS", np.inf)
        whole = run()
        patch.setattr(condensed, "FEWEST_COLUMNS", 1)
        return whole, run()


@given(seed=st.integers(0, 2**32), loops=st.integers(0, 2), cyclic=st.booleans())
def test_its_point_and_duals_are_optimal_in_the_whole_program(seed, loops, cyclic):
    settings, tables = random_network(seed, loops=loops, cyclic=cyclic)
    program = Matrices(build_system(tiny(settings, **tables))).problem.program
    whole, small = both_ways(lambda: Solver().load(program).solve(60))
    assert small.bound == approx(whole.bound)
    assert program.rows.excess(small.x).max() < 1e-6
    assert np.clip(small.x, program.lower, program.upper) == approx(small.x, abs=1e-6)
    assert program.cost - small.row_duals @ program.rows.matrix == approx(
        small.column_duals, abs=1e-6
    )
    is_free = (small.x > program.lower + 1e-5) & (small.x < program.upper - 1e-5)
    assert abs(small.column_duals[is_free]).max() < 1e-6


def test_it_keeps_only_the_sources_outlets():
    settings, tables = random_network(0)
    matrices = Matrices(build_system(tiny(settings, **tables)))
    eliminated = condensed.Elimination(matrices.problem.program).columns
    assert len(eliminated) == 6 * (3 * 7 - 1)


def warm_far_end(extension):
    supply = extension.model.variables["node_supply_c"].sel(node=["s5"])
    extension.model.add_constraints(supply.sum("hour") >= 6 * 95, name="warm")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("hook", "unit_mwh"), [(None, None), (warm_far_end, None), (None, 1.5)])
def test_both_methods_hooks_and_whole_units_keep_their_optimum(method, hook, unit_mwh):
    settings, tables = random_network(1, loops=1)
    tables["stores"] = [store | dict(unit_mwh=unit_mwh) for store in tables["stores"]]
    case = tiny(settings | by(method), **tables)
    whole, small = both_ways(lambda: solved(case, hook=hook, workers=1))
    assert cost(small) == approx(cost(whole))


def test_exchangers_keep_their_optimum():
    whole, small = both_ways(lambda: solved(candidates()))
    assert cost(small) == approx(cost(whole))


def test_limits_at_the_stations_bound_what_would_be_unbounded_without_them():
    # Only the town limits the supply, and the plant could trade heat through the pipe without end.
    case = tiny(
        nodes=[node("plant"), node("town", (70, 90), (0, 90))],
        pipes=[pipe("plant", "town", delay_h=1)],
        loads=[load(2, "town")],
        markets=[market("price", "plant", sell_price="price")],
        profiles=hourly(price=[10, 100, 40]),
    )
    whole, small = both_ways(lambda: solved(case))
    assert cost(small) == approx(cost(whole))


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_case_names_the_same_cause(method):
    settings, tables = random_network(2)
    tables["nodes"][3]["supply_min_c"] = 109.9

    def cause():
        with pytest.raises(iesx.InfeasibleError) as caught:
            iesx.solve(tiny(settings | by(method), **tables), progress=False)
        return str(caught.value)

    whole, small = both_ways(cause)
    assert "supply_min_c = 109.9" in small and small == whole


@pytest.mark.parametrize(
    ("floor_c", "max_mw", "expected"),
    [
        (95, None, "supply_min_c = 95 at town is missed by 5"),
        (70, 1, "heat at plant is 1 MW short"),
    ],
)
def test_a_large_network_names_its_cause_without_a_slack_for_each_station(
    monkeypatch, floor_c, max_mw, expected
):
    monkeypatch.setattr("iesx.solver.diagnosis._MANY_TEMPERATURES", 0)
    monkeypatch.setattr(condensed, "FEWEST_COLUMNS", 1)
    nodes = [node("plant", (70, 90)), node("town", (floor_c, None))]
    case = tiny(nodes=nodes, pipes=[pipe("plant", "town")], loads=[load(2, "town")], markets=[market(1, "plant", buy_max_mw=max_mw)])  # fmt: skip
    with pytest.raises(iesx.InfeasibleError, match=expected):
        iesx.solve(case, progress=False)
