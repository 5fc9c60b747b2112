"""The chart of an indicator."""

from itertools import islice, takewhile
from typing import TYPE_CHECKING, Self

from hangard.agent.monitors.samples import measurement_sample, parameter_label
from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading
from hangard.model.text.times import DAY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_READINGS = 5000
_HISTORY_SPANS = 20  # before the evidence, the chart shows this many times the period that the evidence spans


class IndicatorChart(Chart):
    """An indicator's values before and after the evidence, with its warning and critical limits."""

    name = "indicator"
    caption = "The indicator against its limits"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        return cls(subject.item, subject.name) if last and subject.name in part.indicators else None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.plots.indicator import indicator_plot

        item, parameter, context = self.item, self.parameter, data.context
        cited = data.cited_on(item)
        evidence_span = cited[-1].time - cited[0].time
        start = cited[0].time - min(evidence_span * _HISTORY_SPANS or 30 * DAY, 365 * DAY)
        readings = takewhile(lambda reading: reading.time <= data.end, context.sensor_readings(item, start))
        shown = (*islice(readings, _MAX_READINGS), *cited)
        samples = (measurement_sample(reading, parameter) for reading in shown)
        points = {(sample.time, sample.value) for sample in samples if sample}
        settings = context.part(item).indicators[parameter]
        title = parameter_label(item, parameter)
        return indicator_plot({title: (settings, list(points))}, context.fleet.tzinfo)
