"""Every table, column and setting, declared once for validation, docs and NetCDF attributes."""

from math import inf
from typing import Any

from iesx.case.columns import BLOCK, TIME, YEAR, Column, Table

NOTE = Column("note", "Free text", kind="text")


def _table(name: str, dim: str, description: str, *columns: Column, named: bool = True) -> Table:
    return Table(name, dim, description, (*columns, NOTE), named)


def _node(name: str, description: str, required: bool = True) -> Column:
    return Column(name, description, kind="text", required=required, refers_to="nodes")


def _share(name: str, description: str, default: float, **more: Any) -> Column:
    return Column(name, description, "1", default=default, minimum=0, maximum=1, **more)


def _limit(name: str, description: str, unit: str, varies: tuple[str, ...] = TIME) -> Column:
    return Column(name, description, unit, default=inf, minimum=0, varies=varies)


def _cost(name: str, description: str, unit: str = "{currency}/MWh", **more: Any) -> Column:
    return Column(name, description, unit, default=0, varies=TIME, **more)


def _temperature(name: str, description: str, default: float) -> Column:
    return Column(name, description, "degC", default=default, above=-273.15, varies=TIME)


def _emission(per: str, name: str = "emission_t_mwh") -> Column:
    return Column(name, f"Emissions per MWh {per}", "t/MWh", default=0, varies=TIME)


def _size(unit: str, of: str, prefix: str = "") -> tuple[Column, ...]:
    suffix, price = unit.lower(), f"{{currency}}/{unit}"
    return (
        Column(
            f"{prefix}capacity_{suffix}",
            f"{of} that already stands; 0 if empty where `{prefix}capex` is set",
            unit,
            minimum=0,
            varies=YEAR,
        ),
        Column(
            f"{prefix}capex",
            "Investment cost, by the year of building; setting it allows additions",
            price,
            minimum=0,
            varies=YEAR,
        ),
        _limit(f"max_{prefix}capacity_{suffix}", "Limit on the total in service", unit, YEAR),
        Column(f"{prefix}unit_{suffix}", "Additions are whole units of this size", unit, above=0),
        Column(
            f"{prefix}fixed_om",
            "Yearly cost of all capacity in service",
            f"{price}/year",
            default=0,
            minimum=0,
            varies=YEAR,
        ),
    )


def _sizing(unit: str, of: str) -> tuple[Column, ...]:
    return (
        *_size(unit, of),
        Column("lifetime_years", "Life of an addition; needed with a capex", "year", above=0),
        Column(
            "build_cost",
            "Fixed investment for each year in which anything is added",
            "{currency}",
            default=0,
            minimum=0,
            varies=YEAR,
        ),
        Column("build_group", "Its groups in `build_groups`, separated by `;`", kind="text"),
    )


GROWTH = Column("growth", "Yearly growth from the first year", "1/year", default=0, above=-1)
RAMP = _limit("ramp_mw_h", "Largest change of output, up or down", "MW/h")
AVAILABILITY = _share("availability", "Share of capacity that can run", 1, varies=TIME)
MIN_LOAD = _share("min_load", "Share of capacity that must run", 0, varies=TIME)

