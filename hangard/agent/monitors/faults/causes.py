"""Watches for the causes that the fleet file declares, coming with their consequences."""

from collections.abc import Iterator

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import (
    affected_reports,
    cascade,
    diagnoses,
    explained_by,
    subject_of,
)
from hangard.agent.monitors.faults.fix_attempts import guidance
from hangard.agent.monitors.faults.repetition import groups
from hangard.agent.monitors.faults.reports import about, after, cite, listing, merged, on, select, spellings
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Fault, Reading
from hangard.model.text.formatting import counted


class CauseMonitor(Monitor, tag="causemonitor"):
    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault)
        reports = affected_reports(reading, context)
        return [
            subject_of(causation)
            for causation in context.fleet.faults.causes
            if causation.may_follow(reading) or any(map(causation.is_cause, reports))
        ]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        cut = context.resolved_through(self.subject)
        cascades = [
            cascade(
                each, after(select(context, each.is_cause), cut), after(select(context, each.may_follow), cut)
            )
            for each in context.fleet.faults.causes
            if subject_of(each) == self.subject
        ]
        causes = merged(report for each in cascades for report in each.causes)
        consequences = merged(report for each in cascades for report in each.consequences)
        if not causes:
            return
        # A repair must not pass for the answer to reports on items that it does not name.
        first, codes = causes[0], spellings(causes)
        items = {report.item for report in causes} - {None}
        item = items.pop() if len(items) == 1 else None
        following = f"{counted(len(consequences), 'report')} of {listing(spellings(consequences))}"
        yield Finding(
            subject=self.subject,
            level="active",
            text=f"{listing(codes)}{on(item)} accounts for {following}",
            item=item,
            code=first.code if len(codes) == 1 or not item else None,
            advice=guidance(first.code, context),
            part_of=(*sorted(set(_own_findings(first, context))), *explained_by(causes, context)),
            evidence=cite(merged(causes + consequences), context),
            since=max(first.effective_time, consequences[0].effective_time),
        )


def _own_findings(cause: Fault, context: AssetContext) -> list[Subject]:
    """A decision that the cause raises in its own right takes the consequences in."""
    return [about("fault", cause), about("failure", cause), *diagnoses(cause), *groups(cause, context)]
