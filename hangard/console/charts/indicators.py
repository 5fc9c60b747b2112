"""The chart of an indicator."""

from itertools import islice, takewhile
from typing import TYPE_CHECKING, Self

from hangard.agent.monitors.samples import name_of, sample_of
from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading
from hangard.model.text.times import DAY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_READINGS = 5000
_LEAD_IN = 20  # the chart starts this many times the span of the evidence before the evidence


class IndicatorChart(Chart):
    name = "indicator"
    caption = "The indicator against its limits"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        return cls(subject.item, subject.name) if last and subject.name in part.indicators else None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.plots.indicator import indicator_plot

        item, parameter, context = self.item, self.parameter, data.context
        cited = data.cited_on(item)
        start = cited[0].time - min((cited[-1].time - cited[0].time) * _LEAD_IN or 30 * DAY, 365 * DAY)
        readings = takewhile(lambda reading: reading.time <= data.end, context.sensed(item, start))
        samples = (sample_of(reading, parameter) for reading in (*islice(readings, _MOST_READINGS), *cited))
        points = {(sample.time, sample.value) for sample in samples if sample}
        settings = context.part(item).indicators[parameter]
        return indicator_plot({name_of(item, parameter): (settings, list(points))}, context.fleet.tzinfo)
