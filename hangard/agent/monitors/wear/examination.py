"""The scheduling of a wear parameter's next examination, which is its next measurement."""

from datetime import datetime, timedelta

from msgspec import Struct, field
from msgspec.structs import replace

from hangard.agent.backfill import BACKFILL_GRACE
from hangard.agent.context import AssetContext
from hangard.agent.monitors import ageing
from hangard.agent.monitors.samples import Sample, citing, parameter_finding, parameter_label
from hangard.agent.monitors.wear.findings import examination_finding
from hangard.agent.monitors.wear.history import WearHistory
from hangard.condition.wear.forecast import Forecast
from hangard.condition.wear.scale import WearScale
from hangard.model.findings import NORMAL, UNKNOWN, Due, Finding, Subject
from hangard.model.text.times import DAY

_FORECAST_AGES = ("next_examination", "limit_age", "limit_age_low", "limit_age_high")


class ExaminationScheduler(Struct, omit_defaults=True):
    """Schedules the next examination, with hysteresis.

    A person measures because a decision asks for it, but a sensor reports all the time. Without hysteresis, the
    noise in a sensor's readings would open and close the decision again and again.
    """

    # The time of the last reading after which the examination was due within the lead time.
    last_near_due: datetime | None = field(default=None, name="pressed")
    # Until this time, an overdue finding keeps its date although a backfill has moved the forecast.
    date_kept_until: datetime | None = field(default=None, name="held")

    def finding(
        self,
        subject: Subject,
        scale: WearScale,
        history: WearHistory,
        previous: Finding | None,
        context: AssetContext,
    ) -> Finding:
        """The finding on the next examination. `previous` is the one that it replaces."""
        kept_until, self.date_kept_until = self.date_kept_until, None
        label, forecast = parameter_label(subject.item, subject.name), scale.forecast
        if forecast is None or (projection := history.age_projection(subject.item, context)) is None:
            unknown = parameter_finding(subject, UNKNOWN, f"not enough data on {label}")
            return citing(unknown, history.recent, scale.wear.unit)
        if _needs_replacement(scale, history.recent):
            return _no_examination(subject, f"{label} is past the critical level", scale, forecast, history)
        if (age := forecast.next_examination) is None or context.logbook.is_removed(subject.item):
            text = f"{label} needs no examination as things stand"
            return _no_examination(subject, text, scale, forecast, history)

        due, lead = Due(projection.date_of(age), age), context.part(subject.item).lead_days * DAY
        hysteresis = previous is not None and previous.abnormal and _come_often(history.recent, lead)
        phase = self._phase(subject, due.time, forecast, history, context, hysteresis=hysteresis)
        if hysteresis and previous and previous.due:
            if phase.level == "due":
                due = _stable_due(previous.due, due, history.recent)
            elif phase.level == previous.level == "overdue" and due != previous.due:
                # Each reading of a backfill moves the date, and only the final date is worth announcing.
                self.date_kept_until = _backfill_wait(kept_until, history.recent[-1], context.clock)
                if self.date_kept_until:
                    due, phase = previous.due, phase._replace(until=self.date_kept_until)

        date = context.format_time(due.time) if due.time else None
        finding = examination_finding(subject, scale, forecast, phase.level, due.age or age, date)
        figures = _wear_figures(scale, forecast) | _due_figures(forecast, due, context.clock)
        finding = replace(finding, figures=figures, due=due, until=phase.until)
        return citing(finding, history.recent, scale.wear.unit, phase.since)

    def _phase(
        self,
        subject: Subject,
        due: datetime | None,
        forecast: Forecast,
        history: WearHistory,
        context: AssetContext,
        *,
        hysteresis: bool,
    ) -> ageing.DuePhase:
        """Whether the examination is not yet due, due or overdue."""
        if due is None:
            return ageing.DuePhase(NORMAL)
        lead = notice = context.part(subject.item).lead_days * DAY
        recent, clock = history.recent, context.clock
        measured_at = recent[-1].effective_time if recent else context.fitted_since(subject.item)
        if (closed_at := context.resolved_through(subject)) >= measured_at:
            # Only a measurement completes an examination. Any other closure postpones it by the lead time.
            return ageing.due_phase(max(due, closed_at + max(lead, 2 * DAY)), 0 * DAY, measured_at, clock)
        if not forecast.learned and history.first:
            due, notice = _schedule_from_own_trend(due, lead, forecast, history.first, measured_at)
        if due - measured_at <= notice:
            self.last_near_due = measured_at
        if not hysteresis:
            return ageing.due_phase(due, notice, measured_at, clock)
        # To close the decision, the date must be twice the notice away, and must not have been near for a lead time.
        phase = ageing.due_phase(due, 2 * notice, measured_at, clock)
        if phase.level == NORMAL and self.last_near_due and clock < self.last_near_due + lead:
            return ageing.DuePhase("due", self.last_near_due, self.last_near_due + lead)
        return phase


def _schedule_from_own_trend(
    due: datetime, lead: timedelta, forecast: Forecast, first: Sample, measured_at: datetime
) -> tuple[datetime, timedelta]:
    """The due date, and the notice to give of it, for a forecast that rests on the item's own readings alone.

    Such a forecast looks only a little way ahead, so the notice is at most a quarter of the period observed.
    A trend that may be noise can wait for a whole lead time.
    """
    observed = measured_at - first.effective_time
    notice = min(lead, observed / 4)
    if forecast.trend_sign <= 0 or observed < DAY:
        return max(due, measured_at + lead), notice / 4
    return due, notice


def _needs_replacement(scale: WearScale, recent: list[Sample]) -> bool:
    """Whether the latest value is past the critical level. Of waveforms, the last three must all be."""
    if not recent:
        return False
    latest = recent[-3:] if recent[-1].from_waveform else recent[-1:]
    return all(scale.level(sample.value) == "critical" for sample in latest)


def _come_often(recent: list[Sample], lead: timedelta) -> bool:
    """Whether the last three readings came within one lead time, as a sensor's do."""
    return len(recent) > 2 and recent[-1].time - recent[-3].time < lead


def _stable_due(announced: Due, forecast: Due, recent: list[Sample]) -> Due:
    """Keep the announced date, unless the forecast brings it forward or it is only two readings away."""
    if not announced.time or not forecast.time:
        return forecast
    last, two_before = recent[-1].time, recent[-3].time
    return announced if last + (last - two_before) < announced.time < forecast.time else forecast


def _backfill_wait(kept_until: datetime | None, last: Sample, clock: datetime) -> datetime | None:
    """The end of the wait for the rest of a backfill. None if the wait is over, or the last reading is not old."""
    end = kept_until or clock + BACKFILL_GRACE
    return end if last.time + BACKFILL_GRACE < clock < end else None


def _no_examination(
    subject: Subject, text: str, scale: WearScale, forecast: Forecast, history: WearHistory
) -> Finding:
    finding = replace(parameter_finding(subject, NORMAL, text), figures=_wear_figures(scale, forecast))
    return citing(finding, history.recent, scale.wear.unit)


def _wear_figures(scale: WearScale, forecast: Forecast) -> dict[str, float]:
    return {"limit": scale.wear.limit, "critical_level": scale.critical, "rate": forecast.rate}


def _due_figures(forecast: Forecast, due: Due, clock: datetime) -> dict[str, float]:
    figures = {name: age for name in _FORECAST_AGES if (age := getattr(forecast, name)) is not None}
    if due.time:
        figures["days_left"] = (due.time - clock) / DAY
    return figures
