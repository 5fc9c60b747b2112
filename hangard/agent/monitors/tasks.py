"""Counts from the last time that a recurring task was done to the next."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.countdown import PATIENCE, Countdown, cite, insisted, standing, timed
from hangard.agent.monitors.fittings import FOLLOWED, items_shown
from hangard.agent.records.intervals import interval
from hangard.agent.records.serials import age_unit
from hangard.agent.scene import Scene
from hangard.model.findings import SOUND, Finding, Subject
from hangard.model.readings import FLEET, Reading
from hangard.model.times import DAY


class TaskMonitor(Monitor, tag="taskmonitor"):
    """A task of the asset as a whole has no item."""

    watched: datetime | None = None  # since when

    follows = FOLLOWED
    per_unit = False
    patient = True
    minds = ("usage", "maintenance")

    @classmethod
    def expected(cls, scene: Scene) -> Iterator[Subject]:
        if scene.asset != FLEET:
            yield from (Subject("task", name=name) for name in scene.settings.tasks)
            yield from _tasks(scene.fleet.declared_items(scene.asset), scene)

    @classmethod
    def subjects(cls, reading: Reading, scene: Scene) -> list[Subject]:
        return _tasks(items_shown(reading, scene), scene)

    def add(self, reading: Reading, scene: Scene) -> bool:
        return not self.found

    def findings(self, scene: Scene) -> Iterator[Finding]:
        _, item, name = self.subject
        self.watched = self.watched or scene.clock
        part = scene.part(item)
        owner = part if item else scene.settings
        title = f"{name} of {item}" if item else name
        if (task := owner.tasks.get(name)) is None or scene.logbook.is_removed(item):
            yield Finding(subject=self.subject, level=SOUND, text=f"{title} is not called for")
            return
        span, done, before, noun, doubt = interval(task, name, item, scene)
        if span is None:
            yield Finding(subject=self.subject, level=SOUND, text=f"{title}: its schedule is complete")
            return
        use = {age_unit(part): part.daily_use} if item else {}
        # With no record it is due, at the latest, one interval after the asset was first heard of.
        start = done.time if done else min(self.watched, scene.logbook.opened or self.watched)
        counts = Countdown(span, start, before, owner.lead_days * DAY, use).counts(scene)
        doubts = [doubt] if doubt else [count.doubt for count in counts if count.doubt]
        asked = None if done or any(f.amiss for f in self.found) else self.watched + PATIENCE
        level = "unrecorded" if doubts and counts[0].level == SOUND else counts[0].level
        finding = Finding(
            subject=self.subject,
            level=SOUND if asked and scene.clock < asked else level,
            text=", and ".join([f"{title}: {noun} {standing(counts, scene)}", *doubts]),
            item=item or None,
            parameter=name,
            traits={"replaces": task.replace, "aged": bool(task.at or task.replace)},
            evidence=(cite(done),) if done else (),
            until=asked,
        )
        yield insisted(timed(finding, counts, scene), scene)


def _tasks(items: Iterable[str], scene: Scene) -> list[Subject]:
    return [Subject("task", item, name) for item in items for name in scene.part(item).tasks]
