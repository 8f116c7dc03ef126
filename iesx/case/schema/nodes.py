"""Nodes."""

from math import inf

from iesx.case.schema.columns import BLOCK, TIME, Column
from iesx.case.schema.common import initial, rows, temperature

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
# fmt: on
