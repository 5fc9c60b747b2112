"""Counts the reports of each code, section, chapter or item, in every window that applies."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.logbook import chronology
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import affected_reports, diagnoses, explained_by, subject_of
from hangard.agent.monitors.faults.fix_attempts import guidance
from hangard.agent.monitors.faults.reports import (
    about,
    after,
    cite,
    listing,
    merged,
    nature,
    on,
    onward,
    pages,
    select,
    spellings,
)
from hangard.agent.monitors.faults.windows import count_reports, densest
from hangard.model.findings import SOUND, WITHDRAWN, Finding, Subject, excerpt
from hangard.model.readings import Fault, Reading, Usage
from hangard.model.settings.base import digest
from hangard.model.settings.faults import Grouping, Window
from hangard.model.text.codes import group
from hangard.model.text.formatting import counted, lasting
from hangard.rules.engine.user_rules import highest_count


class Count(NamedTuple):
    """The reports in one window of the fleet file."""

    window: Window
    eligible: Sequence[Fault]  # all the reports to which the window applies
    run: list[Fault]  # the first run of them that fills the window, or else the longest that fits in it

    @property
    def filled(self) -> bool:
        return len(self.run) == self.window.count

    def total(self, stop_at: int) -> int:
        """The number of reports. Once the window is filled, each later report adds to it, up to `stop_at`."""
        if not self.filled or stop_at <= len(self.run):
            return len(self.run)
        return count_reports(onward(self.eligible, self.run[0]), self.window, stop_at)


class RepetitionMonitor(Monitor, tag="repetitionmonitor"):
    # While only an estimate of the asset's use fills a window: a digest of the settings under which it does.
    estimated: str = ""

    follows = (Fault, Usage)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        reports = affected_reports(reading, context) if isinstance(reading, Fault) else []
        if any(window.metered for window in context.fleet.faults.windows):
            reports += _moved(reading, context)
        return sorted({subject for report in reports for subject in groups(report, context)})

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        reports = after(self._reports(context), context.resolved_through(self.subject))
        counts = self._counts(reports, context)
        filled = [count for count in counts if count.filled]
        before, self.estimated = self.estimated, ""
        if filled:
            if all(count.window.metered for count in filled):
                self.estimated = digest(context.fleet.faults)
            yield self._repeated(min(filled, key=lambda count: chronology(count.run[-1])), reports, context)
        elif before and before == digest(context.fleet.faults):
            yield Finding(
                subject=self.subject, level=WITHDRAWN, text="the reports are further apart than it seemed"
            )
        elif repeats := [count for count in counts if len(count.run) > 1]:
            yield self._repeated(min(repeats, key=lambda c: c.window.count - len(c.run)), reports, context)
        else:
            yield Finding(subject=self.subject, level=SOUND, text="the fault no longer repeats")

    def _reports(self, context: AssetContext) -> Sequence[Fault]:
        _, item, name = self.subject
        if item:
            return select(context, lambda report: report.item == item, unit=item)
        if name not in context.logbook.faults:
            within = (page for page in pages(context) if name in (group(page[0].code, by) for by in _ATA))
            return sorted(chain(*within), key=chronology)
        return [] if context.fleet.faults.is_nuisance(name) else context.logbook.faults[name]

    def _counts(self, reports: Sequence[Fault], context: AssetContext) -> list[Count]:
        faults = context.fleet.faults
        windows_for, counts = cache(faults.windows_for), []
        overridden = any(window.overrides for window in faults.windows)
        for window in faults.windows:
            if reports and _group(reports[0], window.by) == self.subject:
                counting = (
                    [r for r in reports if window in windows_for(r.code, r.source)] if overridden else reports
                )
                counts.append(Count(window, counting, densest(counting, window, context.logbook)))
        return counts

    def _repeated(self, count: Count, reports: Sequence[Fault], context: AssetContext) -> Finding:
        window, run = count.window, count.run
        episode = onward(reports, run[0])
        cited = excerpt(episode)
        accused = Counter(report.item for report in cited if report.item)
        suspect, accusations = max(accused.items(), key=lambda pair: pair[1], default=(None, 0))
        item = suspect if len(accused) == 1 else None
        codes = spellings(cited)
        code = None if self.subject.item and len(codes) > 1 else codes[0]
        return Finding(
            subject=self.subject,
            level="repeated",
            text=self._summary(count, episode, codes) + on(item),
            item=item,
            code=code,
            attributes={
                "count": count.total(stop_at=highest_count(context.fleet)),
                "in_window": len(run),
                "needed": window.count,
                "suspect": suspect if accusations >= window.count else item,
                "nature": nature(cited),
            },
            advice=guidance(code, context) if code and count.filled else "",
            part_of=self._accounts(run, cited, context) if count.filled else (),
            evidence=cite(episode, context),
            since=max(report.effective_time for report in run),
        )

    def _summary(self, count: Count, episode: Sequence[Fault], codes: Sequence[str]) -> str:
        what = listing(codes)
        if len(codes) > 1 and not self.subject.item:
            what = f"{count.window.by} {self.subject.name.rstrip('*')} ({what})"
        span = episode[-1].time - episode[0].time
        pace = f"in {lasting(span)}" if span else "with one and the same time"
        use = f", {len(count.run)} of them within {count.window.span}" if count.window.metered else ""
        return f"{what} reported {counted(len(episode), 'time')} {pace}{use}"

    def _accounts(
        self, run: Sequence[Fault], cited: Sequence[Fault], context: AssetContext
    ) -> tuple[Subject, ...]:
        def suffice(rest: list[Fault]) -> bool:
            return any(count.filled for count in self._counts(rest, context))

        reports = merged((*run, *cited))
        found = explained_by(
            reports, context, partial(_explanations, context=context), suffice=suffice, core=run
        )
        return tuple(subject for subject in found if subject != self.subject)


_ATA: tuple[Grouping, ...] = ("section", "chapter")


def groups(report: Fault, context: AssetContext) -> Iterator[Subject]:
    """The repetitions towards which a report counts."""
    faults = context.fleet.faults
    if not faults.is_nuisance(report.code):
        windows = faults.windows_for(report.code, report.source)
        yield from filter(None, (_group(report, window.by) for window in windows))


def _group(report: Fault, by: Grouping) -> Subject | None:
    if by == "item":
        return Subject("repetition", report.item) if report.item else None
    return Subject("repetition", name=group(report.code, by))


def _explanations(report: Fault, context: AssetContext) -> Iterator[Subject]:
    yield from diagnoses(report)
    yield about("failure", report)
    yield from groups(report, context)
    yield from (
        subject_of(causation) for causation in context.fleet.faults.causes if causation.is_cause(report)
    )


def _moved(reading: Reading, context: AssetContext) -> list[Fault]:
    """The reports whose place in hours or flights a reading may change."""
    if isinstance(reading, Fault):
        return select(context, bool, start=reading.time) if reading.flight else []
    meters = [meter for meter in context.logbook.meters.values() if meter]
    start = min((meter.sways_from(reading.time) or MIN_TIME for meter in meters), default=MIN_TIME)
    first = max((meter.first_read for meter in meters), default=MIN_TIME)
    return select(context, lambda report: not first <= report.time < start)
