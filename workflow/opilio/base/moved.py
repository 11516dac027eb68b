"""The manual of version 0.2 imported from two packages that have since moved. Those imports keep working."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {"opilio.depletion": "opilio.stages.depletion", "opilio.smooth": "opilio.numerics.smooth"}


class MovedPackages(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _package_of(name) in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        package = _package_of(module.__name__)
        sys.modules[module.__name__] = import_module(module.__name__.replace(package, _MOVED[package], 1))


def _package_of(module: str) -> str:
    return ".".join(module.split(".")[:2])
