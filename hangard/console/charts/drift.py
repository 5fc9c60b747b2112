"""The chart of an item's drift."""

from datetime import datetime
from typing import TYPE_CHECKING, Self

from hangard.agent.context import MIN_TIME
from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.console.charts.sensor_rows import first_and_last, rows_of, sensor_history
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading
from hangard.model.settings.base import matches

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DriftChart(Chart):
    """The drift detector's view of an item, from the readings that it last learned as healthy."""

    name = "drift"
    caption = "The distance from healthy behaviour, and the parameters that moved"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        return cls(subject.item) if last and part.drift else None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.condition.drift.detector import detect_drift
        from hangard.plots.drift import drift_plot

        settings = data.context.part(self.item).drift
        assert settings is not None
        conditions = tuple(name.lower() for name in settings.conditions)
        installation, readings = data.unit_history(self.item, after=self._learning_start(data))
        rows = rows_of(readings, lambda name: name in conditions or matches(name, settings.parameters))
        history = sensor_history(first_and_last(rows, settings.learn), installation, self.item, data.context)
        return drift_plot(
            {self.item or data.decision.asset: detect_drift(history, settings.learn, conditions)}
        )

    def _learning_start(self, data: ChartData) -> datetime:
        """When a person last closed an earlier drift decision, which restarted the learning of healthy behaviour."""
        onset, voided = data.cited_on(self.item)[0].time, data.context.logbook.voided
        closed = data.journal.queries.decisions_of(data.decision.asset, closed=True)
        drifts = (d for d in closed if d.rule == "drift" and d.findings[0].subject.item == self.item)
        closures = (decision.history[-1] for decision in drifts)
        by_person = (closure.time for closure in closures if closure.key and closure.key not in voided)
        return max((time for time in by_person if time < onset), default=MIN_TIME)
