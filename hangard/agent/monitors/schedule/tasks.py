"""Counts from the last time that a recurring task was done to the next."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from hangard.agent.context import AssetContext
from hangard.agent.logbook.intervals import interval
from hangard.agent.logbook.serials import age_unit
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.fitted_items import FOLLOWED, items_shown
from hangard.agent.monitors.schedule.countdown import (
    BACKFILL_GRACE,
    Countdown,
    cite,
    reraise_after_closure,
    standing,
    timed,
)
from hangard.model.findings import SOUND, Finding, Subject
from hangard.model.readings import FLEET, Reading
from hangard.model.text.times import DAY


class TaskMonitor(Monitor, tag="taskmonitor"):
    """A task of the asset as a whole has no item."""

    watched: datetime | None = None  # since when

    follows = FOLLOWED
    per_unit = False
    waits_for_backfill = True
    invalidated_by = ("usage", "maintenance")

    @classmethod
    def expected(cls, context: AssetContext) -> Iterator[Subject]:
        if context.asset != FLEET:
            yield from (Subject("task", name=name) for name in context.settings.tasks)
            yield from _tasks(context.fleet.declared_items(context.asset), context)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return _tasks(items_shown(reading, context), context)

    def add(self, reading: Reading, context: AssetContext) -> bool:
        return not self.found

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        _, item, name = self.subject
        self.watched = self.watched or context.clock
        part = context.part(item)
        owner = part if item else context.settings
        title = f"{name} of {item}" if item else name
        if (task := owner.tasks.get(name)) is None or context.logbook.is_removed(item):
            yield Finding(subject=self.subject, level=SOUND, text=f"{title} is not called for")
            return
        span, done, before, noun, doubt = interval(task, name, item, context)
        if span is None:
            yield Finding(subject=self.subject, level=SOUND, text=f"{title}: its schedule is complete")
            return
        use = {age_unit(part): part.daily_use} if item else {}
        # With no record it is due, at the latest, one interval after the asset was first heard of.
        start = done.time if done else min(self.watched, context.logbook.opened or self.watched)
        counts = Countdown(span, start, before, owner.lead_days * DAY, use).counts(context)
        doubts = [doubt] if doubt else [count.doubt for count in counts if count.doubt]
        asked = None if done or any(f.abnormal for f in self.found) else self.watched + BACKFILL_GRACE
        level = "unrecorded" if doubts and counts[0].level == SOUND else counts[0].level
        finding = Finding(
            subject=self.subject,
            level=SOUND if asked and context.clock < asked else level,
            text=", and ".join([f"{title}: {noun} {standing(counts, context)}", *doubts]),
            item=item or None,
            parameter=name,
            attributes={"replaces": task.replace, "aged": bool(task.at or task.replace)},
            evidence=(cite(done),) if done else (),
            until=asked,
        )
        yield reraise_after_closure(timed(finding, counts, context), context)


def _tasks(items: Iterable[str], context: AssetContext) -> list[Subject]:
    return [Subject("task", item, name) for item in items for name in context.part(item).tasks]
