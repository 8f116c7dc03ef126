"""Answers from other tools, publications and measurements. docs/validation.md has the figures."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import iesx
from tests.support.helpers import CASES, INPUTS, cost, market, outside_data, solved, tiny, values

# Wei et al. 2021, 10.3390/en14102924, Table A1: hours from the source to each station.
WEI_DELAYS_H = {
    4: 1.060, 5: 1.742, 6: 2.683, 7: 2.820, 8: 2.960, 9: 3.532, 11: 4.222, 12: 4.373, 13: 4.672,
    14: 4.908, 16: 6.459, 18: 1.032, 19: 1.425, 20: 1.641, 21: 1.978, 22: 2.374, 23: 3.049,
    24: 3.873, 25: 4.612, 26: 5.544, 27: 5.986, 28: 6.540,
}  # fmt: skip


@pytest.mark.parametrize(
    ("variant", "objective"),
    [(None, 587_916_873), ("no_delay", 601_694_331), ("no_loss", 586_739_800)],
)
def test_heat28_matches_a_separate_lp(variant, objective):
    result = solved(iesx.read_case(INPUTS / "heat28", variant=variant))
    assert cost(result) == approx(objective, abs=1)


@pytest.mark.parametrize("model", ["branch_flow", "ac"])
def test_ieee33_gives_baran_and_wus_power_flow(model):
    result = solved(iesx.read_case(CASES / "ieee33", overrides={"grid.model": model}))
    voltage = result.node_voltage_pu.squeeze(drop=True).to_series()
    assert float(result.line_loss_mw.sum()) == approx(0.202677, abs=1e-6)
    assert (voltage.idxmin(), voltage.min()) == ("B18", approx(0.91309, abs=1e-5))
    assert cost(result) == approx(391.768, abs=1e-3)


def test_heat28_gives_weis_22_delays_and_his_flows_from_a_40_k_drop():
    case = iesx.read_case(INPUTS / "heat28")
    feeder = dict(zip(case.pipe_to_node.values, case["pipe"].values, strict=True))
    delay = solved(case).pipe_delay_h.to_series()
    for station, published in WEI_DELAYS_H.items():
        node, total = f"H{station}", 0
        while node in feeder:
            total += delay[feeder[node]]
            node = case.pipe_from_node.sel(pipe=feeder[node]).item()
        assert total == approx(published, abs=5e-4), station

    published = case.pipe_mass_flow_kg_s.values.copy()
    design = {
        f"nodes.H{n}.design_load_mw": case.load_demand_mw.loc[f"H{n}"].item() for n in WEI_DELAYS_H
    }
    overrides = design | {"pipes.*.mass_flow_kg_s": "", "heat.design_drop_k": 40}
    derived = solved(iesx.check_case(case, overrides=overrides)).pipe_mass_flow_kg_s
    assert derived.values == approx(published, abs=0.03)  # loads are printed to ±0.005 MW


def test_chp4_matches_guo_henwood_and_van_ooijen():
    result = solved(iesx.read_case(CASES / "chp4"))
    assert cost(result) == approx(9257.075, abs=1e-3)
    assert values(result.chp_power_mw) + values(result.chp_heat_mw) == approx([160, 40, 40, 75])


def test_surplus_matches_a_separate_milp():
    # A battery that charges and discharges at once gives 1,653.
    assert cost(solved(iesx.read_case(CASES / "surplus"))) == approx(1834.125)


def liege_errors_k(run, wall):
    """Modelled less measured outlet temperature, each second of a run."""
    folder = outside_data("pipe_liege")
    measured = pd.read_csv(folder / f"ulg_{run}.csv")
    flow = measured.mdot_kg_s[0]
    # The period is cyclic, so it starts with the water that stood in the pipe.
    lead = int(1.5 * 1000 * np.pi / 4 * 0.05248**2 * 39 / flow)
    seconds = np.arange(-lead, int(measured.time_s.iloc[-1]))
    inlet = np.interp(
        seconds, measured.time_s, measured.T_in_water_C, left=measured.T_out_water_C[0]
    )
    steel_kj_m_k = 7800 * 0.480 * np.pi / 4 * (0.0603**2 - 0.05248**2)
    case = tiny(
        {"time": {"step_hours": 1 / 3600}, "heat": {"ambient_c": 18, "wall": wall}},
        nodes=dict(name=["in", "out"], carrier="heat", supply_min_c=["inlet", None], supply_max_c=["inlet", None]),
        pipes=[
            dict(name="pipe", from_node="in", to_node="out", length_m=39, diameter_m=0.05248,
                 loss_w_m_k=0.462, mass_flow_kg_s=flow, wall_kj_m_k=steel_kj_m_k)
        ],
        markets=[market(0, "in", sell_price=0)],
        profiles=dict(hour=np.arange(len(seconds)) / 3600, inlet=inlet),
    )  # fmt: skip
    outlet = np.array(values(solved(case).node_supply_c, node="out"))
    return (outlet - np.interp(seconds, measured.time_s, measured.T_out_water_C))[lead:]


@pytest.mark.parametrize(
    "run", ["150801", "151202", "151204_1", "151204_2", "151204_4", "160104_2", "160118_1"]
)
def test_the_wall_brings_the_model_closer_to_the_liege_measurements(run):
    water, walled = (liege_errors_k(run, wall) for wall in (False, True))
    rms = [np.sqrt(np.mean(errors**2)) for errors in (water, walled)]
    print(
        f"| {run} | {rms[0]:.2f} | {abs(water).max():.1f} | {rms[1]:.2f} | {abs(walled).max():.1f} |"
    )
    assert rms[1] < rms[0]
