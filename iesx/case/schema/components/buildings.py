"""Heated buildings."""

from iesx.case.schema.columns import TIME, YEAR, Column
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
BUILDINGS = Component(
    "buildings", "building", "Heated buildings, whose warmth can stand in for a store.",
    columns=(
        Port("node", "Where it draws heat", carrier=ANY_HEAT, draws="building_heat_mw"),
        Column("resistance_k_mw", "Indoor less outdoor temperature, for each MW lost", "K/MW",
               required=True, above=0),
        Column("heat_capacity_mwh_k", "Heat that warms it by 1 K", "MWh/K", required=True,
               minimum=0),
        Column("count", "How many such buildings there are", "1", default=1, above=0, varies=YEAR),
        GROWTH,
        Column("outdoor_c", "Outdoor temperature", "degC", required=True, above=-273.15,
               maximum=100, varies=TIME),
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
        initial("initial_c", "At the start of a period that is not cyclic; comfort if empty",
                "degC", above=-273.15),
    ),
    role="consumer",
    label="buildings",
    state=State("building_indoor_c", initial="initial_c"),
    virtual_storage=VirtualStorage(
        "building_stored_mwh", label="buildings", phrase="the heat in the buildings",
        switch="heat.inertia", period_rule="the condition of {} must hold in each period.",
    ),
    variables_a_step=2,
    results=reserved({
        "building_heat_mw": Output("time, building", "MW", "Heat drawn by all of its count"),
        "building_indoor_c": Output("time, building", "degC",
                                    "Indoor temperature at the step's end"),
        "building_stored_mwh": Output(
            "time, building", "MWh",
            "Heat held above the comfort temperature, by all of its count"),
    }),
)
# fmt: on
