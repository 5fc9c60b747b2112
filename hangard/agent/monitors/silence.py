"""Notices a sensor or an asset that should report, and does not."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import SOUND, Citation, Finding, Subject
from hangard.model.readings import Fault, Measurement, Reading, Usage, Vibration
from hangard.model.text.formatting import lasting
from hangard.model.text.times import HOUR, MICROSECOND

ABSENCE = Subject("absence", "*")


class SilenceMonitor(Monitor, tag="silencemonitor"):
    """A reading counts when it arrives, whatever its date. Time for which the daemon was deaf does not count."""

    watched: datetime | None = None  # since when
    heard: datetime | None = None
    last: Citation | None = None

    follows = (Measurement, Vibration, Fault, Usage)
    per_unit = False
    invalidated_by = ("hearing", "maintenance")

    @classmethod
    def expected(cls, context: AssetContext) -> Iterator[Subject]:
        if context.settings.silent_hours:
            yield ABSENCE
        for item in context.fleet.declared_items(context.asset):
            yield from _sensors(item, context)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> Iterator[Subject]:
        """Any reading of an item shows that it exists, and so that all its sensors are to be heard."""
        by_hand = isinstance(reading, Fault) and reading.source in ("crew", "maintenance")
        if context.settings.silent_hours and not by_hand:
            yield ABSENCE
        if isinstance(reading, Measurement | Vibration):
            yield from _sensors(reading.item or "", context)

    def add(self, reading: Reading, context: AssetContext) -> bool:
        arrival = reading.received or reading.time
        if _speaks_for(reading, self.subject.name) and arrival > (self.heard or MIN_TIME):
            self.heard, self.last = arrival, Citation.of(reading, f"the last reading: {reading.kind}")
        return not self.found or self.found[0].until is None

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        known = self.found[0].since if self.found else None  # a silence stands until it is broken
        self.watched = self.watched or (known - MICROSECOND if known else context.clock)
        limit, logbook = self._limit(context), context.logbook
        if limit is None or not logbook.in_service or logbook.is_removed(self.subject.item):
            yield Finding(subject=self.subject, level=SOUND, text=f"{self._name} is not expected to report")
            return
        returns = (work.time for work in logbook.maintenance if work.action == "returned")
        start = max([self.heard or self.watched, context.fitted_since(self.subject.item), *returns])
        deadline = known if known and known > start else context.downtime.after(start, limit)
        if deadline is None or deadline > context.clock:
            yield Finding(
                subject=self.subject, level=SOUND, text=f"{self._name} reports again", until=deadline
            )
            return
        since = f"has been silent since {context.stamp(self.heard)}" if self.heard else "has never reported"
        yield Finding(
            subject=self.subject,
            level="silent",
            text=f"{self._name} {since}, and should report at least every {lasting(limit)}",
            item=None if self.subject == ABSENCE else self.subject.item or None,
            parameter=self.subject.name or None,
            evidence=(self.last,) if self.last else (),
            since=deadline,
        )

    def _limit(self, context: AssetContext) -> timedelta | None:
        hours = (
            context.settings if self.subject == ABSENCE else context.part(self.subject.item)
        ).silent_hours
        if isinstance(hours, dict):
            hours = hours.get(self.subject.name)
        elif self.subject.name:
            hours = None
        return hours * HOUR if hours else None

    @property
    def _name(self) -> str:
        _, item, name = self.subject
        return (
            "the asset"
            if self.subject == ABSENCE
            else " of ".join(filter(None, (name, item))) or "the sensor"
        )


def _sensors(item: str, context: AssetContext) -> list[Subject]:
    hours = context.part(item).silent_hours
    names = hours if isinstance(hours, dict) else [""] * bool(hours)
    return [Subject("silence", item, name) for name in names]


def _speaks_for(reading: Reading, name: str) -> bool:
    if isinstance(reading, Measurement) and name:
        return reading.value_of(name) is not None
    return not name or (
        isinstance(reading, Vibration) and (reading.channel or "vibration").casefold() == name.casefold()
    )
