"""The monitor of remaining life, for an item whose part has a trained model.

A model predicts no life beyond its cap. Lives and ages are in the part's unit of age.
"""

from bisect import insort
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from msgspec import field
from msgspec.structs import replace

from hangard.agent.context import AssetContext
from hangard.agent.monitors import ageing
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.sensor_log import SensorLog, SensorRow
from hangard.condition.remaining.prediction import ROWS_FOR_ALL_SENSORS, LifeCurve, Prognosis, prognosis
from hangard.condition.wear.forecast import daily_use
from hangard.model.findings import NORMAL, UNKNOWN, Citation, Due, Finding, Subject
from hangard.model.life_model import Array, LifeModel
from hangard.model.readings import Measurement, Reading
from hangard.model.sensor_history import SensorHistory
from hangard.model.text.formatting import counted, figure
from hangard.model.text.times import DAY, EPOCH, days

_CITED_READINGS = 5
_MAX_DELAY = timedelta(minutes=5)  # the longest that a reading waits to be evaluated
_AGE_STEP = 1 / 512  # of a typical life: a row that is this far from the last evaluated one does not wait
_LEAD_SHARES = (1 / 10, 1 / 4)  # of the cap: the least and the most life that the lead time converts to
_NOTICE_SHARE = 1 / 5  # of the cap: life is `waning` this much earlier than it is `short`
_HYSTERESIS_ROWS = 32  # a level holds for this many rows, unless the predicted life rises by that notice


