"""Follows the sensors of an item whose part has a model of remaining life."""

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
from hangard.agent.monitors.sensor_log import Row, SensorLog
from hangard.condition.remaining.prediction import ROWS_TO_HEAR_ALL, Course, Prognosis, prognosis
from hangard.condition.wear.forecast import daily_use
from hangard.model.findings import SOUND, UNKNOWN, Citation, Due, Finding, Subject
from hangard.model.life_model import Array, LifeModel
from hangard.model.readings import Measurement, Reading
from hangard.model.sensor_history import SensorHistory
from hangard.model.text.formatting import counted, figure
from hangard.model.text.times import DAY, EPOCH, days

_CITED = 5
_REST = timedelta(minutes=5)  # the longest that a reading waits to be judged
_STEP = 1 / 512  # of a typical life: a row that is so much older does not wait
_LEAD = (1 / 10, 1 / 4)  # the least and the most of the cap that the lead time stands for
_NOTICE = 1 / 5  # of the cap: how much earlier life is waning than it is short
_HELD = 32  # rows for which a level stands, unless the lower end rises by that notice


class RemainingLifeMonitor(Monitor, tag="remainingmonitor"):
    log: SensorLog = field(default_factory=SensorLog)
    aged: bool = False  # readings that give an age are not mixed with those that give none
    recent: list[Citation] = []
    strange: tuple[Citation, ...] = ()  # the first and the last reading, while none names a sensor
    position: float = 0  # of the last row that was judged at once
    judged: datetime | None = None
    waiting: datetime | None = None  # when the readings since then are to be judged

    follows = (Measurement,)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        item = reading.item or ""
        return [Subject("remaining", item)] if context.part(item).remaining else []

    def add(self, reading: Reading, context: AssetContext) -> bool:
        model = self._model(context)
        if model is None or not isinstance(reading, Measurement):
            return False
        given = {name.lower(): value for name, value in reading.measured.items()}
        values = {column: given[name] for column, name in enumerate(model.sensors) if name in given}
        if not values:
            return not self.log.rows and self._note_strange(reading, context)
        if self.aged != (reading.age is not None):
            if self.aged:
                return False
            self.aged, self.log, self.recent = True, SensorLog(), []
        position = days(reading.time) if reading.age is None else reading.age
        row = self.log.add(position, days(reading.time), values, len(model.sensors))
        age = "" if reading.age is None else f" at age {figure(reading.age)}"
        insort(self.recent, Citation.of(reading, counted(len(values), "sensor") + age), key=_chronology)
        del self.recent[:-_CITED]
        whole = 2 * len(values) > len(model.needed) + 1 or self._is_whole(row, model)
        moved = abs(position - self.position) >= _STEP * model.life
        if self.judged is None or (whole and (moved or context.clock >= self.judged + _REST)):
            self.position, self.waiting = position, None
            return True
        return self._wait(context)

    def metered(self, context: AssetContext) -> bool:
        return context.part(self.subject.item).age in ("hours", "cycles")

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        if (model := self._model(context)) is None:
            return
        if self.waiting and context.clock < self.waiting:
            yield from (replace(f, until=self.waiting) for f in self.found if f.subject.kind != "analysis")
            return
        self.judged, self.waiting = context.clock, None
        if (ages := self._ages(context)) is None or context.logbook.is_removed(self.subject.item):
            yield from self._nothing_known()
            return
        history = SensorHistory(ages, model.sensors, np.array([row.values for row in self.log.rows]))
        outlook = prognosis(model, history, _HELD)
        yield self._familiarity(outlook)
        yield (forecast := self._forecast(model, outlook, ages, context))
        tags = {"item": self.subject.item, "parameter": "remaining"}
        context.emit_point("forecasts", context.clock, tags, forecast.figures)

    def _model(self, context: AssetContext) -> LifeModel | None:
        remaining = context.part(self.subject.item).remaining
        return remaining.trained if remaining else None

    def _is_whole(self, row: Row, model: LifeModel) -> bool:
        """As full as the last row but one, so that a sensor that has died keeps no row waiting."""
        others = self.log.rows[-2:-1]
        usual = others[0].gaps(model.needed) if others and others[0] is not row else 0
        return row.gaps(model.needed) <= usual

    def _wait(self, context: AssetContext) -> bool:
        """Only the first reading that waits has the findings drawn, and only to set their deadline."""
        first, self.waiting = self.waiting is None, self.waiting or context.clock + _REST
        return first

    def _note_strange(self, reading: Measurement, context: AssetContext) -> bool:
        citations = sorted(
            [*self.strange, Citation.of(reading, ", ".join(reading.measured)[:200])], key=_chronology
        )
        self.strange = citations[0], citations[-1]
        return self.judged is None or self._wait(context)

    def _ages(self, context: AssetContext) -> Array | None:
        positions = [row.position for row in self.log.rows]
        ages = (
            positions if self.aged or not positions else ageing.ages_at(positions, self.subject.item, context)
        )
        return np.array(ages) if ages else None

    def _nothing_known(self) -> Iterator[Finding]:
        unknown = self._finding("remaining", UNKNOWN, f"the remaining life of {self._name} is not known")
        yield unknown
        if not self.log.rows and self.strange and self.strange[1].time - self.strange[0].time >= DAY:
            text = f"no reading of {self._name} names a sensor of its model"
            yield replace(self._finding("unfamiliar", "missing", text), evidence=self.strange)

    def _familiarity(self, outlook: Prognosis) -> Finding:
        doubts = outlook.doubts
        if not any(doubts):
            return self._finding("unfamiliar", SOUND, f"the readings of {self._name} suit its model")
        level = (
            "unlike" if doubts.unlike else "missing" if len(self.log.rows) >= ROWS_TO_HEAR_ALL else UNKNOWN
        )
        text = f"the readings of {self._name} are unlike its model's training data: {doubts.words}"
        return self._finding("unfamiliar", level, text)

    def _forecast(self, model: LifeModel, outlook: Prognosis, ages: Array, context: AssetContext) -> Finding:
        item, read = self.subject.item, np.array([max(row.days) for row in self.log.rows])
        own = daily_use(list(zip(read, ages, strict=True))) if self.aged or self.metered(context) else 1
        pace = ageing.pace(item, EPOCH + read[-1] * DAY, float(ages[-1]), context, own)
        least, most = (share * model.cap for share in _LEAD)
        lead = min(max(context.part(item).lead_days * (pace.per_day or 0), least), most)
        countdown = _Countdown(outlook.course, read[-_HELD:], pace, lead, _NOTICE * model.cap)
        level, until = countdown.level(context.clock)
        due = countdown.due
        text = f"{self._name} has {outlook.words} left at age {figure(ages[-1])}"
        if level != SOUND:
            date = f", by {context.stamp(due.time)}" if due.time else ""
            text += f", and is due for replacement at age {figure(due.age or 0)}{date}"
        if outlook.drivers:
            text += f", going by {', '.join(list(outlook.drivers)[:3])}"
        if any(outlook.doubts):
            text += ", but the model is in doubt"
        finding = self._finding(
            "remaining", UNKNOWN if level == SOUND and any(outlook.doubts) else level, text
        )
        since = min(countdown.since, self.recent[-1].effective_time)
        return replace(finding, figures=outlook.figures, due=due, until=until, since=since)

    @property
    def _name(self) -> str:
        return self.subject.item or "the asset"

    def _finding(self, kind: str, level: str, text: str) -> Finding:
        subject = self.subject._replace(kind=kind)
        return Finding(
            subject=subject, level=level, text=text, item=subject.item or None, evidence=tuple(self.recent)
        )


