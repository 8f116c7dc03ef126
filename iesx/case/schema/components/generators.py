"""Generators."""

from iesx.case.schema.columns import TIME, Column
from iesx.case.schema.common import (
    AVAILABILITY,
    COMMITMENT,
    GROWTH,
    MIN_LOAD,
    RAMP,
    RAMP_DOWN,
    START_COST_MW,
    TECHNOLOGY,
    cost,
    emission,
    reactive_limits,
    share,
    sizing,
)
from iesx.case.schema.component import Component, Output, Port, reserved

# fmt: off
GENERATORS = Component(
    "generators", "generator", "Plant that feeds one node, of any carrier.",
    columns=(
        Port("node", "Where it feeds", feeds="generator_output_mw", emission="emission_t_mwh"),
        AVAILABILITY,
        Column("wind_speed_m_s", "At the hub; its power curve multiplies `availability`", "m/s",
               minimum=0, varies=TIME),
        Column("cut_in_m_s", "Wind at which output starts to rise, in a straight line", "m/s",
               default=3, minimum=0),
        Column("rated_m_s", "Wind at which it reaches the capacity", "m/s", default=12, above=0),
        Column("cut_out_m_s", "Wind above which it stops", "m/s", default=25, above=0),
        MIN_LOAD,
        cost("marginal_cost", "Cost of output"),
        cost("quadratic_cost", "Cost an hour, times the output squared", "{currency}/MW2/h",
              minimum=0),
        cost("curtailment_cost", "Cost of what is available and unused"),
        share("max_curtailment", "Share of the available that may go unused, in each step", 1,
               varies=TIME),
        RAMP,
        RAMP_DOWN,
        GROWTH,
        emission("of output"),
        *reactive_limits(),
        Column("reactive_mvar_mw", "More reactive range, each way, for each MW of capacity",
               "Mvar/MW", default=0, minimum=0, varies=TIME),
        *sizing("MW", "Capacity"),
        *COMMITMENT,
        START_COST_MW,
        TECHNOLOGY,
    ),
    role="plant",
    holds_reserve=True,
    variables_a_step=1,
    results=reserved({
        "generator_output_mw": Output("time, generator", "MW", "Output"),
        "generator_curtailed_mw": Output("time, generator", "MW", "Available and unused"),
        "generator_reactive_mvar": Output("time, generator", "Mvar", "Reactive output"),
    }),
)
# fmt: on
