"""Every class of monitor, from the areas that `hangard.model.kinds` lists."""

from functools import reduce
from operator import or_
from typing import Any

from hangard.agent.monitors.base import Monitor
from hangard.model.areas import area_classes

# A reading goes to its monitors in this order, which must not change when a class is renamed or moved.
MONITORS = sorted(
    area_classes("hangard.agent.monitors", Monitor), key=lambda monitor: str(monitor.__struct_config__.tag)
)

AnyMonitor: Any = reduce(or_, MONITORS)  # the union that a saved monitor is decoded as
