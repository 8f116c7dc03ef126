"""A component's own checks, in a module that is named after it, where it needs any.

`check` sees the case as the model does. `check_as_typed` runs before any column is derived.
"""

from collections.abc import Callable
from pkgutil import iter_modules

from iesx.case.checks.rows import Rows
from iesx.case.schema import COMPONENTS


def checks_named(function: str) -> list[tuple[str, Callable[[Rows], None]]]:
    """Each with its table, in the order of the declarations."""
    names = sorted((module.name for module in iter_modules(__path__)), key=list(COMPONENTS).index)
    modules = {name: COMPONENTS[name].module_in(__name__) for name in names}
    return [(name, getattr(m, function)) for name, m in modules.items() if hasattr(m, function)]