# fmt: off
_TABLES = (
    _table(
        "scenarios", "scenario", "Futures that share one plan. Default: one, named `base`.",
        Column("probability", "They sum to 1", "1", required=True, minimum=0, maximum=1),
    ),
    _table(
        "periods", "period", "Cyclic stretches of time. Default: one, named `base`.",
        Column("weight", "Times a year that the period occurs", "1/year", default=1, minimum=0),
    ),
    _table(
        "nodes", "node", "Places where one carrier balances.",
        Column("carrier", "`electricity`, `heat`, `gas` or any other word", kind="text",
               required=True),
        Column("v_nom_kv", "Nominal voltage", "kV", above=0),
        Column("v_min_pu", "Lowest voltage; unused by today's grid models", "1", minimum=0,
               varies=TIME),
        Column("v_max_pu", "Highest voltage; unused by today's grid models", "1", minimum=0,
               varies=TIME),
        Column("supply_min_c", "Lowest supply temperature; freezing if empty", "degC",
               above=-273.15, varies=TIME),
        _temperature("supply_max_c", "Highest supply temperature", inf),
        Column("return_min_c", "Lowest return temperature; freezing if empty", "degC",
               above=-273.15, varies=TIME),
        _temperature("return_max_c", "Highest return temperature", inf),
        Column("design_load_mw", "Sets a derived flow; the node's peak demand if empty", "MW",
               minimum=0, varies=BLOCK),
        Column("p_min_bar", "Lowest gas pressure; unused without gas pipes", "bar", minimum=0,
               varies=TIME),
        Column("p_max_bar", "Highest gas pressure; unused without gas pipes", "bar", minimum=0,
               varies=TIME),
    ),
    _table(
        "loads", "load", "Demand for any carrier.",
        _node("node", "Where it draws"),
        Column("demand_mw", "Demand", "MW", required=True, varies=TIME),
        Column("reactive_mvar", "Reactive demand; unused by today's grid models", "Mvar",
               default=0, varies=TIME),
        Column("profile", "Multiplies both demands", "1", default=1, varies=TIME),
        GROWTH,
        Column("shed_cost", "Cost of demand not served; no shedding if empty", "{currency}/MWh",
               minimum=0, varies=TIME),
    ),
    _table(
        "generators", "generator", "Plant that feeds one node, of any carrier.",
        _node("node", "Where it feeds"),
        AVAILABILITY,
        MIN_LOAD,
        _cost("marginal_cost", "Cost of output"),
        _cost("quadratic_cost", "Cost an hour, times the output squared", "{currency}/MW2/h",
              minimum=0),
        _cost("curtailment_cost", "Cost of what is available and unused"),
        _share("max_curtailment", "Share of the available that may go unused, in each step", 1,
               varies=TIME),
        RAMP,
        GROWTH,
        _emission("of output"),
        *_sizing("MW", "Capacity"),
    ),
    _table(
        "markets", "market", "Trade with the world outside.",
        _node("node", "Where it trades"),
        Column("buy_price", "Needed unless `buy_max_mw` is 0", "{currency}/MWh", varies=TIME),
        _limit("buy_max_mw", "Limit on buying", "MW"),
        Column("sell_price", "No selling if empty", "{currency}/MWh", varies=TIME),
        _limit("sell_max_mw", "Limit on selling", "MW"),
        _emission("bought"),
    ),
    _table(
        "converters", "converter", "Plant with one input and one or two outputs in fixed ratio.",
        _node("input_node", "Where it draws"),
        _node("output_node", "Where its first output goes"),
        Column("efficiency", "First output per MWh of input", "1", required=True, above=0,
               varies=TIME),
        _node("output2_node", "Where its second output goes", required=False),
        Column("efficiency2", "Second output per MWh of input", "1", minimum=0, varies=TIME),
        AVAILABILITY,
        MIN_LOAD,
        _cost("marginal_cost", "Cost of the first output"),
        RAMP,
        _emission("of the first output"),
        *_sizing("MW", "Capacity of the first output"),
    ),
    _table(
        "chps", "chp", "Combined heat and power, always on: in a polygon, or at a fixed ratio.",
        _node("power_node", "Where its power goes"),
        _node("heat_node", "Where its heat goes"),
        _node("fuel_node", "Where it draws fuel, if the case models that", required=False),
        _limit("ramp_mw_h", "Largest change of power, up or down", "MW/h"),
        Column("heat_to_power", "Fixed ratio, for a unit without corners", "1", minimum=0,
               varies=TIME),
        Column("capacity_mw", "Fixed ratio: highest power", "MW", minimum=0),
        _share("min_load", "Fixed ratio: share of capacity that must run", 0, varies=TIME),
        Column("efficiency", "Fixed ratio: power per MWh of fuel", "1", above=0, maximum=1,
               varies=TIME),
        _cost("cost_0", "Cost an hour", "{currency}/h"),
        _cost("cost_p", "Cost of power P"),
        _cost("cost_h", "Cost of heat H"),
        _cost("cost_pp", "Cost an hour, times P²", "{currency}/MW2/h", minimum=0),
        _cost("cost_hh", "Cost an hour, times H²", "{currency}/MW2/h", minimum=0),
        _cost("cost_ph", "Cost an hour, times P·H", "{currency}/MW2/h"),
        _emission("of fuel", "fuel_emission_t_mwh"),
    ),
    _table(
        "chp_corners", "chp_corner",
        "Corners of a unit's operating region, in boundary order. It need not be convex.",
        Column("chp", "The unit", kind="text", required=True, refers_to="chps"),
        Column("power_mw", "Power at the corner", "MW", required=True, minimum=0),
        Column("heat_mw", "Heat at the corner", "MW", required=True, minimum=0),
        _cost("cost", "Cost an hour; between corners, their cheapest mix", "{currency}/h"),
        Column("fuel_mw", "Fuel at the corner", "MW", minimum=0),
        named=False,
    ),
    _table(
        "stores", "store", "Storage of any carrier.",
        _node("node", "Where it stands"),
        _limit("c_rate", "Power a MWh of capacity, each way, at the node", "1/h"),
        _share("charge_efficiency", "Share of a charge that is stored", 1, above=0, varies=TIME),
        _share("discharge_efficiency", "Share of a withdrawal that reaches the node", 1, above=0,
               varies=TIME),
        _share("self_discharge", "Share of the level lost an hour", 0, varies=TIME),
        _share("soc_min", "Lowest level, as a share of capacity", 0, varies=TIME),
        _share("soc_max", "Highest level, as a share of capacity", 1, varies=TIME),
        _cost("marginal_cost", "Cost per MWh in, and per MWh out"),
        *_sizing("MWh", "Capacity"),
        *_size("MW", "Separately sized power, each way,", "power_"),
    ),
    _table(
        "build_groups", "build_group", "Limits on what a group of candidates adds.",
        Column("max_units", "Whole added units in service", "1", "whole", inf, minimum=0,
               varies=YEAR),
        Column("max_sites", "Nodes with additions in service", "1", "whole", inf, minimum=0,
               varies=YEAR),
    ),
    _table(
        "lines", "line", "Electric lines.",
        _node("from_node", "Flow counts from here"),
        _node("to_node", "Flow counts to here"),
        Column("r_ohm", "Resistance; unused by today's grid models", "ohm", default=0, minimum=0),
        Column("x_ohm", "Reactance; `dc` needs it for a line in a loop", "ohm", minimum=0),
        _limit("limit_mva", "Limit on flow, each way", "MVA"),
    ),
    _table(
        "pipes", "pipe", "Heating pipes. Each row is a supply pipe and its mirrored return pipe.",
        _node("from_node", "Where supply water enters"),
        _node("to_node", "Where supply water leaves"),
        Column("length_m", "Length, one way", "m", required=True, minimum=0),
        Column("diameter_m", "Inner diameter", "m", required=True, above=0),
        Column("loss_w_m_k", "Heat loss of each of the two pipes", "W/m/K", required=True,
               minimum=0),
        Column("mass_flow_kg_s", "Flow; derived from `heat.design_drop_k` if empty", "kg/s",
               minimum=0, varies=BLOCK),
        Column("wall_kj_m_k", "Heat capacity of each pipe's wall", "kJ/m/K", default=0,
               minimum=0),
    ),
)

