"""Checks of heat exchangers."""

import numpy as np

from iesx.case.access import has_table, positions_in
from iesx.case.checks.rows import Rows

_MAX_UNITS = 200  # of an exchanger's size; each is a row in every time step


def check(exchangers: Rows) -> None:
    is_sized = exchangers.is_given("capex")
    exchangers.require("capacity_mw_k", ~is_sized, "Give it, or a capex to have it sized.")
    exchangers.require("unit_mw_k", is_sized, "An exchanger is sized in whole units.")
    room = exchangers["max_capacity_mw_k"] - exchangers["capacity_mw_k"]
    steps = room / exchangers["unit_mw_k"]
    cause = f"a sized exchanger needs a limit here, of at most {_MAX_UNITS} units."
    exchangers.flag("max_capacity_mw_k", is_sized & (steps > _MAX_UNITS + 1e-6), cause)
    if has_table(exchangers.case, "stores") and has_table(exchangers.case, "nodes"):
        _check_surroundings(exchangers, exchangers.other("stores"), exchangers.other("nodes"))


def _check_surroundings(exchangers: Rows, stores: Rows, nodes: Rows) -> None:
    case, seen = exchangers.case, set()
    sites = positions_in(case, "node", case.store_node)
    piped = {*case.pipe_from_node.data, *case.pipe_to_node.data} if has_table(case, "pipes") else ()
    has_hot, has_cold = (stores.is_given(column).data for column in ("hot_c", "cold_c"))
    has_secondary = nodes.is_given("secondary_return_c").data
    has_ceiling = ~nodes.ever(nodes["supply_max_c"] == np.inf).data
    has_floor = nodes.is_given("return_min_c").data

    for position, store in enumerate(positions_in(case, "store", case.exchanger_store).tolist()):
        side, name = exchangers["side"].data[position], exchangers.names[position]
        if store < 0 or (node := sites[store]) < 0 or side not in ("charge", "discharge"):
            continue
        if (store, side) in seen:
            exchangers.add(position, "side", f"the store already has a {side} exchanger.")
        seen.add((store, side))
        missing = f'the value is missing. The exchanger "{name}" needs it.'
        if not has_hot[store]:
            stores.add(store, "hot_c", missing)
        if exchangers["inner_flow_kg_s"].data[position] < np.inf and has_cold[store]:
            cause = "only a phase-change store, which has no cold_c, has an inner flow."
            exchangers.add(position, "inner_flow_kg_s", cause)
        if side == "discharge" and has_secondary[node]:
            continue
        if nodes.names[node] not in piped:
            more = ", and has no secondary_return_c" * (side == "discharge")
            exchangers.add(position, "store", f"the store's node is in no heating network{more}.")
        elif side == "charge" and not has_ceiling[node]:
            nodes.add(node, "supply_max_c", missing)
        elif side == "discharge" and not has_floor[node]:
            nodes.add(node, "return_min_c", missing)
