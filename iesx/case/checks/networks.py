"""Checks of nodes, and of the ends of what joins them."""

import numpy as np

from iesx.case.checks.rows import Rows

_CARRIER_COLUMNS = {
    "electricity": ("v_nom_kv", "v_min_pu", "v_max_pu"),
    "heat": (
        "supply_min_c",
        "supply_max_c",
        "return_min_c",
        "return_max_c",
        "design_load_mw",
        "outlet_min_c",
        "outlet_max_c",
        "station_return_c",
        "design_feed_mw",
    ),
    "gas": ("p_min_bar", "p_max_bar"),
}


def check_nodes(nodes: Rows) -> None:
    nodes.require_order("v_min_pu", "v_max_pu")
    nodes.require_order("supply_min_c", "supply_max_c")
    nodes.require_order("outlet_min_c", "outlet_max_c")
    nodes.require_order("return_min_c", "return_max_c")
    nodes.require_order("p_min_bar", "p_max_bar")
    supply, back = "secondary_supply_c", "secondary_return_c"
    nodes.require_with(supply, back)
    nodes.require_with(back, supply)
    nodes.flag(back, nodes[back] >= nodes[supply], f"{{value}} must be below {supply}.")
    nodes.require_with("x", "y")
    nodes.require_with("y", "x")
    carriers = nodes["carrier"]
    for side in ("supply", "return"):
        frozen = (nodes[f"{side}_max_c"] < 0) & ~nodes.is_given(f"{side}_min_c")
        nodes.flag(f"{side}_max_c", frozen, f"{{value}} is below freezing. Set {side}_min_c too.")
    for carrier, columns in _CARRIER_COLUMNS.items():
        is_other = nodes.by_row(np.isin(carriers.data, list(_CARRIER_COLUMNS.keys() - {carrier})))
        cause = f"this is for {carrier} nodes, but the node carries {{carrier}}."
        for column in columns:
            is_set = nodes.ever(abs(nodes[column]) < np.inf)
            nodes.flag(column, is_other & is_set, cause, carrier=carriers)
