"""One parameter's values, as the monitors of measurements keep and cite them."""

from collections.abc import Iterable
from datetime import datetime
from math import isfinite

from msgspec import Struct, field
from msgspec.structs import replace

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.monitors.vibration.waveform import measured
from hangard.model.downsampled import MeanMeasurement
from hangard.model.findings import Citation, Finding, Subject
from hangard.model.readings import Measurement, Reading, Vibration
from hangard.model.settings.wear import Wear
from hangard.model.text.formatting import figure
from hangard.model.text.times import days


class Sample(Struct, frozen=True, array_like=True, order=True, gc=False):
    time: datetime
    position: float  # its age, or else its time in days
    key: str
    value: float
    age: float | None
    effective_time: datetime = field(name="moment")
    waveform: bool = False  # the value is one of its features
    count: int = 1  # of the readings whose mean it is

    def cite(self, name: str, unit: str | None) -> Citation:
        age = "" if self.age is None else f" at age {figure(self.age)}"
        return citation(self.key, self.time, self.effective_time, f"{name} {figure(self.value, unit)}{age}")


def citation(key: str, time: datetime, moment: datetime, text: str) -> Citation:
    """Of a reading of which only these were kept."""
    return Citation(key, time, text, received=moment if moment < time else None)


def sample_of(reading: Reading, parameter: str) -> Sample | None:
    if not isinstance(reading, Measurement) or (value := reading.value_of(parameter)) is None:
        return None
    position = days(reading.time) if reading.age is None else reading.age
    count = reading.count if type(reading) is MeanMeasurement else 1
    return Sample(
        reading.time, position, reading.key, value, reading.age, reading.effective_time, False, count
    )


def wearing(reading: Reading, context: AssetContext) -> list[str]:
    """The wear parameters of its item that a reading bears on."""
    declared = context.part(reading.item or "").wear
    if isinstance(reading, Measurement):
        return reading.among(declared)
    return [
        name
        for name in declared
        if not isinstance(reading, Vibration) or sensed_sample(reading, name, context)
    ]


def sensed_sample(reading: Reading, parameter: str, context: AssetContext) -> Sample | None:
    """From a measurement, or from a waveform's feature of that name."""
    if not isinstance(reading, Vibration):
        return sample_of(reading, parameter)
    for name, value in measured(reading, context).items():
        if name.casefold() == parameter.casefold() and isfinite(value):
            return Sample(
                reading.time, days(reading.time), reading.key, value, None, reading.effective_time, True
            )
    return None


def samples_since(start: datetime, item: str, parameter: str, context: AssetContext) -> list[Sample]:
    return sorted(filter(None, (sensed_sample(r, parameter, context) for r in context.sensed(item, start))))


def oriented(wear: Wear, first: Sample | None) -> Wear:
    """Vibration rises with damage, and a first waveform that is noisy must not say otherwise."""
    return replace(wear, direction="rising") if first and first.waveform and wear.guessed else wear


class Extremes(Struct, omit_defaults=True):
    """The lowest and the highest value after `cut`, up to which somebody has dealt with them.

    One waveform may be a knock, so the middle value of each three in a row stands for them.
    """

    cut: datetime = MIN_TIME
    lowest: Sample | None = None
    highest: Sample | None = None
    run: list[Sample] = []  # the latest waveforms

    @classmethod
    def of(cls, samples: Iterable[Sample], cut: datetime) -> "Extremes":
        extremes = cls(cut)
        for sample in samples:
            extremes.add(sample)
        return extremes

    def add(self, sample: Sample) -> None:
        """A waveform that comes late is passed over, since its neighbours are not at hand."""
        if sample.effective_time <= self.cut or (sample.waveform and self.run and sample < self.run[-1]):
            return
        if sample.waveform:
            self.run = [*self.run[-2:], sample]
            if len(self.run) < 3:
                return
            sample = sorted(self.run, key=lambda one: one.value)[1]
        if self.highest is None or sample.value > self.highest.value:
            self.highest = sample
        if self.lowest is None or sample.value < self.lowest.value:
            self.lowest = sample

    def worst(self, sign: int) -> Sample | None:
        return self.highest if sign > 0 else self.lowest


def name_of(item: str, parameter: str) -> str:
    return f"{parameter} of {item}" if item else parameter


def finding_on(
    subject: Subject, level: str, text: str, samples: Iterable[Sample], unit: str | None
) -> Finding:
    name = name_of(subject.item, subject.name)
    evidence = tuple(sample.cite(name, unit) for sample in samples)
    return Finding(
        subject=subject,
        level=level,
        text=text,
        item=subject.item or None,
        parameter=subject.name,
        evidence=evidence,
    )
