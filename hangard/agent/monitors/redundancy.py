"""The monitor of redundant systems."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain

from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.decisions.ledger import REOPEN_DELAY
from hangard.agent.logbook.logbook import by_time
from hangard.agent.logbook.members import (
    Failed,
    FaultOrWork,
    SystemState,
    bears_on,
    clears,
    is_down,
    system_state,
)
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.reports import cite_entries, merged, name_list
from hangard.agent.monitors.schedule.countdown import reraise_after_closure
from hangard.model.findings import NORMAL, Finding, Subject
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.settings.systems import System
from hangard.model.text.times import MICROSECOND


class RedundancyMonitor(Monitor, tag="systemmonitor"):
    """Counts the working members of one redundant system.

    It finds a `redundancy` if any member has failed, and a `breakdown` if too few are left. A review restores no
    member, so a decision that a reviewer closes opens again.
    """

    follows = (Fault, Maintenance)
    per_unit = False
    waits_for_backfill = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault | Maintenance)
        return [
            Subject("redundancy", name=name)
            for name, system in context.fleet.systems_of(context.asset).items()
            if bears_on(system, reading, context.fleet.faults)
        ]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        name = self.subject.name
        if (system := context.fleet.systems_of(context.asset).get(name)) is None:
            yield Finding(subject=self.subject, level=NORMAL, text=f"{name} is no longer declared")
            return
        state = system_state(system, context.logbook, context.fleet.faults)
        if state.failed:
            yield reraise_after_closure(self._reduced(system, state.failed, context), context)
        else:
            yield Finding(
                subject=self.subject, level=NORMAL, text=f"no member of {name} has a failure on record"
            )
        if is_down(system, state.failed):
            yield self._reraised(self._breakdown(system, state.failed, context), context)
        elif past := self._unreleased(system, state, context):
            yield past

    @property
    def _breakdown_subject(self) -> Subject:
        return self.subject._replace(kind="breakdown")

    def _reduced(self, system: System, failed: Failed, context: AssetContext) -> Finding:
        """The finding that members have failed.

        It names the member that failed last, so a repair that names only the decision restores that member.
        """
        members, working = len(system.members), len(system.members) - len(failed)
        last = max((entries[0] for entries in failed.values()), key=by_time)
        lost = name_list(f"{member} ({_describe_failure(failed[member][0])})" for member in sorted(failed))
        return Finding(
            subject=self.subject,
            level="reduced",
            text=f"{self.subject.name} has {working} of {members} members left and needs {system.needed}; "
            f"it has lost {lost}",
            item=last.item,
            code=last.code,
            parameter=self.subject.name,
            attributes={"members": members, "working": working, "needed": system.needed},
            evidence=cite_entries(merged(chain(*failed.values())), context),
            since=last.effective_time,
        )

    def _breakdown(self, system: System, failed: Failed, context: AssetContext) -> Finding:
        reduced = self._reduced(system, failed, context)
        return replace(
            reduced,
            subject=self._breakdown_subject,
            level="failed",
            attributes={**reduced.attributes, "grounds": True},
        )

    def _reraised(self, finding: Finding, context: AssetContext) -> Finding:
        """A breakdown, dated so that it grounds again after its decision was closed.

        After a review, that takes 24 hours. After a further failure, or a repair that left too few members, it is
        at once.
        """
        resolved = context.resolved_through(self._breakdown_subject)
        if self._closing_repair_time(context) or (finding.latest_evidence_time or MIN_TIME) > resolved:
            return _dated_after(resolved, finding)
        return reraise_after_closure(finding, context)

    def _closing_repair_time(self, context: AssetContext) -> datetime | None:
        """The time of the repair that closed the last grounding. None if a review closed it."""
        resolved = context.resolved_through(self._breakdown_subject)
        work_done = context.logbook.work_after(resolved)
        return next(
            (work.time for work in work_done if work.is_fix and work.time == resolved + MICROSECOND), None
        )

    def _unreleased(self, system: System, state: SystemState, context: AssetContext) -> Finding | None:
        """A breakdown that is over, or that later records disprove, but whose grounding is not yet closed."""
        resolved = context.resolved_through(self._breakdown_subject)
        if state.recovered:
            past = self._breakdown(system, state.breakdown, context)
            # A closure covers a breakdown that ended by its repair, or within 24 hours of its review.
            covered_until = self._closing_repair_time(context) or resolved + REOPEN_DELAY
            if (past.latest_evidence_time or MIN_TIME) > resolved or state.recovered > covered_until:
                return _awaiting_release(
                    _dated_after(resolved, past), state.failures, state.recovered, context
                )
        still_open = (
            f for f in self.found if f.subject == self._breakdown_subject and (f.since or MIN_TIME) > resolved
        )
        return next((_awaiting_release(past, state.failures, MIN_TIME, context) for past in still_open), None)


def _dated_after(resolved: datetime, finding: Finding) -> Finding:
    """The finding, with a `since` after the last closure. Only such a finding opens a grounding."""
    return replace(finding, since=max(resolved + MICROSECOND, finding.since or resolved))


def _awaiting_release(
    past: Finding, failures: list[FaultOrWork], recovered: datetime, context: AssetContext
) -> Finding:
    """The finding of a past breakdown, on a system that has enough members again.

    It gets the item and code of the signed repair that restored the system, so that the ledger closes the grounding
    by that repair. If there is no such repair, it names nothing and waits for a review.
    """
    keys = {citation.key for citation in past.evidence}
    cited = [entry for entry in failures if entry.key in keys]
    work_done = map(context.logbook.with_target, context.logbook.work_after(recovered - MICROSECOND))
    signed = [work for work in work_done if _is_signed(work) and any(clears(work, e) for e in cited)]
    text = f"{past.parameter} failed for want of {name_list(entry.item for entry in cited) or 'members'}"
    # A repair that names a decision may be meant for another, and then does not close this one.
    release = next((work for work in signed if not work.decision), signed[-1] if signed else None)
    if release is None:
        text += "; it has enough members again, but no review or signed repair has released it"
        return replace(past, text=text, item=None, code=None)
    return replace(past, text=text, item=release.item, code=release.code, since=release.time - MICROSECOND)


def _is_signed(work: Maintenance) -> bool:
    """Whether a record says enough to close a grounding: who did the work, and what it was for."""
    return bool(work.is_fix and work.by and (work.fits_new_unit or work.code or work.decision))


def _describe_failure(entry: FaultOrWork) -> str:
    if isinstance(entry, Fault):
        return f"fault {entry.code}"
    return "removed" if entry.action == "removed" else "found unsatisfactory"
