"""Checks of the heating network's pipes and flows."""

import numpy as np

from iesx.case import limits
from iesx.case.access import ever, has_table, positions_in, some
from iesx.case.checks.demand_flow import check_demand_flow, no_source
from iesx.case.checks.rows import Rows
from iesx.case.schema import DEVICE_NODES, VARIABLES, with_role
from iesx.graphs import nx
from iesx.physics.hydraulics import (
    design_loads_mw,
    follows_demand,
    mass_flows_kg_s,
    node_flows_kg_s,
    pressure_holders,
)
from iesx.physics.pipe_graph import PipeGraph

_FLOW = "mass_flow_kg_s"
_BEHIND_FLOWS = {*(c.name for c in with_role("consumer")), "nodes", "heat", "heating_curves"}


def check_pipes(pipes: Rows) -> None:
    is_rough = pipes["roughness_mm"] >= 100 * pipes["diameter_m"]
    pipes.flag("roughness_mm", is_rough, "{value} is a tenth of the diameter or more.")
    if not has_table(pipes.case, "nodes"):
        return
    graph, is_by_demand = PipeGraph(pipes.case), follows_demand(pipes.case)
    loops = sum(map(len, graph.pipes_at)) // 2 - len(graph.order)
    if loops > limits.LOOPS and not pipes.is_given(_FLOW).all():
        cause = (
            f"the pipes close {loops:,} loops, and iesx finds the flows of {limits.LOOPS} at most."
        )
        pipes.add(len(pipes.names) - 1, _FLOW, cause)
    elif is_by_demand:
        check_demand_flow(pipes, graph)
    else:
        _check_circles(pipes, graph)
        for nodes, network_pipes in graph.networks():
            _check_derivable(pipes, network_pipes)
            _check_temperature_floor(pipes, nodes, network_pipes)
        _check_sources(pipes, graph)
        _check_junctions(pipes)


def _check_circles(pipes: Rows, graph: PipeGraph) -> None:
    if not graph.loops.shape[0]:
        return
    ways = np.nan_to_num(np.sign(pipes[_FLOW].data)).reshape(-1, len(pipes.names))
    on_loops = np.unique(graph.loops.indices)
    for signs in np.unique(ways[:, on_loops], axis=0):
        flowing = nx.MultiDiGraph()
        for pipe, sign in zip(on_loops.tolist(), signs, strict=True):
            if sign:
                flowing.add_edge(*(graph.start[pipe], graph.end[pipe])[:: int(sign)], key=pipe)
        if not nx.is_directed_acyclic_graph(flowing):
            loop = [position for *_, position in nx.find_cycle(flowing)]
            names = ", ".join(pipes.names[position] for position in loop)
            pipes.add(max(loop), "to_node", f"supply water would circle for ever through {names}.")
            return


def _check_derivable(pipes: Rows, network_pipes: np.ndarray) -> None:
    missing = network_pipes[~pipes.is_given(_FLOW).data[network_pipes]]
    has_drop = pipes.case.heat_design_drop_k.notnull().any()
    if len(missing) < len(network_pipes):
        reason = "Give the flow of every pipe in a network, or of none."
    elif not has_drop and not pipes.mistakes.is_muted("heat", 0, "design_drop_k"):
        reason = 'Give it, or set heat.design_drop_k to derive it, or heat.flow = "demand".'
    else:
        return
    if len(missing):
        others = f", also for {some(np.array(pipes.names)[missing[1:]], 3)}" * (len(missing) > 1)
        pipes.add(missing[0], _FLOW, f"the value is missing{others}. {reason}")
        pipes.mistakes.muted |= {("pipes", int(position), _FLOW) for position in missing}


def _check_temperature_floor(
    pipes: Rows, network_nodes: np.ndarray, network_pipes: np.ndarray
) -> None:
    """Without a floor, the cheapest water is colder than the ground and draws heat from it."""
    nodes = pipes.other("nodes")
    floors = ("supply_min_c", "return_min_c", "outlet_min_c", "supply_curve")
    if (
        pipes.case.heat_loss
        and (pipes["loss_w_m_k"].data[network_pipes] > 0).any()
        and not any(nodes.is_given(column).data[network_nodes].any() for column in floors)
    ):
        cause = "a network with heat losses needs supply_min_c or return_min_c at some node."
        nodes.add(network_nodes[0], "supply_min_c", f"the value is missing: {cause}")


def _unsure(pipes: Rows) -> np.ndarray | None:
    """The pipes whose flow cannot be judged, or None if no derived flow can."""
    unsure = np.any([pipes.is_reported(name).data for name in ("from_node", "to_node", _FLOW)], 0)
    has_mistakes = {muted[0] for muted in pipes.mistakes.muted} & {"pipes", *_BEHIND_FLOWS}
    return None if pipes[_FLOW].isnull().any() and has_mistakes else unsure


def _check_sources(pipes: Rows, graph: PipeGraph) -> None:
    """Derived flows need a source that takes what the others leave."""
    case, is_derived = pipes.case, pipes.ever(pipes[_FLOW].isnull()).data
    if not is_derived.any() or _unsure(pipes) is None:
        return
    loads, nodes = design_loads_mw(case), pipes.other("nodes")
    left = (loads - case.node_design_feed_mw.fillna(0)).transpose(..., "node").data
    for (network_nodes, network_pipes), holders in zip(
        graph.networks(), pressure_holders(case, loads), strict=True
    ):
        if not is_derived[network_pipes].any():
            continue
        feeding = network_nodes[nodes.is_given("design_feed_mw").data[network_nodes]]
        if not len(holders) and len(feeding):
            cause = "leave it empty at one source, which feeds the rest."
            nodes.add(feeding[0], "design_feed_mw", cause)
        elif not len(holders) and loads.data[..., network_nodes].any():
            pipes.add(network_pipes[0], "from_node", no_source(case, network_nodes))
        elif (surplus := -left[..., network_nodes].sum(axis=-1).min()) > 1e-9:
            cause = f"the network's feeds exceed its design loads by {surplus:.4g} MW."
            nodes.add(feeding[0], "design_feed_mw", cause)


def _check_junctions(pipes: Rows) -> None:
    if (unsure := _unsure(pipes)) is None or unsure.all():
        return
    # A node beside a faulty pipe cannot be judged, but the others can.
    beside = {*pipes["from_node"].data[unsure], *pipes["to_node"].data[unsure]}
    case = pipes.case.isel(pipe=np.flatnonzero(~unsure)) if unsure.any() else pipes.case
    flows = node_flows_kg_s(case, mass_flows_kg_s(case))
    is_derived = bool(pipes[_FLOW].isnull().any())
    is_junction = (ever(flows.arriving > 0) & ~ever(flows.drawn != 0)).to_numpy()
    is_junction = np.r_[is_junction & ~np.isin(case.node.to_numpy(), list(beside)), False]
    cause = (
        '"{value}" is a junction, which takes no device: as much water leaves as arrives. '
        f"Give it a flow of its own{' through design_load_mw' * is_derived}."
    )
    for name in (name for name in DEVICE_NODES if name in case and is_junction.any()):
        table, column = VARIABLES[name]
        is_at_one = is_junction[positions_in(case, "node", case[name])]
        pipes.other(table.name).flag(column.name, is_at_one, cause)
