"""Loads the modules of the areas that `kinds.AREAS` lists. Each layer calls this for a package of its own."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pkgutil import walk_packages
from types import ModuleType
from typing import TypeVar

from hangard.model.kinds import AREAS

T = TypeVar("T")


def area_modules(package: str) -> Iterator[tuple[str, ModuleType]]:
    """Each area's name with its module in `package`, or with every module below it if that is a package."""
    for area in AREAS:
        if find_spec(name := f"{package}.{area}"):
            yield area, (module := import_module(name))
            for below in walk_packages(getattr(module, "__path__", []), f"{name}."):
                yield area, import_module(below.name)


def area_classes(package: str, base: type[T]) -> list[type[T]]:
    """The subclasses of `base` that the areas define in `package`, in the order of the registry."""
    return [
        member
        for _, module in area_modules(package)
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, base) and member.__module__ == module.__name__
    ]
