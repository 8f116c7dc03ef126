"""Give datasets their `.iesx` once xarray is imported, without importing it for `iesx --help`."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def register_accessor() -> None:
    if hasattr(sys.modules.get("xarray"), "Dataset"):
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _WhenImported())


def _register(xarray: ModuleType) -> None:
    def accessor(dataset: Any) -> Any:
        from iesx.analysis.accessor import Accessor

        return Accessor(dataset)

    if "iesx" not in vars(xarray.Dataset):
        xarray.register_dataset_accessor("iesx")(accessor)


class _WhenImported:
    _is_asking = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray" or self._is_asking:
            return None
        self._is_asking = True
        try:
            spec = find_spec(name)
        finally:
            self._is_asking = False
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:
                    _register(module)

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
