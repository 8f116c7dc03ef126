"""The gas network."""

from iesx.case.schema.columns import TIME, Column
from iesx.case.schema.common import cost, limit
from iesx.case.schema.component import Component, Output, Port, VirtualStorage

# fmt: off
GAS_PIPES = Component(
    "gas_pipes", "gas_pipe",
    "Gas pipes. Each has one of the two constants, or a length and a diameter.",
    columns=(
        Port("from_node", "Flow counts from here; it may run either way", carrier="gas"),
        Port("to_node", "Flow counts to here", carrier="gas"),
        Column("weymouth_mw_bar", "C in q·abs(q) = C² (p₁² − p₂²), at absolute pressures", "MW/bar",
               above=0),
        Column("low_pressure_mw2_bar", "K in q·abs(q) = K (p₁ − p₂)", "MW2/bar", above=0),
        Column("linepack_mwh_bar", "Gas held per bar of mean pressure; if empty, derived from "
               "length and diameter, or 0 without them", "MWh/bar", minimum=0),
        Column("length_m", "Length", "m", above=0),
        Column("diameter_m", "Inner diameter", "m", above=0, maximum=3),
        Column("law", "Whose constant is derived; `weymouth` if empty", kind="text",
               choices=("weymouth", "low_pressure")),
        Column("roughness_m", "Of the wall, to derive the Weymouth constant", "m", default=5e-5,
               above=0, maximum=0.005),
        limit("limit_mw", "Limit on flow, each way, at both ends", "MW"),
    ),
    role="branch",
    virtual_storage=VirtualStorage(
        "gas_pipe_linepack_mwh", label="linepack", phrase="the linepack", switch="gas.linepack",
        flexibility="linepack",
    ),
    variables_a_step=8,
    results={
        "gas_pipe_inflow_mw": Output("time, gas_pipe", "MW", "Flow in at the from end"),
        "gas_pipe_outflow_mw": Output("time, gas_pipe", "MW", "Flow out at the to end"),
        "gas_pipe_linepack_mwh": Output("time, gas_pipe", "MWh", "Gas held at the step's end"),
    },
)

COMPRESSORS = Component(
    "compressors", "compressor",
    "Compressors, and pressure regulators. Gas passes them one way only.",
    columns=(
        Port("from_node", "Inlet", carrier="gas", draws="compressor_flow_mw"),
        Port("to_node", "Outlet", carrier="gas", feeds="compressor_flow_mw"),
        Column("max_ratio", "Highest outlet over inlet pressure; 1 for a regulator", "1",
               required=True, above=0, maximum=1000, varies=TIME),
        Column("min_ratio", "Lowest; from 1, it cannot throttle", "1", default=0, minimum=0,
               varies=TIME),
        limit("limit_mw", "Limit on flow", "MW"),
        Column("drive_share", "Energy that its drive draws, per MWh that passes", "1", default=0,
               minimum=0, maximum=1, varies=TIME),
        Port("drive_node", "Where the drive draws; the inlet if empty", required=False,
             draws="compressor_drive_mw", if_empty="from_node"),
        cost("marginal_cost", "Cost of what passes"),
    ),
    role="branch",
    label="compressors",
    ascending=[("min_ratio", "max_ratio")],
    variables_a_step=1,
    results={
        "compressor_flow_mw": Output("time, compressor", "MW", "Flow"),
        "compressor_drive_mw": Output("time, compressor", "MW", "Drawn by the drive"),
    },
)
# fmt: on