class RemainingLifeMonitor(Monitor, tag="remainingmonitor"):
    """Predicts an item's `remaining` life, and reports readings that are `unfamiliar` to the model.

    A prediction is slow, so readings that add little age wait for up to five minutes and are evaluated together.
    """

    log: SensorLog = field(default_factory=SensorLog)
    # Once a reading gives an age, only such readings count.
    has_ages: bool = field(default=False, name="aged")
    recent: list[Citation] = []
    # The first and the last reading, for as long as no reading has a sensor of the model.
    unmatched: tuple[Citation, ...] = field(default=(), name="strange")
    evaluated_position: float = field(default=0, name="position")  # of the last row that did not wait
    evaluated_at: datetime | None = field(default=None, name="judged")
    evaluate_by: datetime | None = field(default=None, name="waiting")  # set while readings wait

    follows = (Measurement,)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        item = reading.item or ""
        return [Subject("remaining", item)] if context.part(item).remaining else []

    def add(self, reading: Reading, context: AssetContext) -> bool:
        model = self._model(context)
        if model is None or not isinstance(reading, Measurement):
            return False
        measured = {name.lower(): value for name, value in reading.measured.items()}
        values = {column: measured[name] for column, name in enumerate(model.sensors) if name in measured}
        if not values:
            return not self.log.rows and self._add_unmatched(reading, context)
        if self.has_ages and reading.age is None:
            return False
        if not self.has_ages and reading.age is not None:
            self.has_ages, self.log, self.recent = True, SensorLog(), []
        row = self._store(reading, values, model)
        # A reading with most of the sensors is a row by itself. Otherwise, the rest of the row may be on its way.
        complete = 2 * len(values) > len(model.needed) + 1 or self._is_complete(row, model)
        moved = abs(row.position - self.evaluated_position) >= _AGE_STEP * model.life
        if self.evaluated_at is None or (
            complete and (moved or context.clock >= self.evaluated_at + _MAX_DELAY)
        ):
            self.evaluated_position, self.evaluate_by = row.position, None
            return True
        return self._delay_evaluation(context)

    def depends_on_meters(self, context: AssetContext) -> bool:
        return ageing.ages_by_meter(self.subject.item, context)

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        if (model := self._model(context)) is None:
            return
        if self.evaluate_by and context.clock < self.evaluate_by:
            yield from (
                replace(f, until=self.evaluate_by) for f in self.found if f.subject.kind != "analysis"
            )
            return
        self.evaluated_at, self.evaluate_by = context.clock, None
        if (ages := self._ages(context)) is None or context.logbook.is_removed(self.subject.item):
            yield from self._findings_without_prediction()
            return
        history = SensorHistory(ages, model.sensors, np.array([row.values for row in self.log.rows]))
        prediction = prognosis(model, history, _HYSTERESIS_ROWS)
        yield self._unfamiliar_finding(prediction)
        schedule = self._schedule(model, prediction, ages, context)
        remaining = self._remaining_finding(prediction, schedule, context)
        yield remaining
        tags = {"item": self.subject.item, "parameter": "remaining"}
        context.emit_point("forecasts", context.clock, tags, remaining.figures)

    def _model(self, context: AssetContext) -> LifeModel | None:
        settings = context.part(self.subject.item).remaining
        return settings.trained if settings else None

    def _store(self, reading: Measurement, values: dict[int, float], model: LifeModel) -> SensorRow:
        """Keep a reading's values and its citation, and return the row that holds the values."""
        position = days(reading.time) if reading.age is None else reading.age
        row = self.log.add(position, days(reading.time), values, len(model.sensors))
        age = "" if reading.age is None else f" at age {figure(reading.age)}"
        insort(self.recent, Citation.of(reading, counted(len(values), "sensor") + age), key=_time_order)
        del self.recent[:-_CITED_READINGS]
        return row

    def _is_complete(self, row: SensorRow, model: LifeModel) -> bool:
        """Whether a row lacks no more sensors than the last row but one. So no row waits for a dead sensor."""
        previous = self.log.rows[-2] if len(self.log.rows) > 1 else row
        usually_missing = 0 if previous is row else previous.missing_count(model.needed)
        return row.missing_count(model.needed) <= usually_missing

    def _delay_evaluation(self, context: AssetContext) -> bool:
        """Let a reading wait. True for the first that waits, because the findings must then get their deadline."""
        is_first = self.evaluate_by is None
        self.evaluate_by = self.evaluate_by or context.clock + _MAX_DELAY
        return is_first

    def _add_unmatched(self, reading: Measurement, context: AssetContext) -> bool:
        """Note a reading that has no sensor of the model, and say whether to evaluate now."""
        citation = Citation.of(reading, ", ".join(reading.measured)[:200])
        citations = sorted([*self.unmatched, citation], key=_time_order)
        self.unmatched = citations[0], citations[-1]
        return self.evaluated_at is None or self._delay_evaluation(context)

    def _ages(self, context: AssetContext) -> Array | None:
        """The age of each row. None if there are no rows, or the ages need a meter that has no readings."""
        if not (positions := [row.position for row in self.log.rows]):
            return None
        if self.has_ages:
            return np.array(positions)
        item = self.subject.item
        ages = ageing.unit_ages(context.logbook.installations.get(item), positions, item, context)
        return np.array(ages) if ages else None

    def _schedule(
        self, model: LifeModel, prediction: Prognosis, ages: Array, context: AssetContext
    ) -> "_ReplacementSchedule":
        item, times = self.subject.item, np.array([max(row.read_at) for row in self.log.rows])
        ages_are_days = not (self.has_ages or ageing.ages_by_meter(item, context))
        seen_use = 1 if ages_are_days else daily_use(list(zip(times, ages, strict=True)))
        projection = ageing.project_age(item, EPOCH + times[-1] * DAY, float(ages[-1]), context, seen_use)
        least, most = (share * model.cap for share in _LEAD_SHARES)
        lead = min(max(context.part(item).lead_days * (projection.per_day or 0), least), most)
        notice = _NOTICE_SHARE * model.cap
        return _ReplacementSchedule(prediction.curve, times[-_HYSTERESIS_ROWS:], projection, lead, notice)

    def _findings_without_prediction(self) -> Iterator[Finding]:
        yield self._finding("remaining", UNKNOWN, f"the remaining life of {self._label} is not known")
        if not self.log.rows and self.unmatched and self.unmatched[1].time - self.unmatched[0].time >= DAY:
            text = f"no reading of {self._label} names a sensor of its model"
            yield replace(self._finding("unfamiliar", "missing", text), evidence=self.unmatched)

    def _unfamiliar_finding(self, prediction: Prognosis) -> Finding:
        flags = prediction.flags
        if not any(flags):
            return self._finding("unfamiliar", NORMAL, f"the readings of {self._label} suit its model")
        if flags.out_of_range:
            level = "unlike"
        elif len(self.log.rows) >= ROWS_FOR_ALL_SENSORS:
            level = "missing"
        else:
            level = UNKNOWN  # in the first rows, a sensor may simply not have reported yet
        text = f"the readings of {self._label} are unlike its model's training data: {flags.text}"
        return self._finding("unfamiliar", level, text)

    def _remaining_finding(
        self, prediction: Prognosis, schedule: "_ReplacementSchedule", context: AssetContext
    ) -> Finding:
        (level, until), due = schedule.level(context.clock), schedule.due
        text = f"{self._label} has {prediction.text} left at age {figure(prediction.curve.ages[-1])}"
        if level != NORMAL:
            date = f", by {context.format_time(due.time)}" if due.time else ""
            text += f", and is due for replacement at age {figure(due.age or 0)}{date}"
        if prediction.drivers:
            text += f", going by {', '.join(list(prediction.drivers)[:3])}"
        if any(prediction.flags):
            text += ", but the model is in doubt"
            level = UNKNOWN if level == NORMAL else level  # unfamiliar readings must not close a decision
        since = min(schedule.since, self.recent[-1].effective_time)
        finding = self._finding("remaining", level, text)
        return replace(finding, figures=prediction.figures, due=due, until=until, since=since)

    def _finding(self, kind: str, level: str, text: str) -> Finding:
        subject, evidence = self.subject._replace(kind=kind), tuple(self.recent)
        return Finding(subject=subject, level=level, text=text, item=subject.item or None, evidence=evidence)

    @property
    def _label(self) -> str:
        return self.subject.item or "the asset"


