"""What follows from a consumer's table alone, in a module that is named after it.

Each has `steady_mw`. Virtual storage adds `initial_mwh`, `spare_mwh` and `has_period_rule`.
"""

from types import ModuleType

from iesx.case.schema.component import Component


def physics_of(component: Component) -> ModuleType:
    return component.module_in(__name__)
