"""The monitor of an indicator: a parameter that should stay within bands, such as a temperature."""

from bisect import insort
from collections.abc import Iterator
from copy import deepcopy

from msgspec import field
from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.samples import (
    Sample,
    citing,
    measurement_sample,
    parameter_finding,
    parameter_label,
)
from hangard.condition.indicator import IndicatorState, Level, Limit, limits
from hangard.model.findings import NORMAL, UNKNOWN, Finding, Subject
from hangard.model.readings import Measurement, Reading
from hangard.model.settings.indicators import Indicator
from hangard.model.text.formatting import figure

_WINDOW_SAMPLES = 32
_CITED_SAMPLES = 5
_SENSOR = "sensor"  # the stored key of the evidence of a faulty sensor


class IndicatorMonitor(Monitor, tag="indicatormonitor"):
    """Compares an indicator with its limits, and notices a stuck sensor or an impossible value.

    An `IndicatorState` needs its samples in order. So the latest samples are kept in a window, and a late one is
    inserted there and the window evaluated again. Samples that are older than the window go to a state of their
    own, because a critical value among them must still ground the asset.

    The monitor keeps its state when the unit is replaced, because only a signed replacement may end a grounding.
    """

    state_before_window: IndicatorState = field(default_factory=IndicatorState, name="before")
    window: list[Sample] = []  # in order of time
    state: IndicatorState = field(default_factory=IndicatorState, name="watch")  # at the end of the window
    backfill_state: IndicatorState = field(default_factory=IndicatorState, name="backlog")  # of older samples
    last_backfilled: Sample | None = field(default=None, name="backlog_end")
    # The latest sample past each limit, by the limit's name, and the latest that shows a faulty sensor.
    evidence: dict[str, Sample] = field(default_factory=dict, name="witnesses")
    rates: dict[str, float] = {}  # for each limit on the rate of change, the rate at its evidence
    # The names of the limits whose alarms are raised, and then the sensor's fault or "". Kept to notice a change.
    active_alarms: list[str] = field(default_factory=list, name="gist")

    follows = (Measurement,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Measurement)
        item = reading.item or ""
        return [
            Subject("indicator", item, name)
            for name in reading.present_parameters(context.part(item).indicators)
        ]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        indicator = context.part(self.subject.item).indicators[self.subject.name]
        sample = measurement_sample(reading, self.subject.name)
        assert sample
        evidence_before = dict(self.evidence)
        if not self.window or sample >= self.window[-1]:
            self.window.append(sample)
            self._step(self.state, indicator, sample)
        elif sample > self.window[0] or not self.state_before_window.values:
            self._insert_into_window(indicator, sample)
        else:
            self._add_to_backfill(indicator, sample)
        if len(self.window) > _WINDOW_SAMPLES:
            oldest = self.window.pop(0)
            self.state_before_window.step(indicator, oldest.time.timestamp(), oldest.value)
        alarms = [
            *(limit.name for limit in self.state.raised(indicator)),
            self.state.sensor_fault(indicator) or "",
        ]
        changed = alarms != self.active_alarms or evidence_before != self.evidence
        self.active_alarms = alarms
        return changed

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        if (indicator := context.part(self.subject.item).indicators.get(self.subject.name)) and self.window:
            yield self._limit_finding("exceedance", "critical", indicator, context)
            yield self._limit_finding("indicator", "warning", indicator, context)
            yield self._limit_finding("slope", "rate", indicator, context)
            yield self._sensor_finding(indicator, context)

    def _insert_into_window(self, indicator: Indicator, late: Sample) -> None:
        insort(self.window, late)
        self.state = deepcopy(self.state_before_window)
        for sample in self.window:
            self._step(self.state, indicator, sample)

    def _add_to_backfill(self, indicator: Indicator, late: Sample) -> None:
        """Evaluate a sample that is older than the window. A step back in time starts a new backfill."""
        if self.last_backfilled and late < self.last_backfilled:
            self.backfill_state = IndicatorState()
        self.last_backfilled = late
        self._step(self.backfill_state, indicator, late)

    def _step(self, state: IndicatorState, indicator: Indicator, sample: Sample) -> None:
        """Give a sample to a state, and keep the sample as evidence of whatever it shows."""
        seconds = sample.time.timestamp()
        state.step(indicator, seconds, sample.value)
        shown = [limit.name for limit in state.exceeded]
        if state.impossible_at == seconds or state.sensor_fault(indicator) == "stuck":
            shown.append(_SENSOR)
        for name in shown:
            if sample >= self.evidence.get(name, sample):
                self.evidence[name] = sample
                if name.startswith("rate"):
                    self.rates[name] = state.rate

    def _limit_finding(self, kind: str, level: Level, indicator: Indicator, context: AssetContext) -> Finding:
        """The finding on the limits of one level.

        A critical value counts until a review or a repair resolves it. Others count only while their alarm is raised.
        """
        subject = self.subject._replace(kind=kind)
        for limit in limits(indicator) if level == "critical" else self.state.raised(indicator):
            sample = self.evidence.get(limit.name)
            if limit.level == level and sample and sample.effective_time > context.resolved_through(subject):
                text = self._describe(limit, sample, indicator)
                return self._abnormal(subject, "high" if limit.sign > 0 else "low", text, sample, context)
        can_tell = self.state.values and self.state.sensor_fault(indicator) != "stuck"
        text = f"{self._label} is back within its limits"
        return Finding(subject=subject, level=NORMAL if can_tell else UNKNOWN, text=text)

    def _describe(self, limit: Limit, sample: Sample, indicator: Indicator) -> str:
        unit = indicator.unit
        if limit.level == "rate" and indicator.rate:
            rate, allowed = figure(abs(self.rates[limit.name]), unit), figure(abs(limit.value), unit)
            verb = "rose" if limit.sign > 0 else "fell"
            return f"{self._label} {verb} by {rate} per {indicator.rate.per}, against a limit of {allowed}"
        side = "above" if limit.sign > 0 else "below"
        value, allowed = figure(sample.value, unit), figure(limit.value, unit)
        return f"{self._label} read {value}, at or {side} its {limit.level} limit of {allowed}"

    def _sensor_finding(self, indicator: Indicator, context: AssetContext) -> Finding:
        subject = self.subject._replace(kind="instrument")
        fault, sample = self.state.sensor_fault(indicator), self.evidence.get(_SENSOR)
        if not fault or not sample or sample.effective_time <= context.resolved_through(subject):
            return Finding(subject=subject, level=NORMAL, text=f"{self._label} reads plausibly again")
        value = figure(sample.value, indicator.unit)
        text = f"is stuck at {value}" if fault == "stuck" else f"read {value}, which is impossible"
        return self._abnormal(subject, fault, f"{self._label} {text}", sample, context)

    def _abnormal(
        self, subject: Subject, level: str, text: str, sample: Sample, context: AssetContext
    ) -> Finding:
        """An abnormal finding that cites a sample and the few before it."""
        part = context.part(subject.item)
        cited = [*(earlier for earlier in self.window if earlier < sample), sample][-_CITED_SAMPLES:]
        finding = replace(parameter_finding(subject, level, text), attributes={"safety": part.safety})
        return citing(finding, cited, part.indicators[subject.name].unit, sample.effective_time)

    @property
    def _label(self) -> str:
        return parameter_label(self.subject.item, self.subject.name)
