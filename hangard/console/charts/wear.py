"""The chart of a wearing parameter."""

from typing import TYPE_CHECKING, Self

from hangard.agent.monitors.ageing import ages_from
from hangard.agent.monitors.samples import name_of, oriented, sensed_sample
from hangard.agent.monitors.wear.history import WearHistory
from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading
from hangard.model.settings.wear import Life

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class WearChart(Chart):
    name = "wear"
    caption = "Wear against age, with its forecast and limit"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        return cls(subject.item, subject.name) if last and subject.name in part.wear else None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.agent.offline.one_shot.wear import assess_wear
        from hangard.plots.prospect import wear_chart
        from hangard.plots.wear import wear_figure

        item, parameter, context, history = self.item, self.parameter, data.context, WearHistory()
        installed, readings = data.unit_history(item)
        for reading in readings:
            if sample := sensed_sample(reading, parameter, context):
                history.add(sample)
        series = history.aged if history.aged.positions else history.dated
        ages = history.aged.positions or ages_from(installed, series.positions, item, context) or ()
        wear = oriented(context.part(item).wear[parameter], history.first)
        life = Life(tuple(ages), tuple(series.values), tuple(series.counts))
        assessment = assess_wear(wear, life)
        chart = wear_chart(name_of(item, parameter), life, wear.limit, assessment.forecast, assessment.band)
        return wear_figure([chart._replace(parameter=wear.unit or parameter)])
