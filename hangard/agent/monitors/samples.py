"""Samples: the values of one parameter, as the monitors of wear and of indicators keep and cite them."""

from collections.abc import Iterable
from datetime import datetime
from math import isfinite

from msgspec import Struct, field
from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.monitors.vibration.waveform import features_as_parameters
from hangard.model.downsampled import MeanMeasurement
from hangard.model.findings import Citation, Finding, Subject
from hangard.model.readings import Measurement, Reading, Vibration
from hangard.model.settings.wear import Wear
from hangard.model.text.formatting import figure
from hangard.model.text.times import days


class Sample(Struct, frozen=True, array_like=True, order=True, gc=False):
    """One value of one parameter, with enough of its reading to cite it. Samples sort by time."""

    time: datetime
    position: float  # the reading's age, or else its time in days
    key: str  # of the reading
    value: float
    age: float | None
    effective_time: datetime = field(name="moment")
    from_waveform: bool = field(default=False, name="waveform")  # the value is a feature, such as the RMS
    count: int = 1  # above 1 if retention has replaced that many readings with their mean

    def cite(self, label: str, unit: str | None) -> Citation:
        age = "" if self.age is None else f" at age {figure(self.age)}"
        return citation(self.key, self.time, self.effective_time, f"{label} {figure(self.value, unit)}{age}")


def citation(key: str, time: datetime, effective_time: datetime, text: str) -> Citation:
    """The citation of a reading of which a monitor has kept only the key and the times."""
    return Citation(key, time, text, received=effective_time if effective_time < time else None)


def measurement_sample(reading: Reading, parameter: str) -> Sample | None:
    """The parameter's sample, if the reading is a measurement that has the parameter."""
    if not isinstance(reading, Measurement) or (value := reading.value_of(parameter)) is None:
        return None
    position = days(reading.time) if reading.age is None else reading.age
    count = reading.count if type(reading) is MeanMeasurement else 1
    return Sample(
        reading.time, position, reading.key, value, reading.age, reading.effective_time, False, count
    )


def wear_sample(reading: Reading, parameter: str, context: AssetContext) -> Sample | None:
    """The sample of a wear parameter: a measured value, or a waveform's feature of that name."""
    if not isinstance(reading, Vibration):
        return measurement_sample(reading, parameter)
    for name, value in features_as_parameters(reading, context).items():
        if name.casefold() == parameter.casefold() and isfinite(value):
            return Sample(
                reading.time, days(reading.time), reading.key, value, None, reading.effective_time, True
            )
    return None


def wear_parameters(reading: Reading, context: AssetContext) -> list[str]:
    """The item's wear parameters that the reading has a value for. Maintenance concerns them all."""
    declared = context.part(reading.item or "").wear
    if isinstance(reading, Measurement):
        return reading.present_parameters(declared)
    if isinstance(reading, Vibration):
        return [name for name in declared if wear_sample(reading, name, context)]
    return list(declared)


def samples_since(start: datetime, item: str, parameter: str, context: AssetContext) -> list[Sample]:
    """A wear parameter's samples from `start` on, read from the journal, in order of time."""
    return sorted(
        filter(None, (wear_sample(r, parameter, context) for r in context.sensor_readings(item, start)))
    )


def with_wear_direction(wear: Wear, first: Sample | None) -> Wear:
    """The wear settings, with the direction `rising` for a waveform's feature that has none declared.

    Vibration rises with damage. A noisy first waveform above the limit would suggest the opposite.
    """
    return (
        replace(wear, direction="rising")
        if first and first.from_waveform and wear.direction_unknown
        else wear
    )


def parameter_label(item: str, parameter: str) -> str:
    """How a text names a parameter, such as "depth of pad"."""
    return f"{parameter} of {item}" if item else parameter


def parameter_finding(subject: Subject, level: str, text: str) -> Finding:
    """A finding about the parameter that the subject names. It cites nothing yet."""
    return Finding(subject=subject, level=level, text=text, item=subject.item or None, parameter=subject.name)


def citing(
    finding: Finding, samples: Iterable[Sample], unit: str | None, since: datetime | None = None
) -> Finding:
    """The finding with the samples as its evidence. `since` is when that evidence first sufficed."""
    label = parameter_label(finding.subject.item, finding.subject.name)
    return replace(finding, evidence=tuple(sample.cite(label, unit) for sample in samples), since=since)
