"""Checks of gas pipes, and of the pressures in a gas network."""

import numpy as np

from iesx.case.access import has_table
from iesx.case.checks.rows import Rows
from iesx.physics.gas import networks, nodes_of, top_pressures_bar

_CONSTANTS = {"weymouth": "weymouth_mw_bar", "low_pressure": "low_pressure_mw2_bar"}


def check_gas_pipes(pipes: Rows) -> None:
    high, low = (pipes.is_given(column) for column in _CONSTANTS.values())
    has_length, has_diameter = pipes.is_given("length_m"), pipes.is_given("diameter_m")
    pipes.flag("low_pressure_mw2_bar", high & low, "a pipe has this or weymouth_mw_bar, not both.")
    reason = "Give it, or low_pressure_mw2_bar, or length_m and diameter_m."
    pipes.require("weymouth_mw_bar", ~(low | has_length | has_diameter), reason)
    pipes.require_with("length_m", "diameter_m")
    pipes.require_with("diameter_m", "length_m")
    for law, other in (("weymouth", low), ("low_pressure", high)):
        pipes.flag("law", (pipes["law"] == law) & other, '"{value}" is not its constant\'s law.')
    is_rough = pipes["roughness_m"] >= pipes["diameter_m"] / 2
    pipes.flag("roughness_m", is_rough, "{value} fills the pipe. It is in m, not mm.")

    derives = has_length & ~((high | low) & pipes.is_given("linepack_mwh_bar"))
    muted = pipes.mistakes.is_muted("gas", 0, "heating_value_mj_m3")
    if derives.any() and pipes.case.gas_heating_value_mj_m3.isnull().any() and not muted:
        cause = "to derive the pipe's constants from it, set gas.heating_value_mj_m3."
        pipes.add(int(derives.data.argmax()), "length_m", cause)
    if has_table(pipes.case, "nodes"):
        is_low = (low | ((pipes["law"] == "low_pressure") & ~high)).data
        at_low, at_high = (nodes_of(pipes.case, "gas_pipes", kind) for kind in (is_low, ~is_low))
        ends = [pipes["from_node"].data, pipes["to_node"].data]
        meets = np.isin(ends, pipes.case.node[at_low & at_high])
        cause = (
            "this low-pressure pipe meets one under the Weymouth law. Put a regulator between "
            "them: a compressor with max_ratio 1."
        )
        pipes.flag("law", is_low & meets.any(axis=0) & ~(high & low).data, cause)


def check_pressures(nodes: Rows) -> None:
    case = nodes.case
    if not has_table(case, "gas_pipes") and not has_table(case, "compressors"):
        return
    is_unsure, top = nodes.is_reported("p_max_bar").data, top_pressures_bar(case).variable
    for network in networks(case):
        if not top.data[network[0]] > 0 and not is_unsure[network].any():
            cause = "a gas network needs it, above 0, at one of the nodes that its pipes join."
            nodes.add(network[0], "p_max_bar", f"the value is missing: {cause}")
    is_above = (nodes["p_min_bar"] > top) & (top > 0) & ~nodes.is_given("p_max_bar")
    cause = "{value} is above every p_max_bar of its network. Give this node one."
    nodes.flag("p_min_bar", is_above, cause)
