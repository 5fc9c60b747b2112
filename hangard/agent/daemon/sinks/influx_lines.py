"""Readings and decisions as lines of InfluxDB's line protocol. Each line is one point."""

from datetime import datetime
from functools import lru_cache

from hangard.connectors.influx.line_protocol import field_set, line, series, stamp
from hangard.connectors.store.journal import Entry, Journal
from hangard.model.decisions import RANK, Decision
from hangard.model.findings import Due
from hangard.model.point import Point
from hangard.model.readings import Fault, Maintenance, Measurement, Reading, Usage

_SERIES_CACHED = 100_000


def _points(reading: Reading) -> list[tuple[str, str]]:
    """A reading's points, each as its series and its fields. The points of a waveform come from its monitor."""
    asset, item = reading.asset, reading.item
    if isinstance(reading, Measurement):  # the bulk: their fields are finite numbers, and need no escaping
        age = "" if reading.age is None else f",age={reading.age}"
        if reading.parameter and not reading.values:
            return [(_series(asset, item, reading.parameter), f"value={reading.value}{age}")]
        return [(_series(asset, item, name), f"value={v}{age}") for name, v in reading.measured.items()]
    tags: dict[str, str | None]
    match reading:
        case Fault():
            name, tags = "faults", {"code": reading.code, "source": reading.source}
            values = {"count": 1, **_fields(reading, "key id text flight reporter")}
        case Usage():
            name, tags, values = "usage", {}, _fields(reading, "hours cycles")
        case Maintenance():
            name, tags = "maintenance", {"action": reading.action}
            values = _fields(reading, "key by code serial result note")
        case _:
            return []
    return [(series(name, ("asset", asset), ("item", item), *tags.items()), field_set(values))]


@lru_cache(maxsize=_SERIES_CACHED)
def _series(asset: str, item: str | None, parameter: str) -> str:
    return series("readings", ("asset", asset), ("item", item), ("parameter", parameter))


def decision_line(decision: Decision) -> str | None:
    """The point for a decision's latest change. Its time never goes back, so that the last point has the state.

    InfluxQL's last() skips a point that lacks the field, so text that no longer applies is written empty.
    """
    time = max(decision.time, *(step.time for step in decision.history))
    tags = {"asset": decision.asset, "item": decision.item, "rule": decision.rule, "id": decision.id}
    due, is_open = decision.due or Due(), decision.state != "closed"
    fields = _fields(decision, "action severity state summary advice") | {
        "code": decision.code or "",
        "under": decision.under or "",
        "opened": decision.history[0].time.isoformat(),
        "due": due.time.isoformat() if due.time else "",
        "due_age": due.age,
        "rank": RANK[decision.severity] + 1 if is_open else 0,
    }
    # InfluxQL has no conditional sum, and a count of nothing gives no row where a dashboard needs a zero.
    for severity in RANK:
        fields[severity] = int(is_open and not decision.under and severity == decision.severity)
    return line(Point("decisions", time, tags, fields), offset_ns=len(decision.history) - 1)


def _fields(source: object, names: str) -> dict[str, float | int | bool | str | None]:
    return {name: getattr(source, name) for name in names.split()}


class LineEncoder:
    """Turns journal entries into lines.

    Points of one series and time would overwrite each other, so each further one is a nanosecond later.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._lines: list[str] = []
        # By series: no point is later than this time, and how many have exactly this time, if that is known.
        self._latest: dict[str, tuple[datetime, int | None]] = {}

    def add(self, entry: Entry) -> None:
        time = entry.reading.time
        for name, fields in _points(entry.reading):
            latest, count = self._latest.get(name) or self._look_up(entry)
            if latest is None or time > latest:
                self._latest[name], offset_ns = (time, 1), 0
            else:
                offset_ns = self._offset_ns(name, entry, latest, count)
            self._lines.append(f"{name} {fields} {stamp(time, offset_ns)}")

    def take_lines(self) -> list[str]:
        """The lines of the entries that were added since the last call."""
        lines, self._lines = self._lines, []
        return lines

    def _offset_ns(self, name: str, entry: Entry, latest: datetime, count: int | None) -> int:
        """The nanoseconds to add: the number of earlier points of this series that have the entry's time."""
        time = entry.reading.time
        if time == latest and count:
            self._latest[name] = latest, count + 1
            return count
        earlier = self._journal.earlier_at_same_time(entry)
        in_journal = sum(other == name for reading in earlier for other, _ in _points(reading))
        offset_ns = in_journal + self._journal.retention_store.dropped_in_same_second(time)
        self._latest[name] = latest, offset_ns + 1 if time == latest else count
        return offset_ns

    def _look_up(self, entry: Entry) -> tuple[datetime | None, None]:
        """The value for a series that `_latest` lacks, from the journal."""
        if len(self._latest) >= _SERIES_CACHED:
            self._latest.clear()
        return self._journal.latest_time_before(entry), None
