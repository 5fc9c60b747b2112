"""The monitor of recurring tasks."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from msgspec import field

from hangard.agent.backfill import BACKFILL_GRACE
from hangard.agent.context import AssetContext
from hangard.agent.logbook.intervals import interval
from hangard.agent.logbook.serials import age_unit
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.fitted_items import SHOWING_ITEMS, items_shown
from hangard.agent.monitors.schedule.countdown import (
    Countdown,
    cite_work,
    describe_progress,
    reraise_after_closure,
    with_deadlines,
)
from hangard.model.findings import NORMAL, Finding, Subject
from hangard.model.readings import FLEET, Reading
from hangard.model.text.times import DAY


class TaskMonitor(Monitor, tag="taskmonitor"):
    """Counts from the last time that one recurring task was done to the next.

    The subject of a task on the asset as a whole has no item.
    """

    watched_since: datetime | None = field(default=None, name="watched")

    follows = SHOWING_ITEMS
    per_unit = False
    waits_for_backfill = True
    invalidated_by = ("usage", "maintenance")

    @classmethod
    def expected(cls, context: AssetContext) -> Iterator[Subject]:
        if context.asset != FLEET:
            yield from (Subject("task", name=name) for name in context.settings.tasks)
            yield from _task_subjects(context.fleet.declared_items(context.asset), context)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return _task_subjects(items_shown(reading, context), context)

    def add(self, reading: Reading, context: AssetContext) -> bool:
        return not self.found  # after the first evaluation, `invalidated_by` covers all that matters

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        _, item, name = self.subject
        self.watched_since = self.watched_since or context.clock
        part = context.part(item)
        owner = part if item else context.settings
        title = f"{name} of {item}" if item else name
        if (task := owner.tasks.get(name)) is None or context.logbook.is_removed(item):
            yield Finding(subject=self.subject, level=NORMAL, text=f"{title} is not called for")
            return
        span, done, used_before, noun, missing_record = interval(task, name, item, context)
        if span is None:
            yield Finding(subject=self.subject, level=NORMAL, text=f"{title}: its schedule is complete")
            return
        daily_use = {age_unit(part): part.daily_use} if item else {}
        # A task with no record is due, at the latest, one interval after the asset's first record.
        watched = self.watched_since
        start = done.time if done else min(watched, context.logbook.first_record_time or watched)
        progress = Countdown(span, start, used_before, owner.lead_days * DAY, daily_use).progress(context)
        missing = [missing_record] if missing_record else [each.missing for each in progress if each.missing]
        ask_at = None if done or any(f.abnormal for f in self.found) else self.watched_since + BACKFILL_GRACE
        level = "unrecorded" if missing and progress[0].level == NORMAL else progress[0].level
        finding = Finding(
            subject=self.subject,
            level=NORMAL if ask_at and context.clock < ask_at else level,
            text=", and ".join([f"{title}: {noun} {describe_progress(progress, context)}", *missing]),
            item=item or None,
            parameter=name,
            attributes={"replaces": task.replace, "aged": bool(task.at or task.replace)},
            evidence=(cite_work(done),) if done else (),
            until=ask_at,
        )
        yield reraise_after_closure(with_deadlines(finding, progress, context), context)


def _task_subjects(items: Iterable[str], context: AssetContext) -> list[Subject]:
    return [Subject("task", item, name) for item in items for name in context.part(item).tasks]
