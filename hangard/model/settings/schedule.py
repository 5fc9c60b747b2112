"""Life limits, recurring tasks, and what makes a unit rogue."""

from itertools import pairwise
from typing import Annotated

from msgspec import Meta

from hangard.model.readings import Name, Positive
from hangard.model.settings.base import AgeUnit, Days, Settings
from hangard.model.text.formatting import figure


class Span(Settings, frozen=True, kw_only=True):
    """An amount of use or time. Give at least one key; a life limit ends at whichever comes first."""

    hours: Annotated[Positive | None, Meta(description="Operating hours.")] = None
    cycles: Annotated[Positive | None, Meta(description="Cycles, such as landings.")] = None
    days: Annotated[Days | None, Meta(description="Calendar days.")] = None

    def __post_init__(self) -> None:
        if not self.limits:
            raise ValueError("give 'hours', 'cycles' or 'days'")

    def __str__(self) -> str:
        return " or ".join(f"{figure(limit)} {unit}" for unit, limit in self.limits.items())

    @property
    def limits(self) -> dict[AgeUnit, float]:
        """The amounts that are given, by unit."""
        given: dict[AgeUnit, float | None] = {"hours": self.hours, "cycles": self.cycles, "days": self.days}
        return {unit: limit for unit, limit in given.items() if limit}


class Ages(Settings, frozen=True, kw_only=True):
    """The ages of a unit at which a task is due, in rising order. Give exactly one key."""

    hours: Annotated[tuple[Positive, ...], Meta(description="Ages in operating hours.")] = ()
    cycles: Annotated[tuple[Positive, ...], Meta(description="Ages in cycles.")] = ()
    days: Annotated[tuple[Days, ...], Meta(description="Ages in days.")] = ()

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
    """A recurring task, due after `hours`, `cycles` or `days`, whichever comes first.

    Only a part's task can have `at` or `replace`.
    """

    at: Annotated[
        Ages | None, Meta(description="Ages at which the task is due, before any interval takes over.")
    ] = None
    replace: Annotated[
        bool,
        Meta(
            description="The interval is the age at which the unit comes off, and only fitting a younger unit "
            "completes the task."
        ),
    ] = False
    labour_hours: Annotated[
        Positive | None, Meta(description="The hours of work that the task takes, for work packages.")
    ] = None
    access: Annotated[
        tuple[Name, ...], Meta(description="The panels or zones to open, for work packages.")
    ] = ()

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
    """What makes a unit rogue. A stay is the time from a unit's installation to its removal."""

    count: Annotated[
        int,
        Meta(
            ge=2,
            le=100,
            description="How many short stays in a row, or shop visits in a row with `no-fault-found`.",
        ),
    ] = 3
    days: Annotated[Days, Meta(description="The most days from the first of these to the last.")] = 365
    short: Annotated[
        Span, Meta(description="A stay is short if it is within all of these limits that can be measured.")
    ] = Span(days=30)
