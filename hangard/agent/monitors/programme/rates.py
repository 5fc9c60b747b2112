"""Sets each system's and component's monthly rate against its limit."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from statistics import fmean
from zlib import crc32

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.logbook import chronology
from hangard.agent.logbook.monthly_statistics import JUDGED, MonthlyStatistics, Series, Source, last_metered
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import SOUND, Citation, Finding, Subject, excerpt
from hangard.model.readings import Fault, Maintenance, Reading, Usage
from hangard.model.text.formatting import counted
from hangard.model.text.months import Month
from hangard.model.text.times import DAY
from hangard.reliability.rates import rounded, standing_alerts

_RATES = Subject("rates")
_GRACE = 7 * DAY  # for the meters to be read after a month's end
_ENOUGH = 0.75  # of a month metered, to judge it without waiting for the rest
_PROMPT = 8  # late entries in a row that are each answered at once
_ALERTS = (None, "yellow", "red")


class RatesMonitor(Monitor, tag="ratesmonitor"):
    """It judges when a month ends, when its hours are in and when late data comes, and otherwise sleeps."""

    ended: datetime | None = None  # the last end of a month that it has seen
    behind: set[str] = set()  # assets whose meters have not been read since then
    awaited: set[str] = set()  # those of them that should be soon
    late: bool = False  # something has come that changes a month that is over
    redone: int = 0  # times in a row, for late entries
    redone_at: datetime = MIN_TIME
    resume: datetime | None = None  # late entries wait until then
    charted: dict[str, int] = {}  # a checksum of each month's points
    sources: set[Source] = set()  # that have points

    follows = (Fault, Usage, Maintenance)
    per_unit = False
    waits_for_backfill = True
    fleet_wide = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        if isinstance(reading, Maintenance):
            return [_RATES] * (reading.renews or reading.action == "removed")
        return [_RATES] * (not isinstance(reading, Usage) or reading.hours is not None)

    def add(self, reading: Reading, context: AssetContext) -> bool:
        if self.ended is None:
            return isinstance(reading, Usage)
        if reading.time >= self.ended:
            if not isinstance(reading, Usage):
                return False
            if reading.asset not in self.behind:
                return not any(finding.until for finding in self.found)
            self.behind.remove(reading.asset)
            if reading.asset in self.awaited:
                self.awaited.remove(reading.asset)
                left = len(self.awaited)  # stragglers are answered each time that they have halved
                return not left or (reading.time > self.ended + _GRACE and left.bit_count() == 1)
        self.late = True
        return self.resume is None

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        logbooks = {name: peer.logbook for name, peer in context.peers.items()}
        if (metered := last_metered(logbooks, context.fleet)) is None:
            return
        read = {name: meter.last_read for name, book in logbooks.items() if (meter := book.meters["hours"])}
        whole, until = self._await_meters(read, context)
        self._pace(context.clock)
        experience = MonthlyStatistics(context.fleet, logbooks, min(whole, metered))
        self.sources |= set(experience.sources)
        all_series = [experience.series(source) for source in sorted(self.sources)]
        self._chart(all_series, experience, context)
        known = {finding.subject for finding in self.found}
        for series in all_series:
            finding = _judge(series, experience, context)
            if finding.abnormal or finding.subject in known:
                yield finding
        until = min(filter(None, (until, self.resume)), default=None)
        yield Finding(subject=_RATES, level=SOUND, text="the rates are up to date", until=until)

    def _await_meters(
        self, read: Mapping[str, datetime], context: AssetContext
    ) -> tuple[Month, datetime | None]:
        """The last month that is fit to judge, and when to look again if no reading comes."""
        zone = context.fleet.tzinfo
        month = Month.of(context.clock, zone).plus(-1)
        earlier, start, end = (month.plus(n).start(zone) for n in (-1, 0, 1))
        reporting = {name: time for name, time in read.items() if time >= earlier}
        self.ended = end
        self.behind = {name for name, time in read.items() if time < end}
        self.awaited = self.behind & reporting.keys()
        if not self.awaited or context.clock >= end + _GRACE:
            return month, month.plus(1).end(zone) if reporting else None
        metered = fmean(min(1, max(0, (time - start) / (end - start))) for time in reporting.values())
        return month if metered >= _ENOUGH else month.plus(-1), end + _GRACE

    def _pace(self, now: datetime) -> None:
        """An upload of history is late entry after late entry, so each further answer waits twice as long."""
        answering, self.late, paused, self.resume = self.late, False, self.resume, None
        if answering:
            self.redone = self.redone + 1 if now - self.redone_at < DAY else 1
            self.redone_at = now
            if self.redone > _PROMPT and not paused:
                self.resume = now + timedelta(seconds=2 ** min((self.redone - _PROMPT) / 2, 16))

    def _chart(self, all_series: list[Series], experience: MonthlyStatistics, context: AssetContext) -> None:
        """Write the months whose figures have changed. Of a month without hours only the count is known."""
        charted, self.charted = self.charted, {}
        for i in range(-JUDGED, 0):
            rates = [(s.source, s.rates[i]) for s in all_series if s.rates[i].hours is not None]
            month = str(experience.months[i])
            self.charted[month] = checksum = crc32(repr(rates).encode())
            for source, rate in rates if checksum != charted.get(month) else ():
                figures = {**rate._asdict(), "alert": _ALERTS.index(rate.alert)}
                fields = {name: float(x) for name, x in figures.items() if isinstance(x, int | float)}
                context.emit_point("rates", experience.edges[i - 1], {source.kind: source.name}, fields)


def _judge(series: Series, experience: MonthlyStatistics, context: AssetContext) -> Finding:
    """One finding for a whole spell of alerts. Once it is dealt with, only a later bad month revives it."""
    source, rates = series.source, series.rates
    item, code = (source.name, None) if source.kind == "component" else (None, source.name)
    subject = Subject("rate", item or "", code or "")
    spell = standing_alerts(rates)
    if spell and experience.edges[spell[0] + 1] <= (cut := context.resolved_through(subject)):
        spell = [i for i in spell if experience.edges[i] >= cut and (rates[i].r1m or 0) > (rates[i].ucl or 0)]
    if not spell:
        return Finding(subject=subject, level=SOUND, text=f"{source.title} is under its limit")
    latest = max(spell, key=lambda i: (rates[i].alert == "red", i))
    rate = rates[latest]
    assert rate.alert is not None and rate.r3m is not None and rate.ucl is not None  # noqa: PT018
    events = sorted((e for month in series.events[latest - 2 : latest + 1] for e in month), key=chronology)
    noun = "unscheduled removal" if item else "fault"
    return Finding(
        subject=subject,
        level=rate.alert,
        text=(
            f"{source.title}: {rate.alert} alert in {experience.months[latest].title}, with "
            f"{counted(len(events), noun)} in three months: {rounded(rate.r3m)} per 1,000 "
            f"{'unit hours' if item else 'hours'} against a limit of {rounded(rate.ucl)}"
        ),
        item=item,
        code=code,
        figures={"r3m": rate.r3m, "ucl": rate.ucl},
        evidence=tuple(Citation.of(event, _describe(event)) for event in excerpt(events)),
        since=experience.edges[spell[0] + 1],
    )


def _describe(event: Fault | Maintenance) -> str:
    what = f"fault {event.code}" if isinstance(event, Fault) else f"{event.action} {event.item or 'a unit'}"
    return f"{what} on {event.asset}"
