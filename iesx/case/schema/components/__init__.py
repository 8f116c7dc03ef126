"""One declaration for each component. Every module in this folder is read."""

from importlib import import_module
from pkgutil import iter_modules

from iesx.case.schema.component import Component
from iesx.case.schema.components.reserves import call_outputs, reserve_offers

# Devices are built in this order, and a new module follows. Another order could give another of
# several equally cheap plans.
_ORDER = (
    "loads", "buildings", "hot_water_tanks", "generators", "markets", "contracts", "converters",
    "chps", "stores", "build_groups", "grid", "heat", "gas", "reserves",
)  # fmt: skip

COMPONENTS = {
    declared.name: declared
    for module in dict.fromkeys([*_ORDER, *(module.name for module in iter_modules(__path__))])
    for declared in vars(import_module(f"{__name__}.{module}")).values()
    if isinstance(declared, Component)
}

# The tables whose units can hold reserve, by the column of `reserve_offers` that names one.
PROVIDERS = {
    component.dim: component.name
    for role in ("plant", "storage", "trade")
    for component in COMPONENTS.values()
    if component.holds_reserve and component.role == role
}
CALL = call_outputs(PROVIDERS)
COMPONENTS["reserve_offers"] = reserve_offers(PROVIDERS)
