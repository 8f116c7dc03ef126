"""Seeded random AC grids: against PyPSA's power flow, and one method against the other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import iesx
from tests.support.grids import injections, random_grid

pytestmark = pytest.mark.slow

pytestmark = pytest.mark.filterwarnings("ignore:The plan is physical")
SEEDS = st.integers(0, 10**6)
MODELS = st.sampled_from(["branch_flow", "ac"])


@given(SEEDS, MODELS)
@pytest.mark.slow
def test_the_schedule_is_a_true_ac_power_flow(seed, model):
    pypsa = pytest.importorskip("pypsa")
    case = random_grid(seed, model)
    result = iesx.solve(case, progress=False)
    fed = injections(case, result).squeeze(drop=True).to_pandas()

    n = pypsa.Network()
    n.set_snapshots(fed.index)
    n.add("Bus", fed.columns, v_nom=case.node_v_nom_kv.data, v_mag_pu_set=1.02)
    n.add("Generator", "slack", bus="N0", control="Slack")
    n.add("Load", fed.columns[1:], bus=fed.columns[1:], p_set=-fed.iloc[:, 1:].map(np.real), q_set=-fed.iloc[:, 1:].map(np.imag))  # fmt: skip
    lines, first = case.isel(line=slice(1, None)), case.isel(line=0)
    n.add("Line", lines.indexes["line"], bus0=lines.line_from_node.data, bus1=lines.line_to_node.data,
          r=lines.line_r_ohm.data, x=lines.line_x_ohm.data, b=1e-6 * lines.line_charging_us.data)  # fmt: skip
    n.add("Transformer", "T", bus0="N0", bus1="N1", model="pi", s_nom=1, r=4 / 110**2, x=50 / 110**2, tap_ratio=float(first.line_tap_ratio))  # fmt: skip
    n.pf(x_tol=1e-9)
    assert result.node_voltage_pu.data.ravel() == approx(n.buses_t.v_mag_pu.to_numpy().ravel(), abs=1e-6)  # fmt: skip
    assert result.node_angle_deg.data.ravel() == approx(np.degrees(n.buses_t.v_ang.to_numpy().ravel()), abs=1e-4)  # fmt: skip
    assert result.line_loss_mw.sum("line").data.ravel() == approx(n.buses_t.p.sum(axis=1).to_numpy(), abs=1e-5)  # fmt: skip


@given(SEEDS, st.sampled_from(["branch_flow", "ac", "linear_ac"]))
@pytest.mark.slow
def test_neither_methods_plan_beats_the_others_bound(seed, model):
    results = [
        iesx.solve(random_grid(seed, model, is_sized=True, method=method), progress=False)
        for method in ("direct", "decomposed")
    ]
    best = min(float(result.objective) for result in results)
    for result in results:
        assert result.bound <= best + 1e-6 * (1 + abs(best))
