"""The fleet stage's count of which fixes held, for each code across all assets."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.logbook.logbook import Logbook
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.fix_attempts import (
    MOST_FIXES_LISTED,
    Attempt,
    attempts,
    code_subject,
    codes_concerned,
)
from hangard.model.findings import Finding, Subject
from hangard.model.fleet_inputs import Fix, PastFixes
from hangard.model.readings import Fault, Maintenance, Reading
from hangard.model.text.codes import normalised_code
from hangard.model.text.times import DAY


class FixCounts:
    """The fixes of one code across the fleet. One asset's fixes can be updated without recounting the others'."""

    def __init__(self) -> None:
        self._by_asset: dict[str, list[tuple[str, datetime, bool]]] = {}  # action, time, whether it returned
        self._times: dict[tuple[str, bool], list[datetime]] = {}  # by action, and whether the fault returned

    def update(self, asset: str, tried: Iterator[Attempt]) -> None:
        """Replace all of one asset's fixes."""
        for action, time, returned in self._by_asset.get(asset, ()):
            times = self._times[action, returned]
            del times[bisect_left(times, time)]
        self._by_asset[asset] = [(each.action, each.work.time, bool(each.returns)) for each in tried]
        for action, time, returned in self._by_asset[asset]:
            times = self._times.setdefault((action, returned), [])
            times.insert(bisect_left(times, time), time)

    def fixes(self, held_if_before: datetime) -> list[Fix]:
        """The record of each action, with those that held most often first. Later work is too recent to tell."""
        fixes = []
        for action in {action for (action, _), times in self._times.items() if times}:
            failed, not_failed = (self._times.get((action, returned), []) for returned in (True, False))
            held = bisect_right(not_failed, held_if_before)
            fixes.append(Fix(action, len(failed) + len(not_failed), held, len(not_failed) - held))
        return sorted(fixes, key=lambda fix: (-fix.held, fix.tried - fix.pending, -fix.tried, fix.action))


class FixStatisticsMonitor(Monitor, dict=True, tag="fixesmonitor"):
    """Sends an asset that reports a code the fleet's past fixes of that code. It has no findings.

    Its counts are not stored. They are rebuilt from the logbooks after a restart.
    """

    follows = (Fault, Maintenance)
    per_unit = False
    fleet_wide = True

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("fixes")]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        assert isinstance(reading, Fault | Maintenance)
        logbook = context.fleet_assets[reading.asset].logbook
        if self._logbooks.get(reading.asset) is not logbook:
            self._count_new_logbooks([reading.asset] if self._logbooks else context.fleet_assets, context)
        if logbook.maintenance:
            self._recount(reading.asset, codes_concerned(reading, logbook), context)
        if reading.code and (isinstance(reading, Fault) or reading.result == "unsatisfactory"):
            self._send_past_fixes(reading, normalised_code(reading.code), context)
        return False

    def findings(self, context: AssetContext) -> Iterable[Finding]:
        self._count_new_logbooks(context.fleet_assets, context)
        return ()

    @cached_property
    def _counts(self) -> dict[str, FixCounts]:
        """By code."""
        return defaultdict(FixCounts)

    @cached_property
    def _logbooks(self) -> dict[str, Logbook]:
        """The logbooks that have been counted, by asset."""
        return {}

    def _count_new_logbooks(self, assets: Iterable[str], context: AssetContext) -> None:
        """Count each logbook not yet seen: every asset's after a restart, and one asset's after a void."""
        for asset in assets:
            if self._logbooks.get(asset) is not (logbook := context.fleet_assets[asset].logbook):
                counted_before = self._counts.keys() if asset in self._logbooks else ()
                self._logbooks[asset] = logbook
                named = (
                    normalised_code(work.code)
                    for work in map(logbook.with_target, logbook.maintenance)
                    if work.code
                )
                self._recount(asset, {*counted_before, *logbook.faults, *named}, context)

    def _recount(self, asset: str, codes: Iterable[str], context: AssetContext) -> None:
        for code in codes:
            self._counts[code].update(
                asset, attempts(self._logbooks[asset], code, context.fleet.faults.fixes)
            )

    def _send_past_fixes(self, reading: Reading, code: str, context: AssetContext) -> None:
        reports = self._logbooks[reading.asset].faults.get(code, [])
        now = max(entry.time for entry in (reading, *reports[-1:]))
        held_if_before = now - context.fleet.faults.fixes.hold_days * DAY
        fixes = tuple(self._counts[code].fixes(held_if_before)[:MOST_FIXES_LISTED])
        # An empty list has a fixed time, because each change of a fleet input makes the asset save its state.
        past_fixes = PastFixes(time=now if fixes else MIN_TIME, fixes=fixes)
        context.send_input(reading.asset, code_subject(code), past_fixes)
