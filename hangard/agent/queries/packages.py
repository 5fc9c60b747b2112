"""Work packages: tasks that fall due near each other behind the same panels are done in one visit."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from math import fsum
from typing import TYPE_CHECKING

from msgspec import Struct

from hangard.model.fleet import Fleet
from hangard.model.text.formatting import counted
from hangard.model.text.times import DAY

if TYPE_CHECKING:
    from hangard.agent.asset import Asset

WINDOW = 14 * DAY  # how far a task may be brought forward by default


class DueTask(Struct, frozen=True, kw_only=True):
    """A scheduled task that has a due date."""

    name: str
    item: str | None
    earliest: datetime  # the task is not brought forward to before this
    time: datetime  # when it falls due
    access: tuple[str, ...]  # the panels to open
    labour_hours: float | None

    @property
    def title(self) -> str:
        return f"{self.name} of {self.item}" if self.item else self.name

    @property
    def panels(self) -> set[str]:
        """The panels in lower case. Tasks that open none share an empty name, so they are grouped together."""
        return {panel.casefold() for panel in self.access} or {""}


class Package(Struct, frozen=True, kw_only=True):
    """Tasks on one asset that can be done in one visit, between `earliest` and `time`."""

    asset: str
    earliest: datetime
    time: datetime  # when the first of its tasks falls due
    access: tuple[str, ...]
    labour_hours: float  # of the tasks that state theirs
    unestimated: int  # the number of tasks that state no labour hours
    tasks: tuple[DueTask, ...]

    @property
    def effort(self) -> str:
        """The size of the package in words, such as "3 tasks, at least 5 labour hours"."""
        count, labour = counted(len(self.tasks), "task"), counted(self.labour_hours, "labour hour")
        if not self.labour_hours:
            return count
        return f"{count}, at least {labour}" if self.unestimated else f"{count}, {labour}"

    @classmethod
    def of(cls, asset: str, tasks: Sequence[DueTask]) -> "Package":
        panels = {panel.casefold(): panel for task in reversed(tasks) for panel in task.access}
        return cls(
            asset=asset,
            earliest=max(task.earliest for task in tasks),
            time=min(task.time for task in tasks),
            access=tuple(panels[panel] for panel in sorted(panels)),
            labour_hours=fsum(task.labour_hours or 0 for task in tasks),
            unestimated=sum(task.labour_hours is None for task in tasks),
            tasks=tuple(tasks),
        )


def work_packages(
    assets: "Iterable[Asset]", fleet: Fleet, now: datetime, window: timedelta = WINDOW
) -> list[Package]:
    """The work packages of these assets, soonest first. Each task that has a date is in exactly one."""
    packages = (
        Package.of(asset.name, tasks)
        for asset in assets
        for tasks in group_tasks(_due_tasks(asset, fleet, window), now)
    )
    return sorted(packages, key=lambda package: (package.time, package.asset))


def group_tasks(tasks: Iterable[DueTask], now: datetime) -> Iterator[list[DueTask]]:
    """Divide one asset's tasks into visits.

    The first task to fall due sets the day. Every task that may be done by then joins it, if the two share a panel,
    directly or through other such tasks.
    """
    waiting = sorted(tasks, key=lambda task: (task.time, task.item or "", task.name))
    while waiting:
        day = max(waiting[0].time, now)
        ready = [task for task in waiting if task.earliest <= day]
        opened = waiting[0].panels
        while more := {panel for task in ready if task.panels & opened for panel in task.panels} - opened:
            opened |= more
        yield [task for task in ready if task.panels & opened]
        waiting = [task for task in waiting if task.earliest > day or not task.panels & opened]


def _due_tasks(asset: "Asset", fleet: Fleet, window: timedelta) -> Iterator[DueTask]:
    for finding in asset.findings:
        kind, item, name = finding.subject
        if kind != "task" or not (finding.due and (limit := finding.due.time)):
            continue
        owner = fleet.part(asset.name, item) if item else fleet.asset(asset.name)
        if settings := owner.tasks.get(name):
            # A task is not done again in the first half of its interval.
            halves = (max(limit - last.time, timedelta(0)) / 2 for last in finding.evidence)
            yield DueTask(
                name=name,
                item=item or None,
                earliest=limit - min([window, *halves]),
                time=limit,
                access=settings.access,
                labour_hours=settings.labour_hours,
            )
