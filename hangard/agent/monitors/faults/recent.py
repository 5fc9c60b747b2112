"""Tells users' own rules which codes were reported lately. It follows only the codes that they ask for."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.model.findings import SOUND, Citation, Finding, Subject, excerpt
from hangard.model.readings import Fault, Reading
from hangard.model.text.codes import listed, plain
from hangard.rules.engine.user_rules import interests


class RecentReportsMonitor(Monitor, tag="latelymonitor"):
    follows = (Fault,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Fault)
        return [Subject("report", name=plain(reading.code))] if _windows(reading.code, context) else []

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        code = self.subject.name
        windows, reports = _windows(code, context), context.logbook.faults[code]
        start = context.clock - timedelta(seconds=max(windows, default=0))
        lately = defaultdict(list)
        for report in reports[bisect_right(reports, start, key=lambda r: r.time) :] if windows else ():
            lately[self.subject._replace(item=report.item or "")].append(report)
        for subject, on_item in lately.items():
            yield _finding(subject, on_item, windows, context)
        for earlier in self.found:
            if earlier.subject.kind == "report" and earlier.subject not in lately:
                yield Finding(
                    subject=earlier.subject, level=SOUND, text=f"{code} has not been reported lately"
                )


def _windows(code: str, context: AssetContext) -> list[int]:
    """In seconds, the shortest first."""
    return sorted({each.seconds for each in interests(context.fleet) if listed(code, each.codes)})


def _finding(
    subject: Subject, reports: Sequence[Fault], windows: Sequence[int], context: AssetContext
) -> Finding:
    last = reports[-1]
    seconds = next(seconds for seconds in windows if context.clock < last.time + timedelta(seconds=seconds))
    on = f" on {last.item}" if last.item else ""
    cited = excerpt(reports)
    return Finding(
        subject=subject,
        level="recent",
        text=f"{last.code} reported{on} at {context.stamp(last.time)}",
        item=last.item,
        code=last.code,
        attributes={"seconds": seconds},
        evidence=tuple(
            Citation.of(r, f"fault {r.code}{on}" + (f": {r.text[:200]}" if r.text else "")) for r in cited
        ),
        since=last.effective_time,
        until=last.time + timedelta(seconds=seconds),
    )
