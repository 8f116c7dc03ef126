"""Published gas networks."""

import numpy as np
import pandas as pd
from pytest import approx

import iesx
from iesx.physics.gas import pipe_constants
from tests.support.gas_networks import gas_node
from tests.support.helpers import cost, outside_data, solved, values


def belgium():
    """A flow of 10⁶ m³ a day counts as 1 MW. An active arc is a compressor and then a pipe."""
    nodes, arcs = (pd.read_csv(outside_data("gas_belgium") / f"{n}.csv") for n in ("nodes", "arcs"))
    active = arcs[arcs.active == 1].assign(outlet=lambda rows: "out" + rows.arc.astype(str))
    wells, towns = nodes[nodes.supply_max_Mm3_d > 0], nodes[nodes.supply_max_Mm3_d < 0]
    tables = dict(
        nodes=[gas_node(n.node, n.p_min_bar, n.p_max_bar) for n in nodes.itertuples()]
        + [gas_node(name, 0, 200) for name in active.outlet],
        gas_pipes=dict(name=arcs.arc, from_node=active.outlet.combine_first(arcs["from"]),
                       to_node=arcs.to, weymouth_mw_bar=arcs.C2**0.5),
        compressors=dict(name=active.arc, from_node=active["from"], to_node=active.outlet,
                         min_ratio=1, max_ratio=100),
        generators=dict(name=wells.node, node=wells.node, capacity_mw=wells.supply_max_Mm3_d,
                        min_load=wells.supply_min_Mm3_d / wells.supply_max_Mm3_d, marginal_cost=wells.cost),
        loads=dict(name=towns.node, node=towns.node, demand_mw=-towns.supply_max_Mm3_d),
    )  # fmt: skip
    return arcs, tables


def test_the_belgian_network_costs_what_de_wolf_and_smeers_found_at_true_pressures():
    arcs, tables = belgium()
    result = solved(iesx.make_case(**tables))
    assert cost(result) == approx(89.08584, abs=1e-5)
    pipes, flow = tables["gas_pipes"], np.array(values(result.gas_pipe_inflow_mw))
    first, second = (
        np.array(values(result.node_pressure_bar, node=list(pipes[end])))
        for end in ("from_node", "to_node")
    )
    error = abs(arcs.C2 * (first**2 - second**2) / (flow * abs(flow)) - 1)[abs(flow) > 1e-6].max()
    print(f"Belgium: {cost(result):.5f}, largest error of the law {error:.1e}")
    assert error < 1e-3


def test_constants_from_length_and_diameter_are_the_belgian_ones():
    # Their m³ are at 0 °C, and ours at 15 °C.
    arcs, tables = belgium()
    tables["gas_pipes"] |= dict(
        weymouth_mw_bar=None, length_m=1000 * arcs.length_km, diameter_m=arcs.diameter_mm / 1000
    )
    gas = dict(
        heating_value_mj_m3=0.0864 * 273.15 / 288.15,
        relative_density=0.616,
        temperature_c=8,
        compressibility=0.8,
    )
    derived = pipe_constants(iesx.make_case({"gas": gas}, **tables)).weymouth_mw_bar.data
    print(
        f"Belgium: derived over published constants {(derived / arcs.C2**0.5).agg(['min', 'max']).tolist()}"
    )
    assert derived == approx(arcs.C2**0.5, rel=1e-3)


def test_linepack_from_length_and_diameter():
    # 1000 m³ of pipe at 15 °C hold 1000 / 1.01325 m³ a bar, or 1 / 0.8 of that if compressible.
    pipe = dict(name="p", from_node="a", to_node="b", length_m=4000 / np.pi, diameter_m=1)
    gas = dict(heating_value_mj_m3=36, temperature_c=15, compressibility=0.8)
    case = iesx.make_case({"gas": gas}, nodes=[gas_node("a"), gas_node("b")], gas_pipes=[pipe])
    assert pipe_constants(case).linepack_mwh_bar.item() == approx(10 / 1.01325 / 0.8)


def test_abeysekeras_low_pressure_network_has_its_published_pressures():
    nodes, pipes = (
        pd.read_csv(outside_data("gas_abeysekera") / f"{n}.csv") for n in ("nodes", "pipes")
    )
    case = iesx.make_case(
        {"gas": dict(heating_value_mj_m3=41.04, relative_density=0.6048)},
        nodes=[gas_node(1, 0.075, 0.075), *(gas_node(n, None, None) for n in nodes.node[1:])],
        gas_pipes=dict(name=pipes["pipe"], from_node=pipes["from"], to_node=pipes.to, law="low_pressure",
                       length_m=pipes.length_m, diameter_m=pipes.diameter_m),
        loads=dict(name=nodes.node, node=nodes.node, demand_mw=nodes.demand_kg_s / 0.7143 * 41.04),
        markets=[dict(name="well", node=1, buy_price=1)],
    )  # fmt: skip
    error = abs(1000 * np.array(values(solved(case).node_pressure_bar)) - nodes.pressure_mbar_gauge)
    print(f"Abeysekera: largest error {error.max():.3f} mbar")
    assert error.max() < 0.2
