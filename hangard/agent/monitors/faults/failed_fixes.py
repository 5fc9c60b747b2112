"""The monitor of faults that return after a fix."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec import field

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.explanations import affected_reports, explained_by
from hangard.agent.monitors.faults.fix_attempts import (
    MOST_FIXES_LISTED,
    Attempt,
    advice_for_code,
    attempts,
    codes_addressed,
    codes_concerned,
    failures_in_a_row,
)
from hangard.agent.monitors.faults.reports import (
    cite_entries,
    entries_after,
    merged,
    on_clause,
    reports_from,
    subject_for,
)
from hangard.model.findings import WITHDRAWN, Finding, Subject
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.settings.base import digest
from hangard.model.text.formatting import format_duration


class RelapseMonitor(Monitor, tag="relapsemonitor"):
    """Follows the fixes of one code, and finds a `relapse` on each item where the fault returned."""

    # A digest of the fault settings at the last evaluation. A finding that only new settings removed is not withdrawn.
    settings_digest: str = field(default="", name="settings")

    follows = (Fault, Maintenance)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault | Maintenance)
        if not context.logbook.maintenance:
            return []
        entries = affected_reports(reading, context) if isinstance(reading, Fault) else [reading]
        codes = {code for entry in entries for code in codes_concerned(entry, context.logbook)}
        return [Subject("relapse", name=code) for code in sorted(codes)]

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        code, faults = self.subject.name, context.fleet.faults
        if faults.is_nuisance(code):
            return
        tried = list(attempts(context.logbook, code, faults.fixes))
        last_failed: dict[Subject, Attempt] = {}
        returns: dict[Subject, list[Fault]] = defaultdict(list)
        for attempt in tried:
            for report in attempt.proof_of_failure(faults.fixes):
                last_failed[subject_for("relapse", report)] = attempt
                returns[subject_for("relapse", report)].append(report)
        for subject, attempt in last_failed.items():
            if unresolved := entries_after(merged(returns[subject]), context.resolved_through(subject)):
                yield _relapse(
                    subject, failures_in_a_row(attempt, tried, faults.fixes), unresolved[0], context
                )
        before, self.settings_digest = self.settings_digest, digest(faults) if last_failed else ""
        for finding in self.found:
            if (
                finding.level == "returned"
                and finding.subject not in last_failed
                and before == digest(faults)
            ):
                text = "an earlier report shows that the fix was for another item"
                yield Finding(subject=finding.subject, level=WITHDRAWN, text=text)


def _relapse(subject: Subject, failed: Sequence[Attempt], first: Fault, context: AssetContext) -> Finding:
    """The finding that a fault returned with the report `first`, after these failed fixes."""
    later = reports_from(context.logbook.faults[subject.name], first)
    episode = [report for report in later if report.item == first.item]
    around_fixes = (report for attempt in failed for report in (*attempt.before, *attempt.returns))
    entries: list[Fault | Maintenance] = [*around_fixes, *episode, *(attempt.work for attempt in failed)]
    listed = failed[-MOST_FIXES_LISTED:]
    tried = "; then ".join(f"{each.action}, {context.format_time(each.work.time)}" for each in listed)
    gap = format_duration(failed[-1].returns[0].time - failed[-1].work.time)
    return Finding(
        subject=subject,
        level="returned",
        text=f"{first.code}{on_clause(first.item)} came back {gap} after the last fix (tried: {tried})",
        item=first.item,
        code=first.code,
        # Several fixes with no report between them count as one failure.
        attributes={"failures": len({attempt.returns[0].key for attempt in failed})},
        advice=advice_for_code(first.code, context),
        part_of=(
            subject_for("fault", first),
            *explained_by(episode, context),
            *_of_same_fix(failed[-1], context),
        ),
        evidence=cite_entries(merged(entries), context),
        since=first.effective_time,
    )


def _of_same_fix(attempt: Attempt, context: AssetContext) -> list[Subject]:
    """Every relapse that this fix could have. They give one decision, however many of its faults return."""
    items = sorted({"", attempt.work.item or "", *(report.item or "" for report in attempt.returns)})
    codes = sorted(codes_addressed(attempt.work, context.logbook))
    return [Subject("relapse", item, code) for item in items for code in codes]
