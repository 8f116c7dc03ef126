"""Commitment and CVaR against PyPSA, on seeded random cases."""

import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import iesx
from tests.support.helpers import METHODS, cost, solved

pytestmark = pytest.mark.slow

pypsa = pytest.importorskip("pypsa")


def optimum(n):
    logging.disable(logging.WARNING)
    try:
        assert n.optimize(
            log_to_console=False, mip_rel_gap=1e-8, include_objective_constant=False
        ) == ("ok", "optimal")
    finally:
        logging.disable(logging.NOTSET)
    return n.objective


def with_load(rng, steps):
    n = pypsa.Network()
    n.set_snapshots(range(steps))
    n.add("Bus", "bus")
    n.add("Load", "town", bus="bus", p_set=rng.uniform(10, 100, steps))
    n.add("Generator", "spill", bus="bus", p_nom=500, p_min_pu=-1, p_max_pu=0)
    return n


@given(seed=st.integers(0, 2**32), method=st.sampled_from(METHODS))
def test_commitment(seed, method):
    rng = np.random.default_rng(seed)
    n = with_load(rng, 10)
    n.add("Generator", "grid", bus="bus", p_nom=100, marginal_cost=rng.uniform(30, 150, 10))
    for name in "abc":
        # PyPSA's rows also keep a start above limit − ramp. Here the least load is higher than that.
        up, limit = rng.integers(0, 3), 0.6
        n.add(
            "Generator", name, bus="bus", committable=True, p_nom=rng.uniform(20, 60), p_min_pu=rng.uniform(0.4, 0.55),
            marginal_cost=rng.uniform(20, 80), start_up_cost=rng.uniform(0, 600), stand_by_cost=rng.uniform(0, 200),
            min_up_time=rng.integers(0, 5), min_down_time=rng.integers(0, 5), up_time_before=up, down_time_before=0 if up else rng.integers(1, 3),
            **(dict(ramp_limit_up=0.2, ramp_limit_down=0.3, ramp_limit_start_up=limit, ramp_limit_shut_down=limit) if not up else {}),
        )  # fmt: skip
    case = iesx.check_case(
        iesx.import_network(n), overrides={"solver.gap": 1e-7, "solver.method": method}
    )
    assert cost(solved(case)) == approx(optimum(n), rel=1e-6)


@given(seed=st.integers(0, 2**32), method=st.sampled_from(METHODS))
def test_cvar(seed, method):
    rng = np.random.default_rng(seed)
    n, weight, confidence = with_load(rng, 6), rng.uniform(0.1, 0.9), rng.uniform(0.5, 0.9)
    n.add("Generator", "grid", bus="bus", p_nom=100, marginal_cost=50)
    n.add(
        "Generator",
        "wind",
        bus="bus",
        p_nom_extendable=True,
        capital_cost=rng.uniform(100, 300),
        p_max_pu=rng.random(6),
    )
    n.add(
        "Generator",
        "engine",
        bus="bus",
        p_nom_extendable=True,
        capital_cost=rng.uniform(50, 150),
        marginal_cost=60,
    )
    n.add(
        "Store",
        "store",
        bus="bus",
        e_nom_extendable=True,
        capital_cost=rng.uniform(10, 60),
        e_cyclic=True,
    )
    n.set_scenarios(pd.Series(rng.dirichlet([3] * 4), list("abcd")))
    for name in "abcd":
        n.generators.loc[(name, "grid"), "marginal_cost"] = rng.uniform(20, 200)
        n.generators_t.p_max_pu[name, "wind"] = rng.random(6)
    n.set_risk_preference(alpha=confidence, omega=weight)
    case = iesx.check_case(
        iesx.import_network(n), overrides={"solver.gap": 1e-7, "solver.method": method}
    )
    assert cost(solved(case)) == approx(optimum(n), rel=1e-6)
