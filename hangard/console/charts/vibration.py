"""The spectrum of the last waveform that a decision cites."""

from typing import TYPE_CHECKING, Self

import numpy as np

from hangard.console.charts.base import Chart
from hangard.console.charts.data import ChartData
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading, Vibration
from hangard.model.text.formatting import stamp

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SpectrumChart(Chart):
    name = "spectrum"
    caption = "The last waveform in evidence, with the lines to expect"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        """Retention may have removed the samples, and the spectrum of a faulty signal would mislead."""
        if isinstance(last, Vibration) and last.samples and subject.kind != "signal":
            return cls(subject.item, last.channel or "")
        return None

    def draw(self, data: ChartData) -> "Figure":
        from hangard.condition.vibration.analysis import analyse
        from hangard.plots.vibration import spectra
        from hangard.plots.waveform import panels_of

        waveforms = (
            reading for reading in reversed(data.cited_on(self.item)) if isinstance(reading, Vibration)
        )
        waveform = next(each for each in waveforms if (each.channel or "") == self.parameter)
        settings, rpm, unit = data.context.part(self.item).vibration, waveform.rpm, waveform.unit
        analysis = analyse(np.frombuffer(waveform.samples, dtype="<f4"), waveform.rate, rpm, unit, settings)
        title = f"Spectrum at {stamp(waveform.time, data.context.fleet.tzinfo)}"
        return spectra(list(panels_of(title, analysis, rpm or settings.rpm, unit, settings))[::-1])
