"""Valid inequalities for siting: every plan meets them, and they tighten the bound.

A station's return limits hold its supply within a window. A store can widen that window, but by no
more than the supply's own limits leave. So a step of its exchanger counts only up to there, and a
small share of a large exchanger no longer does the work of a whole small one.
"""

import numpy as np
import xarray as xr

from iesx.case.access import names_or
from iesx.model.algebra import Linear, terms, total_by, weighted
from iesx.model.balance import at_nodes
from iesx.model.system import System
from iesx.physics.hydraulics import mass_flows_kg_s, node_flows_kg_s


def add_siting_inequalities(system: System, steps: xr.Dataset, built: Linear) -> None:
    """A station's return, without its stores, misses a limit by no more than they can mend."""
    case, variables = system.case, system.model.variables
    if "node_supply_c" not in variables:
        return
    stations = _plain_stations(system, steps)
    if not len(stations):
        return
    nodes, index = system.table("nodes").sel(node=stations), stations.to_index()
    flows = node_flows_kg_s(case, system.during(mass_flows_kg_s(system.whole_case)))
    mw_k = (
        flows.drawn.sel(node=stations).clip(min=0) * float(case.heat_specific_heat_kj_kg_k) / 1000
    )
    demand = -sum(
        (
            at_nodes(power, node, stations)
            for power, node in system.injections
            if isinstance(power, xr.DataArray)
        ),
        xr.zeros_like(system.weights * mw_k),
    )
    heat = terms(variables["node_supply_c"], index) * mw_k - demand  # the return, without a store
    lowest, highest = (nodes[f"supply_{end}_c"].fillna(0) * mw_k - demand for end in ("min", "max"))
    floor, ceiling = (nodes[f"return_{end}_c"].fillna(0) * mw_k for end in ("min", "max"))

    is_here = steps.site.isin(stations.data)
    sites = names_or(steps.site, is_here, stations.data[0])
    with_step = steps.conductance_mw_k * steps.max_k
    without = (steps.conductance_mw_k - steps.gain_mw_k) * steps.max_k
    for side, sign, limit, worst in (
        ("discharge", -1, floor, lowest),
        ("charge", 1, ceiling, highest),
    ):
        worst_miss = sign * (worst - limit)
        applies = np.isfinite(worst_miss) & (worst_miss > 0) & (mw_k > 0)
        useful = worst_miss.where(applies, 0).sel(node=sites).drop_vars("node")
        gain = np.minimum(with_step, useful) - np.minimum(without, useful)
        gain = gain * (is_here & (steps.side == side))
        relief = total_by(weighted(terms(built, *system.steps), gain), sites, index)
        miss = (heat - limit.where(applies, 0)) * sign
        system.constrain(f"station_{side}_relief", miss <= relief, applies)


def _plain_stations(system: System, steps: xr.Dataset) -> xr.DataArray:
    """Where demand is fixed, and every store is behind exchangers."""
    case = system.case
    others = [node.data for power, node in system.injections if _is_flexible(power, node)]
    bare = case.store_node.data[~case.store.isin(case.exchanger_store.data).data]
    is_plain = case.node.isin(steps.site.data) & ~case.node.isin(np.concatenate([bare, *others]))
    is_piped = case.node.isin(system.model.variables["node_supply_c"].indexes["node"])
    return case.node[is_plain & is_piped]


def _is_flexible(power: Linear, node: xr.DataArray) -> bool:
    """The stores' own flows and the network's are what the rows are about."""
    is_store_or_network = node.dims == ("node",) or (
        node.dims == ("store",) and node.name == "node"
    )
    return not isinstance(power, xr.DataArray) and not is_store_or_network
