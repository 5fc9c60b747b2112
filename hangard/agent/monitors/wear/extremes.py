"""The lowest and the highest value of a wear parameter."""

from collections.abc import Iterable
from datetime import datetime

from msgspec import Struct, field

from hangard.agent.context import MIN_TIME
from hangard.agent.monitors.samples import Sample


class Extremes(Struct, omit_defaults=True):
    """The lowest and the highest sample that no review or repair has resolved.

    One waveform may have caught a knock. So of each three waveforms in a row, only the median counts.
    """

    resolved_through: datetime = field(default=MIN_TIME, name="cut")  # samples up to this time do not count
    lowest: Sample | None = None
    highest: Sample | None = None
    last_waveforms: list[Sample] = field(default_factory=list, name="run")  # three at most

    @classmethod
    def of(cls, samples: Iterable[Sample], resolved_through: datetime) -> "Extremes":
        extremes = cls(resolved_through)
        for sample in samples:
            extremes.add(sample)
        return extremes

    def add(self, sample: Sample) -> None:
        if sample.effective_time <= self.resolved_through:
            return
        if sample.from_waveform:
            if self.last_waveforms and sample < self.last_waveforms[-1]:
                return  # it came late, and only the journal has the waveforms on either side of it
            self.last_waveforms = [*self.last_waveforms[-2:], sample]
            if len(self.last_waveforms) < 3:
                return
            sample = sorted(self.last_waveforms, key=lambda waveform: waveform.value)[1]
        if self.highest is None or sample.value > self.highest.value:
            self.highest = sample
        if self.lowest is None or sample.value < self.lowest.value:
            self.lowest = sample

    def worst(self, sign: int) -> Sample | None:
        """The most worn sample. `sign` is +1 if wear raises the value, and -1 if wear lowers it."""
        return self.highest if sign > 0 else self.lowest
