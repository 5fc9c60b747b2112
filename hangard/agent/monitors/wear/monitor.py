"""The monitor of a wear parameter: how worn it is, and when to measure it next."""

from collections.abc import Iterator
from datetime import datetime
from math import inf
from typing import NamedTuple

from msgspec import field

from hangard.agent.context import AssetContext
from hangard.agent.monitors import ageing
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.samples import (
    Sample,
    citing,
    samples_since,
    wear_parameters,
    wear_sample,
    with_wear_direction,
)
from hangard.agent.monitors.wear.examination import ExaminationScheduler
from hangard.agent.monitors.wear.extremes import Extremes
from hangard.agent.monitors.wear.findings import level_finding, renewal_finding, retreat_finding
from hangard.agent.monitors.wear.fit import find_jumps, fit_wear, smallest_suspect_step
from hangard.agent.monitors.wear.history import WearHistory
from hangard.condition.wear.scale import WearScale
from hangard.model.findings import Finding, Subject
from hangard.model.readings import Maintenance, Measurement, Reading, Vibration
from hangard.model.settings.wear import Wear
from hangard.model.text.times import DAY

# A sensor may report every second, and a fit is slow. So the model is refitted at a deadline, or for a reading that:
_ALWAYS_REFIT_READINGS = 8  # is among this many first ones,
_REFIT_AFTER_GAP = DAY / 2  # or comes this long after the reading before it,
_MAX_FIT_AGE = 7 * DAY  # or comes this long after the last reading that was fitted,
_REFIT_AGE_SHARE = 1 / 2  # or adds this share to the age observed so far, or shows clearly more wear.

_REBUILD_LATE_SHARE = 1 / 8  # once this share of the readings has come late, all are read again in order


class RefitDeadband(NamedTuple):
    """The bounds within which a further sample causes no refit."""

    low: float  # value
    high: float  # value
    position: float  # the highest age, or else time in days
    time: datetime  # the latest

    def covers(self, sample: Sample) -> bool:
        low, high, position, time = self
        return low < sample.value < high and sample.position < position and sample.time < time


class Jump(NamedTuple):
    """Three samples in a row that show a return to new, with no replacement on record."""

    before: Sample
    after: Sample
    confirmed: Sample  # shows that `after` was no outlier


