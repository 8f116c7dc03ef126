"""Every table, column and setting, declared once for validation, docs and NetCDF attributes."""

from iesx.case.schema import demand, devices, gas, networks, plan, services, settings

_TABLES = (
    *settings.TABLES,
    networks.NODES,
    *demand.TABLES,
    *devices.TABLES,
    *networks.TABLES,
    *gas.TABLES,
    *services.TABLES,
    plan.DECISIONS,
)

TABLES = {table.name: table for table in _TABLES}
SECTIONS = {section.name: section for section in settings.SECTIONS}
VARIABLES = {
    table.variable(column.name): (table, column)
    for table in (*_TABLES, *settings.SECTIONS)
    for column in table.columns
}

# The tables that are sized: the suffix of their size columns, and the column of their site.
SIZED = {
    "generators": ("mw", "node"),
    "converters": ("mw", "output_node"),
    "stores": ("mwh", "node"),
}
# Every size that `capex` can add to: its table, and the prefix and suffix of its columns.
SIZES = (
    *((name, "", suffix) for name, (suffix, _) in SIZED.items()),
    ("stores", "power_", "mw"),
    ("stores", "heater_", "mw"),
    ("exchangers", "", "mw_k"),
    ("lines", "extra_", "mva"),
)

LEAST_HOLDER_SHARE = 1e-3  # of the largest load: the least that is built to hold a voltage
# What can supply reactive power: its table, its dimension and the column of its node.
REACTIVE_SOURCES = (
    ("generators", "generator", "node"),
    ("markets", "market", "node"),
    ("chps", "chp", "power_node"),
)

COMMITTABLE = ("generator", "converter", "chp")

AC_MODELS = ("linear_ac", "branch_flow", "ac")
VOLTAGE_RANGE_PU = (0.5, 1.5)  # of a node without limits

LABELS = {"name": "case", "currency": "EUR"}  # top-level settings and their defaults
BASE = "base"  # the only scenario or period of a case without that table; the unvaried case
ONLY_YEAR = 0  # the label of the one year of a case without `time.years`
PROFILES = "profile_as_read"  # kept for overrides; the columns hold their own copies


def device_node_columns() -> list[str]:
    """The variables that name a node at which something feeds or draws."""
    return [
        name
        for name, (table, column) in VARIABLES.items()
        if column.refers_to == "nodes" and table.dim and table.name not in ("pipes", "lines")
    ]
