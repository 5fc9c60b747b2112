"""When to measure a wearing parameter next, and when to call for that."""

from datetime import datetime, timedelta

from msgspec import Struct
from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.monitors import ageing
from hangard.agent.monitors.samples import Sample, finding_on, name_of
from hangard.agent.monitors.wear.history import WearHistory
from hangard.condition.wear.forecast import Forecast
from hangard.condition.wear.gauge import Gauge
from hangard.model.findings import SOUND, UNKNOWN, Due, Finding, Subject
from hangard.model.text.formatting import figure
from hangard.model.text.times import DAY

_AGES = ("next_examination", "limit_age", "limit_age_low", "limit_age_high")
_BACKFILL_GRACE = timedelta(minutes=1)  # for the rest of a history that is being sent


class ExaminationScheduler(Struct, omit_defaults=True):
    """A sensor's readings answer nobody's call, so noise in them must not open and close it by turns."""

    pressed: datetime | None = None  # the last reading that left less than the lead time
    held: datetime | None = None  # until when an overdue date stands, though older readings have moved it

    def finding(
        self,
        subject: Subject,
        gauge: Gauge,
        trail: WearHistory,
        earlier: Finding | None,
        context: AssetContext,
    ) -> Finding:
        def found(level: str, text: str) -> Finding:
            return finding_on(subject, level, text, trail.recent, gauge.wear.unit)

        name, forecast = name_of(subject.item, subject.name), gauge.forecast
        held, self.held = self.held, None
        if forecast is None or (pace := trail.pace(subject.item, context)) is None:
            return found(UNKNOWN, f"not enough data on {name}")
        figures = {"limit": gauge.wear.limit, "critical_level": gauge.critical, "rate": forecast.rate}
        if trail.recent and gauge.level(trail.recent[-1].value) == "critical" and _settled(gauge, trail):
            return replace(found(SOUND, f"{name} is past the critical level"), figures=figures)
        if (age := forecast.next_examination) is None or context.logbook.is_removed(subject.item):
            return replace(found(SOUND, f"{name} needs no examination as things stand"), figures=figures)
        due = Due(pace.date_of(age), age)
        called = earlier is not None and earlier.abnormal
        level, since, until = self._phase(subject, due.time, forecast, trail, called, context)
        lead = context.part(subject.item).lead_days * DAY
        if called and earlier and earlier.due and _streams(trail.recent, lead):
            if level == "due":
                due = _steadied(earlier.due, due, trail.recent)
            elif level == earlier.level == "overdue" and due != earlier.due:
                # Each reading of a history moves the date, and only where it ends up is news.
                held = held or context.clock + _BACKFILL_GRACE
                if trail.recent[-1].time + _BACKFILL_GRACE < context.clock < held:
                    due, until, self.held = earlier.due, held, held
        figures |= {key: value for key in _AGES if (value := getattr(forecast, key)) is not None}
        if due.time:
            figures["days_left"] = (due.time - context.clock) / DAY
        date = f", by {context.stamp(due.time)}" if due.time else ""
        text = f"{name} {'was' if level == 'overdue' else 'is'} to be examined at age {figure(due.age or age)}{date}"
        text += f": {forecast.outlook(gauge.show(gauge.wear.limit))}"
        return replace(found(level, text), figures=figures, due=due, until=until, since=since)

    def _phase(
        self,
        subject: Subject,
        due: datetime | None,
        forecast: Forecast,
        trail: WearHistory,
        called: bool,
        context: AssetContext,
    ) -> ageing.Phase:
        """Only a measurement answers an examination. Any other closure puts it off by the lead time."""
        lead = notice = context.part(subject.item).lead_days * DAY
        measured = trail.recent[-1].effective_time if trail.recent else context.fitted_since(subject.item)
        if due is None:
            return ageing.Phase(SOUND)
        if (closed := context.resolved_through(subject)) >= measured:
            return ageing.phase(max(due, closed + max(lead, 2 * DAY)), 0 * DAY, measured, context.clock)
        if not forecast.learned and trail.first:
            # An item's own trend is believed only a little way ahead, and one that may be noise can wait.
            watched = measured - trail.first.effective_time
            notice = min(lead, watched / 4)
            if forecast.heading <= 0 or watched < DAY:
                due, notice = max(due, measured + lead), notice / 4
        if due - measured <= notice:
            self.pressed = measured
        if not called or not _streams(trail.recent, lead):
            return ageing.phase(due, notice, measured, context.clock)
        now = ageing.phase(due, 2 * notice, measured, context.clock)
        if now.level == SOUND and self.pressed and context.clock < self.pressed + lead:
            return ageing.Phase("due", self.pressed, self.pressed + lead)
        return now


def _streams(recent: list[Sample], lead: timedelta) -> bool:
    """Whether readings come several times within the lead time."""
    return len(recent) > 2 and recent[-1].time - recent[-3].time < lead


def _steadied(told: Due, due: Due, recent: list[Sample]) -> Due:
    """A date that was told stands until it is nearly there, unless a sensor's readings bring it forward."""
    if not told.time or not due.time:
        return due
    last, before = recent[-1].time, recent[-3].time
    return told if last + (last - before) < told.time < due.time else due


def _settled(gauge: Gauge, trail: WearHistory) -> bool:
    """One waveform past the critical level calls for no replacement, so the examination stands."""
    return not trail.recent[-1].waveform or all(gauge.level(s.value) == "critical" for s in trail.recent[-3:])
