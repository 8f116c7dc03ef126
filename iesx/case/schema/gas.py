"""The gas network."""

from iesx.case.schema.columns import TIME, Column, Table
from iesx.case.schema.common import cost, limit, node, rows

# fmt: off
SECTION = Table("gas", None, "The gas network. A m³ is one at 15 °C and 1.01325 bar.", (
    Column("linepack", "Pipes hold gas; else what enters leaves at once", kind="flag",
           default=True),
    Column("heating_value_mj_m3", "Needed to derive a pipe's constants; on the basis that the "
           "case's MW have, net or gross", "MJ/m3", above=0, maximum=150),
    Column("relative_density", "Of the gas, to air", "1", default=0.6, above=0, maximum=3),
    Column("temperature_c", "Of the gas in the pipes", "degC", default=10, above=-100, maximum=100),
    Column("compressibility", "Z, under the Weymouth law", "1", default=0.9, above=0, maximum=2),
))

TABLES = (
    rows(
        "gas_pipes", "gas_pipe",
        "Gas pipes. Each has one of the two constants, or a length and a diameter.",
        node("from_node", "Flow counts from here; it may run either way"),
        node("to_node", "Flow counts to here"),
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
    rows(
        "compressors", "compressor",
        "Compressors, and pressure regulators. Gas passes them one way only.",
        node("from_node", "Inlet"),
        node("to_node", "Outlet"),
        Column("max_ratio", "Highest outlet over inlet pressure; 1 for a regulator", "1",
               required=True, above=0, maximum=1000, varies=TIME),
        Column("min_ratio", "Lowest; from 1, it cannot throttle", "1", default=0, minimum=0,
               varies=TIME),
        limit("limit_mw", "Limit on flow", "MW"),
        Column("drive_share", "Energy that its drive draws, per MWh that passes", "1", default=0,
               minimum=0, maximum=1, varies=TIME),
        node("drive_node", "Where the drive draws; the inlet if empty", required=False),
        cost("marginal_cost", "Cost of what passes"),
    ),
)
# fmt: on
