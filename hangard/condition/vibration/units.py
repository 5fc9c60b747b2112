"""Units of vibration."""

from typing import NamedTuple

from hangard.model.text.units import conversion


class Unit(NamedTuple):
    derivative: int  # of displacement: 1 is velocity, 2 acceleration
    size: float  # in mm, mm/s or mm/s²


G = Unit(2, 9806.65)

_BASES = ("mm", "mm/s", "mm/s2")


def unit_of(name: str | None) -> Unit | None:
    found = (conversion(name or "", base) for base in _BASES)
    return next((Unit(derivative, float(to.scale)) for derivative, to in enumerate(found) if to), None)


def factor(source: str | None, target: str | None) -> float | None:
    """What turns an amount in one unit into the other, if they measure the same thing."""
    if source == target:
        return 1.0
    old, new = unit_of(source), unit_of(target)
    return old.size / new.size if old and new and old.derivative == new.derivative else None
