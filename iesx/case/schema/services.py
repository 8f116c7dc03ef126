"""Long-term contracts, reserve, and the wear of stores."""

from iesx.case.schema.columns import TIME, YEAR, Column
from iesx.case.schema.common import cost, emission, limit, node, rows, share

# The tables whose units can hold reserve, by the column of `reserve_offers` that names one.
PROVIDERS = {
    "generator": "generators",
    "converter": "converters",
    "chp": "chps",
    "store": "stores",
    "market": "markets",
}

# fmt: off
TABLES = (
    rows(
        "contracts", "contract", "Purchases whose volume is fixed before the scenario is known.",
        node("node", "Where it delivers"),
        Column("price", "Paid for all that is booked, taken or not", "{currency}/MWh",
               required=True, varies=TIME),
        Column("profile", "What is booked in a step, for each MW of volume", "1", default=1,
               minimum=0, varies=("year", "period", "hour")),
        Column("volume_mw", "Volume already agreed; a decision for each year if empty", "MW",
               minimum=0, varies=YEAR),
        limit("max_volume_mw", "Limit on a decided volume", "MW", YEAR),
        Column("hourly", "Each step of each period has its own decided volume", kind="flag",
               default=False),
        share("min_take", "Share of what is booked that must be taken", 1, varies=TIME),
        emission("taken"),
    ),
    rows(
        "reserves", "reserve", "Upward reserve of one carrier: paid for, required, or both.",
        Column("carrier", "Of the nodes that its offers feed", kind="text", required=True),
        cost("price", "Paid for each MW held for an hour", "{currency}/MW/h", minimum=0),
        cost("opportunity_price", "Adds to `price`: the energy price forgone", "{currency}/MW/h",
             minimum=0),
        Column("requirement_mw", "Least that must be held", "MW", default=0, minimum=0,
               varies=TIME),
        Column("shortfall_cost", "Cost of missing the requirement; not allowed if empty",
               "{currency}/MW/h", minimum=0, varies=TIME),
        limit("max_mw", "Most that is taken", "MW"),
        Column("duration_hours", "How long a store must be able to deliver", "h", default=1,
               above=0),
    ),
    rows(
        "reserve_offers", "reserve_offer", "Which unit may hold which reserve. A row names one.",
        Column("reserve", "The reserve", kind="text", required=True, refers_to="reserves"),
        *(Column(dim, f"A unit of `{name}`", kind="text", refers_to=name)
          for dim, name in PROVIDERS.items()),
        limit("max_mw", "Most that it may hold, such as what it can ramp in time", "MW"),
    ),
    rows(
        "life_curves", "life_curve",
        "Cycles to failure by depth of discharge D: a polynomial, or its `life_points`.",
        *(Column(f"cycles_{power}", f"Coefficient of D^{power}", "1") for power in range(5)),
    ),
    rows(
        "life_points", "life_point",
        "Points of a life curve, joined by straight lines on logarithmic axes.",
        Column("life_curve", "The curve", kind="text", required=True, refers_to="life_curves"),
        Column("depth", "Depth of discharge, as a share of capacity", "1", required=True, above=0,
               maximum=1),
        Column("cycles", "Cycles to failure at that depth", "1", required=True, above=0),
        named=False,
    ),
)
# fmt: on
