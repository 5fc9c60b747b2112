"""A repair may have closed a decision on only a part of the story. Each late entry puts that to the test again."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.decisions.ledger import Closure, Ledger
from hangard.agent.decisions.lifecycle import agreement, work_step
from hangard.agent.monitor_set import MonitorSet
from hangard.agent.monitors.faults.fix_attempts import record_of
from hangard.agent.monitors.faults.reports import about
from hangard.model.findings import Finding, Subject
from hangard.model.kinds import kind_named
from hangard.model.readings import Fault, Maintenance, Reading


class LateEvidence(NamedTuple):
    monitor_set: MonitorSet
    ledger: Ledger
    context: AssetContext

    def hear(self, entry: Reading) -> None:
        """Amend the closures that would have gone otherwise had an entry come in time."""
        if isinstance(entry, Fault):
            self._hear_report(entry)
        elif isinstance(entry, Maintenance) and entry.mends:
            self._hear_repair(entry)

    def _hear_report(self, report: Fault) -> None:
        """It may show that the fault is wider than what was repaired."""
        monitors = {s: s for s in sorted(self.monitor_set.stale) if kind_named(s.kind).pools_reports}
        if record_of(report.code) in self.monitor_set.stale:
            monitors[about("failure", report)] = record_of(report.code)
        for subject, monitor in monitors.items():
            for start, closure, work in self._spanning(subject, report.time):
                if closure.inherited or (not work.decision and False in agreement(work, subject, report)):
                    finding = self._finding(monitor, subject, start, work.time)
                    if finding and not (_names(work, finding) or self._ends_cause(work, finding)):
                        self.monitor_set.invalidate(self.ledger.amend(subject, closure.step, None))

    def _hear_repair(self, work: Maintenance) -> None:
        """It may have been the first answer, so that the reports after it count towards the next decision."""
        for subject in sorted(s for s in self.ledger.closed if kind_named(s.kind).pools_reports):
            for start, closure, _ in self._spanning(subject, work.time):
                finding = self._finding(subject, subject, start, work.time)
                if (
                    finding
                    and finding.attributes.get("in_window") == finding.attributes.get("needed")
                    and _names(work, finding)
                ):
                    self.monitor_set.invalidate(
                        self.ledger.amend(subject, closure.step, work_step(work, "repair"))
                    )

    def _spanning(self, subject: Subject, time: datetime) -> Iterator[tuple[datetime, Closure, Maintenance]]:
        """The closure that dealt with a time, if it was by a repair: from when, itself and its record."""
        closures = self.ledger.cuts(subject, self.context.logbook)
        closure = min((c for c in closures if time <= c.cut), key=lambda c: c.cut, default=None)
        if closure and (work := self.context.logbook.repair(closure.step)):
            yield max((c.cut for c in closures if c.cut < time), default=MIN_TIME), closure, work

    def _finding(self, monitor: Subject, subject: Subject, start: datetime, end: datetime) -> Finding | None:
        findings = replace(self.monitor_set.monitors[monitor]).findings(self.context.before(end, start))
        return next(
            (finding for finding in findings if finding.subject == subject and finding.abnormal), None
        )

    def _ends_cause(self, work: Maintenance, finding: Finding) -> bool:
        above = (c for subject in finding.part_of for c in self.ledger.cuts(subject, self.context.logbook))
        return any(closure.step.key == work.key and not closure.inherited for closure in above)


def _names(work: Maintenance, finding: Finding) -> bool:
    names = agreement(work, finding.subject, finding)
    return True in names and False not in names
