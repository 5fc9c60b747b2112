"""What was done about a fault, and whether it held."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple

from hangard.agent.context import AssetContext
from hangard.agent.logbook.logbook import Logbook
from hangard.model.findings import Subject
from hangard.model.fleet_inputs import Fix, PastFixes
from hangard.model.readings import Fault, Maintenance
from hangard.model.settings.faults import Holding
from hangard.model.text.codes import covers, plain
from hangard.model.text.times import DAY
from hangard.rules.knowledge_base.diagnosis import REPORTS_TO_PROVE_LATE_RETURN

_time = attrgetter("time")


class Attempt(NamedTuple):
    """A fix, and the reports of its fault within the holding time on either side."""

    work: Maintenance
    before: Sequence[Fault]
    returns: Sequence[Fault]

    @property
    def action(self) -> str:
        verb = "replaced" if self.work.renews else "repaired"
        if self.work.item:
            return f"{verb} {self.work.item}"
        return f"{verb} ({self.work.note[:80]})" if self.work.note else verb

    def proof(self, holding: Holding) -> Sequence[Fault]:
        """The returns from the one that showed it to have failed, if any did."""
        soon = self.returns and self.returns[0].time - self.work.time <= holding.soon_days * DAY
        return self.returns[0 if soon else max(0, REPORTS_TO_PROVE_LATE_RETURN - 1 - len(self.before)) :]


def attempts(logbook: Logbook, code: str, holding: Holding) -> Iterator[Attempt]:
    """The fixes that name a code, or the item on which it had lately been reported."""
    reports, hold = logbook.faults.get(code, []), holding.hold_days * DAY
    for work in filter(_is_fix, logbook.mendings(code)):
        place = bisect_right(reports, work.time, key=_time)
        before = reports[bisect_left(reports, work.time - hold, key=_time) : place]
        later = reports[place : bisect_right(reports, work.time + hold, key=_time)]
        on_item = [report for report in before if report.item and report.item == work.item]
        if on_item or work.code:
            # The same code on another item is another fault.
            sites = {work.item, *(report.item for report in on_item or before)} - {None}
            returns = [report for report in later if not (sites and report.item) or report.item in sites]
            yield Attempt(work, on_item or before, returns)


def addressed(work: Maintenance, logbook: Logbook) -> list[str]:
    """The codes that a maintenance record may have been meant to fix."""
    if not _is_fix(work := logbook.spelt_out(work)):
        return []
    if work.code:
        return [plain(work.code)]
    return [code for code, items in logbook.items_of.items() if work.item in items]


def _is_fix(work: Maintenance) -> bool:
    """Routine work is no answer to a fault, unless it says so."""
    return work.mends and bool(work.code or (work.item and not work.scheduled))


def failures(latest: Attempt, tried: Sequence[Attempt], holding: Holding) -> list[Attempt]:
    """A fix that failed, after those that had failed before it while the fault went on."""
    chain: list[Attempt] = [latest]
    for attempt in reversed(tried[: tried.index(latest)]):
        answered = {report.key for report in (*chain[0].before, *chain[0].returns)}
        if attempt.proof(holding) and any(report.key in answered for report in attempt.returns):
            chain.insert(0, attempt)
    return chain


def record_of(code: str) -> Subject:
    """Where an asset finds its brief on what has fixed a code."""
    return Subject("fault", name=plain(code))


def guidance(code: str, context: AssetContext) -> str:
    """What the fleet file says of a code, and what the fleet has done about it."""
    advice = [text for pattern, text in context.fleet.faults.advice.items() if covers(pattern, code)]
    if isinstance(brief := context.fleet_inputs.get(record_of(code)), PastFixes) and brief.fixes:
        advice.append(f"Past fixes of {code} in the fleet: {'; '.join(map(_track_record, brief.fixes))}.")
    return " ".join(advice)


def _track_record(fix: Fix) -> str:
    known = fix.tried - fix.pending
    if not known:
        return f"{fix.action}, too recent to tell"
    more = f" with {fix.pending} more too recent to tell" if fix.pending else ""
    return f"{fix.action}, held {fix.held} of {known}{more}"


class Tally:
    """The fixes of one code across the fleet. Revising one asset's does not go through the others'."""

    def __init__(self) -> None:
        self._by_asset: dict[str, list[tuple[str, datetime, bool]]] = {}
        self._times: dict[tuple[str, bool], list[datetime]] = {}  # by action, and whether the fault returned

    def revise(self, asset: str, tried: Iterator[Attempt]) -> None:
        for action, time, returned in self._by_asset.get(asset, ()):
            times = self._times[action, returned]
            del times[bisect_left(times, time)]
        self._by_asset[asset] = [(each.action, each.work.time, bool(each.returns)) for each in tried]
        for action, time, returned in self._by_asset[asset]:
            times = self._times.setdefault((action, returned), [])
            times.insert(bisect_left(times, time), time)

    def fixes(self, settled: datetime) -> list[Fix]:
        """Those that held most often come first. Of work later than `settled` it is too soon to say."""
        fixes = []
        for action in {action for (action, _), times in self._times.items() if times}:
            failed, standing = (self._times.get((action, returned), []) for returned in (True, False))
            held = bisect_right(standing, settled)
            fixes.append(Fix(action, len(failed) + len(standing), held, len(standing) - held))
        return sorted(fixes, key=lambda fix: (-fix.held, fix.tried - fix.pending, -fix.tried, fix.action))
