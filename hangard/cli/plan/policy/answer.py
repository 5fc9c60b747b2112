"""What the answers of `plan policy` have in common."""

from typing import TYPE_CHECKING, Protocol

from hangard.cli.plan.tasks import Planned
from hangard.model.errors import InputError, quoted
from hangard.model.settings.base import AgeUnit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGE_UNITS: dict[str, tuple[AgeUnit, int]] = {
    "hours": ("hours", 1),
    "cycles": ("cycles", 1),
    "days": ("days", 1),
    "weeks": ("days", 7),
}


class Answer(Protocol):
    """A result of `plan policy`, in each of its forms of output."""

    def show(self) -> None:
        """Print it for people."""

    def record(self) -> dict[str, object]:
        """Its JSON record."""

    def planned_tasks(self) -> list[Planned]:
        """The tasks that it calls for, for --tasks."""

    def plot(self, title: str) -> "Figure":
        """Its picture, for --plot."""


def age_unit(unit: str) -> tuple[AgeUnit, int]:
    """The fleet file's unit of age for a plan's unit, and how many of the former make one of the latter."""
    if unit not in _AGE_UNITS:
        raise InputError(
            f"--tasks: 'unit' is {quoted(unit)}, and tasks fall due by hours, cycles, days or weeks"
        )
    return _AGE_UNITS[unit]
