"""Units of vibration, and conversion between them."""

from typing import NamedTuple

from hangard.model.text.units import conversion


class Unit(NamedTuple):
    """A unit of displacement, velocity or acceleration."""

    derivative: int  # 0 for displacement, 1 for velocity, 2 for acceleration
    size: float  # in mm, mm/s or mm/s²


G = Unit(2, 9806.65)

_BASES = ("mm", "mm/s", "mm/s2")


def unit_of(name: str | None) -> Unit | None:
    """The unit with this name, or None if the name is not one of a unit of vibration."""
    found = (conversion(name or "", base) for base in _BASES)
    return next((Unit(derivative, float(to.scale)) for derivative, to in enumerate(found) if to), None)


def conversion_factor(source: str | None, target: str | None) -> float | None:
    """The factor that converts from the `source` unit to the `target`, or None if they measure different things."""
    if source == target:
        return 1.0
    old, new = unit_of(source), unit_of(target)
    return old.size / new.size if old and new and old.derivative == new.derivative else None
