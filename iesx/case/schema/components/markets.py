"""Markets."""

from math import inf

from iesx.case.schema.columns import TIME, Column
from iesx.case.schema.common import (
    TECHNOLOGY,
    emission,
    limit,
    reactive_limits,
)
from iesx.case.schema.component import (
    Component,
    Output,
    Port,
    reserved,
)

# fmt: off
MARKETS = Component(
    "markets", "market", "Trade with the world outside.",
    columns=(
        Port("node", "Where it trades",
             feeds="market_buy_mw", draws="market_sell_mw", emission="emission_t_mwh"),
        Column("buy_price", "Needed unless `buy_max_mw` is 0", "{currency}/MWh", varies=TIME),
        limit("buy_max_mw", "Limit on buying", "MW"),
        Column("sell_price", "No selling if empty", "{currency}/MWh", varies=TIME),
        limit("sell_max_mw", "Limit on selling", "MW"),
        emission("bought"),
        *reactive_limits(inf),
        TECHNOLOGY,
    ),
    role="trade",
    holds_reserve=True,
    variables_a_step=2,
    results=reserved({
        "market_buy_mw": Output("time, market", "MW", "Bought"),
        "market_sell_mw": Output("time, market", "MW", "Sold"),
        "market_reactive_mvar": Output("time, market", "Mvar", "Reactive power supplied"),
    }),
)
# fmt: on
