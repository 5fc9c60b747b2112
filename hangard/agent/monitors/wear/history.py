"""The wear history of one unit, stored in bounded space."""

from bisect import bisect_left, insort
from collections.abc import Iterable

from msgspec import Struct, field

from hangard.agent.context import AssetContext
from hangard.agent.monitors import ageing
from hangard.agent.monitors.samples import Sample
from hangard.agent.monitors.wear.binned_series import BinnedSeries
from hangard.condition.wear.forecast import daily_use
from hangard.model.readings import Maintenance
from hangard.model.settings.wear import Life
from hangard.model.text.times import days

_RECENT_SAMPLES = 5  # these are kept whole, to be cited
_DAYS_OF_USE = 90  # the daily use comes from this many days that have readings


class WearHistory(Struct, omit_defaults=True):
    """What a forecast needs of one unit's samples of one parameter. Samples may be added in any order."""

    aged: BinnedSeries = field(default_factory=BinnedSeries)  # the samples that give an age, by that age
    dated: BinnedSeries = field(default_factory=BinnedSeries)  # the others, by their time in days
    daily_ages: list[tuple[float, float]] = field(default_factory=list, name="use")  # (time in days, age)
    first: Sample | None = None
    recent: list[Sample] = []  # in order of time
    count: int = 0  # of all readings

    @classmethod
    def of(cls, samples: Iterable[Sample]) -> "WearHistory":
        history = cls()
        for sample in samples:
            history.add(sample)
        return history

    def add(self, sample: Sample) -> None:
        self.count += sample.count
        (self.dated if sample.age is None else self.aged).add(sample.position, sample.value, sample.count)
        if sample.age is not None:
            self._record_daily_age(days(sample.time), sample.age)
        if self.first is None or (sample.time <= self.first.time and sample < self.first):
            self.first = sample
        if self.recent and sample.time <= self.recent[-1].time:
            insort(self.recent, sample)
        else:
            self.recent.append(sample)
        del self.recent[:-_RECENT_SAMPLES]

    @property
    def span(self) -> float:
        """The age from the first sample to the last, or else the days between them."""
        positions = self.aged.positions or self.dated.positions
        return positions[-1] - positions[0]

    def life(self, installation: Maintenance | None, item: str, context: AssetContext) -> Life | None:
        """The values by age, for a wear model. None if the ages need a meter that has no readings.

        If any sample gives an age, those that give none are left out, because the units of age may differ.
        """
        if self.aged.positions or not self.dated.positions:
            return Life(tuple(self.aged.positions), tuple(self.aged.values), tuple(self.aged.counts))
        ages = ageing.unit_ages(installation, self.dated.positions, item, context)
        return Life(tuple(ages), tuple(self.dated.values), tuple(self.dated.counts)) if ages else None

    def age_projection(self, item: str, context: AssetContext) -> ageing.AgeProjection | None:
        """The fitted unit's last known age and its daily use. None if nothing gives its age."""
        if self.daily_ages:
            with_age = (sample for sample in reversed(self.recent) if sample.age is not None)
            last = next(with_age, self.recent[-1])
            age = max(self.daily_ages[-1][1], self.aged.positions[-1])
            return ageing.project_age(item, last.time, age, context, daily_use(self.daily_ages))
        installation = context.logbook.installations.get(item)
        time = self.recent[-1].time if self.recent else installation and installation.time
        ages = time and ageing.unit_ages(installation, [*self.dated.positions[:1], days(time)], item, context)
        if not time or not ages:
            return None
        # Until a reading comes, the ages of a part that declares no unit may be days or anything else.
        in_days = bool(self.recent) and not ageing.ages_by_meter(item, context)
        return ageing.project_age(item, time, ages[-1], context, 1 if in_days else None)

    def _record_daily_age(self, time: float, age: float) -> None:
        """Keep the last time and age of each day. `time` is in days, so `time // 1` is the start of its day."""
        entries = self.daily_ages
        if entries and entries[-1][0] < time < entries[-1][0] // 1 + 1:  # usual: later on the same day
            entries[-1] = time, age
            return
        index = bisect_left(entries, (time // 1,))
        if index < len(entries) and entries[index][0] // 1 == time // 1:
            entries[index] = max(entries[index], (time, age))
        else:
            entries.insert(index, (time, age))
            del entries[:-_DAYS_OF_USE]
