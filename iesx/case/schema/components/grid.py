"""The electric grid."""

from iesx.case.schema.columns import BLOCK, TIME, YEAR, Column
from iesx.case.schema.common import limit, size
from iesx.case.schema.component import Component, Output, Port, reserved

# fmt: off
LINES = Component(
    "lines", "line", "Lines, cables and transformers. Ohms count at the from end's `v_nom_kv`.",
    columns=(
        Port("from_node", "Flow counts from here", carrier="electricity"),
        Port("to_node", "Flow counts to here", carrier="electricity"),
        Column("r_ohm", "Resistance, for the AC models", "ohm", default=0, minimum=0),
        Column("x_ohm", "Reactance; the AC models need it, and `dc` in a loop", "ohm", minimum=0),
        Column("charging_us", "Shunt susceptance, half at each end", "uS", default=0, minimum=0),
        Column("tap_ratio", "Off-nominal ratio of a transformer, at the from end", "1", default=1,
               minimum=0.5, maximum=2, varies=TIME),
        limit("limit_mva", "Limit on flow, each way; on an AC grid, at both ends", "MVA"),
        Column("in_service", "0 for a line that is open", "1", "whole", 1, minimum=0, maximum=1,
               varies=BLOCK),
        Column("build_cost", "Investment in the line; setting it makes the line a candidate",
               "{currency}", minimum=0, varies=YEAR),
        Column("replaces", "The line that this candidate takes out of service", kind="text",
               refers_to="lines"),
        *size("MVA", "Reinforcement, on top of `limit_mva`,", "extra_", label="reinforcement",
              noun="Reinforcement"),
        Column("lifetime_years", "Life of a candidate or a reinforcement", "year", above=0),
    ),
    role="branch",
    variables_a_step=1,
    results=reserved({
        "line_builds": Output("year, line", "1", "1 where a candidate is built"),
        "line_flow_mw": Output("time, line", "MW", "Flow at the from end"),
        "line_loss_mw": Output("time, line", "MW", "Loss"),
        "line_flow_mvar": Output("time, line", "Mvar", "Reactive flow at the from end"),
        "line_loss_mvar": Output("time, line", "Mvar",
                                 "Reactive power absorbed, less its charging"),
    }),
)

CAPACITORS = Component(
    "capacitors", "capacitor", "Capacitor banks. They count only on an AC grid.",
    columns=(
        Port("node", "Where it stands", carrier="electricity"),
        Column("rating_mvar", "Output when all on, at nominal voltage", "Mvar", required=True,
               minimum=0),
        Column("switched", "Whether it can be turned down", kind="flag", default=True),
        Column("steps", "Equal parts that it switches in; continuous if empty", "1", "whole",
               minimum=1, maximum=1000),
    ),
    role="shunt",
    variables_a_step=1,
    results=reserved({
        "capacitor_reactive_mvar": Output("time, capacitor", "Mvar", "Reactive output"),
    }),
)

SHUNTS = Component(
    "shunts", "shunt", "Fixed admittances, such as reactors and a transformer's iron.",
    columns=(
        Port("node", "Where it stands", carrier="electricity", draws="shunt_demand_mw"),
        Column("demand_mw", "Drawn at nominal voltage", "MW", default=0, minimum=0),
        Column("reactive_mvar", "Drawn at nominal voltage, on an AC grid", "Mvar", default=0),
    ),
    role="shunt",
    label="line losses",
    results={"shunt_demand_mw": Output("time, shunt", "MW", "Drawn")},
)
# fmt: on
