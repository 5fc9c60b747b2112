"""The entries of a logbook of which one is enough: critical, hard and significant faults, and failed inspections."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.logbook.logbook import chronology
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import affected_reports, diagnoses, explained_by
from hangard.agent.monitors.faults.fix_attempts import guidance, record_of
from hangard.agent.monitors.faults.reports import about, after, cite, on
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.text.codes import plain

_LEVELS = {"fault": "critical", "failure": "hard", "event": "significant"}
_NOUNS = {"fault": "critical code", "failure": "hard fault", "event": "significant event"}


class FaultMonitor(Monitor, tag="faultmonitor"):
    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault)
        notable = (
            r
            for r in affected_reports(reading, context)
            if context.is_critical(r) or r.significant or _is_hard(r)
        )
        return [record_of(report.code) for report in notable]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        code, faults = self.subject.name, context.fleet.faults
        reports = context.logbook.faults[code]
        if faults.is_critical(code):
            # A grounding outlasts a void, so it must not matter which of the two came first.
            everything = sorted(reports + context.logbook.voided_faults[code], key=chronology)
            yield from (finding for finding, _ in _by_item("fault", everything, context))
        for finding, later in _by_item(
            "event", [report for report in reports if report.significant], context
        ):
            yield replace(finding, part_of=(about("fault", later[0]),))
        if not faults.is_nuisance(code):
            for finding, later in _by_item("failure", list(filter(_is_hard, reports)), context):
                yield replace(
                    finding, part_of=(about("fault", later[0]), *explained_by(later, context, diagnoses))
                )


def _is_hard(report: Fault) -> bool:
    return report.cleared_by == "nothing"


def _by_item(
    kind: str, reports: Sequence[Fault], context: AssetContext
) -> Iterator[tuple[Finding, Sequence[Fault]]]:
    """A finding for each item, with those of its reports that nobody has dealt with."""
    by_item = defaultdict(list)
    for report in reports:
        by_item[about(kind, report)].append(report)
    for subject, on_item in by_item.items():
        if later := after(on_item, context.resolved_through(subject)):
            first = later[0]
            again = f", {len(later)} times" if len(later) > 1 else ""
            finding = Finding(
                subject=subject,
                level=_LEVELS[kind],
                text=f"{_NOUNS[kind]} {first.code} reported{on(first.item)}{again}",
                item=first.item,
                code=first.code,
                advice=guidance(first.code, context),
                evidence=cite(later, context),
                since=min(report.effective_time for report in later),
            )
            yield finding, later


class InspectionMonitor(Monitor, tag="inspectionmonitor"):
    follows = (Maintenance,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Maintenance)
        return [subject] if (subject := _found_wanting(reading)) else []

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        records = [work for work in context.logbook.maintenance if _found_wanting(work) == self.subject]
        if later := after(records, context.resolved_through(self.subject)):
            first = later[0]
            note = f": {first.note[:200]}" if first.note else ""
            yield Finding(
                subject=self.subject,
                level="unsatisfactory",
                text=f"the inspection of {first.item or first.code or 'the asset'} was unsatisfactory{note}",
                item=first.item,
                code=first.code,
                advice=guidance(first.code, context) if first.code else "",
                evidence=cite(later, context),
                since=first.time,
            )


def _found_wanting(work: Maintenance) -> Subject | None:
    if work.action == "inspected" and work.result == "unsatisfactory":
        return Subject("inspection", work.item or "", plain(work.code or ""))
    return None
