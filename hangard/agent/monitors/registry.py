"""Every class of monitor, from the areas that `hangard.model.kinds` lists."""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any

from msgspec.structs import fields

from hangard.agent.monitors.base import Monitor
from hangard.model.areas import area_classes


def _check(monitors: Sequence[type[Monitor]]) -> None:
    """Refuse a monitor that could not be saved or created, or that would never get a reading."""
    tag_owners: dict[object, str] = {}
    for monitor in monitors:
        name, tag = monitor.__name__, monitor.__struct_config__.tag
        if tag == name:  # msgspec's default, with which renaming the class would break every journal
            raise TypeError(f'{name} needs a tag to be saved under: write class {name}(Monitor, tag="...")')
        if tag in tag_owners:
            raise TypeError(f"{tag_owners[tag]} and {name} have the same tag, '{tag}'")
        tag_owners[tag] = name
        if required := [each.name for each in fields(monitor) if each.required and each.name != "subject"]:
            raise TypeError(f"{name} needs a default for {', '.join(required)}")
        if "subjects" in vars(monitor) and not monitor.follows:
            raise TypeError(f"{name} would get no reading: list the classes of reading in its `follows`")


# A reading goes to its monitors in this order, which must not change when a class is renamed or moved.
MONITORS = sorted(
    area_classes("hangard.agent.monitors", Monitor), key=lambda monitor: str(monitor.__struct_config__.tag)
)
_check(MONITORS)

AnyMonitor: Any = reduce(or_, MONITORS)  # the union that a saved monitor is decoded as
