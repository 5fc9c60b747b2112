"""Monitors turn readings into findings: one file a subject. They measure and count, and decide nothing."""

from functools import reduce
from importlib import import_module
from operator import or_
from pkgutil import walk_packages
from typing import Any

from hangard.agent.monitors.base import Monitor

__all__: list[str] = []

for _module in walk_packages(__path__, f"{__name__}."):
    import_module(_module.name)

MONITORS = sorted(Monitor.__subclasses__(), key=lambda kind: str(kind.__struct_config__.tag))

AnyMonitor: Any = reduce(or_, MONITORS)
