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
    ["example_simple", "create_cigre_network_mv", "case14", *(pytest.param(own, marks=pytest.mark.slow) for own in SLOW)],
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
