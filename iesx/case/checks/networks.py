"""Checks of nodes and the heating network."""

import numpy as np

from iesx.case.access import ever, has_table, positions_in
from iesx.case.checks.rows import Rows
from iesx.case.exchangers import exchanger_surroundings
from iesx.case.graphs import nx
from iesx.case.hydraulics import mass_flows_kg_s, node_flows_kg_s
from iesx.case.pumping import allowed_levels
from iesx.case.schema import TABLES
from iesx.case.topology import branch_graph

_CARRIER_COLUMNS = {
    "electricity": ("v_nom_kv", "v_min_pu", "v_max_pu"),
    "heat": ("supply_min_c", "supply_max_c", "return_min_c", "return_max_c", "design_load_mw"),
    "gas": ("p_min_bar", "p_max_bar"),
}


def check_nodes(nodes: Rows) -> None:
    nodes.require_order("v_min_pu", "v_max_pu")
    nodes.require_order("supply_min_c", "supply_max_c")
    nodes.require_order("return_min_c", "return_max_c")
    nodes.require_order("p_min_bar", "p_max_bar")
    supply, back = "secondary_supply_c", "secondary_return_c"
    nodes.require(supply, nodes.is_given(back), f"{back} needs it.")
    nodes.require(back, nodes.is_given(supply), f"{supply} needs it.")
    nodes.flag(back, nodes[back] >= nodes[supply], f"{{value}} must be below {supply}.")
    nodes.require("x", nodes.is_given("y"), "y needs it.")
    nodes.require("y", nodes.is_given("x"), "x needs it.")
    found = nodes["carrier"]
    for side in ("supply", "return"):
        frozen = (nodes[f"{side}_max_c"] < 0) & ~nodes.is_given(f"{side}_min_c")
        nodes.flag(f"{side}_max_c", frozen, f"{{value}} is below freezing. Set {side}_min_c too.")
    for carrier, columns in _CARRIER_COLUMNS.items():
        is_other = found.copy(data=np.isin(found.data, list(_CARRIER_COLUMNS.keys() - {carrier})))
        for column in columns:
            cause = f"this is for {carrier} nodes, but the node carries {{found}}."
            nodes.flag(
                column, is_other & nodes.ever(abs(nodes[column]) < np.inf), cause, found=found
            )


def check_ends(branches: Rows, carrier: str) -> None:
    branches.require_carrier("from_node", carrier)
    branches.require_carrier("to_node", carrier)
    loops = (branches["from_node"] == branches["to_node"]) & (branches["to_node"] != "")
    branches.flag("to_node", loops, '"{value}" is also the from_node.')


def check_pipes(pipes: Rows) -> None:
    check_ends(pipes, "heat")
    if not has_table(pipes.case, "nodes"):
        return
    graph = branch_graph(pipes.case, "pipes")
    if not nx.is_directed_acyclic_graph(graph):
        loop = [position for *_, position in nx.find_cycle(graph)]
        names = ", ".join(pipes.names[position] for position in loop)
        pipes.add(max(loop), "to_node", f"supply water would circle for ever through {names}.")
    for nodes in nx.weakly_connected_components(graph):
        network = graph.subgraph(nodes)
        _check_derivable(pipes, network)
        _check_temperature_floor(pipes, network)
    _check_junctions(pipes)


