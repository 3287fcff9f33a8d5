"""Adds `Dataset.sweep` whenever xarray is imported, without importing xarray itself.

Importing xarray takes longer than many sweeps, and neither the command line nor a solver process
needs it.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def register_with_xarray() -> None:
    if "xarray" in sys.modules:
        _register(import_module("xarray"))
    else:
        sys.meta_path.insert(0, _XarrayWatcher())


def _register(xarray: ModuleType) -> None:
    def accessor(dataset: Any) -> Any:
        from sweep_analysis.accessor import SweepAccessor

        return SweepAccessor(dataset)

    xarray.register_dataset_accessor("sweep")(accessor)


class _XarrayWatcher:
    searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "xarray" or self.searching:
            return None
        self.searching = True
        try:
            spec = find_spec(name)
        finally:
            self.searching = False
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            _register(module)

        spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
