"""Follows all of an item's parameters for a lasting departure from its own healthy behaviour."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import groupby

from msgspec import Struct, field

from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.samples import citation
from hangard.condition.drift.detector import Detector, spoken
from hangard.model.findings import SOUND, UNKNOWN, Citation, Finding, Subject
from hangard.model.readings import Measurement, Reading
from hangard.model.settings.base import matches
from hangard.model.settings.drift import Drift
from hangard.model.text.formatting import figure

_MOST_PARAMETERS = 64
_RECENT = 10  # rows: as long as the moving average remembers
_RENAMING = 25  # rows between looks at the causes of a departure that stands
_YOUNG = 1000  # rows after learning, up to which a late reading is worth going through them all again
_REVISITS = 8  # readings that may be gone through again for each one that came
_BACKFILL_GRACE = timedelta(minutes=1)  # for the rest of a late batch


Place = tuple[datetime, float]  # in an item's life: age orders the readings that bear one time


def _place(reading: "Measurement | Row") -> Place:
    return reading.time, reading.age or 0


class Row(Struct, array_like=True):
    """Parameters that were read together: at one time, or at one age."""

    time: datetime
    age: float | None
    effective_time: datetime = field(name="moment")
    key: str
    values: dict[str, float]

    def takes(self, other: "Row") -> bool:
        together = other.time == self.time or (self.age is not None and other.age == self.age)
        return together and self.values.keys().isdisjoint(other.values)

    def cite(self) -> Citation:
        age = "" if self.age is None else f" at age {figure(self.age)}"
        values = ", ".join(f"{name} {figure(value)}" for name, value in self.values.items())
        return citation(self.key, self.time, self.effective_time, values + age)


class DriftState(Struct, omit_defaults=True):
    """The detector and what it has been fed."""

    detector: Detector
    names: dict[str, str] = {}  # as first spelt, by their lower case
    pending: Row | None = None  # more of its parameters may come
    places: list[Place] = []  # of the latest rows
    readings: int = 0
    rows: int = 0
    judged: bool = False
    onset: Row | None = None  # of the departure that stands
    latest: Row | None = None  # that showed it

    @classmethod
    def under(cls, settings: Drift) -> "DriftState":
        names = {name.casefold(): name for name in settings.conditions}
        return cls(Detector(settings.learn, tuple(names.values())), names)

    def add(self, reading: Measurement, settings: Drift) -> bool:
        """Whether the verdict has changed."""
        row = Row(
            reading.time, reading.age, reading.effective_time, reading.key, self._values(reading, settings)
        )
        if not row.values:
            return False
        self.readings += 1
        changed = False
        if self.pending and self.pending.takes(row):
            self.pending.values.update(row.values)
        else:
            changed, self.pending = self._flush(), row
        if self.rows and len(self.pending.values) == len(self.names):
            changed |= self._flush()
        return changed

    def _values(self, reading: Measurement, settings: Drift) -> dict[str, float]:
        values = {}
        for name, value in reading.measured.items():
            folded = name.casefold()
            if (
                folded not in self.names
                and len(self.names) < _MOST_PARAMETERS
                and _is_watched(name, settings)
            ):
                self.names[folded] = name
            if folded in self.names:
                values[self.names[folded]] = value
        return values

    def _flush(self) -> bool:
        row, self.pending, detector = self.pending, None, self.detector
        if row is None:
            return False
        before = self.judged, self.onset, self.latest
        detector.add(row.values)
        self.rows += 1
        self.places = sorted([*self.places, _place(row)])[-_RECENT:]
        self.judged |= detector.index is not None
        if not detector.departed:
            self.onset = self.latest = None
        elif self.onset is None:
            self.onset = self.latest = row
        elif self.rows % _RENAMING == 0 and detector.explain():
            self.latest = row
        return before != (self.judged, self.onset, self.latest)


class DriftMonitor(Monitor, tag="driftmonitor"):
    watch: DriftState | None = None
    cut: datetime = MIN_TIME  # it has learned from the readings after this
    last: Place = (MIN_TIME, 0)  # of the latest reading
    disordered: datetime | None = None  # since when a late reading has waited to be put in its place
    unsorted: int = 0  # readings since they last were

    follows = (Measurement,)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        item = reading.item or ""
        return [Subject("drift", item)] if context.part(item).drift else []

    def add(self, reading: Reading, context: AssetContext) -> bool:
        """A late reading counts as it comes if it is recent, until all are gone through in order."""
        assert isinstance(reading, Measurement)
        settings = context.part(self.subject.item).drift
        if settings is None or reading.effective_time <= self.cut:
            return False
        watch = self.watch = self.watch or DriftState.under(settings)
        self.unsorted += 1
        place = _place(reading)
        late, self.last = place < self.last, max(place, self.last)
        changed = not self.found
        if late and not self.disordered and watch.rows < settings.learn + _YOUNG:
            self.disordered, changed = context.clock, True
        if not late or not watch.places or place >= watch.places[0]:
            changed |= watch.add(reading, settings)
        return changed or self._is_time_to_sort(context)

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        item = self.subject.item
        if (settings := context.part(item).drift) is None:
            yield Finding(subject=self.subject, level=SOUND, text="drift is no longer watched")
            return
        if (cut := context.resolved_through(self.subject)) != self.cut or self._is_time_to_sort(context):
            self._start_again(cut, settings, context)
        watch, name = self.watch or DriftState.under(settings), item or "the asset"
        until = self.disordered and self.disordered + _BACKFILL_GRACE
        if watch.onset and watch.latest:
            yield Finding(
                subject=self.subject,
                level="departed",
                text=f"{name} has drifted from its healthy behaviour: {spoken(watch.detector.causes)}",
                item=item or None,
                parameter=watch.detector.causes[0].parameter,
                evidence=(watch.onset.cite(), watch.latest.cite())[: 1 + (watch.latest != watch.onset)],
                since=watch.onset.effective_time,
                until=until,
            )
        elif watch.judged:
            yield Finding(
                subject=self.subject, level=SOUND, text=f"{name} reads as when healthy", until=until
            )
        else:
            yield Finding(subject=self.subject, level=UNKNOWN, text=f"{name} is being learned", until=until)

    def _is_time_to_sort(self, context: AssetContext) -> bool:
        if self.disordered is None or self.watch is None:
            return False
        return (
            self.unsorted * _REVISITS >= self.watch.readings
            or context.clock >= self.disordered + _BACKFILL_GRACE
        )

    def _start_again(self, cut: datetime, settings: Drift, context: AssetContext) -> None:
        item = self.subject.item
        self.watch, self.cut, self.disordered, self.unsorted = DriftState.under(settings), cut, None, 0
        sensed = context.sensed(item, max(cut, context.fitted_since(item)))
        measurements = (r for r in sensed if isinstance(r, Measurement) and r.effective_time > cut)
        for _, simultaneous in groupby(measurements, key=lambda reading: reading.time):
            for reading in sorted(simultaneous, key=_place):
                self.watch.add(reading, settings)


@lru_cache(maxsize=4096)
def _is_watched(parameter: str, settings: Drift) -> bool:
    return matches(parameter, settings.parameters)
