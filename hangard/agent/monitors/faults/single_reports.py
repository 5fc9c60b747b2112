"""Monitors that need only one logbook entry: a critical, hard or significant fault, or a failed inspection."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.logbook.logbook import by_time
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import affected_reports, diagnosis_subjects, explained_by
from hangard.agent.monitors.faults.fix_attempts import advice_for_code, code_subject
from hangard.agent.monitors.faults.reports import cite_entries, entries_after, on_clause, subject_for
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.text.codes import normalised_code

_LEVELS = {"fault": "critical", "failure": "hard", "event": "significant"}
_NOUNS = {"fault": "critical code", "failure": "hard fault", "event": "significant event"}


class FaultMonitor(Monitor, tag="faultmonitor"):
    """Follows one code. On each item it finds a critical `fault`, a hard `failure` or a significant `event`."""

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
        return [code_subject(report.code) for report in notable]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        code, faults = self.subject.name, context.fleet.faults
        reports = context.logbook.faults[code]
        if faults.is_critical(code):
            # A void does not end a grounding. So a voided report grounds too, even if its void arrived first.
            with_voided = sorted(reports + context.logbook.voided_faults[code], key=by_time)
            yield from (finding for finding, _ in _findings_by_item("fault", with_voided, context))
        significant = [report for report in reports if report.significant]
        for finding, unresolved in _findings_by_item("event", significant, context):
            yield replace(finding, part_of=(subject_for("fault", unresolved[0]),))
        if not faults.is_nuisance(code):
            for finding, unresolved in _findings_by_item("failure", list(filter(_is_hard, reports)), context):
                explanations = explained_by(unresolved, context, diagnosis_subjects)
                yield replace(finding, part_of=(subject_for("fault", unresolved[0]), *explanations))


def _is_hard(report: Fault) -> bool:
    return report.cleared_by == "nothing"


def _findings_by_item(
    kind: str, reports: Sequence[Fault], context: AssetContext
) -> Iterator[tuple[Finding, Sequence[Fault]]]:
    """A finding for each item, paired with its reports that no repair or review has resolved."""
    by_item = defaultdict(list)
    for report in reports:
        by_item[subject_for(kind, report)].append(report)
    for subject, on_item in by_item.items():
        if unresolved := entries_after(on_item, context.resolved_through(subject)):
            first = unresolved[0]
            again = f", {len(unresolved)} times" if len(unresolved) > 1 else ""
            finding = Finding(
                subject=subject,
                level=_LEVELS[kind],
                text=f"{_NOUNS[kind]} {first.code} reported{on_clause(first.item)}{again}",
                item=first.item,
                code=first.code,
                advice=advice_for_code(first.code, context),
                evidence=cite_entries(unresolved, context),
                since=min(report.effective_time for report in unresolved),
            )
            yield finding, unresolved


class InspectionMonitor(Monitor, tag="inspectionmonitor"):
    """Finds that an inspection of one item or code was unsatisfactory."""

    follows = (Maintenance,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Maintenance)
        return [subject] if (subject := _failed_inspection(reading)) else []

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        records = [work for work in context.logbook.maintenance if _failed_inspection(work) == self.subject]
        if unresolved := entries_after(records, context.resolved_through(self.subject)):
            first = unresolved[0]
            note = f": {first.note[:200]}" if first.note else ""
            yield Finding(
                subject=self.subject,
                level="unsatisfactory",
                text=f"the inspection of {first.item or first.code or 'the asset'} was unsatisfactory{note}",
                item=first.item,
                code=first.code,
                advice=advice_for_code(first.code, context) if first.code else "",
                evidence=cite_entries(unresolved, context),
                since=first.time,
            )


def _failed_inspection(work: Maintenance) -> Subject | None:
    """The subject of a record, if it is an unsatisfactory inspection."""
    if work.action == "inspected" and work.result == "unsatisfactory":
        return Subject("inspection", work.item or "", normalised_code(work.code or ""))
    return None
