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

WINDOW = 14 * DAY  # by which a task may be brought forward


class Job(Struct, frozen=True, kw_only=True):
    name: str
    item: str | None
    earliest: datetime
    time: datetime  # of its limit
    access: tuple[str, ...]
    labour_hours: float | None

    @property
    def title(self) -> str:
        return f"{self.name} of {self.item}" if self.item else self.name

    @property
    def panels(self) -> set[str]:
        """Tasks that open nothing have that in common."""
        return {panel.casefold() for panel in self.access} or {""}


class Package(Struct, frozen=True, kw_only=True):
    asset: str
    earliest: datetime
    time: datetime  # the first of its tasks' limits
    access: tuple[str, ...]
    labour_hours: float  # of the tasks that state theirs
    unestimated: int  # tasks that do not
    tasks: tuple[Job, ...]

    @property
    def effort(self) -> str:
        tasks, labour = counted(len(self.tasks), "task"), counted(self.labour_hours, "labour hour")
        if not self.labour_hours:
            return tasks
        return f"{tasks}, at least {labour}" if self.unestimated else f"{tasks}, {labour}"

    @classmethod
    def of(cls, asset: str, jobs: Sequence[Job]) -> "Package":
        panels = {panel.casefold(): panel for job in reversed(jobs) for panel in job.access}
        return cls(
            asset=asset,
            earliest=max(job.earliest for job in jobs),
            time=min(job.time for job in jobs),
            access=tuple(panels[panel] for panel in sorted(panels)),
            labour_hours=fsum(job.labour_hours or 0 for job in jobs),
            unestimated=sum(job.labour_hours is None for job in jobs),
            tasks=tuple(jobs),
        )


def work_packages(
    assets: "Iterable[Asset]", fleet: Fleet, now: datetime, window: timedelta = WINDOW
) -> list[Package]:
    """Soonest first. Each task that has a date is in exactly one."""
    packages = (
        Package.of(asset.name, jobs) for asset in assets for jobs in grouped(_jobs(asset, fleet, window), now)
    )
    return sorted(packages, key=lambda package: (package.time, package.asset))


def grouped(jobs: Iterable[Job], now: datetime) -> Iterator[list[Job]]:
    """The first job to fall due sets the day, and takes along all that are ready and linked to it by a panel."""
    waiting = sorted(jobs, key=lambda job: (job.time, job.item or "", job.name))
    while waiting:
        day = max(waiting[0].time, now)
        ready = [job for job in waiting if job.earliest <= day]
        opened = waiting[0].panels
        while more := {panel for job in ready if job.panels & opened for panel in job.panels} - opened:
            opened |= more
        yield [job for job in ready if job.panels & opened]
        waiting = [job for job in waiting if job.earliest > day or not job.panels & opened]


def _jobs(asset: "Asset", fleet: Fleet, window: timedelta) -> Iterator[Job]:
    for finding in asset.findings:
        kind, item, name = finding.subject
        if kind != "task" or not (finding.due and (limit := finding.due.time)):
            continue
        owner = fleet.part(asset.name, item) if item else fleet.asset(asset.name)
        if task := owner.tasks.get(name):
            # A task is not done again in the first half of its interval.
            halves = (max(limit - last.time, timedelta(0)) / 2 for last in finding.evidence)
            yield Job(
                name=name,
                item=item or None,
                earliest=limit - min([window, *halves]),
                time=limit,
                access=task.access,
                labour_hours=task.labour_hours,
            )
