"""The monitor of recent fault reports, which only users' rules match."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.faults.reports import on_clause
from hangard.model.findings import NORMAL, Citation, Finding, Subject, excerpt
from hangard.model.readings import Fault, Reading
from hangard.model.text.codes import listed, normalised_code
from hangard.rules.engine.user_rules import report_queries


class RecentReportsMonitor(Monitor, tag="latelymonitor"):
    """Finds a `report` for each item on which one code was recently reported.

    It follows a code only if a user's rule asks for it, and for as many days as that rule asks.
    """

    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault)
        return (
            [Subject("report", name=normalised_code(reading.code))] if _periods(reading.code, context) else []
        )

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        code = self.subject.name
        periods, reports = _periods(code, context), context.logbook.faults[code]
        start = context.clock - timedelta(seconds=max(periods, default=0))
        by_item = defaultdict(list)
        for report in reports[bisect_right(reports, start, key=lambda r: r.time) :] if periods else ():
            by_item[self.subject._replace(item=report.item or "")].append(report)
        for subject, on_item in by_item.items():
            yield _finding(subject, on_item, periods, context)
        for earlier in self.found:
            if earlier.subject.kind == "report" and earlier.subject not in by_item:
                yield Finding(
                    subject=earlier.subject, level=NORMAL, text=f"{code} has not been reported lately"
                )


def _periods(code: str, context: AssetContext) -> list[int]:
    """The periods over which users' rules ask for a code, in seconds and with the shortest first."""
    return sorted({each.seconds for each in report_queries(context.fleet) if listed(code, each.codes)})


def _finding(
    subject: Subject, reports: Sequence[Fault], periods: Sequence[int], context: AssetContext
) -> Finding:
    """The finding on one item. Its `seconds` is the shortest period that still includes the last report."""
    last = reports[-1]
    seconds = next(seconds for seconds in periods if context.clock < last.time + timedelta(seconds=seconds))
    on = on_clause(last.item)
    cited = excerpt(reports)
    return Finding(
        subject=subject,
        level="recent",
        text=f"{last.code} reported{on} at {context.format_time(last.time)}",
        item=last.item,
        code=last.code,
        attributes={"seconds": seconds},
        evidence=tuple(
            Citation.of(r, f"fault {r.code}{on}" + (f": {r.text[:200]}" if r.text else "")) for r in cited
        ),
        since=last.effective_time,
        until=last.time + timedelta(seconds=seconds),
    )
