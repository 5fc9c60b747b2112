"""Pairs each fix with the reports of its fault, to tell whether the fix held. Also the advice on past fixes."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from hangard.agent.context import AssetContext
from hangard.agent.logbook.logbook import Logbook
from hangard.model.findings import Subject
from hangard.model.fleet_inputs import Fix, PastFixes
from hangard.model.readings import Fault, Maintenance
from hangard.model.settings.faults import FixSettings
from hangard.model.text.codes import covers, normalised_code
from hangard.model.text.times import DAY
from hangard.rules.knowledge_base.diagnosis import REPORTS_TO_PROVE_LATE_RETURN

MOST_FIXES_LISTED = 5  # in a finding's text or advice

_time = attrgetter("time")


class Attempt(NamedTuple):
    """A fix, with the reports of its fault in the `hold_days` before it and after it."""

    work: Maintenance
    before: Sequence[Fault]
    returns: Sequence[Fault]

    @property
    def action(self) -> str:
        """What was done, such as "replaced valve-1"."""
        verb = "replaced" if self.work.fits_new_unit else "repaired"
        if self.work.item:
            return f"{verb} {self.work.item}"
        return f"{verb} ({self.work.note[:80]})" if self.work.note else verb

    def proof_of_failure(self, settings: FixSettings) -> Sequence[Fault]:
        """The return that showed the fix to have failed, and all later returns. Empty if it has not failed."""
        if self.returns and self.returns[0].time - self.work.time <= settings.soon_days * DAY:
            return self.returns
        return self.returns[max(0, REPORTS_TO_PROVE_LATE_RETURN - 1 - len(self.before)) :]


def attempts(logbook: Logbook, code: str, settings: FixSettings) -> Iterator[Attempt]:
    """The fixes that name a code, or an item on which that code had recently been reported."""
    reports, hold = logbook.faults.get(code, []), settings.hold_days * DAY
    for work in filter(_is_aimed_at_fault, logbook.fixes_of(code)):
        index = bisect_right(reports, work.time, key=_time)
        before = reports[bisect_left(reports, work.time - hold, key=_time) : index]
        later = reports[index : bisect_right(reports, work.time + hold, key=_time)]
        on_item = [report for report in before if report.item and report.item == work.item]
        if on_item or work.code:
            # The same code on another item is another fault.
            items = {work.item, *(report.item for report in on_item or before)} - {None}
            returns = [report for report in later if not (items and report.item) or report.item in items]
            yield Attempt(work, on_item or before, returns)


def codes_addressed(work: Maintenance, logbook: Logbook) -> list[str]:
    """The codes that a maintenance record may have been meant to fix."""
    if not _is_aimed_at_fault(work := logbook.with_target(work)):
        return []
    if work.code:
        return [normalised_code(work.code)]
    return [code for code, items in logbook.items_of.items() if work.item in items]


def codes_concerned(entry: Fault | Maintenance, logbook: Logbook) -> list[str]:
    """The codes whose attempts a logbook entry may change."""
    return [normalised_code(entry.code)] if isinstance(entry, Fault) else codes_addressed(entry, logbook)


def _is_aimed_at_fault(work: Maintenance) -> bool:
    """Whether work was meant to fix a fault. Scheduled work was not, unless it names a code."""
    return work.is_fix and bool(work.code or (work.item and not work.scheduled))


def failures_in_a_row(latest: Attempt, tried: Sequence[Attempt], settings: FixSettings) -> list[Attempt]:
    """The failed fix `latest`, preceded by the earlier fixes that failed while the same fault went on."""
    failed: list[Attempt] = [latest]
    for attempt in reversed(tried[: tried.index(latest)]):
        around_next = {report.key for report in (*failed[0].before, *failed[0].returns)}
        same_fault = any(report.key in around_next for report in attempt.returns)
        if same_fault and attempt.proof_of_failure(settings):
            failed.insert(0, attempt)
    return failed


def code_subject(code: str) -> Subject:
    """The subject of a code's `FaultMonitor`. The fleet input of the code's past fixes has that subject too."""
    return Subject("fault", name=normalised_code(code))


def advice_for_code(code: str, context: AssetContext) -> str:
    """The fleet file's advice on a code, followed by the fixes that the fleet has tried."""
    advice = [text for pattern, text in context.fleet.faults.advice.items() if covers(pattern, code)]
    if isinstance(past := context.fleet_inputs.get(code_subject(code)), PastFixes) and past.fixes:
        advice.append(f"Past fixes of {code} in the fleet: {'; '.join(map(_describe, past.fixes))}.")
    return " ".join(advice)


def _describe(fix: Fix) -> str:
    known = fix.tried - fix.pending
    if not known:
        return f"{fix.action}, too recent to tell"
    more = f" with {fix.pending} more too recent to tell" if fix.pending else ""
    return f"{fix.action}, held {fix.held} of {known}{more}"
