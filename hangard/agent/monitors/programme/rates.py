"""The monitor of monthly fault and removal rates."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from statistics import fmean
from zlib import crc32

from msgspec import field

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.logbook import by_time
from hangard.agent.logbook.monthly_statistics import (
    RATED_MONTHS,
    MonthlyStatistics,
    RateSubject,
    Series,
    last_metered,
)
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import NORMAL, Citation, Finding, Subject, excerpt
from hangard.model.readings import Fault, Maintenance, Reading, Usage
from hangard.model.text.formatting import counted
from hangard.model.text.months import Month
from hangard.model.text.times import DAY
from hangard.reliability.rates import format_rate, open_alerts

_RATES = Subject("rates")
_METER_GRACE = 7 * DAY  # how long after a month's end to wait for the assets' hours
_METERED_SHARE = 0.75  # once the meters cover this much of a month, evaluate it without waiting for the rest
_IMMEDIATE_RECOUNTS = 8  # this many late entries in a row are each counted at once. Further ones wait.
_ALERTS = (None, "yellow", "red")  # InfluxDB gets an alert's index in this tuple


class RatesMonitor(Monitor, tag="ratesmonitor"):
    """Compares each system's and component's monthly rate with its control limit, and writes the rates to InfluxDB.

    That takes every asset's logbook, so it is done only when a month ends, when the month's hours arrive, and when a
    late entry changes a past month.
    """

    month_end: datetime | None = field(default=None, name="ended")  # of the last month that is over
    behind: set[str] = set()  # the assets whose hours have not been read since `month_end`
    awaited: set[str] = set()  # those of `behind` that reported recently, and so are worth waiting for
    has_late_entries: bool = field(default=False, name="late")  # since the last evaluation
    recounts: int = field(default=0, name="redone")  # evaluations in a row that late entries caused
    recounted_at: datetime = field(default=MIN_TIME, name="redone_at")
    paused_until: datetime | None = field(default=None, name="resume")  # late entries wait until then
    checksums: dict[str, int] = field(default={}, name="charted")  # of the points written for each month
    sources: set[RateSubject] = set()  # the systems and components that have points

    follows = (Fault, Usage, Maintenance)
    per_unit = False
    waits_for_backfill = True
    fleet_wide = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        if isinstance(reading, Maintenance):
            return [_RATES] * (reading.fits_new_unit or reading.action == "removed")
        return [_RATES] * (not isinstance(reading, Usage) or reading.hours is not None)

    def add(self, reading: Reading, context: AssetContext) -> bool:
        if self.month_end is None:
            return isinstance(reading, Usage)
        if reading.time >= self.month_end:
            if not isinstance(reading, Usage):
                return False
            if reading.asset not in self.behind:
                return not any(finding.until for finding in self.found)
            self.behind.remove(reading.asset)
            if reading.asset in self.awaited:
                self.awaited.remove(reading.asset)
                # After the grace, evaluate each time that the number of awaited assets has halved.
                left = len(self.awaited)
                return not left or (reading.time > self.month_end + _METER_GRACE and left.bit_count() == 1)
        self.has_late_entries = True
        return self.paused_until is None

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        logbooks = {name: asset.logbook for name, asset in context.fleet_assets.items()}
        if (metered := last_metered(logbooks, context.fleet)) is None:
            return
        last_read = {
            name: meter.last_read for name, logbook in logbooks.items() if (meter := logbook.meters["hours"])
        }
        last_month, until = self._await_meters(last_read, context)
        self._limit_recounts(context.clock)
        statistics = MonthlyStatistics(context.fleet, logbooks, min(last_month, metered))
        self.sources |= set(statistics.sources)
        all_series = [statistics.series(source) for source in sorted(self.sources)]
        self._write_points(all_series, statistics, context)
        known = {finding.subject for finding in self.found}
        for series in all_series:
            finding = _rate_finding(series, statistics, context)
            if finding.abnormal or finding.subject in known:
                yield finding
        until = min(filter(None, (until, self.paused_until)), default=None)
        yield Finding(subject=_RATES, level=NORMAL, text="the rates are up to date", until=until)

    def _await_meters(
        self, last_read: Mapping[str, datetime], context: AssetContext
    ) -> tuple[Month, datetime | None]:
        """Note which meters are behind. Return the last month to evaluate, and when to look again without them."""
        zone = context.fleet.tzinfo
        month = Month.of(context.clock, zone).plus(-1)
        earlier, start, end = (month.plus(n).start(zone) for n in (-1, 0, 1))
        reporting = {name: time for name, time in last_read.items() if time >= earlier}
        self.month_end = end
        self.behind = {name for name, time in last_read.items() if time < end}
        self.awaited = self.behind & reporting.keys()
        if not self.awaited or context.clock >= end + _METER_GRACE:
            return month, month.plus(1).end(zone) if reporting else None
        metered = fmean(min(1, max(0, (time - start) / (end - start))) for time in reporting.values())
        return month if metered >= _METERED_SHARE else month.plus(-1), end + _METER_GRACE

    def _limit_recounts(self, now: datetime) -> None:
        """Pause after many late entries in a row, for longer each time, because a backfill has thousands."""
        is_recount, was_paused = self.has_late_entries, self.paused_until
        self.has_late_entries, self.paused_until = False, None
        if is_recount:
            self.recounts = self.recounts + 1 if now - self.recounted_at < DAY else 1
            self.recounted_at = now
            if self.recounts > _IMMEDIATE_RECOUNTS and not was_paused:
                doublings = min((self.recounts - _IMMEDIATE_RECOUNTS) / 2, 16)  # at most about 18 hours
                self.paused_until = now + timedelta(seconds=2**doublings)

    def _write_points(
        self, all_series: list[Series], statistics: MonthlyStatistics, context: AssetContext
    ) -> None:
        """Write the points of each month whose figures have changed. A month without hours has no rate to write."""
        written, self.checksums = self.checksums, {}
        for i in range(-RATED_MONTHS, 0):
            rates = [(s.source, s.rates[i]) for s in all_series if s.rates[i].hours is not None]
            month = str(statistics.months[i])
            self.checksums[month] = checksum = crc32(repr(rates).encode())
            for source, rate in rates if checksum != written.get(month) else ():
                figures = {**rate._asdict(), "alert": _ALERTS.index(rate.alert)}
                fields = {name: float(x) for name, x in figures.items() if isinstance(x, int | float)}
                context.emit_point("rates", statistics.edges[i - 1], {source.kind: source.name}, fields)


def _rate_finding(series: Series, statistics: MonthlyStatistics, context: AssetContext) -> Finding:
    """One finding for a whole run of months with alerts.

    After its decision is closed, only a later month that is itself above the limit raises it again.
    """
    source, rates = series.source, series.rates
    item, code = (source.name, None) if source.kind == "component" else (None, source.name)
    subject = Subject("rate", item or "", code or "")
    alert_months = open_alerts(rates)
    resolved = context.resolved_through(subject)
    if alert_months and statistics.edges[alert_months[0] + 1] <= resolved:
        alert_months = [
            i
            for i in alert_months
            if statistics.edges[i] >= resolved and (rates[i].r1m or 0) > (rates[i].ucl or 0)
        ]
    if not alert_months:
        return Finding(subject=subject, level=NORMAL, text=f"{source.title} is under its limit")
    latest = max(alert_months, key=lambda i: (rates[i].alert == "red", i))
    rate = rates[latest]
    assert rate.alert is not None and rate.r3m is not None and rate.ucl is not None  # noqa: PT018
    events = sorted((e for month in series.events[latest - 2 : latest + 1] for e in month), key=by_time)
    noun = "unscheduled removal" if item else "fault"
    return Finding(
        subject=subject,
        level=rate.alert,
        text=(
            f"{source.title}: {rate.alert} alert in {statistics.months[latest].title}, with "
            f"{counted(len(events), noun)} in three months: {format_rate(rate.r3m)} per 1,000 "
            f"{'unit hours' if item else 'hours'} against a limit of {format_rate(rate.ucl)}"
        ),
        item=item,
        code=code,
        figures={"r3m": rate.r3m, "ucl": rate.ucl},
        evidence=tuple(Citation.of(event, _describe(event)) for event in excerpt(events)),
        since=statistics.edges[alert_months[0] + 1],
    )


def _describe(event: Fault | Maintenance) -> str:
    what = f"fault {event.code}" if isinstance(event, Fault) else f"{event.action} {event.item or 'a unit'}"
    return f"{what} on {event.asset}"
