"""Who accuses whom: units on a data bus report each other's faults."""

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


class AccusationMonitor(Monitor, tag="accusationmonitor"):
    """A unit that several others report."""

    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault)
        return [Subject("accusation", r.item or "") for r in affected_reports(reading, context) if accuses(r)]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        unit, bus = self.subject.item, context.fleet.faults.bus
        cut = context.resolved_through(self.subject)
        reports = after(select(context, lambda r: r.item == unit and accuses(r), cut, unit), cut)

        def by_many_reporters(among: Sequence[Fault]) -> list[Fault]:
            return _diverse(among, attrgetter("reporter"), bus.reporters, bus.reporters_days * DAY)

        if not (run := by_many_reporters(reports)):
            return
        episode = onward(reports, run[0])
        reporters, codes = [report.reporter for report in episode], spellings(episode)
        code = codes[0] if len(codes) == 1 else None
        causes = explained_by(episode, context, suffice=lambda rest: bool(by_many_reporters(rest)), core=run)
        yield Finding(
            subject=self.subject,
            level="accused",
            text=f"{unit} is accused by {len(set(reporters))} units ({listing(reporters)}) under {listing(codes)}",
            item=unit,
            code=code,
            advice=guidance(code, context) if code else "",
            part_of=(*causes, *sorted({about("relapse", report) for report in episode})),
            evidence=cite(episode, context),
            since=run[-1].effective_time,
        )


class AccuserMonitor(Monitor, tag="accusermonitor"):
    """A unit that reports many others, of which nobody else complains."""

    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault)
        reach = context.fleet.faults.bus.accused_days * DAY
        lately = select(context, accuses, reading.time - reach, reading.item) if reading.item else []
        seconded = (r for r in lately if r.item == reading.item and r.time <= reading.time + reach)
        reports = [*affected_reports(reading, context), *seconded]
        return sorted({Subject("accuser", report.reporter or "") for report in reports if accuses(report)})

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        unit, bus = self.subject.item, context.fleet.faults.bus
        reach = bus.accused_days * DAY

        def on_many_items(among: Sequence[Fault]) -> list[Fault]:
            return _diverse(among, attrgetter("item"), bus.accused, reach)

        cut = context.resolved_through(self.subject)
        own = after(select(context, lambda r: r.reporter == unit and accuses(r), cut, unit), cut)
        lone = _unseconded(own, reach, context) if on_many_items(own) else []
        if not (run := on_many_items(lone)):
            yield Finding(subject=self.subject, level=SOUND, text=f"{unit} is not alone in what it reports")
            return
        episode = onward(lone, run[0])
        accused = [report.item for report in episode]
        yield Finding(
            subject=self.subject,
            level="alone",
            text=f"{unit} alone accuses {counted(len(set(accused)), 'unit')} ({listing(accused)})",
            item=unit,
            part_of=(
                Subject("accusation", unit),
                *explained_by(episode, context, suffice=lambda rest: bool(on_many_items(rest)), core=run),
            ),
            evidence=cite(episode, context),
            since=run[-1].effective_time,
        )


def _unseconded(own: Sequence[Fault], reach: timedelta, context: AssetContext) -> list[Fault]:
    """Of one reporter's accusations, those on whose item no other unit or person reported at about that time."""
    reporter, start = own[0].reporter, own[0].time - reach

    def seconding(item: str | None) -> list[Fault]:
        return select(
            context, lambda report: report.item == item and report.reporter != reporter, start, item
        )

    others = {item: seconding(item) for item in {report.item for report in own}}
    return [report for report in own if not near(report, others[report.item], reach)]


def _diverse(
    reports: Sequence[Fault], name: Callable[[Fault], str | None], count: int, span: timedelta
) -> list[Fault]:
    """The first run of reports within `span` that bears `count` different names."""
    if len(set(map(name, reports))) < count:
        return []
    run: deque[Fault] = deque()
    latest: dict[str | None, Fault] = {}  # in the run, by name
    for report in reports:
        run.append(report)
        latest[name(report)] = report
        while report.time - run[0].time > span:
            if latest[name(old := run.popleft())] is old:
                del latest[name(old)]
        if len(latest) >= count:
            return list(run)
    return []
