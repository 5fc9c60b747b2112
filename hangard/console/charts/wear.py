"""The chart of a wear parameter."""

from typing import TYPE_CHECKING, Self

from hangard.agent.monitors.samples import parameter_label, wear_sample, with_wear_direction
from hangard.agent.monitors.wear.fit import fit_life
from hangard.agent.monitors.wear.history import WearHistory
from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class WearChart(Chart):
    """The values of the unit that the decision is about, with the forecast from the monitor's own fit."""

    name = "wear"
    caption = "Wear against age, with its forecast and limit"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        return cls(subject.item, subject.name) if last and subject.name in part.wear else None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.plots.wear import wear_panel, wear_plot

        item, parameter, context = self.item, self.parameter, data.context
        installation, readings = data.unit_history(item)
        samples = (wear_sample(reading, parameter, context) for reading in readings)
        history = WearHistory.of(filter(None, samples))
        if (life := history.life(installation, item, context)) is None:
            raise ValueError(f"the ages of {item} are not known, because its meter has no readings")
        wear = with_wear_direction(context.part(item).wear[parameter], history.first)
        fit = fit_life(wear, life)
        panel = wear_panel(parameter_label(item, parameter), life, wear.limit, fit.scale.forecast, fit.band)
        return wear_plot([panel._replace(value_label=wear.unit or parameter)])
