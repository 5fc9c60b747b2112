"""Who accuses whom: units on a data bus report each other's faults."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from operator import attrgetter

from hangard.agent.faults.causes import accounts, accuses, near, swayed
from hangard.agent.faults.fixes import guidance
from hangard.agent.faults.reports import about, after, cite, listing, onward, select, spellings
from hangard.agent.monitors.base import Monitor
from hangard.agent.scene import Scene
from hangard.model.findings import SOUND, Finding, Subject
from hangard.model.readings import Fault, Reading
from hangard.model.times import DAY
from hangard.model.words import counted


class AccusationMonitor(Monitor, tag="accusationmonitor"):
    """A unit that several others report."""

    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, scene: Scene) -> list[Subject]:
        assert isinstance(reading, Fault)
        return [Subject("accusation", r.item or "") for r in swayed(reading, scene) if accuses(r)]

    def findings(self, scene: Scene) -> Iterator[Finding]:
        unit, bus = self.subject.item, scene.fleet.faults.bus
        cut = scene.cut(self.subject)
        reports = after(select(scene, lambda r: r.item == unit and accuses(r), cut, unit), cut)

        def chorus(among: Sequence[Fault]) -> list[Fault]:
            return _diverse(among, attrgetter("reporter"), bus.reporters, bus.reporters_days * DAY)

        if not (run := chorus(reports)):
            return
        episode = onward(reports, run[0])
        reporters, codes = [report.reporter for report in episode], spellings(episode)
        code = codes[0] if len(codes) == 1 else None
        causes = accounts(episode, scene, suffice=lambda rest: bool(chorus(rest)), core=run)
        yield Finding(
            subject=self.subject,
            level="accused",
            text=f"{unit} is accused by {len(set(reporters))} units ({listing(reporters)}) under {listing(codes)}",
            item=unit,
            code=code,
            advice=guidance(code, scene) if code else "",
            part_of=(*causes, *sorted({about("relapse", report) for report in episode})),
            evidence=cite(episode, scene),
            since=run[-1].moment,
        )


class AccuserMonitor(Monitor, tag="accusermonitor"):
    """A unit that reports many others, of which nobody else complains."""

    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, scene: Scene) -> list[Subject]:
        assert isinstance(reading, Fault)
        reach = scene.fleet.faults.bus.accused_days * DAY
        lately = select(scene, accuses, reading.time - reach, reading.item) if reading.item else []
        seconded = (r for r in lately if r.item == reading.item and r.time <= reading.time + reach)
        reports = [*swayed(reading, scene), *seconded]
        return sorted({Subject("accuser", report.reporter or "") for report in reports if accuses(report)})

    def findings(self, scene: Scene) -> Iterator[Finding]:
        unit, bus = self.subject.item, scene.fleet.faults.bus
        reach = bus.accused_days * DAY

        def spree(among: Sequence[Fault]) -> list[Fault]:
            return _diverse(among, attrgetter("item"), bus.accused, reach)

        cut = scene.cut(self.subject)
        own = after(select(scene, lambda r: r.reporter == unit and accuses(r), cut, unit), cut)
        lone = _unseconded(own, reach, scene) if spree(own) else []
        if not (run := spree(lone)):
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
                *accounts(episode, scene, suffice=lambda rest: bool(spree(rest)), core=run),
            ),
            evidence=cite(episode, scene),
            since=run[-1].moment,
        )


def _unseconded(own: Sequence[Fault], reach: timedelta, scene: Scene) -> list[Fault]:
    """Of one reporter's accusations, those on whose item no other unit or person reported at about that time."""
    reporter, start = own[0].reporter, own[0].time - reach

    def seconding(item: str | None) -> list[Fault]:
        return select(scene, lambda report: report.item == item and report.reporter != reporter, start, item)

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
