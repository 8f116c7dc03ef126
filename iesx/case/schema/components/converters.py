"""Converters, such as boilers and heat pumps."""

from iesx.case.schema.columns import TIME, Column
from iesx.case.schema.common import (
    AVAILABILITY,
    COMMITMENT,
    MIN_LOAD,
    RAMP,
    RAMP_DOWN,
    START_COST_MW,
    TECHNOLOGY,
    cost,
    emission,
    sizing,
)
from iesx.case.schema.component import Component, Output, Port, reserved

# fmt: off
CONVERTERS = Component(
    "converters", "converter", "Plant with one input and one or two outputs in fixed ratio.",
    columns=(
        Port("input_node", "Where it draws", draws="converter_input_mw"),
        Port("output_node", "Where its first output goes",
             feeds="converter_output_mw", emission="emission_t_mwh"),
        Column("efficiency", "First output per MWh of input", "1", required=True, above=0,
               varies=TIME),
        Port("output2_node", "Where its second output goes", required=False,
             feeds="converter_output2_mw"),
        Column("efficiency2", "Second output per MWh of input", "1", minimum=0, varies=TIME),
        AVAILABILITY,
        MIN_LOAD,
        cost("marginal_cost", "Cost of the first output"),
        RAMP,
        RAMP_DOWN,
        emission("of the first output"),
        *sizing("MW", "Capacity of the first output"),
        *COMMITMENT,
        START_COST_MW,
        TECHNOLOGY,
    ),
    role="plant",
    holds_reserve=True,
    variables_a_step=1,
    results=reserved({
        "converter_input_mw": Output("time, converter", "MW", "Input"),
        "converter_output_mw": Output("time, converter", "MW", "First output"),
        "converter_output2_mw": Output("time, converter", "MW", "Second output"),
    }),
)
# fmt: on