_SECTIONS = (
    Table("time", None, "The steps and years.", (
        Column("step_hours", "Length of a step", "h", default=1, above=0),
        Column("end_year", "Last calendar year; the last of `years` if empty", kind="whole"),
    )),
    Table("economics", None, "Discounting and the price of losses.", (
        Column("discount_rate", "Discount rate", "1/year", default=0, minimum=0, maximum=1),
        _cost("loss_cost", "Cost of what lines and electric stores lose", minimum=0),
        Column("committed_cost", "Yearly payments for investment already decided",
               "{currency}/year", default=0, minimum=0, varies=YEAR),
    )),
    Table("emissions", None, "A price, a cap or both.", (
        _cost("price", "Price of emissions", "{currency}/t", minimum=0),
        Column("cap_t", "Cap on a year's emissions, in each scenario", "t/year", default=inf,
               varies=("year", "scenario")),
    )),
    Table("grid", None, "The electric grid.", (
        Column("model", "How lines carry power", kind="text", default="dc",
               choices=("copperplate", "transport", "dc")),
    )),
    Table("heat", None, "The heating network.", (
        Column("delay", "Water takes time to pass a pipe", kind="flag", default=True),
        Column("loss", "Pipes lose heat", kind="flag", default=True),
        Column("wall", "Pipe walls hold heat, which adds to the delay", kind="flag", default=True),
        _temperature("ambient_c", "Temperature around the pipes", 10),
        Column("specific_heat_kj_kg_k", "Of the water", "kJ/kg/K", default=4.2, above=0),
        Column("density_kg_m3", "Of the water", "kg/m3", default=1000, above=0),
        Column("design_drop_k", "Supply less return at design load, to derive flows", "K",
               above=0, varies=BLOCK),
    )),
    Table("solver", None, "How the model is solved.", (
        Column("gap", "Relative distance to the bound that counts as optimal", "1", default=1e-4,
               minimum=0, maximum=1),
        Column("method", "How the problem is split", kind="text", default="auto",
               choices=("auto", "direct", "decomposed")),
        Column("name", "Any solver that linopy finds", kind="text", default="highs"),
        Column("time_limit_s", "Limit on building and solving", "s", default=inf, above=0),
        Column("options", "A table of the solver's own options", kind="options", default="{}"),
    )),
)
# fmt: on

TABLES = {table.name: table for table in _TABLES}
SECTIONS = {section.name: section for section in _SECTIONS}
VARIABLES = {
    table.variable(column.name): (table, column)
    for table in (*_TABLES, *_SECTIONS)
    for column in table.columns
}

# The tables that are sized: the suffix of their size columns, and the column of their site.
SIZED = {
    "generators": ("mw", "node"),
    "converters": ("mw", "output_node"),
    "stores": ("mwh", "node"),
}

LABELS = {"name": "case", "currency": "EUR"}  # top-level settings and their defaults
BASE = "base"  # the only scenario or period of a case without that table; the unvaried case
ONLY_YEAR = 0  # the label of the one year of a case without `time.years`
PROFILES = "profile_as_read"  # kept for overrides; the columns hold their own copies

# Names of the case format that this version cannot model, so that they are not taken for typos.
UNSUPPORTED = frozenset({"gas_pipes", "linear_ac", "branch_flow", "ac"})
