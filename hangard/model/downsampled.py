"""The summaries with which retention replaces old readings. Monitors take them like the original readings."""

from hangard.model.readings import Measurement, Vibration


class MeanMeasurement(Measurement, kw_only=True, tag="mean"):
    """The mean of `count` measurements: of their times, their ages and each of their values."""

    count: int

    @property
    def kind(self) -> str:
        return "measurement"


class WaveformSummary(Vibration, kw_only=True, tag="remnant"):
    """A waveform without its samples, but with the results of analysing them."""

    features: dict[str, float] = {}
    symptoms: dict[str, tuple[int, str]] = {}  # the grade and the description of each
    trouble: str | None = None  # what was wrong with the signal, such as "clipped"
    tonal: bool = False

    @property
    def kind(self) -> str:
        return "vibration"


DOWNSAMPLED_KINDS = (MeanMeasurement, WaveformSummary)
