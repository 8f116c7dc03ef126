"""Loads, and the tariffs and incentives that they respond to."""

from iesx.case.schema.columns import BLOCK, TIME, YEAR, Column
from iesx.case.schema.common import GROWTH, cost, share
from iesx.case.schema.component import Component, Output, Port, Volume, reserved

# fmt: off
LOADS = Component(
    "loads", "load", "Demand for any carrier.",
    columns=(
        Port("node", "Where it draws", draws="load_served_mw"),
        Column("demand_mw", "Demand", "MW", required=True, varies=TIME),
        Column("reactive_mvar", "Reactive demand, on an AC grid", "Mvar",
               default=0, varies=TIME),
        Column("profile", "Multiplies both demands", "1", default=1, varies=TIME),
        GROWTH,
        Column("shed_cost", "Cost of demand not served; no shedding if empty", "{currency}/MWh",
               minimum=0, varies=TIME),
        share("shiftable_share", "Share of demand that may move out of a step or into it", 0,
              varies=TIME),
        cost("shift_cost", "Cost of what moves out", minimum=0),
        Column("tariff", "The tariff that it responds to", kind="text", refers_to="tariffs"),
        Column("incentive", "The scheme under which it can be cut", kind="text",
               refers_to="incentives"),
    ),
    role="consumer",
    label="demand",
    variables_a_step=1,
    results=reserved({
        "load_served_mw": Output("time, load", "MW", "Demand served"),
        "load_shed_mw": Output("time, load", "MW", "Demand not served"),
        "load_response_mw": Output("time, load", "MW", "Change of demand under its tariff"),
        "load_shift_mw": Output("time, load", "MW",
                                "Demand shifted into the step; negative if out"),
        "load_cut_mw": Output("time, load", "MW", "Cut under its incentive"),
    }),
)

TARIFFS = Component(
    "tariffs", "tariff", "Consumer prices that loads respond to. They are not a cost.",
    columns=(
        Column("base_price", "The price at which demand is as given", "{currency}/MWh",
               required=True, above=0, varies=TIME),
        Column("price", "The new price; a decision if empty", "{currency}/MWh", minimum=0,
               varies=TIME),
        Column("band", "Number of the step's band; if empty, each step is a band, numbered by "
               "its hour", "1", varies=TIME),
        Column("self_elasticity", "Of a step's demand to its own price", "1", default=0,
               maximum=0, varies=TIME),
        Column("cross_elasticity", "Of a step's demand to the mean price change of each other "
               "band", "1", default=0, varies=TIME),
        Column("max_price_change", "Decided price: limit on its change, either way",
               "{currency}/MWh", minimum=0, varies=TIME),
        share("min_satisfaction", "Decided price: floor on 1 − Σ abs(change) / Σ demand, in each "
              "period", 0, varies=BLOCK),
        Column("conserves_energy", "Decided price: each period's demand keeps its sum",
               kind="flag", default=True),
    ),
    variables_a_step=3,
    results=reserved({
        "tariff_price": Output("time, tariff", "{currency}/MWh", "Price, given or decided"),
    }),
)

ELASTICITIES = Component(
    "elasticities", "elasticity",
    "Entries of a tariff's matrix. Each replaces the self or cross value for its two bands.",
    columns=(
        Column("tariff", "The tariff", kind="text", required=True, refers_to="tariffs"),
        Column("demand_band", "The band whose demand responds", "1", required=True),
        Column("price_band", "The band whose price changes", "1", required=True),
        Column("value", "Relative change of demand by relative change of price", "1",
               required=True),
    ),
    named=False,
)

INCENTIVES = Component(
    "incentives", "incentive", "Schemes that contract the right to cut loads, each year.",
    columns=(
        Column("capacity_fee", "Paid for what is contracted", "{currency}/MW/year", default=0,
               minimum=0, varies=YEAR),
        cost("energy_fee", "Paid for what is cut", minimum=0),
        share("max_share", "Share of the loads' peaks on offer at a high fee", 1, varies=YEAR),
        Column("threshold_fee", "Capacity fee below which nothing is on offer",
               "{currency}/MW/year", default=0, minimum=0, varies=YEAR),
        Column("share_slope", "Share on offer for each unit of fee above the threshold; a jump to "
               "`max_share` if empty", "MW year/{currency}", minimum=0, varies=YEAR),
        Column("start_hour", "Start of the daily window for cuts", "h", default=0, minimum=0,
               maximum=24),
        Column("end_hour", "Its end; an earlier hour than the start is on the next day", "h",
               default=24, minimum=0, maximum=24),
        Column("contracted_mw", "Capacity already contracted; a decision if empty", "MW",
               minimum=0, varies=YEAR),
    ),
    volume=Volume("incentive_capacity_mw", given="contracted_mw", limit="max_share",
                  label="contract"),
    results=reserved({
        "incentive_capacity_mw": Output("year, incentive", "MW", "Capacity contracted"),
    }),
)
# fmt: on
