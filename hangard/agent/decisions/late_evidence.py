"""Corrects past closures when a fault report or a repair arrives late.

A repair may have closed a decision while some records were still missing. What is open in the end must not depend on
the order of arrival, so each late entry is checked against the closure whose period it falls in.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.decisions.closures import Closure
from hangard.agent.decisions.ledger import Ledger
from hangard.agent.decisions.lifecycle import agreement, work_step
from hangard.agent.monitor_set import MonitorSet
from hangard.agent.monitors.faults.fix_attempts import code_subject
from hangard.agent.monitors.faults.reports import subject_for
from hangard.model.findings import Finding, Subject
from hangard.model.kinds import kind_named
from hangard.model.readings import Fault, Maintenance, Reading


class LateEvidence(NamedTuple):
    """Checks one asset's closures against a new logbook entry."""

    monitor_set: MonitorSet
    ledger: Ledger
    context: AssetContext

    def recheck(self, entry: Reading) -> None:
        """Amend each closure that would have been different if the entry had arrived on time."""
        if isinstance(entry, Fault):
            self._recheck_report(entry)
        elif isinstance(entry, Maintenance) and entry.is_fix:
            self._recheck_repair(entry)

    def _recheck_report(self, report: Fault) -> None:
        """Undo a closure if the report shows that the fault is on more items or codes than the repair named."""
        monitors = {s: s for s in sorted(self.monitor_set.stale) if kind_named(s.kind).pools_reports}
        if code_subject(report.code) in self.monitor_set.stale:
            monitors[subject_for("failure", report)] = code_subject(report.code)
        for subject, monitor in monitors.items():
            for start, closure, work in self._closure_over(subject, report.time):
                if closure.inherited or (not work.decision and False in agreement(work, subject, report)):
                    finding = self._finding_between(monitor, subject, start, work.time)
                    if finding and not (_is_for(work, finding) or self._closed_its_cause(work, finding)):
                        self.monitor_set.invalidate(self.ledger.amend(subject, closure.step, None))

    def _recheck_repair(self, work: Maintenance) -> None:
        """Move a closure back to this repair if it would have closed the decision first.

        The reports after the repair then count towards the next decision.
        """
        for subject in sorted(s for s in self.ledger.closures.subjects if kind_named(s.kind).pools_reports):
            for start, closure, _ in self._closure_over(subject, work.time):
                finding = self._finding_between(subject, subject, start, work.time)
                if finding and _raises_decision(finding) and _is_for(work, finding):
                    self.monitor_set.invalidate(
                        self.ledger.amend(subject, closure.step, work_step(work, "repair"))
                    )

    def _closure_over(
        self, subject: Subject, time: datetime
    ) -> Iterator[tuple[datetime, Closure, Maintenance]]:
        """The closure whose period includes `time`, if a repair caused it.

        Yields the start of that period, the closure and the repair, or nothing.
        """
        closures = self.ledger.closures.resolving(subject, self.context.logbook)
        closure = min(
            (c for c in closures if time <= c.resolved_through),
            key=lambda c: c.resolved_through,
            default=None,
        )
        if closure and (work := self.context.logbook.repair(closure.step)):
            earlier = (c.resolved_through for c in closures if c.resolved_through < time)
            yield max(earlier, default=MIN_TIME), closure, work

    def _finding_between(
        self, monitor: Subject, subject: Subject, start: datetime, end: datetime
    ) -> Finding | None:
        """The abnormal finding that a copy of the monitor gives on the reports between `start` and `end`."""
        findings = replace(self.monitor_set.monitors[monitor]).findings(self.context.before(end, start))
        return next(
            (finding for finding in findings if finding.subject == subject and finding.abnormal), None
        )

    def _closed_its_cause(self, work: Maintenance, finding: Finding) -> bool:
        """Whether the repair closed a decision on something that explains the finding."""
        closures = (
            c
            for subject in finding.part_of
            for c in self.ledger.closures.resolving(subject, self.context.logbook)
        )
        return any(closure.step.key == work.key and not closure.inherited for closure in closures)


def _raises_decision(finding: Finding) -> bool:
    """A repetition needs a filled window. The other kinds have neither attribute, and always raise a decision."""
    return finding.attributes.get("in_window") == finding.attributes.get("needed")


def _is_for(work: Maintenance, finding: Finding) -> bool:
    """Whether a repair names the finding's item or code, and contradicts neither."""
    names = agreement(work, finding.subject, finding)
    return True in names and False not in names
