"""Watches a wearing parameter for a reading at its limit."""

from collections.abc import Iterator

from msgspec import field
from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.samples import (
    Extremes,
    Sample,
    finding_on,
    name_of,
    oriented,
    samples_since,
    sensed_sample,
    wearing,
)
from hangard.condition.wear.forecast import direction
from hangard.model.findings import SOUND, Finding, Subject
from hangard.model.readings import Measurement, Reading, Vibration
from hangard.model.text.formatting import figure


class LimitMonitor(Monitor, tag="limitmonitor"):
    """It needs no model and outlasts a replacement, since only a signed one may end a grounding."""

    first: Sample | None = None  # stands for new, where nothing else tells which way the parameter wears
    sign: int = 0  # that way
    extremes: Extremes = field(default_factory=Extremes)
    needs_rebuild: bool = field(
        default=False, name="retrace"
    )  # a waveform past the limit came late, and the journal has its neighbours

    follows = (Measurement, Vibration)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("limit", reading.item or "", parameter) for parameter in wearing(reading, context)]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        if self._is_no_news(reading):
            return False
        sample = sensed_sample(reading, self.subject.name, context)
        assert sample
        limit = context.part(self.subject.item).wear[self.subject.name].limit
        extremes, worst = self.extremes, self.extremes.worst(self.sign)
        extremes.add(sample)
        if sample.waveform and sample not in extremes.run and not self._is_past(worst, limit):
            self.needs_rebuild |= self._is_past(sample, limit)
        if self.first is None or sample.time <= self.first.time:
            self.first = min(self.first or sample, sample)
            return True
        now = extremes.worst(self.sign)
        return self.needs_rebuild or (now is not worst and self._is_past(now, limit))

    def _is_no_news(self, reading: Reading) -> bool:
        """Most measurements are neither the first, nor the lowest, nor the highest."""
        lowest, highest = self.extremes.lowest, self.extremes.highest
        if not (isinstance(reading, Measurement) and lowest and highest and self.first) or self.needs_rebuild:
            return False
        value = reading.value_of(self.subject.name)
        return value is not None and lowest.value <= value <= highest.value and reading.time > self.first.time

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        _, item, parameter = self.subject
        if self.first is None or (wear := context.part(item).wear.get(parameter)) is None:
            return
        if (cut := context.resolved_through(self.subject)) != self.extremes.cut or self.needs_rebuild:
            self.extremes, self.needs_rebuild = (
                Extremes.of(samples_since(cut, item, parameter, context), cut),
                False,
            )
        self.sign, name = direction(oriented(wear, self.first), self.first.value), name_of(item, parameter)
        worst = self.extremes.worst(self.sign)
        if worst is None or not self._is_past(worst, wear.limit):
            yield Finding(subject=self.subject, level=SOUND, text=f"{name} is within its limit")
            return
        text = f"{name} is {figure(worst.value, wear.unit)}, at or past its limit of {figure(wear.limit, wear.unit)}"
        finding = finding_on(self.subject, "reached", text, [worst], wear.unit)
        yield replace(finding, attributes={"safety": context.part(item).safety}, since=worst.effective_time)

    def _is_past(self, sample: Sample | None, limit: float) -> bool:
        return sample is not None and self.sign * (sample.value - limit) >= 0
