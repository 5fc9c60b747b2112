"""The timeline of a decision's fault reports."""

from collections import defaultdict
from datetime import datetime
from typing import TYPE_CHECKING, Self

from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.kinds import kind_named
from hangard.model.readings import Fault, Reading
from hangard.model.text.codes import normalised_code
from hangard.model.text.times import DAY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hangard.plots.faults import Lane


class FaultTimeline(Chart):
    """The cited reports, among the other reports of their codes and the work done on them."""

    name = "timeline"
    caption = "Fault reports over time"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        return cls() if isinstance(last, Fault) else None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.plots.faults import fault_timeline

        cited = [report for report in data.cited if isinstance(report, Fault)]
        start = cited[0].time - max(7 * DAY, (data.end - cited[0].time) / 2)
        by_member = kind_named(data.decision.findings[0].subject.kind).is_of_system
        by_lane = defaultdict(list)
        for report in cited:
            by_lane[normalised_code(report.code), report.item if by_member else None].append(report)
        lanes = [_lane(code, member, reports, start, data) for (code, member), reports in by_lane.items()]
        opened = data.decision.history[0].time
        return fault_timeline(lanes, opened, (start, data.end), data.context.fleet.tzinfo)


def _lane(code: str, member: str | None, cited: list[Fault], start: datetime, data: ChartData) -> "Lane":
    """One lane of the timeline: a code, or a code on one member of a redundant system."""
    from hangard.plots.faults import Lane

    logbook = data.context.logbook
    keys, items = {report.key for report in cited}, {report.item for report in cited if report.item}
    others = (r for r in logbook.faults.get(code, ()) if member in (None, r.item) and r.key not in keys)
    related_work = (
        work
        for work in logbook.maintenance
        if work.item in items or (normalised_code(work.code or "") == code and not (member and work.item))
    )
    return Lane(
        f"{member}: {cited[0].code}" if member else cited[0].code,
        cited=[report.time for report in cited],
        others=[report.time for report in others if start <= report.time <= data.end],
        work=[work.time for work in related_work if work.is_fix and start <= work.time <= data.end],
    )