def _time_order(citation: Citation) -> tuple[datetime, str]:
    return citation.time, citation.key


class _ReplacementSchedule(NamedTuple):
    """When to replace an item, by the lower end of the 90% interval of its remaining life.

    Its hysteresis looks back at the predictions for earlier rows, and not at earlier findings. So the order in which
    the rows arrived makes no difference.
    """

    curve: LifeCurve  # the predicted life at each of the latest rows
    times: Array  # of those rows, in days
    projection: ageing.AgeProjection
    lead: float  # life is `short` when this much is left
    notice: float  # life is `waning` this much earlier

    @property
    def due(self) -> Due:
        """The age and date for the replacement.

        Once life is short, the earliest such age is kept. Otherwise an item that runs on would postpone it every day.
        """
        ages, _, low, _ = self.curve
        short = (low <= self.lead) & self._was_reached(self.lead)
        age = float((ages + low)[short].min(initial=ages[-1] + low[-1]))
        return Due(self._date_of(age), age)

    @property
    def since(self) -> datetime:
        """The time of the first row at which life was waning, or else of the last row."""
        waning = self.curve.low <= self.lead + self.notice
        return EPOCH + float(self.times[waning].min(initial=self.times[-1])) * DAY

    def level(self, clock: datetime) -> tuple[str, datetime | None]:
        """The level (short, waning or normal), and when it will get worse if no further reading comes."""
        until = None
        for level, threshold in ("short", self.lead), ("waning", self.lead + self.notice):
            age = float(self.curve.ages[-1] + self.curve.low[-1]) - threshold
            date = self._date_of(age)
            if age <= self.projection.age or (date and date <= clock) or self._was_reached(threshold):
                return level, until
            until = date
        return NORMAL, until

    def _was_reached(self, threshold: float) -> bool:
        """Whether the life left at an earlier row had fallen to a threshold by the next row, and is still near it."""
        ages, _, low, _ = self.curve
        used = np.maximum(np.diff(ages), np.diff(self.times) * (self.projection.per_day or 0))
        return bool(low[-1] <= threshold + self.notice and (low[:-1] - used <= threshold).any())

    def _date_of(self, age: float) -> datetime | None:
        return self.projection.date_of(age) if self.projection.per_day else None