def _chronology(citation: Citation) -> tuple[datetime, str]:
    return citation.time, citation.key


class _Countdown(NamedTuple):
    """The way to the lower end of the remaining life. Its hysteresis comes from the rows, not from their arrival."""

    course: Course
    read: Array  # each row's time, in days
    pace: ageing.Pace
    lead: float  # in the unit of age
    notice: float

    @property
    def due(self) -> Due:
        """Once life is short the earliest such age stands, or an item that lingers would put it off daily."""
        ages, _, low, _ = self.course
        short = (low <= self.lead) & self._holds(self.lead)
        age = float((ages + low)[short].min(initial=ages[-1] + low[-1]))
        return Due(self._date(age), age)

    @property
    def since(self) -> datetime:
        waning = self.course.low <= self.lead + self.notice
        return EPOCH + float(self.read[waning].min(initial=self.read[-1])) * DAY

    def level(self, clock: datetime) -> tuple[str, datetime | None]:
        """The level, and when time alone will bring the next."""
        until = None
        for level, mark in ("short", self.lead), ("waning", self.lead + self.notice):
            age = float(self.course.ages[-1] + self.course.low[-1]) - mark
            date = self._date(age)
            if age <= self.pace.age or (date and date <= clock) or self._holds(mark):
                return level, until
            until = date
        return SOUND, until

    def _holds(self, mark: float) -> bool:
        """Whether an earlier row had run down to a mark by the time of the next, and life is still near it."""
        ages, _, low, _ = self.course
        used = np.maximum(np.diff(ages), np.diff(self.read) * (self.pace.per_day or 0))
        return bool(low[-1] <= mark + self.notice and (low[:-1] - used <= mark).any())

    def _date(self, age: float) -> datetime | None:
        return self.pace.date_of(age) if self.pace.per_day else None
