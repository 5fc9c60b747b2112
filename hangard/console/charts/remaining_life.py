"""The chart of an item's remaining life."""

from typing import TYPE_CHECKING, Self

from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.console.charts.sensor_rows import first_and_last, rows_of, sensor_history
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RemainingLifeChart(Chart):
    """The model's prediction at each of an item's rows of readings, with its 90% interval."""

    name = "remaining"
    caption = "The life left, as it was judged at each age"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        return cls(subject.item) if last and part.remaining else None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.condition.remaining.prediction import prognosis
        from hangard.plots.remaining import remaining_life_plot

        settings = data.context.part(self.item).remaining
        assert settings is not None
        model = settings.trained
        installation, readings = data.unit_history(self.item)
        rows = first_and_last(rows_of(readings, lambda name: name in model.sensors))
        history = sensor_history(rows, installation, self.item, data.context)
        return remaining_life_plot({self.item or data.decision.asset: prognosis(model, history, len(rows))})
