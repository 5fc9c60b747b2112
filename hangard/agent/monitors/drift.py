"""The monitor of drift: a lasting departure of an item's parameters from the item's own healthy behaviour."""

from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from itertools import groupby

from msgspec import Struct, field

from hangard.agent.backfill import BACKFILL_GRACE
from hangard.agent.context import MIN_TIME, AssetContext
from hangard.agent.monitors.base import Monitor
from hangard.agent.monitors.measurement_row import MeasurementRow
from hangard.condition.drift.detector import Detector, describe_causes
from hangard.model.findings import NORMAL, UNKNOWN, Finding, Subject
from hangard.model.readings import Measurement, Reading
from hangard.model.settings.base import matches
from hangard.model.settings.drift import Drift

_MAX_PARAMETERS = 64
_RECENT_ROWS = 10  # about as many as the detector's moving average remembers
_ROWS_BETWEEN_EXPLANATIONS = 25  # while a departure lasts, its causes are worked out again this often
_MAX_ROWS_TO_REBUILD = 1000  # after learning; with more rows, a late reading is not worth a rebuild
_REBUILD_BUDGET = 8  # a rebuild may read this many old readings for each new one since the last rebuild

SortKey = tuple[datetime, float]  # time and age: the age orders the readings that have the same time


def _sort_key(reading: Measurement | MeasurementRow) -> SortKey:
    return reading.time, reading.age or 0


class DriftState(Struct, omit_defaults=True):
    """The drift detector of one item. It gathers readings into rows, and gives the rows to the detector."""

    detector: Detector
    names: dict[str, str] = {}  # the watched parameters as first spelt, by their names in lower case
    pending: MeasurementRow | None = None  # a row that may get more parameters
    recent_keys: list[SortKey] = field(default_factory=list, name="places")  # of the latest rows, in order
    reading_count: int = field(default=0, name="readings")
    row_count: int = field(default=0, name="rows")
    has_learned: bool = field(default=False, name="judged")  # the detector has begun to evaluate rows
    onset: MeasurementRow | None = None  # the first row of the present departure
    # The latest row of that departure to be cited, which may be `onset` itself.
    last_evidence: MeasurementRow | None = field(default=None, name="latest")

    @classmethod
    def initial(cls, settings: Drift) -> "DriftState":
        names = {name.casefold(): name for name in settings.conditions}
        return cls(Detector(settings.learn, tuple(names.values())), names)

    def add(self, reading: Measurement, settings: Drift) -> bool:
        """Add a reading, and say whether the finding has changed."""
        if not (values := self._watched_values(reading, settings)):
            return False
        self.reading_count += 1
        changed = False
        if not (self.pending and self.pending.merge(reading, values)):
            changed, self.pending = self._finish_row(), MeasurementRow.of(reading, values)
        # Only after the first row is it known how many parameters make a row complete.
        if self.row_count and len(self.pending.values) == len(self.names):
            changed |= self._finish_row()
        return changed

    def _watched_values(self, reading: Measurement, settings: Drift) -> dict[str, float]:
        """The reading's values of the watched parameters. A new parameter is added to `names`."""
        values = {}
        for name, value in reading.measured.items():
            folded = name.casefold()
            if folded not in self.names and len(self.names) < _MAX_PARAMETERS and _is_watched(name, settings):
                self.names[folded] = name
            if folded in self.names:
                values[self.names[folded]] = value
        return values

    def _finish_row(self) -> bool:
        """Give the pending row to the detector, and say whether the finding has changed."""
        row, self.pending, detector = self.pending, None, self.detector
        if row is None:
            return False
        before = self.has_learned, self.onset, self.last_evidence
        detector.add(row.values)
        self.row_count += 1
        self.recent_keys = sorted([*self.recent_keys, _sort_key(row)])[-_RECENT_ROWS:]
        self.has_learned |= detector.score is not None
        if not detector.departed:
            self.onset = self.last_evidence = None
        elif self.onset is None:
            self.onset = self.last_evidence = row
        elif self.row_count % _ROWS_BETWEEN_EXPLANATIONS == 0 and detector.update_causes():
            self.last_evidence = row
        return before != (self.has_learned, self.onset, self.last_evidence)


