"""Checks of arguments. Their messages name the key, in a plan file as in a notebook."""

from math import inf

from hangard.model.errors import InputError
from hangard.reliability.lives import Distribution

TAIL = 1e-9  # the share of items that outlive every schedule


def check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < inf:
            raise InputError(f"'{name}': expected a number above 0, got {value:g}")


def check_not_negative(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < inf:
            raise InputError(f"'{name}': expected a number >= 0, got {value:g}")


def check_life(life: Distribution) -> None:
    """Refuse a life that would overflow, or whose mean depends on items too rare for any schedule to reach."""
    if not 1e-9 < life.mttf < 1e15:
        raise InputError(f"'life': expected a mean between 1e-9 and 1e15, got {life.mttf:g}")
    if life.quantile(1 - TAIL) > 1e6 * life.mttf:
        raise InputError(f"'life': {life} is too widely spread to plan for")
