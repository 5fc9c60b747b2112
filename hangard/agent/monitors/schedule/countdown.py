"""The way to a limit in hours, cycles or days, whichever comes first."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.decisions.ledger import REOPEN_DELAY
from hangard.agent.logbook.meter import UNMETERED, Meter
from hangard.agent.monitors.ageing import Pace, phase
from hangard.model.findings import SOUND, Citation, Due, Finding
from hangard.model.readings import Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.settings.schedule import Span
from hangard.model.text.formatting import figure
from hangard.model.text.times import DAY, MICROSECOND, days

BACKFILL_GRACE = timedelta(minutes=1)  # for the rest of a history that is being sent

_LEVELS = (
    SOUND,
    "due",
    "overdue",
    "exceeded",
)  # overdue by the forecast, exceeded by the meter or the calendar
_LAST_SHARE = 0.1  # of a limit: the notice given while the daily use is not known
_QUIET = 31 * DAY  # for which a meter may go unread while nothing forecasts its use


class Count(NamedTuple):
    """How one limit stands."""

    unit: AgeUnit
    limit: float
    used: float  # at least
    date: datetime | None
    level: str
    until: datetime | None
    doubt: str | None = None  # why more may have been used than can be forecast


class Countdown(NamedTuple):
    """From `start`, when `before` had been used already."""

    span: Span
    start: datetime
    before: Mapping[AgeUnit, float]
    lead: timedelta
    daily_use: Mapping[AgeUnit, float | None]  # as far as the fleet file gives it

    def counts(self, context: AssetContext) -> list[Count]:
        """The limit that comes first leads."""
        counts = [
            self._by_calendar(limit, context) if unit == "days" else self._by_meter(unit, limit, context)
            for unit, limit in self.span.limits.items()
        ]
        return sorted(counts, key=lambda count: (-_LEVELS.index(count.level), count.date is None, count.date))

    def _by_calendar(self, limit: float, context: AssetContext) -> Count:
        before = self.before.get("days", 0)
        date = self.start + max(0, limit - before) * DAY
        level, _, until = phase(date, self._notice(limit), self.start, context.clock)
        return Count("days", limit, before, date, "exceeded" if level == "overdue" else level, until)

    def _by_meter(self, unit: AgeUnit, limit: float, context: AssetContext) -> Count:
        meter, before = context.logbook.meters[unit], self.before.get(unit, 0)
        read = max(self.start, meter.last_read) if meter else self.start
        used = before + (meter.between(self.start, read) if meter else 0)
        if round(used, 6) >= limit:
            shown = meter.reached(self.start, limit - before) if before < limit else self.start
            return Count(unit, limit, used, shown, "exceeded", None)
        rate = self.daily_use.get(unit) or (meter.daily_use if meter else None)
        unseen = max(timedelta(0), meter.first_read - self.start) if meter else timedelta(0)
        doubt = (
            f"no {unit} are on record before {context.stamp(meter.first_read)}"
            if unseen > UNMETERED
            else None
        )
        if not rate:
            level = "due" if limit - used <= _LAST_SHARE * limit else SOUND
            if (patience := read + (_QUIET if meter else UNMETERED)) <= context.clock:
                doubt = f"no {unit} are on record since {context.stamp(read)}"
            return Count(unit, limit, used, None, level, patience, doubt)
        date = Pace(read, min(limit, used + rate * (unseen / DAY)), rate).date_of(limit)
        notice = self._notice(limit / rate)
        level, _, until = phase(date, notice, self.start, context.clock)
        if level == SOUND and meter and self._was_due(meter, limit - used, rate, notice):
            level, until = "due", date
        if level == "overdue" and not context.logbook.in_service:
            level = "due"
        return Count(unit, limit, used, date, level, until, doubt)

    def _notice(self, whole_days: float) -> timedelta:
        """A short interval is not due again the moment that it starts."""
        return min(self.lead / DAY, whole_days / 2) * DAY

    def _was_due(self, meter: Meter, left: float, rate: float, notice: timedelta) -> bool:
        """A quiet day moves the forecast back, which must not close what the clock has opened."""
        times, used = meter.log
        first = np.searchsorted(times, days(self.start))
        spare = (left + used[-1] - used[first:-1]) / rate - notice / DAY
        return bool(left / rate <= 2 * notice / DAY and (np.diff(times[first:]) >= spare).any())


def standing(counts: Sequence[Count], context: AssetContext) -> str:
    """Words to follow the name of a limit."""
    first = counts[0]
    limit = f"of {figure(first.limit, first.unit)}"
    date = context.stamp(first.date) if first.date else None
    if first.unit == "days":
        return f"{limit} {'was' if first.level == 'exceeded' else 'is'} reached on {date}"
    if first.level == "exceeded":
        return f"{limit} was reached by {date}, and {figure(first.used)} are used"
    left = f"{limit} has {figure(first.limit - first.used)} left"
    if first.level == "overdue":
        return f"{left} on record, but at a busy day's use was reached on {date}"
    return f"{left}, until {date} at a busy day's use" if date else left


def timed(finding: Finding, counts: Sequence[Count], context: AssetContext) -> Finding:
    """A finding with the due date and the next change of its counts."""
    first = counts[0]
    date = min((count.date for count in counts if count.date), default=None)
    due = Due(
        first.date if first.level == "exceeded" else date, None if first.unit == "days" else first.limit
    )
    untils = [finding.until, *(count.until for count in counts)]
    return replace(finding, due=due, until=soonest(untils, context))


def reraise_after_closure(finding: Finding, context: AssetContext) -> Finding:
    """Closing a decision does not do the work, so the finding renews itself: at once, and after the respite.

    A person's word on a grounding holds for the respite.
    """
    if not finding.abnormal or (cut := context.resolved_through(finding.subject)) == MIN_TIME:
        return finding
    since = cut + REOPEN_DELAY + MICROSECOND
    if since <= context.clock:
        return replace(finding, since=max(since, finding.since or since))
    at_once = None if finding.attributes.get("grounds") else cut + MICROSECOND
    latest = max(filter(None, (finding.since, at_once)), default=None)
    return replace(finding, since=latest, until=soonest([finding.until, since], context))


def soonest(times: Sequence[datetime | None], context: AssetContext) -> datetime | None:
    return min((time for time in times if time and time > context.clock), default=None)


def cite(work: Maintenance, remark: str = "") -> Citation:
    what = " ".join(filter(None, (work.action, work.task or work.code, work.item)))
    details = [work.serial and f"serial {work.serial}", work.result, work.by and f"by {work.by}"]
    return Citation.of(work, ", ".join(filter(None, (what + remark, *details))))
