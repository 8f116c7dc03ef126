"""Every table, column and setting, declared once for validation, docs and NetCDF attributes."""

from iesx.case.schema import nodes, plan, settings
from iesx.case.schema.component import DEVICE_ROLES, Component, Port, Role
from iesx.case.schema.components import COMPONENTS

_TABLES = (*settings.TABLES, nodes.NODES, *COMPONENTS.values(), plan.DECISIONS)

TABLES = {table.name: table for table in _TABLES}
SECTIONS = {section.name: section for section in settings.SECTIONS}
VARIABLES = {
    table.variable(column.name): (table, column)
    for table in (*_TABLES, *settings.SECTIONS)
    for column in table.columns
}

AC_MODELS = ("linear_ac", "branch_flow", "ac")
VOLTAGE_RANGE_PU = (0.5, 1.5)  # of a node without limits
LEAST_HOLDER_SHARE = 1e-3  # of the largest load: the least that is built to hold a voltage

LABELS = {"name": "case", "currency": "EUR"}  # top-level settings and their defaults
BASE = "base"  # the only scenario or period of a case without that table; the unvaried case
ONLY_YEAR = 0  # the label of the one year of a case without `time.years`
SAMPLED = "sampled_hours"  # the attribute of a case whose scenarios are periods of one year
PROFILES = "profile_as_read"  # kept for overrides; the columns hold their own copies


def with_role(*roles: Role) -> list[Component]:
    """In the order of these roles."""
    return [c for role in roles for c in COMPONENTS.values() if c.role == role]


def with_column(*columns: str) -> list[Component]:
    return [c for c in COMPONENTS.values() if all(column in c.by_name for column in columns)]


def ports_of(*roles: Role) -> list[Port]:
    return [port for component in with_role(*roles) for port in component.ports]


BY_DIM = {component.dim: component for component in COMPONENTS.values()}
DEVICES = [component for component in COMPONENTS.values() if component.role in DEVICE_ROLES]
SIZES = [size for component in COMPONENTS.values() for size in component.sizes]
SIZED = {c.name: c.sizes[0] for c in with_column("can_retire")}  # the size that each is known by
COMMITTABLE = [component.dim for component in with_column("committable")]
REACTIVE_SOURCES = [(c.name, c.dim, c.site.name) for c in with_column("reactive_max_mvar")]
# The plan has a say in what all of these draw. A load is flexible only by its columns.
FLEXIBLE_CONSUMERS = [c for c in with_role("consumer") if c.name != "loads"]
# Heat before gas, and a network before its consumers.
VIRTUAL_STORAGE = [
    (component, component.virtual_storage)
    for component in sorted(
        with_role("branch", *DEVICE_ROLES), key=lambda c: c.site.carrier == "gas"
    )
    if component.virtual_storage
]

# The case's variables that name the nodes of consumers, of storage, and of what may make heat.
CONSUMER_NODES = [port.variable for port in ports_of("consumer")]
STORAGE_NODES = [port.variable for port in ports_of("storage") if port.feeds]
HEAT_SOURCE_NODES = [
    port.variable
    for port in ports_of("plant", "trade")
    if port.feeds and port.carrier not in ("electricity", "gas")
]
# And all at which something feeds or draws, other than the ends of lines and heating pipes.
DEVICE_NODES = [
    port.variable
    for component in COMPONENTS.values()
    for port in component.ports
    if component.name not in ("pipes", "lines")
]
# The ports that may feed power into a grid's node, without being a market's.
SUPPLY_PORTS = [
    port
    for port in ports_of("plant", "storage", "trade")
    if port.feeds and port.dim != "market" and port.carrier in ("", "electricity")
]
