"""Counts the working members of a redundant system."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain

from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.decisions.ledger import REOPEN_DELAY
from hangard.agent.logbook.members import Condition, Entry, Failed, answers, bears_on, condition, is_down
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.reports import cite, listing, merged
from hangard.agent.monitors.schedule.countdown import reraise_after_closure
from hangard.model.findings import SOUND, Finding, Subject
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.settings.systems import System
from hangard.model.text.times import MICROSECOND


class RedundancyMonitor(Monitor, tag="systemmonitor"):
    """No review restores a member, so closing a decision only puts it off."""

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
            yield Finding(subject=self.subject, level=SOUND, text=f"{name} is no longer declared")
            return
        now = condition(system, context.logbook, context.fleet.faults)
        if now.failed:
            yield reraise_after_closure(self._count(system, now.failed, context), context)
        else:
            yield Finding(
                subject=self.subject, level=SOUND, text=f"no member of {name} has a failure on record"
            )
        if is_down(system, now.failed):
            yield self._renewed(self._breakdown(system, now.failed, context), context)
        elif past := self._unreleased(system, now, context):
            yield past

    @property
    def _grounding(self) -> Subject:
        return self.subject._replace(kind="breakdown")

    def _count(self, system: System, failed: Failed, context: AssetContext) -> Finding:
        """It names the member that failed last, which is what a repair that gives only the decision is for."""
        members, working = len(system.members), len(system.members) - len(failed)
        last = max((entries[0] for entries in failed.values()), key=lambda entry: (entry.time, entry.key))
        lost = listing(f"{member} ({_cause(failed[member][0])})" for member in sorted(failed))
        return Finding(
            subject=self.subject,
            level="reduced",
            text=f"{self.subject.name} has {working} of {members} members left and needs {system.needed}; "
            f"it has lost {lost}",
            item=last.item,
            code=last.code,
            parameter=self.subject.name,
            attributes={"members": members, "working": working, "needed": system.needed},
            evidence=cite(merged(chain(*failed.values())), context),
            since=last.effective_time,
        )

    def _breakdown(self, system: System, failed: Failed, context: AssetContext) -> Finding:
        count = self._count(system, failed, context)
        return replace(
            count, subject=self._grounding, level="failed", attributes={**count.attributes, "grounds": True}
        )

    def _renewed(self, finding: Finding, context: AssetContext) -> Finding:
        """A review holds for the respite. A further failure, or a repair that left too few members, gives none."""
        cut = context.resolved_through(self._grounding)
        if self._repaired(context) or (finding.latest or MIN_TIME) > cut:
            return _after(cut, finding)
        return reraise_after_closure(finding, context)

    def _repaired(self, context: AssetContext) -> datetime | None:
        """When the last grounding ended, if that was by a repair and not by a review."""
        cut = context.resolved_through(self._grounding)
        work_done = context.logbook.work_after(cut)
        return next((work.time for work in work_done if work.mends and work.time == cut + MICROSECOND), None)

    def _unreleased(self, system: System, now: Condition, context: AssetContext) -> Finding | None:
        """A breakdown that is over, or that later records disprove, but whose grounding has not ended."""
        cut = context.resolved_through(self._grounding)
        if now.recovered:
            past = self._breakdown(system, now.breakdown, context)
            if (past.latest or MIN_TIME) > cut or now.recovered > (
                self._repaired(context) or cut + REOPEN_DELAY
            ):
                return _awaiting_release(_after(cut, past), now.failures, now.recovered, context)
        standing = (f for f in self.found if f.subject == self._grounding and (f.since or MIN_TIME) > cut)
        return next((_awaiting_release(past, now.failures, MIN_TIME, context) for past in standing), None)


def _after(cut: datetime, finding: Finding) -> Finding:
    """A grounding stands for just as long as its `since` is later than the cut."""
    return replace(finding, since=max(cut + MICROSECOND, finding.since or cut))


def _awaiting_release(
    past: Finding, failures: list[Entry], recovered: datetime, context: AssetContext
) -> Finding:
    """It takes the names of the repair that brought the system back, so that the ledger ends it by that one."""
    keys = {citation.key for citation in past.evidence}
    cited = [entry for entry in failures if entry.key in keys]
    work_done = map(context.logbook.spelt_out, context.logbook.work_after(recovered - MICROSECOND))
    signed = [work for work in work_done if _is_signed(work) and any(answers(work, e) for e in cited)]
    text = f"{past.parameter} failed for want of {listing(entry.item for entry in cited) or 'members'}"
    # A repair that names a decision may be meant for another, and then does not end this one.
    release = next((work for work in signed if not work.decision), signed[-1] if signed else None)
    if release is None:
        text += "; it has enough members again, but no review or signed repair has released it"
        return replace(past, text=text, item=None, code=None)
    return replace(past, text=text, item=release.item, code=release.code, since=release.time - MICROSECOND)


def _is_signed(work: Maintenance) -> bool:
    """Whether it says enough to end a grounding."""
    return bool(work.mends and work.by and (work.renews or work.code or work.decision))


def _cause(entry: Entry) -> str:
    if isinstance(entry, Fault):
        return f"fault {entry.code}"
    return "removed" if entry.action == "removed" else "found unsatisfactory"
