"""Classes that are chosen by name."""

import pkgutil
import sys
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import TypeVar

T = TypeVar("T")


class Registry(Mapping[str, T]):
    """The classes that have registered themselves, by name.

    Looking a name up imports its module in `package`, or else all of them, so a new class there needs no other edit.
    Listing the names imports none of them, which keeps NumPy out of `--help`: it takes each module's own name,
    with hyphens for underscores, to be that of its class until the module is imported.
    """

    def __init__(self, package: str) -> None:
        self._package = package
        self.classes: dict[str, T] = {}

    def __getitem__(self, name: str) -> T:
        if name in self.classes:
            return self.classes[name]
        for modules in ([module for module in self._modules if module.replace("_", "-") == name], self._modules):
            for module in modules if name not in self.classes else ():
                import_module(f"{self._package}.{module}")
        return self.classes[name]

    def __iter__(self) -> Iterator[str]:
        unread = (module for module in self._modules if f"{self._package}.{module}" not in sys.modules)
        return iter(sorted({*self.classes, *(module.replace("_", "-") for module in unread)}))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @cached_property
    def _modules(self) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(import_module(self._package).__path__)]
