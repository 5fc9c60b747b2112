"""Follows each fix: on its asset, for the fault's return, and across the fleet, for what tends to hold."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import affected_reports, explained_by
from hangard.agent.monitors.faults.fix_attempts import (
    Attempt,
    Tally,
    addressed,
    attempts,
    failures,
    guidance,
    record_of,
)
from hangard.agent.monitors.faults.reports import about, after, cite, merged, on, onward
from hangard.model.findings import WITHDRAWN, Finding, Subject
from hangard.model.fleet_inputs import PastFixes
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.settings.base import digest
from hangard.model.text.codes import plain
from hangard.model.text.formatting import lasting
from hangard.model.text.times import DAY

_LISTED = 5


class RelapseMonitor(Monitor, tag="relapsemonitor"):
    settings: str = ""  # a digest of those under which its findings were drawn

    follows = (Fault, Maintenance)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        if not context.logbook.maintenance:
            return []
        entries = affected_reports(reading, context) if isinstance(reading, Fault) else [reading]
        codes = {code for entry in entries for code in _codes(entry, context.logbook)}
        return [Subject("relapse", name=code) for code in sorted(codes)]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        code, faults = self.subject.name, context.fleet.faults
        if faults.is_nuisance(code):
            return
        tried = list(attempts(context.logbook, code, faults.fixes))
        latest: dict[Subject, Attempt] = {}
        returns: dict[Subject, list[Fault]] = defaultdict(list)
        for attempt in tried:
            for report in attempt.proof(faults.fixes):
                latest[about("relapse", report)] = attempt
                returns[about("relapse", report)].append(report)
        for subject, attempt in latest.items():
            if later := after(merged(returns[subject]), context.resolved_through(subject)):
                yield _relapse(subject, failures(attempt, tried, faults.fixes), later[0], context)
        before, self.settings = self.settings, digest(faults) if latest else ""
        for finding in self.found:
            if finding.level == "returned" and finding.subject not in latest and before == digest(faults):
                text = "an earlier report shows that the fix was for another item"
                yield Finding(subject=finding.subject, level=WITHDRAWN, text=text)


def _relapse(subject: Subject, failed: Sequence[Attempt], first: Fault, context: AssetContext) -> Finding:
    page = context.logbook.faults[subject.name]
    episode = [report for report in onward(page, first) if report.item == first.item]
    reports = (report for attempt in failed for report in (*attempt.before, *attempt.returns))
    story: list[Fault | Maintenance] = [*reports, *episode, *(attempt.work for attempt in failed)]
    tried = "; then ".join(f"{each.action}, {context.stamp(each.work.time)}" for each in failed[-_LISTED:])
    gap = lasting(failed[-1].returns[0].time - failed[-1].work.time)
    return Finding(
        subject=subject,
        level="returned",
        text=f"{first.code}{on(first.item)} came back {gap} after the last fix (tried: {tried})",
        item=first.item,
        code=first.code,
        # Work done in one visit fails once.
        attributes={"failures": len({attempt.returns[0].key for attempt in failed})},
        advice=guidance(first.code, context),
        part_of=(about("fault", first), *explained_by(episode, context), *_siblings(failed[-1], context)),
        evidence=cite(merged(story), context),
        since=first.effective_time,
    )


def _siblings(attempt: Attempt, context: AssetContext) -> list[Subject]:
    """One fix fails once, however many of the faults that it was meant for come back."""
    items = sorted({"", attempt.work.item or "", *(report.item or "" for report in attempt.returns)})
    codes = sorted(addressed(attempt.work, context.logbook))
    return [Subject("relapse", item, code) for item in items for code in codes]


class FixesMonitor(Monitor, dict=True, tag="fixesmonitor"):
    """Briefs an asset that reports a code on what has fixed it. Its tallies are not saved, but made afresh."""

    follows = (Fault, Maintenance)
    per_unit = False
    fleet_wide = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("fixes")]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        logbook = context.peers[reading.asset].logbook
        if self._tallied.get(reading.asset) is not logbook:
            self._catch_up([reading.asset] if self._tallied else context.peers, context)
        if logbook.maintenance:
            self._revise(reading.asset, _codes(reading, logbook), context)
        if isinstance(reading, Fault | Maintenance) and reading.code and _asks(reading):
            self._brief(reading, plain(reading.code), context)
        return False

    def findings(self, context: AssetContext) -> Iterable[Finding]:
        self._catch_up(context.peers, context)
        return ()

    @cached_property
    def _tallies(self) -> dict[str, Tally]:
        return defaultdict(Tally)

    @cached_property
    def _tallied(self) -> dict[str, Logbook]:
        return {}

    def _catch_up(self, assets: Iterable[str], context: AssetContext) -> None:
        """Go through the logbooks that are unfamiliar: all after a restart, and one after a void."""
        for asset in assets:
            if self._tallied.get(asset) is not (logbook := context.peers[asset].logbook):
                known = self._tallies.keys() if asset in self._tallied else ()
                self._tallied[asset] = logbook
                named = (
                    plain(work.code) for work in map(logbook.spelt_out, logbook.maintenance) if work.code
                )
                self._revise(asset, {*known, *logbook.faults, *named}, context)

    def _revise(self, asset: str, codes: Iterable[str], context: AssetContext) -> None:
        for code in codes:
            self._tallies[code].revise(
                asset, attempts(self._tallied[asset], code, context.fleet.faults.fixes)
            )

    def _brief(self, reading: Reading, code: str, context: AssetContext) -> None:
        page = self._tallied[reading.asset].faults.get(code, [])
        now = max(entry.time for entry in (reading, *page[-1:]))
        fixes = tuple(
            self._tallies[code].fixes(settled=now - context.fleet.faults.fixes.hold_days * DAY)[:_LISTED]
        )
        # An empty brief stays the same, so that it does not have the asset saved with every report.
        context.send_input(
            reading.asset, record_of(code), PastFixes(time=now if fixes else MIN_TIME, fixes=fixes)
        )


def _asks(entry: Fault | Maintenance) -> bool:
    return isinstance(entry, Fault) or entry.result == "unsatisfactory"


def _codes(entry: Reading, logbook: Logbook) -> list[str]:
    assert isinstance(entry, Fault | Maintenance)
    return [plain(entry.code)] if isinstance(entry, Fault) else addressed(entry, logbook)
