"""Every class of chart, and the choice of those that a decision's page shows."""

from hangard.connectors.store.journal import Journal
from hangard.console.charts.base import Chart
from hangard.model.areas import area_classes
from hangard.model.decisions import Decision, FindingRecord
from hangard.model.errors import suggestion
from hangard.model.fleet import Fleet
from hangard.model.kinds import KINDS, kind_named
from hangard.model.readings import FLEET

CHARTS = {chart.name: chart for chart in area_classes("hangard.console.charts", Chart)}

_MOST_CHARTS = 3
# These suit any finding on an asset that cites waveforms or fault reports.
_FALLBACKS = ("spectrum", "timeline")


def _check_chart_names() -> None:
    """Refuse a kind whose chart does not exist, which would otherwise break the page of its decisions."""
    for kind in KINDS.values():
        if kind.chart and kind.chart not in CHARTS:
            raise LookupError(
                f"the kind {kind.name} names the chart '{kind.chart}', which no area's module in "
                f"hangard.console.charts defines: {suggestion(kind.chart, CHARTS)}"
            )


_check_chart_names()


def charts_of(decision: Decision, fleet: Fleet, journal: Journal) -> list[Chart]:
    charts = (_chart_of(finding, decision.asset, fleet, journal) for finding in decision.findings)
    return list(dict.fromkeys(filter(None, charts)))[:_MOST_CHARTS]


def _chart_of(finding: FindingRecord, asset: str, fleet: Fleet, journal: Journal) -> Chart | None:
    """The chart that the finding's kind names, or else the first fallback that has something to draw."""
    subject = finding.subject
    names = filter(None, (kind_named(subject.kind).chart, *(() if asset == FLEET else _FALLBACKS)))
    last = journal.find(finding.readings[-1]) if finding.readings else None
    part = fleet.part(asset, subject.item)
    return next(filter(None, (CHARTS[name].of(subject, part, last) for name in names)), None)
