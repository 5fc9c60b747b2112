"""The monitor of silence: a sensor or a whole asset that should report, and does not."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from msgspec import field

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import NORMAL, Citation, Finding, Subject
from hangard.model.readings import Fault, Measurement, Reading, Usage, Vibration
from hangard.model.text.formatting import format_duration
from hangard.model.text.times import HOUR, MICROSECOND

ABSENCE = Subject("absence", "*")  # the silence of the whole asset


class SilenceMonitor(Monitor, tag="silencemonitor"):
    """Reports a sensor or an asset that has sent nothing for its `silent_hours`.

    A reading counts at the time of its arrival, whatever its date. Time for which the daemon was offline does not
    count as silence.
    """

    watched_since: datetime | None = field(default=None, name="watched")
    last_arrival: datetime | None = field(default=None, name="heard")
    last_reading: Citation | None = field(default=None, name="last")

    follows = (Measurement, Vibration, Fault, Usage)
    per_unit = False
    invalidated_by = ("hearing", "maintenance")  # "hearing" is the stored name of a ConnectionChange

    @classmethod
    def expected(cls, context: AssetContext) -> Iterator[Subject]:
        if context.settings.silent_hours:
            yield ABSENCE
        for item in context.fleet.declared_items(context.asset):
            yield from _sensors(item, context)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> Iterator[Subject]:
        """Any reading of an item shows that the item exists, so all of its sensors are expected from then on."""
        by_hand = isinstance(reading, Fault) and reading.source in ("crew", "maintenance")
        if context.settings.silent_hours and not by_hand:
            yield ABSENCE
        if isinstance(reading, Measurement | Vibration):
            yield from _sensors(reading.item or "", context)

    def add(self, reading: Reading, context: AssetContext) -> bool:
        arrival = reading.received or reading.time
        if _is_from_sensor(reading, self.subject.name) and arrival > (self.last_arrival or MIN_TIME):
            self.last_arrival = arrival
            self.last_reading = Citation.of(reading, f"the last reading: {reading.kind}")
        # A finding with a deadline is evaluated again at that deadline, which is soon enough.
        return not self.found or self.found[0].until is None

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        silent_since = self.found[0].since if self.found else None
        if not self.watched_since:
            self.watched_since = silent_since - MICROSECOND if silent_since else context.clock
        limit, logbook = self._limit(context), context.logbook
        if limit is None or not logbook.in_service or logbook.is_removed(self.subject.item):
            yield Finding(subject=self.subject, level=NORMAL, text=f"{self._label} is not expected to report")
            return
        returns_to_service = (work.time for work in logbook.maintenance if work.action == "returned")
        fitted_since = context.fitted_since(self.subject.item)
        start = max([self.last_arrival or self.watched_since, fitted_since, *returns_to_service])
        still_silent = silent_since and silent_since > start  # a reported silence lasts until it is broken
        deadline = silent_since if still_silent else context.downtime.deadline_after(start, limit)
        if deadline is None or deadline > context.clock:
            yield Finding(
                subject=self.subject, level=NORMAL, text=f"{self._label} reports again", until=deadline
            )
        else:
            yield self._silent_finding(deadline, limit, context)

    def _silent_finding(self, since: datetime, limit: timedelta, context: AssetContext) -> Finding:
        last = self.last_arrival
        silence = f"has been silent since {context.format_time(last)}" if last else "has never reported"
        return Finding(
            subject=self.subject,
            level="silent",
            text=f"{self._label} {silence}, and should report at least every {format_duration(limit)}",
            item=None if self.subject == ABSENCE else self.subject.item or None,
            parameter=self.subject.name or None,
            evidence=(self.last_reading,) if self.last_reading else (),
            since=since,
        )

    def _limit(self, context: AssetContext) -> timedelta | None:
        """The longest silence that the fleet file allows. None if the fleet file no longer asks for this subject."""
        settings = context.settings if self.subject == ABSENCE else context.part(self.subject.item)
        hours = settings.silent_hours
        if isinstance(hours, dict):
            hours = hours.get(self.subject.name)
        elif self.subject.name:
            hours = None
        return hours * HOUR if hours else None

    @property
    def _label(self) -> str:
        if self.subject == ABSENCE:
            return "the asset"
        _, item, sensor = self.subject
        return " of ".join(filter(None, (sensor, item))) or "the sensor"


def _sensors(item: str, context: AssetContext) -> list[Subject]:
    """A subject for each sensor that `silent_hours` names, or one for the whole item if it is a single number."""
    hours = context.part(item).silent_hours
    if isinstance(hours, dict):
        return [Subject("silence", item, name) for name in hours]
    return [Subject("silence", item)] if hours else []


def _is_from_sensor(reading: Reading, name: str) -> bool:
    """Whether a reading has the parameter or the channel of this name. Any reading counts for an empty name."""
    if not name:
        return True
    if isinstance(reading, Measurement):
        return reading.value_of(name) is not None
    return isinstance(reading, Vibration) and (reading.channel or "vibration").casefold() == name.casefold()
