"""What retention leaves in the place of readings. Monitors take these as they took the readings."""

from hangard.model.readings import Measurement, Vibration


class MeanMeasurement(Measurement, kw_only=True, tag="mean"):
    """Of several measurements: of their times, their ages and each of their values."""

    count: int

    @property
    def kind(self) -> str:
        return "measurement"


class WaveformSummary(Vibration, kw_only=True, tag="remnant"):
    """A waveform without its samples, and what was found in them."""

    features: dict[str, float] = {}
    symptoms: dict[str, tuple[int, str]] = {}  # each with its grade and its words
    trouble: str | None = None
    tonal: bool = False

    @property
    def kind(self) -> str:
        return "vibration"


DOWNSAMPLED_KINDS = (MeanMeasurement, WaveformSummary)
