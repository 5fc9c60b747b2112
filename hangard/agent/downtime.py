"""Downtime: the periods in which the daemon could receive nothing. No sensor counts as silent during them."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from hangard.connectors.store.journal import Journal
from hangard.model.keys import as_own_reading
from hangard.model.readings import FLEET, ConnectionChange, Reading
from hangard.model.text.times import EPOCH

_HEARTBEAT_NOTE = "heard"  # the stored name of the note that holds the time of the last heartbeat
_HEARTBEAT_INTERVAL = timedelta(seconds=10)
_STALL_GAP = 3 * _HEARTBEAT_INTERVAL  # a longer gap between heartbeats counts as downtime


class Downtime:
    """The daemon's offline periods, built from the connection changes in the journal."""

    def __init__(self, records: Iterable[Reading] = ()) -> None:
        self._periods: list[tuple[datetime, datetime]] = []  # those that have ended, in order
        self._offline_since: datetime | None = None
        self._seen_keys: set[str] = set()
        for record in records:
            if isinstance(record, ConnectionChange):
                self.add(record)

    def add(self, change: ConnectionChange) -> None:
        if change.key in self._seen_keys:
            return
        self._seen_keys.add(change.key)
        if change.offline:
            self._offline_since = self._offline_since or change.time
        elif self._offline_since:
            self._periods.append((self._offline_since, change.time))
            self._offline_since = None

    def deadline_after(self, start: datetime, span: timedelta) -> datetime | None:
        """The time at which the daemon will have been online for `span` since `start`.

        None if the daemon went offline before that time and is still offline.
        """
        for begin, end in self._periods:
            if begin < start + span and end > start:
                start, span = end, span - max(begin - start, timedelta(0))
        return None if self._offline_since and self._offline_since < start + span else start + span


class ConnectionWatcher:
    """Turns the state of the daemon's connection into `ConnectionChange` readings.

    It keeps a heartbeat in the journal, so that the next start knows when a crash happened.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._last_heartbeat: datetime = journal.get_meta(_HEARTBEAT_NOTE, datetime) or EPOCH
        self._offline: bool | None = None  # None until the first call of `changes`

    def changes(self, now: datetime, *, online: bool) -> list[Reading]:
        """The changes since the last call. The time before a start, a stall and a step of the clock are offline too."""
        changes = []
        was_away = self._offline is None or now - self._last_heartbeat > _STALL_GAP
        if not self._offline and (was_away or not online):
            self._offline = True
            changes.append(ConnectionChange(asset=FLEET, time=min(self._last_heartbeat, now), offline=True))
        if online and self._offline:
            self._offline = False
            changes.append(ConnectionChange(asset=FLEET, time=now, offline=False))
        if online and (changes or abs(now - self._last_heartbeat) >= _HEARTBEAT_INTERVAL):
            self.write_heartbeat(now)
        return [as_own_reading(change, now) for change in changes]

    def write_heartbeat(self, now: datetime) -> None:
        """Record that the daemon is online at this time, if it is."""
        if self._offline is False:
            self._last_heartbeat = now
            self._journal.set_meta(_HEARTBEAT_NOTE, now)
