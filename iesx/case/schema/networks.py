"""Nodes, and what joins them."""

from math import inf

from iesx.case.schema.columns import BLOCK, TIME, YEAR, Column
from iesx.case.schema.common import initial, limit, node, rows, size, temperature

# fmt: off
NODES = rows(
    "nodes", "node", "Places where one carrier balances.",
    Column("carrier", "`electricity`, `heat`, `gas` or any other word", kind="text",
           required=True),
    Column("v_nom_kv", "Nominal voltage; an AC grid needs it", "kV", above=0, maximum=1500),
    Column("v_min_pu", "Lowest voltage on an AC grid; 0.5 if empty or lower", "1", minimum=0,
           maximum=2, varies=TIME),
    Column("v_max_pu", "Highest voltage on an AC grid; 1.5 if empty", "1", minimum=0.5,
           maximum=2, varies=TIME),
    Column("supply_min_c", "Lowest supply temperature; freezing if empty", "degC",
           above=-273.15, varies=TIME),
    temperature("supply_max_c", "Highest supply temperature", inf),
    Column("return_min_c", "Lowest return temperature; freezing if empty", "degC",
           above=-273.15, varies=TIME),
    temperature("return_max_c", "Highest return temperature", inf),
    Column("outlet_min_c", "Lowest temperature of the water that a source itself feeds in; "
           "`supply_min_c` if empty", "degC", above=-273.15, varies=TIME),
    Column("outlet_max_c", "The highest; `supply_max_c` if empty. Under flow by demand it also "
           "lets a station feed in", "degC", above=-273.15, varies=TIME),
    Column("supply_curve", "The curve in `heating_curves` that a source's outlet follows",
           kind="text"),
    Column("boost_k", "How far the plan may raise the outlet above that curve", "K", default=0,
           minimum=0, varies=TIME),
    Column("station_return_c", "Flow by demand: what a station cools its water to", "degC",
           above=-273.15, varies=TIME),
    Column("return_curve", "The curve in `heating_curves` that gives `station_return_c`",
           kind="text"),
    Column("bypass_kg_s", "Flow by demand: a station's least flow", "kg/s", default=0, minimum=0,
           varies=TIME),
    Column("height_m", "Height of a heat node, for its pressures", "m", default=0, minimum=-1000,
           maximum=9000),
    Column("design_feed_mw", "A source's share of derived flows, where a network has several",
           "MW", minimum=0, varies=BLOCK),
    Column("design_load_mw", "Sets derived flows and the secondary return; the node's peak "
           "demand if empty", "MW", minimum=0, varies=BLOCK),
    Column("secondary_supply_c", "Supply to the radiators behind a station, at design load", "degC",
           above=-273.15),
    Column("secondary_return_c", "Their return at design load", "degC", above=-273.15),
    Column("p_min_bar", "Lowest gas pressure; 0 if empty", "bar", minimum=0,
           varies=TIME),
    Column("p_max_bar", "Highest gas pressure; if empty, the highest of the nodes that gas pipes "
           "join it to", "bar", minimum=0, varies=TIME),
    initial("initial_pressure_bar", "At the start of a period that is not cyclic", "bar",
            minimum=0),
    Column("x", "Place on a map, to the east, in any unit; found from the network if empty", "1"),
    Column("y", "To the north", "1"),
)

TABLES = (
    rows(
        "lines", "line", "Lines, cables and transformers. Ohms count at the from end's `v_nom_kv`.",
        node("from_node", "Flow counts from here"),
        node("to_node", "Flow counts to here"),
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
        *size("MVA", "Reinforcement, on top of `limit_mva`,", "extra_"),
        Column("lifetime_years", "Life of a candidate or a reinforcement", "year", above=0),
    ),
    rows(
        "capacitors", "capacitor", "Capacitor banks. They count only on an AC grid.",
        node("node", "Where it stands"),
        Column("rating_mvar", "Output when all on, at nominal voltage", "Mvar", required=True,
               minimum=0),
        Column("switched", "Whether it can be turned down", kind="flag", default=True),
        Column("steps", "Equal parts that it switches in; continuous if empty", "1", "whole",
               minimum=1, maximum=1000),
    ),
    rows(
        "shunts", "shunt", "Fixed admittances, such as reactors and a transformer's iron.",
        node("node", "Where it stands"),
        Column("demand_mw", "Drawn at nominal voltage", "MW", default=0, minimum=0),
        Column("reactive_mvar", "Drawn at nominal voltage, on an AC grid", "Mvar", default=0),
    ),
    rows(
        "pipes", "pipe", "Heating pipes. Each row is a supply pipe and its mirrored return pipe.",
        node("from_node", "Flow counts from here"),
        node("to_node", "Flow counts to here"),
        Column("length_m", "Length, one way", "m", required=True, minimum=0),
        Column("diameter_m", "Inner diameter", "m", required=True, above=0),
        Column("loss_w_m_k", "Heat loss of each of the two pipes", "W/m/K", required=True,
               minimum=0),
        Column("mass_flow_kg_s", "Flow of supply water, negative toward `from_node`; derived from "
               "`heat.design_drop_k` if empty", "kg/s", varies=TIME, rarely_varies=("hour",)),
        Column("roughness_mm", "Gives the friction factor; `heat.friction_factor` if empty", "mm",
               minimum=0),
        Column("minor_loss", "Sum of the loss coefficients of its bends and valves, one way", "1",
               default=0, minimum=0),
        Column("wall_kj_m_k", "Heat capacity of each pipe's wall", "kJ/m/K", default=0,
               minimum=0),
        initial("initial_supply_c", "At which the water entered that it holds at the start of a "
                "period that is not cyclic", "degC", above=-273.15),
        initial("initial_return_c", "The same for the return pipe", "degC", above=-273.15),
    ),
    rows(
        "heating_curves", "curve_point",
        "Water temperatures by `heat.outdoor_c`: straight between the points, and flat beyond.",
        Column("curve", "The curve that the point belongs to", kind="text", required=True),
        Column("outdoor_c", "Outdoor temperature", "degC", required=True, above=-273.15),
        Column("water_c", "Water temperature then", "degC", required=True, above=-273.15),
        named=False,
    ),
    rows(
        "flow_levels", "flow_level",
        "Flows of the heating network, of which each period takes one.",
        Column("share", "Of every pipe's given or derived flow", "1", required=True, above=0,
               maximum=10),
        Column("pump_mw", "What the pumps then draw; derived if empty", "MW", minimum=0,
               varies=BLOCK),
    ),
)
# fmt: on
