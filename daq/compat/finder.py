"""An import hook that makes every old name in `table.MOVED` lead to its present place.

An old module's name gives the very module that took its place. Names that have left a module, or that are
spelt otherwise now, are looked up when they are first asked for, so no import becomes slower.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from daq.compat.table import MOVED


class _OldNames:
    """A module's `__getattr__`, which finds the names that the module no longer has."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module
        self.places: dict[str, str] = {}

    def __call__(self, name: str) -> object:
        if name == "__all__":  # `import *` asks for this
            return [each for each in self.names() if not each.startswith("_")]
        if name not in self.places:
            raise AttributeError(f"module {self._module.__name__!r} has no attribute {name!r}")
        module, _, new_name = self.places[name].partition(":")
        return getattr(import_module(module), new_name) if new_name else import_module(module)

    def names(self) -> list[str]:
        """Lists the module's names and its old ones, but not the old modules of a package."""
        return [*vars(self._module), *(name for name, place in self.places.items() if ":" in place)]


def _give(module: ModuleType, places: dict[str, str]) -> None:
    if places:
        old_names = vars(module).setdefault("__getattr__", _OldNames(module))
        old_names.places |= places
        vars(module)["__dir__"] = old_names.names


class _Loader:
    """Loads one module of the table. `real` is the usual loader, if the module still has a file."""

    def __init__(self, places: dict[str, str], successor: str | None, real: Any) -> None:
        self._places = places
        self._successor = successor
        self._real = real

    def __getattr__(self, name: str) -> Any:
        """Tracebacks and `importlib.resources` ask a loader for more than loading."""
        return getattr(self._real, name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._real:
            self._real.exec_module(module)
        elif self._successor:
            sys.modules[module.__name__] = module = import_module(self._successor)
        _give(module, self._places)


class _Finder:
    def __init__(self) -> None:
        self.places: dict[str, dict[str, str]] = {}  # by old module and old name
        for old, new in MOVED.items():
            module, _, name = old.partition(":")
            self.places.setdefault(module, {}).update({name: new} if name else {})
            # A program may reach a module as an attribute of its package, without importing it by name.
            package, _, own_name = module.rpartition(".")
            if package:
                self.places.setdefault(package, {}).setdefault(own_name, module)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.places:
            return None
        spec = None if name in MOVED else PathFinder.find_spec(name, path)
        real = spec.loader if spec else None
        spec = spec if spec and real else ModuleSpec(name, None)
        spec.loader = _Loader(self.places[name], MOVED.get(name), real)  # type: ignore[assignment]
        return spec


def install() -> None:
    sys.meta_path.insert(0, finder := _Finder())
    _give(sys.modules["daq"], finder.places["daq"])