def check_flow_levels(heat: Rows) -> None:
    case = heat.case
    if not has_table(case, "flow_levels"):
        is_set = {
            "max_velocity_m_s": heat["max_velocity_m_s"] < np.inf,
            "pump_node": heat["pump_node"] != "",
            "pump_cost": heat["pump_cost"] > 0,
        }
        for name in is_set if ("flow_levels",) not in heat.mistakes.muted else ():
            heat.flag(name, is_set[name], "it needs the table flow_levels, if only with one row.")
        return
    levels = heat.other("flow_levels")
    if not has_table(case, "pipes"):
        levels.add(0, "share", "the case has no pipes.")
    if heat.mistakes.count:
        return
    if not (case.node_supply_max_c < np.inf).any():
        levels.add(0, "share", "a choice of flow needs a supply_max_c at some node.")
    if not allowed_levels(case).any("flow_level").all():
        heat.add(0, "max_velocity_m_s", "water is faster than this at every flow level.")
    if has_table(case, "exchangers"):
        exchangers, reason = heat.other("exchangers"), "Its node's flow is a choice."
        lowest = case.flow_level_share.where(allowed_levels(case), np.inf).min("flow_level")
        own = exchanger_surroundings(
            case.assign(exchanger_flow_kg_s=np.nan * case.exchanger_flow_kg_s)
        )
        is_secondary = (
            ~own.is_charge
            & case.node_secondary_return_c.sel(node=own.site).drop_vars("node").notnull()
        )
        most = (own.flow_kg_s * lowest).where(~is_secondary, np.inf).variable
        cause = "{value} is more than its node has at the lowest flow level, {most}."
        exchangers.flag("flow_kg_s", exchangers["flow_kg_s"] > most * (1 + 1e-9), cause, most=most)
        exchangers.require(
            "flow_kg_s", exchangers.by_row(np.ones(len(exchangers.names), bool)), reason
        )


def _check_derivable(pipes: Rows, network: "nx.MultiDiGraph") -> None:
    own = [position for *_, position in network.edges]
    given = pipes.is_given("mass_flow_kg_s").data
    setting = pipes.case.heat_design_drop_k.notnull().any()
    if given[own].any():
        reason = "Give the flow of every pipe in a network, or of none."
    elif not setting and not pipes.mistakes.is_muted("heat", 0, "design_drop_k"):
        reason = "Give it, or set heat.design_drop_k to derive it."
    elif not nx.is_arborescence(network):
        reason = (
            "Flows are derived only for a tree with one source and pipes pointing away from it."
        )
    else:
        return
    for position in sorted(own):
        if not given[position]:
            pipes.add(position, "mass_flow_kg_s", f"the value is missing. {reason}")


def _check_temperature_floor(pipes: Rows, network: "nx.MultiDiGraph") -> None:
    """Without a floor, the cheapest water is colder than the ground and draws heat from it."""
    nodes = pipes.other("nodes")
    has_floor = (nodes.is_given("supply_min_c") | nodes.is_given("return_min_c")).data
    loses = pipes.ever(pipes["loss_w_m_k"] > 0).data[[position for *_, position in network.edges]]
    if pipes.case.heat_loss and loses.any() and not has_floor[list(network)].any():
        cause = "a network with heat losses needs supply_min_c or return_min_c at some node."
        nodes.add(min(network), "supply_min_c", f"the value is missing: {cause}")


def _check_junctions(pipes: Rows) -> None:
    case, mistakes = pipes.case, pipes.mistakes
    unsure = pipes.is_reported("from_node") | pipes.is_reported("to_node")
    unsure = unsure | pipes.is_reported("mass_flow_kg_s")
    is_derived = bool(case.pipe_mass_flow_kg_s.isnull().any())
    if is_derived and (
        unsure.any()
        or {m[0] for m in mistakes.muted}
        & {"loads", "buildings", "hot_water_tanks", "nodes", "heat"}
    ):
        return
    # A node beside a faulty pipe cannot be judged, but the others can.
    beside = {*pipes["from_node"].data[unsure.data], *pipes["to_node"].data[unsure.data]}
    case = case.isel(pipe=np.flatnonzero(~unsure.data))
    flows = node_flows_kg_s(case, mass_flows_kg_s(case))
    is_junction = (ever(flows.arriving > 0) & ~ever(flows.own != 0)).to_numpy()
    is_junction = np.r_[is_junction & ~np.isin(case.node.to_numpy(), list(beside)), False]
    cause = (
        '"{value}" is a junction, which takes no device: as much water leaves as arrives (within '
        f"0.1%). Give it a flow of its own{' through design_load_mw' * is_derived}."
    )
    for table in TABLES.values():
        if has_table(case, table.name) and table.name not in ("pipes", "lines"):
            devices = pipes.other(table.name)
            for column in (c.name for c in table.columns if c.refers_to == "nodes"):
                at = positions_in(case, "node", case[table.variable(column)])
                devices.flag(column, devices.by_row(is_junction[at]), cause)