class WearMonitor(Monitor, tag="wearmonitor"):
    """Fits the wear model to one parameter of the fitted unit.

    Its findings are the `wear` level, the next `examination`, a `renewal` (a jump back to new) and a `retreat`
    (a value that moves away from its limit). `LimitMonitor` reports the limit itself.
    """

    history: WearHistory = field(default_factory=WearHistory, name="trail")  # since the last jump
    jump: Jump | None = None  # the last one
    extremes: Extremes = field(default_factory=Extremes)  # wear never reverses, so the worst sets the level
    scheduler: ExaminationScheduler = field(default_factory=ExaminationScheduler, name="examiner")
    deadband: RefitDeadband | None = field(default=None, name="calm")
    jump_threshold: float = field(default=inf, name="leap")  # a change of value this large may be a jump
    late_count: int = field(default=0, name="late")  # readings out of order since the last rebuild
    needs_rebuild: bool = field(default=False, name="retrace")  # read all samples from the journal again

    follows = (Measurement, Vibration, Maintenance)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        return [Subject("wear", reading.item or "", name) for name in wear_parameters(reading, context)]

    def add(self, reading: Reading, context: AssetContext) -> bool:
        if (sample := wear_sample(reading, self.subject.name, context)) is None:
            return True  # maintenance
        history = self.history
        self.extremes.add(sample)
        if not self.jump or sample > self.jump.after:
            history.add(sample)
        recent = history.recent
        if sample is not recent[-1]:
            # A late sample may hide or reveal a jump, which shows only when all samples are in order.
            self.late_count += 1
            late_allowance = (history.count - _ALWAYS_REFIT_READINGS) * _REBUILD_LATE_SHARE
            self.needs_rebuild |= self.late_count >= late_allowance
        elif len(recent) > 3:
            # A jump needs a later sample to confirm it, so the step to test is the last but one.
            step = abs(recent[-3].value - recent[-2].value)
            if self.jump_threshold == inf or step >= self.jump_threshold:
                jumps = self._find_jumps(recent[-4:], history.first or sample, context, noise=0)
                self.needs_rebuild |= bool(jumps)
        if self.needs_rebuild or not self.deadband or not self.deadband.covers(sample):
            return True
        return sample.time - recent[-2].time >= _REFIT_AFTER_GAP

    def depends_on_meters(self, context: AssetContext) -> bool:
        return ageing.ages_by_meter(self.subject.item, context)

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        if self.subject.name not in context.part(self.subject.item).wear:
            return
        self._rebuild_if_stale(context)
        scale, previous = self._fit(context), {finding.subject.kind: finding for finding in self.found}
        worst = self.extremes.worst(scale.sign)
        yield self._level_finding(scale, worst, previous.get("wear"))
        subject = self.subject._replace(kind="examination")
        examination = self.scheduler.finding(
            subject, scale, self.history, previous.get(subject.kind), context
        )
        yield examination
        if self.jump or "renewal" in previous:
            yield self._renewal_finding(scale, context)
        if scale.receding or "retreat" in previous:
            yield self._retreat_finding(scale, previous.get("retreat"))
        self.jump_threshold = smallest_suspect_step(scale)
        self.deadband = self._next_deadband(scale, worst, examination, context)
        if examination.figures:
            tags = {"item": self.subject.item, "parameter": self.subject.name}
            context.emit_point("forecasts", context.clock, tags, examination.figures)

    def _settings(self, context: AssetContext) -> Wear:
        wear = context.part(self.subject.item).wear[self.subject.name]
        return with_wear_direction(wear, self.history.first)

    def _rebuild_if_stale(self, context: AssetContext) -> None:
        """Read samples from the journal again: the extremes after a closure, and everything if `needs_rebuild`."""
        _, item, parameter = self.subject
        fitted_since = context.fitted_since(item)
        resolved_through = max(
            context.resolved_through(self.subject),
            context.resolved_through(self.subject._replace(kind="limit")),
        )
        if resolved_through == self.extremes.resolved_through and not self.needs_rebuild:
            return
        start = fitted_since if self.needs_rebuild else max(resolved_through, fitted_since)
        samples = samples_since(start, item, parameter, context)
        self.extremes = Extremes.of(samples, resolved_through)
        if self.needs_rebuild and samples:
            index = max(self._find_jumps(samples, samples[0], context), default=0)
            self.jump = Jump(*samples[index - 1 : index + 2]) if index else None
            self.history = WearHistory.of(samples[index:])
        self.late_count, self.needs_rebuild = 0, False

    def _find_jumps(
        self, samples: list[Sample], first: Sample, context: AssetContext, noise: float | None = None
    ) -> list[int]:
        return find_jumps(self._settings(context), [sample.value for sample in samples], first.value, noise)

    def _fit(self, context: AssetContext) -> WearScale:
        item, history, wear = self.subject.item, self.history, self._settings(context)
        life = history.life(context.logbook.installations.get(item), item, context)
        first = history.first.value if history.first else wear.limit
        if self.jump:
            return fit_wear(wear, life, first, jumped=True, age_before_jump=self.jump.before.age)
        return fit_wear(wear, life, first, jumped=False)

    def _level_finding(self, scale: WearScale, worst: Sample | None, previous: Finding | None) -> Finding:
        if worst is None:
            return level_finding(self.subject, scale, None)
        was_critical = previous is not None and previous.level == "critical"
        finding = level_finding(self.subject, scale, worst.value, was_critical=was_critical)
        return citing(finding, sorted({worst, *self.history.recent}), scale.wear.unit, worst.effective_time)

    def _renewal_finding(self, scale: WearScale, context: AssetContext) -> Finding:
        subject = self.subject._replace(kind="renewal")
        if not self.jump or context.resolved_through(subject) >= self.jump.confirmed.effective_time:
            return renewal_finding(subject, scale, None)
        before, after, confirmed = self.jump
        finding = renewal_finding(
            subject, scale, (before.value, after.value, context.format_time(after.time))
        )
        return citing(finding, self.jump, scale.wear.unit, confirmed.effective_time)

    def _retreat_finding(self, scale: WearScale, previous: Finding | None) -> Finding:
        first, recent = self.history.first, self.history.recent
        if first is None:
            return retreat_finding(self.subject, scale, None)
        was_receding, last = previous is not None and previous.abnormal, recent[-1]
        finding = retreat_finding(self.subject, scale, (first.value, last.value), was_receding=was_receding)
        if not finding.abnormal:
            return finding
        return citing(finding, sorted({first, *recent}), scale.wear.unit, last.effective_time)

    def _next_deadband(
        self, scale: WearScale, worst: Sample | None, examination: Finding, context: AssetContext
    ) -> RefitDeadband | None:
        """The deadband after this fit. None while every reading is worth a refit."""
        if worst is None or self.history.count < _ALWAYS_REFIT_READINGS:
            return None
        last, due = self.history.recent[-1], examination.due and examination.due.time
        time = last.time + _MAX_FIT_AGE
        if due and examination.level == "overdue":
            # In a backfill, a reading that is over one examination interval old leaves the examination overdue.
            # A younger reading may complete the examination, so it must be fitted.
            time = min(time, context.clock - abs(due - last.time))
        low, high = scale.deadband(worst.value)
        return RefitDeadband(low, high, last.position + self.history.span * _REFIT_AGE_SHARE, time)
