"""Stores, their heat exchangers, and the curves of their wear."""

from math import inf

from iesx.case.schema.columns import BLOCK, TIME, YEAR, Column
from iesx.case.schema.common import (
    TECHNOLOGY,
    cost,
    initial,
    limit,
    share,
    size,
    sizing,
)
from iesx.case.schema.component import (
    Component,
    Output,
    Port,
    State,
    reserved,
)

# fmt: off
STORES = Component(
    "stores", "store", "Storage of any carrier.",
    columns=(
        Port("node", "Where it stands", feeds="store_discharge_mw", draws="store_charge_mw"),
        limit("c_rate", "Power a MWh of capacity, each way, at the node", "1/h"),
        share("charge_efficiency", "Share of a charge that is stored", 1, above=0, varies=TIME),
        share("discharge_efficiency", "Share of a withdrawal that reaches the node", 1, above=0,
               varies=TIME),
        share("self_discharge", "Share of the level lost an hour", 0, varies=TIME),
        share("soc_min", "Lowest level, as a share of capacity", 0, varies=TIME),
        share("soc_max", "Highest level, as a share of capacity", 1, varies=TIME),
        cost("marginal_cost", "Cost per MWh in, and per MWh out"),
        *sizing("MWh", "Capacity"),
        *size("MW", "Separately sized power, each way,", "power_", label="store power",
              noun="Separately sized power"),
        Port("heater_node", "Where a heater inside the store draws", required=False,
             draws="store_heater_mw"),
        Column("heater_efficiency", "Heat stored per MWh that the heater draws", "1", default=1,
               above=0, varies=TIME),
        *size("MW", "What the heater can draw,", "heater_", label="heater", noun="Heater"),
        Column("hot_c", "A tank's upper zone, or a phase-change store's melting point", "degC",
               above=-273.15),
        Column("cold_c", "A tank's lower zone; empty for a phase-change store", "degC",
               above=-273.15),
        Column("density_mwh_m3", "Capacity of 1 m³; water's from `cold_c` to `hot_c` if empty",
               "MWh/m3", above=0),
        Column("capacity_m3", "Adds to `capacity_mwh`", "m3", minimum=0, varies=YEAR),
        Column("capex_m3", "Adds to `capex`", "{currency}/m3", minimum=0, varies=YEAR),
        limit("max_capacity_m3", "Holds beside `max_capacity_mwh`", "m3", YEAR),
        Column("unit_m3", "In place of `unit_mwh`", "m3", above=0),
        Column("life_curve", "How cycling wears it", kind="text", refers_to="life_curves"),
        Column("calendar_life_years", "Its life at rest; `lifetime_years` if empty", "year",
               above=0),
        Column("seasonal", "It carries energy from day to day of the `calendar`", kind="flag",
               default=False),
        initial("initial_level_mwh", "Level at each period's start, which then is not cyclic",
                "MWh", minimum=0),
        initial("final_level_mwh", "Least level at each period's end", "MWh", minimum=0),
        TECHNOLOGY,
    ),
    role="storage",
    holds_reserve=True,
    ascending=[("soc_min", "soc_max")],
    state=State("store_level_mwh", initial="initial_level_mwh"),
    variables_a_step=3,
    results=reserved({
        "store_capacity_m3": Output("year, store", "m3", "Volume in service, where it is known"),
        "store_charge_mw": Output("time, store", "MW", "Drawn from the node"),
        "store_discharge_mw": Output("time, store", "MW", "Fed into the node"),
        "store_level_mwh": Output(
            "time, store", "MWh",
            "Level at the step's end; if seasonal, on the period's lowest day"),
        "store_heater_mw": Output("time, store", "MW", "Drawn by the heater"),
    }) | {
        "store_calendar_level_mwh": Output("year, scenario, hour, day, store", "MWh",
                                           "A seasonal store's level on each day of the calendar"),
    },
)

EXCHANGERS = Component(
    "exchangers", "exchanger",
    "Heat exchangers. A store that has any charges and discharges only through them.",
    columns=(
        Column("store", "The store", kind="text", required=True, refers_to="stores"),
        Column("side", "Which way it serves", kind="text", required=True,
               choices=("charge", "discharge")),
        Column("flow_kg_s", "Most water on the network's side; all of the node's if empty", "kg/s",
               minimum=0, varies=BLOCK),
        Column("inner_flow_kg_s", "Water that circles through a phase-change store", "kg/s",
               default=inf, above=0),
        *size("MW/K", "Heat transfer coefficient times area,"),
        Column("lifetime_years", "Life of an addition; needed with a capex", "year", above=0),
    ),
    results=reserved({
        "exchanger_end_ratio": Output("time, exchanger", "1",
                                      "Temperature difference at the hot end, over the cold end's"),
        "exchanger_excess_mw": Output("time, exchanger", "MW",
                                      "Heat beyond what the log-mean equation lets through"),
    }),
)

LIFE_CURVES = Component(
    "life_curves", "life_curve",
    "Cycles to failure by depth of discharge D: a polynomial, or its `life_points`.",
    columns=(
        *(Column(f"cycles_{power}", f"Coefficient of D^{power}", "1") for power in range(5)),
    ),
)

LIFE_POINTS = Component(
    "life_points", "life_point",
    "Points of a life curve, joined by straight lines on logarithmic axes.",
    columns=(
        Column("life_curve", "The curve", kind="text", required=True, refers_to="life_curves"),
        Column("depth", "Depth of discharge, as a share of capacity", "1", required=True, above=0,
               maximum=1),
        Column("cycles", "Cycles to failure at that depth", "1", required=True, above=0),
    ),
    named=False,
)
# fmt: on
