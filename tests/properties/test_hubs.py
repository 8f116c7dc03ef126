"""What must hold for any case. `--hypothesis-profile thorough` tries many more."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import iesx
from iesx.case.schema.columns import TIME
from tests.support.helpers import cost, solved
from tests.support.random_cases import case_from, linear_case, rich_case

pytestmark = pytest.mark.slow

SEEDS = st.integers(0, 2**32)


@given(seed=SEEDS)
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_random_cases_match_pypsa(seed):
    pytest.importorskip("pypsa")
    from tests.support import pypsa_twin

    expected, burns = pypsa_twin.optimum(*linear_case(seed))
    assume(not burns)  # PyPSA lets a battery run both ways at once
    assert cost(solved(case_from(linear_case(seed)))) == approx(expected, rel=1e-6)


@given(seed=SEEDS)
def test_shuffling_rows_and_columns_changes_nothing(seed):
    settings, tables = rich_case(seed, hours=2)
    rng = np.random.default_rng(seed)
    shuffled = {
        name: table.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
        for name, table in tables.items()
    }
    corners = tables["chp_corners"]  # their order is the boundary, from any corner, either way
    shuffled["chp_corners"] = corners.iloc[np.roll(corners.index, rng.integers(4))[::-1]]
    expected = cost(solved(case_from((settings, tables))))
    assert cost(solved(case_from((settings, shuffled)))) == approx(expected, rel=1e-6)


def _halved(settings, tables):
    step, profiles = settings["time"]["step_hours"] / 2, tables["profiles"]
    profiles = pd.concat([profiles, profiles.assign(hour=profiles.hour + step)])
    return settings | {"time": settings["time"] | {"step_hours": step}}, tables | {
        "profiles": profiles
    }


@given(seed=SEEDS, is_steady=st.booleans())
def test_halving_the_step_of_constant_data_changes_nothing(seed, is_steady):
    # Data is constant within each step. Water in transit sees a finer step unless all is steady.
    drawn = rich_case(seed, hours=1 if is_steady else 3, is_convex=True, delay=is_steady)
    assert cost(solved(case_from(_halved(*drawn)))) == approx(
        cost(solved(case_from(drawn))), rel=1e-6
    )


@given(seed=SEEDS)
def test_node_price_matches_a_finite_difference(seed):
    settings, tables = rich_case(seed, hours=2, is_convex=True)
    rng = np.random.default_rng(seed)
    node = str(rng.choice(tables["nodes"].name))
    tables["loads"] = pd.concat(
        [tables["loads"], pd.DataFrame([dict(name="probe", node=node, demand_mw=0)])]
    )
    tables["nodes"]["design_load_mw"] = tables["nodes"].name.map({"mid": 4, "end": 4})
    case = case_from((settings, tables))
    step = {dim: rng.choice(case[dim]) for dim in TIME}
    result = solved(case)

    rate, years = settings["economics"]["discount_rate"], {2030: range(4), 2034: range(4, 7)}
    mwh = (
        1e-3
        * sum((1 + rate) ** -year for year in years[step["year"]])
        * float(case.time_step_hours)
    )
    mwh *= float(
        (case.scenario_probability * case.period_weight).sel(
            scenario=step["scenario"], period=step["period"]
        )
    )
    is_probed = (case["load"] == "probe") & xr.concat(
        xr.broadcast(*(case[d] == step[d] for d in TIME)), "d", coords="minimal", compat="override"
    ).all("d")

    def slope(sign):
        probed = case.assign(load_demand_mw=case.load_demand_mw + sign * 1e-3 * is_probed)
        try:
            return sign * (cost(solved(probed)) - cost(result)) / mwh
        except iesx.InfeasibleError:  # gas that nothing burns cannot be fed in
            return sign * np.inf

    # Cost is convex in demand, so the price lies between the slopes on either side.
    assert slope(-1) - 0.02 <= result.node_price.sel(node=node, **step).item() <= slope(1) + 0.02


@given(seed=SEEDS)
def test_enforcing_lazily_finds_the_optimum_of_binaries_everywhere(seed):
    settings, tables = rich_case(seed, hours=2)
    tables["generators"] = tables["generators"].assign(
        quadratic_cost=0, curtailment_cost=[70, 0, 0]
    )
    tables["chps"] = tables["chps"].assign(cost_pp=0, cost_hh=0, cost_ph=0)
    case = case_from((settings, tables))
    model = iesx.build(case)
    assert "store_charge_mw_on" in model.binaries
    model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=1e-8)
    assert cost(solved(case)) == approx(model.objective.value, rel=1e-6)
