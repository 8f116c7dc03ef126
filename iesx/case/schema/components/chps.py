"""Combined heat and power."""

from iesx.case.schema.columns import TIME, Column
from iesx.case.schema.common import (
    COMMITMENT,
    RAMP_DOWN,
    RETIRE_YEAR,
    TECHNOLOGY,
    cost,
    emission,
    limit,
    reactive_limits,
    share,
)
from iesx.case.schema.component import ANY_HEAT, Component, Output, Port, reserved

# fmt: off
CHPS = Component(
    "chps", "chp", "Combined heat and power: in a polygon, or at a fixed ratio.",
    columns=(
        Port("power_node", "Where its power goes", carrier="electricity", feeds="chp_power_mw"),
        Port("heat_node", "Where its heat goes", carrier=ANY_HEAT, feeds="chp_heat_mw"),
        Port("fuel_node", "Where it draws fuel, if the case models that", required=False,
             draws="chp_fuel_mw", emission="fuel_emission_t_mwh"),
        limit("ramp_mw_h", "Largest change of power, up or down", "MW/h"),
        RAMP_DOWN,
        Column("heat_to_power", "Fixed ratio, for a unit without corners", "1", minimum=0,
               varies=TIME),
        Column("capacity_mw", "Fixed ratio: highest power", "MW", minimum=0),
        share("min_load", "Fixed ratio: share of capacity that must run", 0, varies=TIME),
        Column("efficiency", "Fixed ratio: power per MWh of fuel", "1", above=0, maximum=1,
               varies=TIME),
        cost("cost_0", "Cost an hour, while it is on", "{currency}/h"),
        cost("cost_p", "Cost of power P"),
        cost("cost_h", "Cost of heat H"),
        cost("cost_pp", "Cost an hour, times P²", "{currency}/MW2/h", minimum=0),
        cost("cost_hh", "Cost an hour, times H²", "{currency}/MW2/h", minimum=0),
        cost("cost_ph", "Cost an hour, times P·H", "{currency}/MW2/h"),
        emission("of fuel", "fuel_emission_t_mwh"),
        *reactive_limits(),
        cost("deviation_cost", "Cost of power that leaves the plan, either way", minimum=0),
        Column("plan_mw", "Planned power; if empty, a decision that all scenarios share", "MW",
               minimum=0, varies=TIME),
        *COMMITMENT,
        RETIRE_YEAR,
        TECHNOLOGY,
    ),
    role="plant",
    holds_reserve=True,
    variables_a_step=2,
    results=reserved({
        "chp_power_mw": Output("time, chp", "MW", "Power"),
        "chp_heat_mw": Output("time, chp", "MW", "Heat"),
        "chp_fuel_mw": Output("time, chp", "MW", "Fuel; 0 where the case gives none"),
        "chp_plan_mw": Output("time, chp", "MW", "Planned power, given or decided"),
        "chp_reactive_mvar": Output("time, chp", "Mvar", "Reactive output"),
    }),
)

CHP_CORNERS = Component(
    "chp_corners", "chp_corner",
    "Corners of a unit's operating region, in boundary order. It need not be convex.",
    columns=(
        Column("chp", "The unit", kind="text", required=True, refers_to="chps"),
        Column("power_mw", "Power at the corner", "MW", required=True, minimum=0),
        Column("heat_mw", "Heat at the corner", "MW", required=True, minimum=0),
        cost("cost", "Cost an hour; between corners, their cheapest mix", "{currency}/h"),
        Column("fuel_mw", "Fuel at the corner", "MW", minimum=0),
    ),
    named=False,
    variables_a_step=1,
    results=reserved({
        "chp_corner_share": Output("time, chp_corner", "1",
                                   "Share of the corner in the unit's mix"),
    }),
)
# fmt: on
