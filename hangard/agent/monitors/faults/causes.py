"""The monitor of the causes that the fleet file declares in `faults.causes`."""

from collections.abc import Callable, Iterator, Sequence

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import (
    affected_reports,
    cascade,
    cause_subject,
    diagnosis_subjects,
    explained_by,
)
from hangard.agent.monitors.faults.fix_attempts import advice_for_code
from hangard.agent.monitors.faults.repetition import repetition_subjects
from hangard.agent.monitors.faults.reports import (
    cite_entries,
    distinct_codes,
    entries_after,
    merged,
    name_list,
    on_clause,
    select_reports,
    subject_for,
)
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Fault, Reading
from hangard.model.text.formatting import counted


class CauseMonitor(Monitor, tag="causemonitor"):
    """Finds that one declared cause was reported together with its consequences."""

    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault)
        reports = affected_reports(reading, context)
        return [
            cause_subject(declared)
            for declared in context.fleet.faults.causes
            if declared.may_follow(reading) or any(map(declared.is_cause, reports))
        ]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        resolved = context.resolved_through(self.subject)

        def unresolved(wanted: Callable[[Fault], bool]) -> Sequence[Fault]:
            return entries_after(select_reports(context, wanted), resolved)

        cascades = [
            cascade(each, unresolved(each.is_cause), unresolved(each.may_follow))
            for each in context.fleet.faults.causes
            if cause_subject(each) == self.subject
        ]
        causes = merged(report for each in cascades for report in each.causes)
        consequences = merged(report for each in cascades for report in each.consequences)
        if not causes:
            return
        # If the cause was reported on several items, name none, so that repairing one does not close the decision.
        first, codes = causes[0], distinct_codes(causes)
        items = {report.item for report in causes} - {None}
        item = items.pop() if len(items) == 1 else None
        following = f"{counted(len(consequences), 'report')} of {name_list(distinct_codes(consequences))}"
        yield Finding(
            subject=self.subject,
            level="active",
            text=f"{name_list(codes)}{on_clause(item)} accounts for {following}",
            item=item,
            code=first.code if len(codes) == 1 or not item else None,
            advice=advice_for_code(first.code, context),
            part_of=(*sorted(set(_own_subjects(first, context))), *explained_by(causes, context)),
            evidence=cite_entries(merged(causes + consequences), context),
            since=max(first.effective_time, consequences[0].effective_time),
        )


def _own_subjects(cause: Fault, context: AssetContext) -> list[Subject]:
    """The findings that the cause may raise by itself. A decision on one of them includes the consequences."""
    return [
        subject_for("fault", cause),
        subject_for("failure", cause),
        *diagnosis_subjects(cause),
        *repetition_subjects(cause, context),
    ]
