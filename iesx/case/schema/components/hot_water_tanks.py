"""Consumers' hot-water tanks."""

from iesx.case.schema.columns import BLOCK, TIME, YEAR, Column
from iesx.case.schema.common import GROWTH, initial, limit, temperature
from iesx.case.schema.component import (
    ANY_HEAT,
    Component,
    Output,
    Port,
    State,
    VirtualStorage,
    reserved,
)

# fmt: off
HOT_WATER_TANKS = Component(
    "hot_water_tanks", "hot_water_tank",
    "Consumers' own tanks: mixed, and refilled with cold water as it is drawn.",
    columns=(
        Port("node", "Where it draws heat", carrier=ANY_HEAT, draws="hot_water_tank_heat_mw"),
        Column("volume_l", "Of one tank", "l", required=True, above=0),
        Column("count", "How many such tanks there are", "1", default=1, above=0, varies=YEAR),
        GROWTH,
        Column("draw_l_h", "Hot water drawn from one tank", "l/h", required=True, minimum=0,
               varies=TIME),
        temperature("cold_c", "Temperature of the water that refills it", 10),
        Column("comfort_c", "Its mean temperature over each period", "degC", required=True,
               above=-273.15, varies=BLOCK),
        Column("min_c", "Lowest temperature", "degC", required=True, above=-273.15, varies=TIME),
        Column("max_c", "Highest temperature", "degC", required=True, above=-273.15, varies=TIME),
        limit("max_heat_mw", "Most heat that one tank takes", "MW"),
        initial("initial_c", "At the start of a period that is not cyclic; comfort if empty",
                "degC", above=-273.15),
    ),
    role="consumer",
    label="hot water",
    ascending=[("cold_c", "min_c", "comfort_c", "max_c")],
    state=State("hot_water_tank_water_c", initial="initial_c"),
    virtual_storage=VirtualStorage(
        "hot_water_tank_stored_mwh", label="hot-water tanks",
        phrase="the heat in the hot water tanks", switch="heat.hot_water_inertia",
        period_rule="{} must keep its mean temperature in each period.",
    ),
    variables_a_step=2,
    results=reserved({
        "hot_water_tank_heat_mw": Output("time, hot_water_tank", "MW",
                                         "Heat drawn by all its count"),
        "hot_water_tank_water_c": Output("time, hot_water_tank", "degC", "Water at the step's end"),
        "hot_water_tank_stored_mwh": Output(
            "time, hot_water_tank", "MWh",
            "Heat held above its mean temperature, by all its count"),
    }),
)
# fmt: on
