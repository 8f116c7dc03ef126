"""The heating network."""

from iesx.case.schema.columns import BLOCK, TIME, Column
from iesx.case.schema.common import initial
from iesx.case.schema.component import Component, Output, Port, VirtualStorage, reserved

# fmt: off
PIPES = Component(
    "pipes", "pipe", "Heating pipes. Each row is a supply pipe and its mirrored return pipe.",
    columns=(
        Port("from_node", "Flow counts from here", carrier="heat"),
        Port("to_node", "Flow counts to here", carrier="heat"),
        Column("length_m", "Length, one way", "m", required=True, minimum=0),
        Column("diameter_m", "Inner diameter", "m", required=True, above=0),
        Column("loss_w_m_k", "Heat loss of each of the two pipes", "W/m/K", required=True,
               minimum=0),
        Column("mass_flow_kg_s", "Flow of supply water, negative toward `from_node`; derived from "
               "`heat.design_drop_k` if empty", "kg/s", varies=TIME, rarely_varies=("hour",)),
        Column("roughness_mm", "Gives the friction factor; `heat.friction_factor` if empty", "mm",
               minimum=0),
        Column("minor_loss", "Sum of the loss coefficients of its bends and valves, one way", "1",
               default=0, minimum=0),
        Column("wall_kj_m_k", "Heat capacity of each pipe's wall", "kJ/m/K", default=0,
               minimum=0),
        initial("initial_supply_c", "At which the water entered that it holds at the start of a "
                "period that is not cyclic", "degC", above=-273.15),
        initial("initial_return_c", "The same for the return pipe", "degC", above=-273.15),
    ),
    role="branch",
    virtual_storage=VirtualStorage(
        "pipe_heat_mwh", label="heating pipes", phrase="the heat in the pipes", switch="heat.delay",
    ),
    variables_a_step=3,
    results=reserved({
        "pipe_mass_flow_kg_s": Output(
            "pipe", "kg/s", "Flow of supply water; with the time dimensions where it varies"),
        "pipe_delay_h": Output("pipe", "h",
                               "Time that a temperature takes to pass the pipe; likewise"),
        "pipe_heat_mwh": Output("time, pipe", "MWh",
                                "Heat above ambient held in supply and return at the step's end"),
        "pipe_loss_mw": Output("time, pipe", "MW", "Heat lost from supply and return"),
    }) | {
        "pipe_velocity_m_s": Output("pipe", "m/s", "Speed of the water; over time as the flow is"),
        "pipe_pressure_drop_bar": Output("pipe", "bar",
                                         "Lost to friction, one way; over time as the flow is"),
    },
)

HEATING_CURVES = Component(
    "heating_curves", "curve_point",
    "Water temperatures by `heat.outdoor_c`: straight between the points, and flat beyond.",
    columns=(
        Column("curve", "The curve that the point belongs to", kind="text", required=True),
        Column("outdoor_c", "Outdoor temperature", "degC", required=True, above=-273.15),
        Column("water_c", "Water temperature then", "degC", required=True, above=-273.15),
    ),
    named=False,
)

FLOW_LEVELS = Component(
    "flow_levels", "flow_level",
    "Flows of the heating network, of which each period takes one.",
    columns=(
        Column("share", "Of every pipe's given or derived flow", "1", required=True, above=0,
               maximum=10),
        Column("pump_mw", "What the pumps then draw; derived if empty", "MW", minimum=0,
               varies=BLOCK),
    ),
    results={
        "flow_level_chosen": Output("year, scenario, period, flow_level", "1",
                                    "1 for the level taken"),
    },
)
# fmt: on
