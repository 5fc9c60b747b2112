"""Life limits, recurring tasks, and what makes a unit rogue."""

from itertools import pairwise
from typing import Annotated

from msgspec import Meta

from hangard.model.readings import Name, Positive
from hangard.model.settings.base import AgeUnit, Days, Settings
from hangard.model.text.formatting import figure


class Span(Settings, frozen=True, kw_only=True):
    """So many hours, cycles or days, whichever comes first."""

    hours: Positive | None = None
    cycles: Positive | None = None
    days: Days | None = None

    def __post_init__(self) -> None:
        if not self.limits:
            raise ValueError("give 'hours', 'cycles' or 'days'")

    def __str__(self) -> str:
        return " or ".join(f"{figure(limit)} {unit}" for unit, limit in self.limits.items())

    @property
    def limits(self) -> dict[AgeUnit, float]:
        given: dict[AgeUnit, float | None] = {"hours": self.hours, "cycles": self.cycles, "days": self.days}
        return {unit: limit for unit, limit in given.items() if limit}


class Ages(Settings, frozen=True, kw_only=True):
    """Rising ages of a unit, in hours, cycles or days."""

    hours: tuple[Positive, ...] = ()
    cycles: tuple[Positive, ...] = ()
    days: tuple[Days, ...] = ()

    def __post_init__(self) -> None:
        if sum(map(bool, (self.hours, self.cycles, self.days))) != 1:
            raise ValueError("list the ages in just one of 'hours', 'cycles' and 'days'")
        if any(later <= age for age, later in pairwise(self.ages)):
            raise ValueError(f"each age in '{self.unit}' must be greater than the one before")

    def __str__(self) -> str:
        return f"{'; '.join(map(figure, self.ages))} {self.unit}"

    @property
    def unit(self) -> AgeUnit:
        return "hours" if self.hours else "cycles" if self.cycles else "days"

    @property
    def ages(self) -> tuple[float, ...]:
        return self.hours or self.cycles or self.days


class Task(Span, frozen=True, kw_only=True):
    at: Ages | None = None  # these come first, and then the interval if there is one
    replace: bool = False  # the span is an age of the unit, which only a younger unit sets back
    labour_hours: Positive | None = None
    access: tuple[Name, ...] = ()  # the panels or zones that must be opened

    def __post_init__(self) -> None:
        if not (self.limits or self.at):
            raise ValueError("give 'hours', 'cycles' or 'days', or ages in 'at'")
        if self.at and self.replace:
            raise ValueError(
                "a unit is replaced once, so give its age in 'hours', 'cycles' or 'days', not in 'at'"
            )

    def __str__(self) -> str:
        span = Span.__str__(self)
        if self.at:
            return f"at {self.at}" + (f", then every {span}" if span else "")
        return f"replaces the unit at {span}" if self.replace else f"every {span}"


class Rogue(Settings, frozen=True, kw_only=True):
    """So many `short` stays in a row, or shop visits in a row that find no fault, within so many days."""

    count: Annotated[int, Meta(ge=2, le=100)] = 3
    days: Days = 365
    short: Span = Span(days=30)
