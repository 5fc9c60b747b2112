"""Follows a wearing parameter: how far it has gone, and when to measure it next."""

from collections.abc import Iterator
from datetime import datetime
from math import inf
from typing import NamedTuple

import numpy as np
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
from hangard.agent.monitors.wear.examination import ExaminationScheduler
from hangard.agent.monitors.wear.history import WearHistory
from hangard.condition.wear.course import jumps, leap
from hangard.condition.wear.forecast import direction, since_jump, when_new
from hangard.condition.wear.gauge import Gauge
from hangard.condition.wear.stochastic import forecast_of, model_of
from hangard.model.findings import SOUND, UNKNOWN, Finding, Subject
from hangard.model.readings import Maintenance, Measurement, Reading, Vibration
from hangard.model.settings.wear import Wear
from hangard.model.text.times import DAY

_ALWAYS_REFIT = 8  # readings; after that, only those that may change something
_PAUSE = DAY / 2  # or that come after this long
_OUTDATED = 7 * DAY  # or this long after the last fit
_REFIT_STEP = 1 / 2  # of the age so far. Wear that moves, or a deadline, does not wait for it.
_LATE_SHARE = 1 / 8  # of the readings, which may come late before all are put in order


class RefitDeadband(NamedTuple):
    """A sensor may report every second. Within these values, this position and this time, nothing is refitted."""

    low: float
    high: float
    position: float
    time: datetime

    def covers(self, sample: Sample) -> bool:
        low, high, position, time = self
        return low < sample.value < high and sample.position < position and sample.time < time


class Jump(NamedTuple):
    """Back to new, with no replacement on record."""

    before: Sample
    after: Sample
    confirmed: Sample


