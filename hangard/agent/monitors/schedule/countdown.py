"""Counts down to a limit in hours, cycles or days, whichever comes first. Life limits and tasks both use this."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.decisions.ledger import REOPEN_DELAY
from hangard.agent.logbook.meter import UNMETERED, Meter
from hangard.agent.monitors.ageing import AgeProjection, due_phase
from hangard.model.findings import NORMAL, Citation, Due, Finding
from hangard.model.readings import Maintenance
from hangard.model.settings.base import AgeUnit
from hangard.model.settings.schedule import Span
from hangard.model.text.formatting import figure
from hangard.model.text.times import DAY, MICROSECOND, days
from hangard.rules.knowledge_base.schedule import NOTICE_SHARE_OF_INTERVAL, NOTICE_SHARE_WITHOUT_FORECAST

# From best to worst. A limit is overdue by the forecast, and exceeded by the meter or the calendar.
_LEVELS = (NORMAL, "due", "overdue", "exceeded")
_LONGEST_UNREAD = 31 * DAY  # how long a meter may go unread while its use cannot be forecast


class Progress(NamedTuple):
    """How much of one limit has been used."""

    unit: AgeUnit
    limit: float
    used: float  # a lower bound
    date: datetime | None  # when the limit is reached, if that is known or can be forecast
    level: str
    until: datetime | None  # when time alone will change this
    missing: str | None = None  # which records are missing, so that more may have been used than is forecast


class Countdown(NamedTuple):
    """The limits in `span`, counted from `start`."""

    span: Span
    start: datetime
    used_before: Mapping[AgeUnit, float]  # at `start`
    lead: timedelta
    daily_use: Mapping[AgeUnit, float | None]  # where the fleet file gives it

    def progress(self, context: AssetContext) -> list[Progress]:
        """The progress towards each limit, with the most urgent first."""
        limits = [
            self._by_calendar(limit, context) if unit == "days" else self._by_meter(unit, limit, context)
            for unit, limit in self.span.limits.items()
        ]
        return sorted(limits, key=lambda each: (-_LEVELS.index(each.level), each.date is None, each.date))

    def _by_calendar(self, limit: float, context: AssetContext) -> Progress:
        before = self.used_before.get("days", 0)
        date = self.start + max(0, limit - before) * DAY
        level, _, until = due_phase(date, self._notice(limit), self.start, context.clock)
        return Progress("days", limit, before, date, "exceeded" if level == "overdue" else level, until)

    def _by_meter(self, unit: AgeUnit, limit: float, context: AssetContext) -> Progress:
        meter, before = context.logbook.meters[unit], self.used_before.get(unit, 0)
        last_read = max(self.start, meter.last_read) if meter else self.start
        used = before + (meter.between(self.start, last_read) if meter else 0)
        if round(used, 6) >= limit:
            reached = meter.reached(self.start, limit - before) if before < limit else self.start
            return Progress(unit, limit, used, reached, "exceeded", None)
        rate = self.daily_use.get(unit) or (meter.daily_use if meter else None)
        unmetered = max(timedelta(0), meter.first_read - self.start) if meter else timedelta(0)
        missing = None
        if unmetered > UNMETERED:
            missing = f"no {unit} are on record before {context.format_time(meter.first_read)}"
        if not rate:
            level = "due" if limit - used <= NOTICE_SHARE_WITHOUT_FORECAST * limit else NORMAL
            if (read_by := last_read + (_LONGEST_UNREAD if meter else UNMETERED)) <= context.clock:
                missing = f"no {unit} are on record since {context.format_time(last_read)}"
            return Progress(unit, limit, used, None, level, read_by, missing)
        date = AgeProjection(last_read, min(limit, used + rate * (unmetered / DAY)), rate).date_of(limit)
        notice = self._notice(limit / rate)
        level, _, until = due_phase(date, notice, self.start, context.clock)
        if level == NORMAL and meter and self._was_due(meter, limit - used, rate, notice):
            level, until = "due", date
        if level == "overdue" and not context.logbook.in_service:
            level = "due"
        return Progress(unit, limit, used, date, level, until, missing)

    def _notice(self, interval_days: float) -> timedelta:
        """How long before its date a limit becomes due."""
        return min(self.lead / DAY, interval_days * NOTICE_SHARE_OF_INTERVAL) * DAY

    def _was_due(self, meter: Meter, left: float, rate: float, notice: timedelta) -> bool:
        """Whether the limit became due between two earlier readings of the meter, and is still near.

        A day of little use makes the forecast date later. That must not close a warning that is already open.
        """
        times, used = meter.log
        first = np.searchsorted(times, days(self.start))
        days_to_notice = (left + used[-1] - used[first:-1]) / rate - notice / DAY
        return bool(left / rate <= 2 * notice / DAY and (np.diff(times[first:]) >= days_to_notice).any())


def describe_progress(progress: Sequence[Progress], context: AssetContext) -> str:
    """The words after a limit's name in a finding, such as "of 500 cycles has 100 left"."""
    first = progress[0]
    limit = f"of {figure(first.limit, first.unit)}"
    date = context.format_time(first.date) if first.date else None
    if first.unit == "days":
        return f"{limit} {'was' if first.level == 'exceeded' else 'is'} reached on {date}"
    if first.level == "exceeded":
        return f"{limit} was reached by {date}, and {figure(first.used)} are used"
    left = f"{limit} has {figure(first.limit - first.used)} left"
    if first.level == "overdue":
        return f"{left} on record, but at a busy day's use was reached on {date}"
    return f"{left}, until {date} at a busy day's use" if date else left


def with_deadlines(finding: Finding, progress: Sequence[Progress], context: AssetContext) -> Finding:
    """The finding, with its due date and the next time at which the clock alone changes it."""
    first = progress[0]
    earliest = min((each.date for each in progress if each.date), default=None)
    date = first.date if first.level == "exceeded" else earliest
    due = Due(date, None if first.unit == "days" else first.limit)
    untils = [finding.until, *(each.until for each in progress)]
    return replace(finding, due=due, until=next_of(untils, context))


def reraise_after_closure(finding: Finding, context: AssetContext) -> Finding:
    """The finding, dated after the last closure of its decision, because closing a decision does not do the work.

    The new date lets the decision open again. A finding with the attribute `grounds` gets it 24 hours after the
    closure. Any other finding gets one at once, and another after 24 hours in case its decision was dismissed.
    """
    if not finding.abnormal or (resolved := context.resolved_through(finding.subject)) == MIN_TIME:
        return finding
    after_delay = resolved + REOPEN_DELAY + MICROSECOND
    if after_delay <= context.clock:
        return replace(finding, since=max(after_delay, finding.since or after_delay))
    at_once = None if finding.attributes.get("grounds") else resolved + MICROSECOND
    since = max(filter(None, (finding.since, at_once)), default=None)
    return replace(finding, since=since, until=next_of([finding.until, after_delay], context))


def next_of(times: Sequence[datetime | None], context: AssetContext) -> datetime | None:
    """The earliest of these times that is still to come."""
    return min((time for time in times if time and time > context.clock), default=None)


def cite_work(work: Maintenance, remark: str = "") -> Citation:
    """A maintenance record as evidence, such as "replaced disk-1, serial S7, by Ana"."""
    what = " ".join(filter(None, (work.action, work.task or work.code, work.item)))
    details = [work.serial and f"serial {work.serial}", work.result, work.by and f"by {work.by}"]
    return Citation.of(work, ", ".join(filter(None, (what + remark, *details))))
