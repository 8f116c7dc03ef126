"""Long-term contracts."""

from iesx.case.schema.columns import TIME, YEAR, Column
from iesx.case.schema.common import emission, limit, share
from iesx.case.schema.component import Component, Output, Port, Volume

# fmt: off
CONTRACTS = Component(
    "contracts", "contract", "Purchases whose volume is fixed before the scenario is known.",
    columns=(
        Port("node", "Where it delivers", feeds="contract_taken_mw", emission="emission_t_mwh"),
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
    role="trade",
    ascending=[("volume_mw", "max_volume_mw")],
    volume=Volume("contract_volume_mw", given="volume_mw", limit="max_volume_mw", label="purchase"),
    variables_a_step=1,
    costs={"contracts": "What contracts book, where the case has any"},
    results={
        "contract_volume_mw": Output("year, contract", "MW",
                                     "Volume, given or decided for the year"),
        "contract_booked_mw": Output("time, contract", "MW", "Paid for"),
        "contract_taken_mw": Output("time, contract", "MW", "Taken"),
    },
)
# fmt: on