class DriftMonitor(Monitor, tag="driftmonitor"):
    """Learns an item's healthy behaviour from its first readings, and reports a lasting departure from it.

    The detector needs its rows in order. So a late reading causes a rebuild: all readings are read from the journal
    again. Until that rebuild, a late reading counts only if it is among the latest rows.
    A review or a repair also causes a rebuild, from the readings after it, which are then taken as healthy.
    """

    state: DriftState | None = field(default=None, name="watch")
    resolved_through: datetime = field(default=MIN_TIME, name="cut")  # readings up to this time do not count
    latest_key: SortKey = field(default=(MIN_TIME, 0), name="last")  # of the latest reading
    rebuild_wanted_since: datetime | None = field(default=None, name="disordered")  # a late reading came then
    readings_since_rebuild: int = field(default=0, name="unsorted")

    follows = (Measurement,)

    @classmethod
    def subjects(cls, reading: Reading, context: AssetContext) -> list[Subject]:
        item = reading.item or ""
        return [Subject("drift", item)] if context.part(item).drift else []

    def add(self, reading: Reading, context: AssetContext) -> bool:
        assert isinstance(reading, Measurement)
        settings = context.part(self.subject.item).drift
        if settings is None or reading.effective_time <= self.resolved_through:
            return False
        state = self.state = self.state or DriftState.initial(settings)
        self.readings_since_rebuild += 1
        key = _sort_key(reading)
        late, self.latest_key = key < self.latest_key, max(key, self.latest_key)
        changed = not self.found
        if late and not self.rebuild_wanted_since and state.row_count < settings.learn + _MAX_ROWS_TO_REBUILD:
            self.rebuild_wanted_since, changed = context.clock, True
        if not late or not state.recent_keys or key >= state.recent_keys[0]:
            changed |= state.add(reading, settings)
        return changed or self._is_rebuild_due(context)

    def findings(self, context: AssetContext) -> Iterator[Finding]:
        if (settings := context.part(self.subject.item).drift) is None:
            yield Finding(subject=self.subject, level=NORMAL, text="drift is no longer watched")
            return
        resolved_through = context.resolved_through(self.subject)
        if resolved_through != self.resolved_through or self._is_rebuild_due(context):
            self._rebuild(resolved_through, settings, context)
        yield self._finding(self.state or DriftState.initial(settings))

    def _finding(self, state: DriftState) -> Finding:
        subject, label = self.subject, self.subject.item or "the asset"
        until = self.rebuild_wanted_since and self.rebuild_wanted_since + BACKFILL_GRACE
        if state.onset and state.last_evidence:
            rows = [state.onset] if state.last_evidence == state.onset else [state.onset, state.last_evidence]
            return Finding(
                subject=subject,
                level="departed",
                text=f"{label} has drifted from its healthy behaviour: {describe_causes(state.detector.causes)}",
                item=subject.item or None,
                parameter=state.detector.causes[0].parameter,
                evidence=tuple(row.cite() for row in rows),
                since=state.onset.effective_time,
                until=until,
            )
        if state.has_learned:
            return Finding(subject=subject, level=NORMAL, text=f"{label} reads as when healthy", until=until)
        return Finding(subject=subject, level=UNKNOWN, text=f"{label} is being learned", until=until)

    def _is_rebuild_due(self, context: AssetContext) -> bool:
        """Whether a rebuild is wanted, and is either cheap enough or has waited long enough."""
        if self.rebuild_wanted_since is None or self.state is None:
            return False
        is_cheap = self.readings_since_rebuild * _REBUILD_BUDGET >= self.state.reading_count
        return is_cheap or context.clock >= self.rebuild_wanted_since + BACKFILL_GRACE

    def _rebuild(self, resolved_through: datetime, settings: Drift, context: AssetContext) -> None:
        """Start a new detector, and give it the fitted unit's readings after `resolved_through`, in order."""
        self.state, self.resolved_through = DriftState.initial(settings), resolved_through
        self.rebuild_wanted_since, self.readings_since_rebuild = None, 0
        item = self.subject.item
        readings = context.sensor_readings(item, max(resolved_through, context.fitted_since(item)))
        measurements = (
            r for r in readings if isinstance(r, Measurement) and r.effective_time > resolved_through
        )
        for _, simultaneous in groupby(measurements, key=lambda reading: reading.time):
            for reading in sorted(simultaneous, key=_sort_key):
                self.state.add(reading, settings)


@lru_cache(maxsize=4096)
def _is_watched(parameter: str, settings: Drift) -> bool:
    return matches(parameter, settings.parameters)
