"""The monitor of repetitive faults."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

from msgspec import field

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.logbook import by_time
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import (
    affected_reports,
    cause_subject,
    diagnosis_subjects,
    explained_by,
)
from hangard.agent.monitors.faults.fix_attempts import advice_for_code
from hangard.agent.monitors.faults.reports import (
    cite_entries,
    distinct_codes,
    entries_after,
    merged,
    name_list,
    nature_of,
    on_clause,
    reports_by_code,
    reports_from,
    select_reports,
    subject_for,
)
from hangard.agent.monitors.faults.windows import count_reports, fullest_run
from hangard.model.findings import NORMAL, WITHDRAWN, Finding, Subject, excerpt
from hangard.model.readings import Fault, Reading, Usage
from hangard.model.settings.base import digest
from hangard.model.settings.faults import Grouping, Window
from hangard.model.text.codes import group
from hangard.model.text.formatting import counted, format_duration
from hangard.rules.engine.user_rules import highest_count

_ATA_GROUPINGS: tuple[Grouping, ...] = ("section", "chapter")


class WindowCount(NamedTuple):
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
        return count_reports(reports_from(self.eligible, self.run[0]), self.window, stop_at)


class RepetitionMonitor(Monitor, tag="repetitionmonitor"):
    """Counts the reports of one code, section, chapter or item, in every window that applies.

    It has a finding from the second report on. The rules decide when that is a repetitive fault.
    """

    # A digest of the fault settings, kept while only windows in hours or flights are filled. Those rest on an estimate
    # of the asset's use. If they stop being filled under the same settings, the finding is withdrawn.
    estimated_under: str = field(default="", name="estimated")

    follows = (Fault, Usage)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        reports = affected_reports(reading, context) if isinstance(reading, Fault) else []
        if any(window.metered for window in context.fleet.faults.windows):
            reports += _repositioned(reading, context)
        return sorted({subject for report in reports for subject in repetition_subjects(report, context)})

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        reports = entries_after(self._reports(context), context.resolved_through(self.subject))
        counts = self._counts(reports, context)
        filled = [count for count in counts if count.filled]
        before, self.estimated_under = self.estimated_under, ""
        if filled:
            if all(count.window.metered for count in filled):
                self.estimated_under = digest(context.fleet.faults)
            yield self._repeated(min(filled, key=lambda count: by_time(count.run[-1])), reports, context)
        elif before and before == digest(context.fleet.faults):
            yield Finding(
                subject=self.subject, level=WITHDRAWN, text="the reports are further apart than it seemed"
            )
        elif repeats := [count for count in counts if len(count.run) > 1]:
            yield self._repeated(min(repeats, key=lambda c: c.window.count - len(c.run)), reports, context)
        else:
            yield Finding(subject=self.subject, level=NORMAL, text="the fault no longer repeats")

    def _reports(self, context: AssetContext) -> Sequence[Fault]:
        """All the reports on the subject's item, or in its section or chapter, or of its code."""
        _, item, name = self.subject
        if item:
            return select_reports(context, lambda report: report.item == item, unit=item)
        if name not in context.logbook.faults:
            in_group = (
                reports
                for reports in reports_by_code(context)
                if name in (group(reports[0].code, by) for by in _ATA_GROUPINGS)
            )
            return sorted(chain(*in_group), key=by_time)
        return [] if context.fleet.faults.is_nuisance(name) else context.logbook.faults[name]

    def _counts(self, reports: Sequence[Fault], context: AssetContext) -> list[WindowCount]:
        faults = context.fleet.faults
        windows_for, counts = cache(faults.windows_for), []
        overridden = any(window.overrides for window in faults.windows)
        for window in faults.windows:
            if reports and _subject_by(reports[0], window.by) == self.subject:
                eligible = (
                    [r for r in reports if window in windows_for(r.code, r.source)] if overridden else reports
                )
                counts.append(WindowCount(window, eligible, fullest_run(eligible, window, context.logbook)))
        return counts

    def _repeated(self, count: WindowCount, reports: Sequence[Fault], context: AssetContext) -> Finding:
        window, run = count.window, count.run
        episode = reports_from(reports, run[0])
        cited = excerpt(episode)
        items_named = Counter(report.item for report in cited if report.item)
        suspect, naming_suspect = max(items_named.items(), key=lambda pair: pair[1], default=(None, 0))
        item = suspect if len(items_named) == 1 else None
        codes = distinct_codes(cited)
        code = None if self.subject.item and len(codes) > 1 else codes[0]
        return Finding(
            subject=self.subject,
            level="repeated",
            text=self._summary(count, episode, codes) + on_clause(item),
            item=item,
            code=code,
            attributes={
                "count": count.total(stop_at=highest_count(context.fleet)),
                "in_window": len(run),
                "needed": window.count,
                "suspect": suspect if naming_suspect >= window.count else item,
                "nature": nature_of(cited),
            },
            advice=advice_for_code(code, context) if code and count.filled else "",
            part_of=self._part_of(run, cited, context) if count.filled else (),
            evidence=cite_entries(episode, context),
            since=max(report.effective_time for report in run),
        )

    def _summary(self, count: WindowCount, episode: Sequence[Fault], codes: Sequence[str]) -> str:
        what = name_list(codes)
        if len(codes) > 1 and not self.subject.item:
            what = f"{count.window.by} {self.subject.name.rstrip('*')} ({what})"
        span = episode[-1].time - episode[0].time
        duration = f"in {format_duration(span)}" if span else "with one and the same time"
        use = f", {len(count.run)} of them within {count.window.span}" if count.window.metered else ""
        return f"{what} reported {counted(len(episode), 'time')} {duration}{use}"

    def _part_of(
        self, run: Sequence[Fault], cited: Sequence[Fault], context: AssetContext
    ) -> tuple[Subject, ...]:
        """The other subjects that explain this repetition."""

        def fills_a_window(rest: list[Fault]) -> bool:
            return any(count.filled for count in self._counts(rest, context))

        reports = merged((*run, *cited))
        found = explained_by(
            reports, context, partial(_explanations, context=context), is_enough=fills_a_window, first_run=run
        )
        return tuple(subject for subject in found if subject != self.subject)


def repetition_subjects(report: Fault, context: AssetContext) -> Iterator[Subject]:
    """The subjects of the repetitions towards which a report counts."""
    faults = context.fleet.faults
    if not faults.is_nuisance(report.code):
        windows = faults.windows_for(report.code, report.source)
        yield from filter(None, (_subject_by(report, window.by) for window in windows))


def _subject_by(report: Fault, by: Grouping) -> Subject | None:
    if by == "item":
        return Subject("repetition", report.item) if report.item else None
    return Subject("repetition", name=group(report.code, by))


def _explanations(report: Fault, context: AssetContext) -> Iterator[Subject]:
    """The subjects of the other findings that a report may belong to."""
    yield from diagnosis_subjects(report)
    yield subject_for("failure", report)
    yield from repetition_subjects(report, context)
    yield from (
        cause_subject(declared) for declared in context.fleet.faults.causes if declared.is_cause(report)
    )


def _repositioned(reading: Reading, context: AssetContext) -> list[Fault]:
    """The reports whose position in flight hours or flights a reading may change."""
    if isinstance(reading, Fault):
        return select_reports(context, bool, start=reading.time) if reading.flight else []
    meters = [meter for meter in context.logbook.meters.values() if meter]
    start = min((meter.affected_from(reading.time) or MIN_TIME for meter in meters), default=MIN_TIME)
    first = max((meter.first_read for meter in meters), default=MIN_TIME)
    return select_reports(context, lambda report: not first <= report.time < start)
