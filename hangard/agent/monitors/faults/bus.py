"""Monitors of units on a data bus. A unit (the reporter) accuses another unit by reporting a fault on it.

The monitors count who accuses whom. The knowledge base says which unit to suspect.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from operator import attrgetter

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import (
    accuses,
    affected_reports,
    explained_by,
    has_report_near,
)
from hangard.agent.monitors.faults.fix_attempts import advice_for_code
from hangard.agent.monitors.faults.reports import (
    cite_entries,
    distinct_codes,
    entries_after,
    name_list,
    reports_from,
    select_reports,
    subject_for,
)
from hangard.model.findings import NORMAL, Finding, Subject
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
        reports = entries_after(
            select_reports(context, lambda r: r.item == unit and accuses(r), resolved, unit), resolved
        )

        def suspect_run(among: Sequence[Fault]) -> list[Fault]:
            span = bus.reporters_days * DAY
            return _first_run(among, attrgetter("reporter"), span, lambda n: suspects_unit(n, bus.reporters))

        if not (run := suspect_run(reports)):
            return
        episode = reports_from(reports, run[0])
        reporters, codes = [report.reporter for report in episode], distinct_codes(episode)
        code = codes[0] if len(codes) == 1 else None
        causes = explained_by(episode, context, is_enough=lambda rest: bool(suspect_run(rest)), first_run=run)
        yield Finding(
            subject=self.subject,
            level="accused",
            text=f"{unit} is accused by {len(set(reporters))} units ({name_list(reporters)}) under {name_list(codes)}",
            item=unit,
            code=code,
            attributes={"reporters": len(set(reporters)), "reporters_needed": bus.reporters},
            advice=advice_for_code(code, context) if code else "",
            part_of=(*causes, *sorted({subject_for("relapse", report) for report in episode})),
            evidence=cite_entries(episode, context),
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
        recent = select_reports(context, accuses, reading.time - span, reading.item) if reading.item else []
        confirmed = (r for r in recent if r.item == reading.item and r.time <= reading.time + span)
        reports = [*affected_reports(reading, context), *confirmed]
        return sorted({Subject("accuser", report.reporter or "") for report in reports if accuses(report)})

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        unit, bus = self.subject.item, context.fleet.faults.bus
        span = bus.accused_days * DAY

        def suspect_run(among: Sequence[Fault]) -> list[Fault]:
            return _first_run(among, attrgetter("item"), span, lambda n: suspects_reporter(n, bus.accused))

        resolved = context.resolved_through(self.subject)
        own = entries_after(
            select_reports(context, lambda r: r.reporter == unit and accuses(r), resolved, unit), resolved
        )
        against = _against_reporter(own, span, context) if suspect_run(own) else []
        if not (run := suspect_run(against)):
            yield Finding(subject=self.subject, level=NORMAL, text=f"{unit} is not alone in what it reports")
            return
        episode = reports_from(against, run[0])
        accused = [report.item for report in episode]
        causes = explained_by(episode, context, is_enough=lambda rest: bool(suspect_run(rest)), first_run=run)
        yield Finding(
            subject=self.subject,
            level="alone",
            text=f"{unit} alone accuses {counted(len(set(accused)), 'unit')} ({name_list(accused)})",
            item=unit,
            attributes={"accused": len(set(accused)), "accused_needed": bus.accused},
            part_of=(Subject("accusation", unit), *causes),
            evidence=cite_entries(episode, context),
            since=run[-1].effective_time,
        )


def _against_reporter(accusations: Sequence[Fault], span: timedelta, context: AssetContext) -> list[Fault]:
    """Those of one reporter's accusations that count against it.

    An accusation is confirmed if another unit or a person reported a fault on the same item within `span`.
    """
    reporter, start = accusations[0].reporter, accusations[0].time - span

    def by_others(item: str | None) -> list[Fault]:
        return select_reports(context, lambda r: r.item == item and r.reporter != reporter, start, item)

    others = {item: by_others(item) for item in {report.item for report in accusations}}
    return [
        r for r in accusations if counts_against_reporter(confirmed=has_report_near(r, others[r.item], span))
    ]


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
