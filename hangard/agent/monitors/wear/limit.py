"""The monitor of a parameter's wear limit."""

from collections.abc import Iterator

from msgspec import field

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.samples import (
    Sample,
    citing,
    samples_since,
    wear_parameters,
    wear_sample,
    with_wear_direction,
)
from hangard.agent.monitors.wear.extremes import Extremes
from hangard.agent.monitors.wear.findings import is_past_limit, limit_finding
from hangard.condition.wear.forecast import direction
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Measurement, Reading, Vibration


class LimitMonitor(Monitor, tag="limitmonitor"):
    """Reports a value at or past a parameter's wear limit.

    It needs no wear model. It keeps its state when the unit is replaced, because only a signed replacement may
    end a grounding.
    """

    first: Sample | None = None  # counts as the value when new, if the settings give no direction of wear
    sign: int = 0  # +1 if wear raises the value, -1 if wear lowers it, and 0 before the first evaluation
    extremes: Extremes = field(default_factory=Extremes)
    needs_rebuild: bool = field(default=False, name="retrace")  # read `extremes` from the journal again

    follows = (Measurement, Vibration)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("limit", reading.item or "", name) for name in wear_parameters(reading, context)]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        if self._changes_nothing(reading):
            return False
        sample = wear_sample(reading, self.subject.name, context)
        assert sample
        limit = context.part(self.subject.item).wear[self.subject.name].limit
        extremes, worst_before = self.extremes, self.extremes.worst(self.sign)
        extremes.add(sample)
        is_late_waveform = sample.from_waveform and sample not in extremes.last_waveforms
        if is_late_waveform and not self._is_past(worst_before, limit):
            # Whether it counts depends on the waveforms on either side of it, which only the journal has.
            self.needs_rebuild |= self._is_past(sample, limit)
        if self.first is None or sample.time <= self.first.time:
            self.first = min(self.first or sample, sample)
            return True
        worst = extremes.worst(self.sign)
        return self.needs_rebuild or (worst is not worst_before and self._is_past(worst, limit))

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        _, item, parameter = self.subject
        part = context.part(item)
        if self.first is None or (wear := part.wear.get(parameter)) is None:
            return
        resolved_through = context.resolved_through(self.subject)
        if resolved_through != self.extremes.resolved_through or self.needs_rebuild:
            samples = samples_since(resolved_through, item, parameter, context)
            self.extremes, self.needs_rebuild = Extremes.of(samples, resolved_through), False
        self.sign = direction(with_wear_direction(wear, self.first), self.first.value)
        worst = self.extremes.worst(self.sign)
        value = worst.value if worst else None
        finding = limit_finding(self.subject, wear, self.sign, value, safety=part.safety)
        if worst and finding.abnormal:
            finding = citing(finding, [worst], wear.unit, worst.effective_time)
        yield finding

    def _changes_nothing(self, reading: Reading) -> bool:
        """A quick test that most measurements pass: they are neither the first, nor the lowest, nor the highest."""
        lowest, highest = self.extremes.lowest, self.extremes.highest
        if not (isinstance(reading, Measurement) and lowest and highest and self.first) or self.needs_rebuild:
            return False
        value = reading.value_of(self.subject.name)
        return value is not None and lowest.value <= value <= highest.value and reading.time > self.first.time

    def _is_past(self, sample: Sample | None, limit: float) -> bool:
        return sample is not None and is_past_limit(sample.value, limit, self.sign)
