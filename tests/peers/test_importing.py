"""Imported networks against their own tools' flows."""

import numpy as np
import pytest
from pytest import approx

import iesx
from iesx.cli import main

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings(
    "ignore:The plan is physical", "ignore:Not imported", "ignore:loads.*low voltage"
)


def network(name):
    from pandapower import networks

    net = getattr(networks, name)()
    net.bus["name"] = net.bus.index.astype(str)
    return net


def flow_errors(net, case):
    """Of voltage in pu, and of the slack's power in MW."""
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    result = iesx.solve(case, progress=False)
    voltage = result.node_voltage_pu.squeeze(drop=True).to_series().rename(int).dropna()
    slack = float((result.market_buy_mw - result.market_sell_mw).sum())
    return abs(voltage - net.res_bus.vm_pu[voltage.index]).max(), abs(
        slack - net.res_ext_grid.p_mw.sum()
    )


SLOW = [
    "mv_oberrhein",
    "create_cigre_network_lv",
    "create_kerber_dorfnetz",
    "case30",
    "case57",
    "case118",
]


@pytest.mark.parametrize(
    "name",
    ["example_simple", "create_cigre_network_mv", "case14", *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)],
)  # fmt: skip
def test_a_pandapower_file_gives_its_own_power_flow(tmp_path, name):
    pp.to_json(net := network(name), tmp_path / "net.json")
    assert main(["import", str(tmp_path / "net.json"), "-o", str(tmp_path / "case")]) == 0
    errors = flow_errors(net, iesx.read_case(tmp_path / "case"))
    print(name, errors)
    assert errors[0] < 1e-5
    assert errors[1] < 1e-4


def test_taps_parallel_units_and_what_is_left_out():
    net = network("example_simple")
    net.trafo.loc[0, ["tap_pos", "parallel"]] = 2, 2
    net.line.loc[0, ["parallel", "g_us_per_km"]] = 2, 3.0
    pp.create_load(net, pp.create_bus(net, 20, name="99"), 1, name="island")
    pp.create_measurement(net, "v", "bus", 1, 0.1, 0, name="meter")
    case = iesx.import_network(net)
    assert "without supply (island)" in case.attrs["not_imported"]
    assert "the table measurement (meter)" in case.attrs["not_imported"]
    assert max(flow_errors(net, case)) < 1e-5


def test_opf_brings_limits_and_costs():
    net = network("case9")
    pp.runopp(net, numba=False)
    result = iesx.solve(iesx.import_network(net, opf=True), progress=False)
    assert float(result.objective) == approx(net.res_cost, rel=1e-5)


def test_a_gas_mesh_has_the_pressures_of_pandapipes(tmp_path):
    pipes = pytest.importorskip("pandapipes")
    net = pipes.create_empty_network(fluid="hgas")
    pipes.create_junctions(net, 4, 5, 283.15)
    pipes.create_ext_grid(net, 0, 5, 283.15)
    for start, end, km in ((0, 1, 2), (0, 2, 3), (2, 1, 1), (2, 3, 2)):
        pipes.create_pipe(net, start, end, "100_GGG", km, k_mm=0.1)
    pipes.create_sinks(net, [1, 3], [0.3, 0.2])
    pipes.pipeflow(net)
    pipes.to_json(net, str(tmp_path / "net.json"))
    result = iesx.solve(iesx.import_network(tmp_path / "net.json"), progress=False)
    drop, expected = (
        6.01325 - result.node_pressure_bar.data.ravel(),
        5 - net.res_junction.p_bar.to_numpy(),
    )
    print("gas", drop, expected)
    assert drop == approx(expected, rel=0.01, abs=1e-6)


@pytest.mark.parametrize("is_meshed", [False, True])
def test_a_heating_network_has_the_temperatures_of_pandapipes(tmp_path, is_meshed):
    pipes = pytest.importorskip("pandapipes")
    net = pipes.create_empty_network(fluid="water")
    pipes.create_junctions(net, 6, 5, 350)
    pipes.create_circ_pump_const_pressure(net, 3, 0, 6, 2, t_flow_k=363.15)
    for start, end, km in ((0, 1, 1.0), (2, 1, 0.5), (0, 2, 2.0))[: 2 + is_meshed]:
        for side in (0, 3):
            pipes.create_pipe_from_parameters(
                net, start + side, end + side, km, 100, u_w_per_m2k=1.5, text_k=283.15
            )
    for station, flow in ((1, 2), (2, 3)):
        pipes.create_heat_consumer(
            net, station, station + 3, qext_w=flow * 1.2e5, controlled_mdot_kg_per_s=flow
        )
    pipes.pipeflow(net, mode="sequential")
    pipes.to_json(net, str(tmp_path / "net.json"))
    result = iesx.solve(iesx.import_network(tmp_path / "net.json"), progress=False)
    found = np.r_[result.node_supply_c.data.ravel(), result.node_return_c.data.ravel()]
    print("heat", abs(found - net.res_junction.t_k + 273.15).max())
    assert found == approx(net.res_junction.t_k.to_numpy() - 273.15, abs=0.15)


