"""Follows an indicator, such as a temperature or a debris count, against its bands."""

from bisect import insort
from collections.abc import Iterator
from copy import deepcopy

from msgspec import field
from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.samples import Sample, finding_on, name_of, sample_of
from hangard.condition.indicator import IndicatorState, Level, Limit, limits
from hangard.model.findings import SOUND, UNKNOWN, Finding, Subject
from hangard.model.readings import Measurement, Reading
from hangard.model.settings.indicators import Indicator
from hangard.model.text.formatting import figure

_WINDOW = 32  # the latest readings, among which a late one still takes its place
_CITED = 5


class IndicatorMonitor(Monitor, tag="indicatormonitor"):
    """It outlasts a replacement, since only a signed one may end a grounding."""

    before: IndicatorState = field(default_factory=IndicatorState)  # up to the window
    window: list[Sample] = []
    watch: IndicatorState = field(default_factory=IndicatorState)  # through the window
    backlog: IndicatorState = field(
        default_factory=IndicatorState
    )  # readings too late for the window, which may still ground
    backlog_end: Sample | None = None
    witnesses: dict[str, Sample] = {}  # the latest reading past each limit, or against the sensor
    rates: dict[str, float] = {}  # at those readings
    gist: list[str] = []

    follows = (Measurement,)
    per_unit = False

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        assert isinstance(reading, Measurement)
        item = reading.item or ""
        return [Subject("indicator", item, name) for name in reading.among(context.part(item).indicators)]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        indicator = context.part(self.subject.item).indicators[self.subject.name]
        sample = sample_of(reading, self.subject.name)
        assert sample
        witnesses = dict(self.witnesses)
        if not self.window or sample >= self.window[-1]:
            self.window.append(sample)
            self._step(self.watch, indicator, sample)
        elif sample > self.window[0] or not self.before.values:
            self._insert(indicator, sample)
        else:
            self._catch_up(indicator, sample)
        if len(self.window) > _WINDOW:
            oldest = self.window.pop(0)
            self.before.step(indicator, oldest.time.timestamp(), oldest.value)
        gist = [*(limit.name for limit in self.watch.raised(indicator)), self.watch.trouble(indicator) or ""]
        news, self.gist = gist != self.gist or witnesses != self.witnesses, gist
        return news

    def _insert(self, indicator: Indicator, late: Sample) -> None:
        insort(self.window, late)
        self.watch = deepcopy(self.before)
        for sample in self.window:
            self._step(self.watch, indicator, sample)

    def _catch_up(self, indicator: Indicator, late: Sample) -> None:
        if self.backlog_end and late < self.backlog_end:
            self.backlog = IndicatorState()
        self.backlog_end = late
        self._step(self.backlog, indicator, late)

    def _step(self, watch: IndicatorState, indicator: Indicator, sample: Sample) -> None:
        watch.step(indicator, sample.time.timestamp(), sample.value)
        accused = watch.impossible == sample.time.timestamp() or watch.trouble(indicator) == "stuck"
        for name in [*(limit.name for limit in watch.past), *(["sensor"] if accused else [])]:
            if sample >= self.witnesses.get(name, sample):
                self.witnesses[name] = sample
                if name.startswith("rate"):
                    self.rates[name] = watch.rate

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        if (indicator := context.part(self.subject.item).indicators.get(self.subject.name)) and self.window:
            yield self._limit_finding("exceedance", "critical", indicator, context)
            yield self._limit_finding("indicator", "warning", indicator, context)
            yield self._limit_finding("slope", "rate", indicator, context)
            yield self._sensor_finding(indicator, context)

    def _limit_finding(self, kind: str, level: Level, indicator: Indicator, context: AssetContext) -> Finding:
        """A critical value stands until somebody deals with it, and the others while their alarm does."""
        subject = self.subject._replace(kind=kind)
        for limit in limits(indicator) if level == "critical" else self.watch.raised(indicator):
            witness = self.witnesses.get(limit.name)
            if (
                limit.level == level
                and witness
                and witness.effective_time > context.resolved_through(subject)
            ):
                text = self._describe(limit, witness, indicator)
                return self._amiss(subject, "high" if limit.sign > 0 else "low", text, witness, context)
        known = SOUND if self.watch.values and self.watch.trouble(indicator) != "stuck" else UNKNOWN
        return Finding(subject=subject, level=known, text=f"{self._name} is back within its limits")

    def _describe(self, limit: Limit, witness: Sample, indicator: Indicator) -> str:
        unit = indicator.unit
        if limit.level == "rate" and indicator.rate:
            rate, most = (figure(abs(number), unit) for number in (self.rates[limit.name], limit.value))
            way = "rose" if limit.sign > 0 else "fell"
            return f"{self._name} {way} by {rate} per {indicator.rate.per}, against a limit of {most}"
        side = "above" if limit.sign > 0 else "below"
        value, mark = figure(witness.value, unit), figure(limit.value, unit)
        return f"{self._name} read {value}, at or {side} its {limit.level} limit of {mark}"

    def _sensor_finding(self, indicator: Indicator, context: AssetContext) -> Finding:
        subject = self.subject._replace(kind="instrument")
        trouble, witness = self.watch.trouble(indicator), self.witnesses.get("sensor")
        if not trouble or not witness or witness.effective_time <= context.resolved_through(subject):
            return Finding(subject=subject, level=SOUND, text=f"{self._name} reads plausibly again")
        value = figure(witness.value, indicator.unit)
        words = f"is stuck at {value}" if trouble == "stuck" else f"read {value}, which is impossible"
        return self._amiss(subject, trouble, f"{self._name} {words}", witness, context)

    def _amiss(
        self, subject: Subject, level: str, text: str, witness: Sample, context: AssetContext
    ) -> Finding:
        part = context.part(subject.item)
        cited = [*[sample for sample in self.window if sample < witness][1 - _CITED :], witness]
        finding = finding_on(subject, level, text, cited, part.indicators[subject.name].unit)
        return replace(finding, attributes={"safety": part.safety}, since=witness.effective_time)

    @property
    def _name(self) -> str:
        return name_of(self.subject.item, self.subject.name)
