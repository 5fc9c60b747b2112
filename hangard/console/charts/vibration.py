"""The spectrum of the last waveform that a decision cites."""

from typing import TYPE_CHECKING, Self

from hangard.agent.monitors.vibration.waveform import analysis_of
from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading, Vibration
from hangard.model.text.formatting import format_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SpectrumChart(Chart):
    """A waveform's spectra, with the frequencies of the shaft, the gear and the bearing marked."""

    name = "spectrum"
    caption = "The last waveform in evidence, with the lines to expect"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        """Retention may have removed the samples, and the spectrum of a faulty signal would mislead."""
        if isinstance(last, Vibration) and last.samples and subject.kind != "signal":
            return cls(subject.item, last.channel or "")
        return None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.plots.vibration import spectra_plot
        from hangard.plots.waveform import panels_of

        cited = (reading for reading in reversed(data.cited_on(self.item)) if isinstance(reading, Vibration))
        waveform = next(reading for reading in cited if (reading.channel or "") == self.parameter)
        settings, analysis = data.context.part(self.item).vibration, analysis_of(waveform, data.context)
        title = f"Spectrum at {format_time(waveform.time, data.context.fleet.tzinfo)}"
        panels = list(panels_of(title, analysis, waveform.rpm or settings.rpm, waveform.unit, settings))
        return spectra_plot(panels[::-1])  # the envelope spectrum, if there is one, comes first
