"""The spells in which the daemon could hear nothing, and for which no sensor is to blame."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from hangard.connectors.store.journal import Journal
from hangard.model.keys import own
from hangard.model.readings import FLEET, ConnectionChange, Reading
from hangard.model.text.times import EPOCH

_HEARTBEAT = timedelta(seconds=10)
_STALL = 3 * _HEARTBEAT


class Downtime:
    def __init__(self, records: Iterable[Reading] = ()) -> None:
        self._spells: list[tuple[datetime, datetime]] = []
        self._deaf_since: datetime | None = None
        self._known: set[str] = set()
        for record in records:
            if isinstance(record, ConnectionChange):
                self.add(record)

    def add(self, record: ConnectionChange) -> None:
        if record.key in self._known:
            return
        self._known.add(record.key)
        if record.deaf:
            self._deaf_since = self._deaf_since or record.time
        elif self._deaf_since:
            self._spells.append((self._deaf_since, record.time))
            self._deaf_since = None

    def after(self, start: datetime, span: timedelta) -> datetime | None:
        """When the daemon will have listened for `span` since `start`. None while it is deaf short of that."""
        for begin, end in self._spells:
            if begin < start + span and end > start:
                start, span = end, span - max(begin - start, timedelta(0))
        return None if self._deaf_since and self._deaf_since < start + span else start + span


class ConnectionWatcher:
    """Turns the state of the daemon's link into records. A heartbeat in the journal dates a crash."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._heard: datetime = journal.get_meta("heard", datetime) or EPOCH
        self._deaf: bool | None = None

    def listen(self, now: datetime, *, online: bool) -> list[Reading]:
        """What has changed. A stall, or a step of the clock, is a deaf spell too."""
        records = []
        if not self._deaf and (self._deaf is None or not online or now - self._heard > _STALL):
            self._deaf = True
            records.append(ConnectionChange(asset=FLEET, time=min(self._heard, now), deaf=True))
        if online and self._deaf:
            self._deaf = False
            records.append(ConnectionChange(asset=FLEET, time=now, deaf=False))
        if online and (records or abs(now - self._heard) >= _HEARTBEAT):
            self.note(now)
        return [own(record, now) for record in records]

    def note(self, now: datetime) -> None:
        if self._deaf is False:
            self._heard = now
            self._journal.set_meta("heard", now)
