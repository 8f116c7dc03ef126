"""Reserve, and the units that offer it."""

from iesx.case.schema.columns import TIME, Column
from iesx.case.schema.common import cost, limit
from iesx.case.schema.component import Component, Output

# fmt: off
# One way to deliver all reserve at once, which the audit checks. There may be others.
_CALL = {
    "generator_called_mw": Output("time, generator", "MW", "More output, in a call of all reserve"),
    "converter_called_mw": Output("time, converter", "MW", "More first output, in a call"),
    "market_called_mw": Output("time, market", "MW", "More bought or less sold, in a call"),
    "store_called_mw": Output("time, store", "MW", "More fed in or less drawn, in a call"),
    "line_called_mw": Output("time, line", "MW", "More flow in a call, if the line may be open"),
    "compressor_called_mw": Output("time, compressor", "MW", "More flow, in a call"),
    "chp_called_power_mw": Output("time, chp", "MW", "More power, in a call"),
    "chp_called_heat_mw": Output("time, chp", "MW", "More heat, in a call"),
    "chp_corner_called_share": Output("time, chp_corner", "1", "Its share in the mix, in a call"),
}

RESERVES = Component(
    "reserves", "reserve", "Upward reserve of one carrier: paid for, required, or both.",
    columns=(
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
    ascending=[("requirement_mw", "max_mw")],
    costs={
        "reserve_value": "What reserve earns, as a negative cost, where the case has reserves",
        "reserve_shortfall": "Reserves' `shortfall_cost`, likewise",
    },
    results={
        "reserve_mw": Output("time, reserve", "MW", "Held"),
        "reserve_shortfall_mw": Output("time, reserve", "MW", "Required and not held"),
        "reserve_value": Output("time, reserve", "{currency}/h", "What it earns"),
    },
)


def call_outputs(providers: dict[str, str]) -> dict[str, Output]:
    described = {output.dims.removeprefix("time, ") for output in _CALL.values()}
    return _CALL | {
        f"{dim}_called_mw": Output(f"time, {dim}", "MW", "More fed in or less drawn, in a call")
        for dim in providers if dim not in described
    }


def reserve_offers(providers: dict[str, str]) -> Component:
    """It has a column for each kind of unit that can hold reserve."""
    return Component(
        "reserve_offers", "reserve_offer", "Which unit may hold which reserve. A row names one.",
        columns=(
            Column("reserve", "The reserve", kind="text", required=True, refers_to="reserves"),
            *(Column(dim, f"A unit of `{name}`", kind="text", refers_to=name)
              for dim, name in providers.items()),
            limit("max_mw", "Most that it may hold, such as what it can ramp in time", "MW"),
        ),
        variables_a_step=2,
        results={
            "reserve_offer_mw": Output("time, reserve_offer", "MW", "Held by the unit"),
            "reserve_offer_value": Output("time, reserve_offer", "{currency}/h",
                                          "What the unit earns"),
        } | call_outputs(providers),
    )
# fmt: on