def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110, 20, 20], name=list("012"), min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.create_line(net, 1, 2, 5, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_load(net, 2, 4, 1)
    pp.create_sgen(net, 2, 1)
    return net


def test_cells_that_pandapower_ignores_are_ignored_and_its_options_listed():
    net = feeder()
    pp.create_shunt(net, 2, 1)
    net.shunt["scaling"], net.sgen["vm_pu"] = 0.5, 1.0
    net.trafo.loc[0, ["tap_pos", "tap_neutral"]] = 3, np.nan
    assert max(flow_errors(net, iesx.import_network(net))) < 1e-5
    pp.set_user_pf_options(net, enforce_q_lims=True, init="flat")
    net.trafo["leakage_reactance_ratio_hv"] = 0.1
    listed = iesx.import_network(net).attrs["not_imported"]
    assert "options of the power flow (enforce_q_lims)" in listed
    assert "leakage between windings (trafo0)" in listed


def test_opf_has_the_limits_and_costs_that_runopp_counts():
    net = feeder()
    net.trafo["shift_degree"], net.line["max_i_ka"] = 0, 0.01
    ranges = {"min_p_mw": 0, "max_p_mw": 15, "min_q_mvar": -1, "max_q_mvar": 1}
    pp.create_gen(net, 2, 2, controllable=True, min_vm_pu=0.9, max_vm_pu=1.015, **ranges)
    for kind, price in (("ext_grid", 10), ("gen", 5), ("sgen", 7)):
        pp.create_poly_cost(net, 0, kind, price)
    pp.runopp(net, numba=False, delta=1e-12, PDIPM_COSTTOL=1e-10, PDIPM_COMPTOL=1e-10)
    result = iesx.solve(iesx.import_network(net, opf=True), progress=False)
    assert float(result.objective) == approx(net.res_cost, rel=1e-4)


def test_a_gas_pipe_keeps_its_drop_when_high_warm_and_throttled():
    pipes = pytest.importorskip("pandapipes")
    net = pipes.create_empty_network(fluid="hgas")
    pipes.create_junctions(net, 2, 70, 283.15, height_m=2000)
    for bar in (72, 68):
        pipes.create_ext_grid(net, 0, bar, 330)
    pipes.create_ext_grid(net, 1, t_k=283.15)
    pipes.create_pipe_from_parameters(net, 0, 1, 3, 100, k_mm=0.1, loss_coefficient=50)
    pipes.create_sink(net, 1, 5)
    pipes.pipeflow(net, use_numba=False)
    bar = iesx.solve(iesx.import_network(net), progress=False).node_pressure_bar.data.ravel()
    assert bar[0] == approx(70.795, abs=1e-3)  # the standard atmosphere has 0.795 bar at 2,000 m
    assert np.diff(bar) == approx(np.diff(net.res_junction.p_bar), rel=0.01)


def test_a_bypass_warms_the_return_and_a_throttle_adds_to_its_pipe():
    pipes = pytest.importorskip("pandapipes")
    net = pipes.create_empty_network(fluid="water")
    pipes.create_junctions(net, 4, 5, 350)
    pipes.create_circ_pump_const_pressure(net, 2, 0, 6, 2, t_flow_k=363.15)
    for start, end in ((0, 1), (3, 2)):
        pipes.create_pipe_from_parameters(net, start, end, 1, 100, u_w_per_m2k=1.5, text_k=283.15)
    pipes.create_heat_consumer(net, 1, 3, qext_w=2.4e5, controlled_mdot_kg_per_s=2)
    pipes.create_flow_control(net, 1, 3, 1.0)
    pipes.pipeflow(net, mode="sequential", use_numba=False)
    pipes.create_valve(net, 0, 0, "pi", 50, loss_coefficient=10)
    case = iesx.import_network(net)
    assert case.pipe_minor_loss.item() == approx(10 * (100 / 50) ** 4)
    found = iesx.solve(case, progress=False).node_return_c.data.ravel()
    assert found == approx(net.res_junction.t_k.to_numpy()[2:] - 273.15, abs=0.15)
