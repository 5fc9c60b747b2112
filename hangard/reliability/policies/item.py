"""An item with its maintenance tasks, and its long-run figures under a policy."""

from dataclasses import dataclass
from typing import NamedTuple

from hangard.model.errors import InputError
from hangard.reliability.lives import Distribution
from hangard.reliability.policies.checks import check_life, check_not_negative, check_positive
from hangard.reliability.policies.tasks import Task


class Cycle(NamedTuple):
    """The expected use and numbers of events in one renewal cycle, from one new item to the next."""

    use: float
    failures: float
    replacements: float = 0.0  # preventive tasks
    inspections: float = 0.0
    examinations: float = 0.0
    dormant: float = 0.0  # use that passes with a failure unnoticed
    items: float = 1.0  # items used up


class Figures(NamedTuple):
    """The long-run figures of a policy."""

    cost: float  # per unit of use
    availability: float | None  # None if use cannot be turned into hours
    failures: float  # per unit of use
    life_used: float  # as a share of the mean life


@dataclass(frozen=True)
class Item:
    """An item to plan for: its life, its tasks and its costs. Ages and intervals are in the unit of `life`.

    A policy is possible if the item has its task: `preventive`, `inspection` or `examination`.
    """

    life: Distribution
    corrective: Task
    preventive: Task | None = None
    inspection: Task | None = None
    examination: Task | None = None
    revenue: float = 0.0  # lost in each hour down
    use_per_hour: float | None = 1.0
    warning: float = 0.0  # the use between the first sign that an inspection can find, and the failure
    undetected: float | None = None  # makes failures hidden: what one costs per unit of use until it is found
    block: bool = False  # replace at fixed intervals, however recently a failure brought a new item
    after_failure: bool = False  # the preventive task follows the corrective one too

    def __post_init__(self) -> None:
        check_life(self.life)
        check_not_negative(revenue=self.revenue, warning=self.warning)
        check_positive(use_per_hour=self.use_per_hour, undetected=self.undetected)
        if self.inspection and not (self.warning or self.hidden):
            raise InputError(
                "'inspection' has nothing to find: give its 'warning', or 'undetected' if failures are hidden"
            )
        if (self.examination or self.warning) and not self.preventive:
            raise InputError("'preventive' is missing: it replaces an item that is found worn")
        if self.block and self.after_failure:
            raise InputError("give 'block' or 'after_failure', not both")
        if self.warning >= self.life.mttf:
            raise InputError(f"'warning': expected less than the mean life of {self.life.mttf:g}")

    @property
    def hidden(self) -> bool:
        """Whether a failure goes unnoticed until an inspection or a replacement."""
        return self.undetected is not None

    def charge(self, task: Task | None) -> float:
        """The mean cost of a task, with the revenue that it loses."""
        return task.price() + self.revenue * task.hours_down if task else 0.0

    def stop(self, task: Task | None) -> float:
        """The mean time down for a task, as the use that it displaces."""
        return task.hours_down * (self.use_per_hour or 0.0) if task else 0.0

    def figures(self, cycle: Cycle) -> Figures:
        """The long-run figures of a cycle, by the renewal-reward theorem.

        With hidden failures, rates are per unit of total time and not of use, as in Jardine's model.
        """
        counted = [
            (cycle.failures, self.corrective),
            (cycle.replacements, self.preventive),
            (cycle.inspections, self.inspection),
            (cycle.examinations, self.examination),
        ]
        cost = sum(count * self.charge(task) for count, task in counted)
        elapsed = cycle.use + cycle.dormant + sum(count * self.stop(task) for count, task in counted)
        span = elapsed if self.hidden else cycle.use
        return Figures(
            cost=(cost + (self.undetected or 0.0) * cycle.dormant) / span,
            availability=cycle.use / elapsed if self.use_per_hour else None,
            failures=cycle.failures / span,
            life_used=cycle.use / cycle.items / self.life.mttf,
        )
