"""Loads, buildings, and the ways in which demand responds."""

from iesx.case.columns import BLOCK, TIME, YEAR, Column
from iesx.case.tables.common import GROWTH, cost, limit, node, rows, share, temperature

# fmt: off
TABLES = (
    rows(
        "loads", "load", "Demand for any carrier.",
        node("node", "Where it draws"),
        Column("demand_mw", "Demand", "MW", required=True, varies=TIME),
        Column("reactive_mvar", "Reactive demand, on an AC grid", "Mvar",
               default=0, varies=TIME),
        Column("profile", "Multiplies both demands", "1", default=1, varies=TIME),
        GROWTH,
        Column("shed_cost", "Cost of demand not served; no shedding if empty", "{currency}/MWh",
               minimum=0, varies=TIME),
        Column("tariff", "The tariff that it responds to", kind="text", refers_to="tariffs"),
        Column("incentive", "The scheme under which it can be cut", kind="text",
               refers_to="incentives"),
    ),
    rows(
        "tariffs", "tariff", "Consumer prices that loads respond to. They are not a cost.",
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
    rows(
        "elasticities", "elasticity",
        "Entries of a tariff's matrix. Each replaces the self or cross value for its two bands.",
        Column("tariff", "The tariff", kind="text", required=True, refers_to="tariffs"),
        Column("demand_band", "The band whose demand responds", "1", required=True),
        Column("price_band", "The band whose price changes", "1", required=True),
        Column("value", "Relative change of demand by relative change of price", "1",
               required=True),
        named=False,
    ),
    rows(
        "incentives", "incentive", "Schemes that contract the right to cut loads, each year.",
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
    rows(
        "buildings", "building", "Heated buildings, whose warmth can stand in for a store.",
        node("node", "Where it draws heat"),
        Column("resistance_k_mw", "Indoor less outdoor temperature, for each MW lost", "K/MW",
               required=True, above=0),
        Column("heat_capacity_mwh_k", "Heat that warms it by 1 K", "MWh/K", required=True,
               minimum=0),
        Column("count", "How many such buildings there are", "1", default=1, above=0, varies=YEAR),
        GROWTH,
        Column("outdoor_c", "Outdoor temperature", "degC", required=True, above=-273.15,
               varies=TIME),
        Column("gains_mw", "Heat from sun, people and appliances, in one building", "MW",
               default=0, minimum=0, varies=TIME),
        temperature("comfort_c", "Comfort temperature at 0 °C outdoors", 20),
        Column("comfort_slope", "Its rise for each K outdoors", "1", default=0, minimum=-1,
               maximum=1),
        Column("below_comfort_k", "How much colder it may be", "K", default=0, minimum=0,
               varies=TIME),
        Column("above_comfort_k", "How much warmer it may be", "K", default=0, minimum=0,
               varies=TIME),
        limit("max_change_k_h", "Largest change of the indoor temperature", "K/h"),
        limit("max_heat_mw", "Most heat that one building takes", "MW"),
        Column("condition", "What each period must deliver: comfort on average, or at least the "
               "heat for that", kind="text", default="mean_temperature",
               choices=("mean_temperature", "total_heat", "none")),
    ),
)
# fmt: on
