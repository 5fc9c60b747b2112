"""Monitors of units on a data bus. A unit (the reporter) accuses another unit by reporting a fault on it.

The monitors count who accuses whom. The knowledge base says which unit to suspect.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from operator import attrgetter

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import accuses, affected_reports, explained_by, near
from hangard.agent.monitors.faults.fix_attempts import guidance
from hangard.agent.monitors.faults.reports import about, after, cite, listing, onward, select, spellings
from hangard.model.findings import SOUND, Finding, Subject
from hangard.model.readings import Fault, Reading
from hangard.model.text.formatting import counted
from hangard.model.text.times import DAY
from hangard.rules.knowledge_base.diagnosis import counts_against_reporter, suspects_reporter, suspects_unit


class AccusationMonitor(Monitor, tag="accusationmonitor"):
    """Counts the units that accuse one unit."""

    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault)
        return [Subject("accusation", r.item or "") for r in affected_reports(reading, context) if accuses(r)]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        unit, bus = self.subject.item, context.fleet.faults.bus
        resolved = context.resolved_through(self.subject)
        reports = after(select(context, lambda r: r.item == unit and accuses(r), resolved, unit), resolved)

        def suspect_run(among: Sequence[Fault]) -> list[Fault]:
            span = bus.reporters_days * DAY
            return _first_run(among, attrgetter("reporter"), span, lambda n: suspects_unit(n, bus.reporters))

        if not (run := suspect_run(reports)):
            return
        episode = onward(reports, run[0])
        reporters, codes = [report.reporter for report in episode], spellings(episode)
        code = codes[0] if len(codes) == 1 else None
        causes = explained_by(episode, context, suffice=lambda rest: bool(suspect_run(rest)), core=run)
        yield Finding(
            subject=self.subject,
            level="accused",
            text=f"{unit} is accused by {len(set(reporters))} units ({listing(reporters)}) under {listing(codes)}",
            item=unit,
            code=code,
            attributes={"reporters": len(set(reporters)), "reporters_needed": bus.reporters},
            advice=guidance(code, context) if code else "",
            part_of=(*causes, *sorted({about("relapse", report) for report in episode})),
            evidence=cite(episode, context),
            since=run[-1].effective_time,
        )


class AccuserMonitor(Monitor, tag="accusermonitor"):
    """Counts the units that one reporter accuses, and that nobody else reports."""

    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        """A report concerns its own reporter, and each reporter whose accusation it confirms."""
        assert isinstance(reading, Fault)
        span = context.fleet.faults.bus.accused_days * DAY
        recent = select(context, accuses, reading.time - span, reading.item) if reading.item else []
        confirmed = (r for r in recent if r.item == reading.item and r.time <= reading.time + span)
        reports = [*affected_reports(reading, context), *confirmed]
        return sorted({Subject("accuser", report.reporter or "") for report in reports if accuses(report)})

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        unit, bus = self.subject.item, context.fleet.faults.bus
        span = bus.accused_days * DAY

        def suspect_run(among: Sequence[Fault]) -> list[Fault]:
            return _first_run(among, attrgetter("item"), span, lambda n: suspects_reporter(n, bus.accused))

        resolved = context.resolved_through(self.subject)
        own = after(select(context, lambda r: r.reporter == unit and accuses(r), resolved, unit), resolved)
        against = _against_reporter(own, span, context) if suspect_run(own) else []
        if not (run := suspect_run(against)):
            yield Finding(subject=self.subject, level=SOUND, text=f"{unit} is not alone in what it reports")
            return
        episode = onward(against, run[0])
        accused = [report.item for report in episode]
        causes = explained_by(episode, context, suffice=lambda rest: bool(suspect_run(rest)), core=run)
        yield Finding(
            subject=self.subject,
            level="alone",
            text=f"{unit} alone accuses {counted(len(set(accused)), 'unit')} ({listing(accused)})",
            item=unit,
            attributes={"accused": len(set(accused)), "accused_needed": bus.accused},
            part_of=(Subject("accusation", unit), *causes),
            evidence=cite(episode, context),
            since=run[-1].effective_time,
        )


def _against_reporter(accusations: Sequence[Fault], span: timedelta, context: AssetContext) -> list[Fault]:
    """Those of one reporter's accusations that count against it.

    An accusation is confirmed if another unit or a person reported a fault on the same item within `span`.
    """
    reporter, start = accusations[0].reporter, accusations[0].time - span

    def by_others(item: str | None) -> list[Fault]:
        return select(context, lambda r: r.item == item and r.reporter != reporter, start, item)

    others = {item: by_others(item) for item in {report.item for report in accusations}}
    return [r for r in accusations if counts_against_reporter(confirmed=near(r, others[r.item], span))]


def _first_run(
    reports: Sequence[Fault],
    unit_of: Callable[[Fault], str | None],
    span: timedelta,
    is_enough: Callable[[int], bool],
) -> list[Fault]:
    """The first run of reports within `span` whose number of different units is enough, or an empty list."""
    if not is_enough(len(set(map(unit_of, reports)))):
        return []
    run: deque[Fault] = deque()
    latest: dict[str | None, Fault] = {}  # each unit's latest report in the run
    for report in reports:
        run.append(report)
        latest[unit_of(report)] = report
        while report.time - run[0].time > span:
            if latest[unit_of(oldest := run.popleft())] is oldest:
                del latest[unit_of(oldest)]
        if is_enough(len(latest)):
            return list(run)
    return []
