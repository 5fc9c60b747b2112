"""The readings of one wearing unit, in bounded space, and the ages that they stand for."""

from bisect import bisect_left, insort
from collections.abc import Sequence

from msgspec import Struct, field

from hangard.agent.context import AssetContext
from hangard.agent.monitors import ageing
from hangard.agent.monitors.samples import Sample
from hangard.agent.monitors.wear.binned_series import BinnedSeries
from hangard.condition.wear.forecast import daily_use
from hangard.model.settings.wear import Life
from hangard.model.text.times import days

_CITED = 5
_DAYS_OF_USE = 90


class WearHistory(Struct, omit_defaults=True):
    aged: BinnedSeries = field(default_factory=BinnedSeries)  # by the age that the readings give
    dated: BinnedSeries = field(default_factory=BinnedSeries)  # by time, for readings that give none
    use: list[tuple[float, float]] = []  # time and age, once a day
    first: Sample | None = None
    recent: list[Sample] = []
    count: int = 0

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "WearHistory":
        trail = cls()
        for sample in samples:
            trail.add(sample)
        return trail

    def add(self, sample: Sample) -> None:
        self.count += sample.count
        (self.dated if sample.age is None else self.aged).add(sample.position, sample.value, sample.count)
        if sample.age is not None:
            self._note_use(days(sample.time), sample.age)
        if self.first is None or (sample.time <= self.first.time and sample < self.first):
            self.first = sample
        if self.recent and sample.time <= self.recent[-1].time:
            insort(self.recent, sample)
        else:
            self.recent.append(sample)
        del self.recent[:-_CITED]

    @property
    def span(self) -> float:
        positions = self.aged.positions or self.dated.positions
        return positions[-1] - positions[0]

    def life(self, item: str, context: AssetContext) -> Life | None:
        """Readings that give an age are not mixed with those that give none: the units may differ."""
        if self.aged.positions or not self.dated.positions:
            return Life(tuple(self.aged.positions), tuple(self.aged.values), tuple(self.aged.counts))
        ages = ageing.ages_at(self.dated.positions, item, context)
        return Life(tuple(ages), tuple(self.dated.values), tuple(self.dated.counts)) if ages else None

    def pace(self, item: str, context: AssetContext) -> ageing.Pace | None:
        if self.use:
            aged = (sample for sample in reversed(self.recent) if sample.age is not None)
            last = next(aged, self.recent[-1])
            age = max(self.use[-1][1], self.aged.positions[-1])
            return ageing.pace(item, last.time, age, context, daily_use(self.use))
        fitted = context.logbook.installations.get(item)
        time = self.recent[-1].time if self.recent else fitted and fitted.time
        ages = time and ageing.ages_at([*self.dated.positions[:1], days(time)], item, context)
        if not time or not ages:
            return None
        # Until a reading comes, the ages of a part that declares no unit may be days or anything else.
        in_days = bool(self.recent) and context.part(item).age not in ("hours", "cycles")
        return ageing.pace(item, time, ages[-1], context, 1 if in_days else None)

    def _note_use(self, day: float, age: float) -> None:
        if self.use and self.use[-1][0] < day < self.use[-1][0] // 1 + 1:  # the usual case, made quick
            self.use[-1] = day, age
            return
        place = bisect_left(self.use, (day // 1,))
        if place < len(self.use) and self.use[place][0] // 1 == day // 1:
            self.use[place] = max(self.use[place], (day, age))
        else:
            self.use.insert(place, (day, age))
            del self.use[:-_DAYS_OF_USE]