class WearMonitor(Monitor, tag="wearmonitor"):
    trail: WearHistory = field(default_factory=WearHistory)  # since the last jump
    jump: Jump | None = None
    extremes: Extremes = field(default_factory=Extremes)  # wear does not heal, so the worst sets the level
    examiner: ExaminationScheduler = field(default_factory=ExaminationScheduler)
    calm: RefitDeadband | None = None
    leap: float = inf  # a change of value that may be a jump
    late: int = 0  # readings that came out of order since the journal was last gone through
    needs_rebuild: bool = field(default=False, name="retrace")  # go through it again

    follows = (Measurement, Vibration, Maintenance)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("wear", reading.item or "", parameter) for parameter in wearing(reading, context)]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        if (sample := sensed_sample(reading, self.subject.name, context)) is None:
            return True
        trail = self.trail
        self.extremes.add(sample)
        if not self.jump or sample > self.jump.after:
            trail.add(sample)
        recent = trail.recent
        if sample is not recent[-1]:
            self.late += 1
            self.needs_rebuild |= self.late >= (trail.count - _ALWAYS_REFIT) * _LATE_SHARE
        elif len(recent) > 3 and (self.leap == inf or abs(recent[-3].value - recent[-2].value) >= self.leap):
            self.needs_rebuild |= bool(self._jumps(recent[-4:], trail.first or sample, context, noise=0))
        if self.needs_rebuild or not self.calm or not self.calm.covers(sample):
            return True
        return sample.time - recent[-2].time >= _PAUSE

    def metered(self, context: AssetContext) -> bool:
        return context.part(self.subject.item).age in ("hours", "cycles")

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        if self.subject.name not in context.part(self.subject.item).wear:
            return
        self._catch_up(context)
        gauge, earlier = self._gauge(context), {finding.subject.kind: finding for finding in self.found}
        worst, subject = self.extremes.worst(gauge.sign), self.subject._replace(kind="examination")
        yield self._condition(gauge, worst, earlier.get("wear"))
        yield (
            examination := self.examiner.finding(
                subject, gauge, self.trail, earlier.get(subject.kind), context
            )
        )
        if self.jump or "renewal" in earlier:
            yield self._renewal(gauge, context)
        if gauge.receding or "retreat" in earlier:
            yield self._retreat(gauge, earlier.get("retreat"))
        self.leap = leap(gauge.way, gauge.forecast.scatter / 2 if gauge.forecast else 0) / 2
        self.calm = self._calm(gauge, worst, examination, context)
        if examination.figures:
            tags = {"item": self.subject.item, "parameter": self.subject.name}
            context.emit_point("forecasts", context.clock, tags, examination.figures)

    def _wear(self, context: AssetContext) -> Wear:
        return oriented(context.part(self.subject.item).wear[self.subject.name], self.trail.first)

    def _catch_up(self, context: AssetContext) -> None:
        """Go back to the journal, if a closure, a jump or late readings call for it."""
        _, item, parameter = self.subject
        fitted = context.fitted_since(item)
        cut = max(
            context.resolved_through(self.subject),
            context.resolved_through(self.subject._replace(kind="limit")),
        )
        if cut == self.extremes.cut and not self.needs_rebuild:
            return
        samples = samples_since(fitted if self.needs_rebuild else max(cut, fitted), item, parameter, context)
        self.extremes = Extremes.of(samples, cut)
        if self.needs_rebuild and samples:
            place = max(self._jumps(samples, samples[0], context), default=0)
            self.jump = Jump(*samples[place - 1 : place + 2]) if place else None
            self.trail = WearHistory.of(samples[place:])
        self.late, self.needs_rebuild = 0, False

    def _jumps(
        self, samples: list[Sample], first: Sample, context: AssetContext, noise: float | None = None
    ) -> list[int]:
        wear = self._wear(context)
        sign, values = direction(wear, first.value), np.array([sample.value for sample in samples])
        return jumps(sign * values, sign * when_new(wear, first.value), sign * wear.limit, noise)

    def _gauge(self, context: AssetContext) -> Gauge:
        wear, life = self._wear(context), self.trail.life(self.subject.item, context)
        first = self.trail.first.value if self.trail.first else wear.limit
        forecast = None
        if life and self.jump:
            forecast = since_jump(model_of(wear), life, self.jump.before.age)
        elif life:
            forecast = forecast_of(wear, life)
        return Gauge(wear, direction(wear, first), forecast.new if forecast else first, forecast)

    def _condition(self, gauge: Gauge, worst: Sample | None, earlier: Finding | None) -> Finding:
        if worst is None:
            return finding_on(self.subject, UNKNOWN, f"{self._name} has no current measurement", [], None)
        level = gauge.level(worst.value)
        text = f"{self._name} is {gauge.show(worst.value)}"
        if level == "critical":
            text += f", past the critical level of {gauge.show(gauge.critical)}"
        elif earlier and earlier.level == "critical" and gauge.nears_critical(worst.value):
            level = "critical"  # a refit has moved the level a little, which is no reason to take it back
            text += f", about at the critical level of {gauge.show(gauge.critical)}"
        elif level == "worn":
            text += f", over half way to its limit of {gauge.show(gauge.wear.limit)}"
        finding = finding_on(self.subject, level, text, sorted({worst, *self.trail.recent}), gauge.wear.unit)
        return replace(finding, since=worst.effective_time)

    def _renewal(self, gauge: Gauge, context: AssetContext) -> Finding:
        subject = self.subject._replace(kind="renewal")
        if not self.jump or context.resolved_through(subject) >= self.jump.confirmed.effective_time:
            return finding_on(subject, SOUND, f"{self._name} has no jump left to explain", [], None)
        before, after, confirmed = self.jump
        text = (
            f"{self._name} went from {gauge.show(before.value)} back to {gauge.show(after.value)} "
            f"by {context.stamp(after.time)} and stayed there, with no replacement on record"
        )
        return replace(
            finding_on(subject, "jumped", text, self.jump, gauge.wear.unit), since=confirmed.effective_time
        )

    def _retreat(self, gauge: Gauge, earlier: Finding | None) -> Finding:
        subject, trail, forecast = self.subject._replace(kind="retreat"), self.trail, gauge.forecast
        undecided = gauge.wear.guessed and trail.first and not (forecast and forecast.heading > 0)
        if not trail.first or not (gauge.receding or (undecided and earlier and earlier.abnormal)):
            return finding_on(
                subject, SOUND, f"{self._name} is not seen to move away from its limit", [], None
            )
        text = (
            f"{self._name} has gone from {gauge.show(trail.first.value)} to {gauge.show(trail.recent[-1].value)}, "
            f"away from its limit of {gauge.show(gauge.wear.limit)}, so it may have been past it from the start"
        )
        finding = finding_on(subject, "receding", text, sorted({trail.first, *trail.recent}), gauge.wear.unit)
        return replace(finding, since=trail.recent[-1].effective_time)

    def _calm(
        self, gauge: Gauge, worst: Sample | None, examination: Finding, context: AssetContext
    ) -> RefitDeadband | None:
        """Readings that are older than one interval leave an examination overdue, as when history is sent."""
        if worst is None or self.trail.count < _ALWAYS_REFIT:
            return None
        last, due = self.trail.recent[-1], examination.due and examination.due.time
        time = last.time + _OUTDATED
        if due and examination.level == "overdue":
            time = min(time, context.clock - abs(due - last.time))
        return RefitDeadband(*gauge.calm(worst.value), last.position + self.trail.span * _REFIT_STEP, time)

    @property
    def _name(self) -> str:
        return name_of(self.subject.item, self.subject.name)
