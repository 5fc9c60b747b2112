"""The journal: every reading, each asset's state, the decisions and the outbox, in one SQLite file."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec

from hangard.connectors.store import corruption, database
from hangard.connectors.store.queries import AssetQueries
from hangard.connectors.store.retention_store import RetentionStore
from hangard.connectors.store.rows import Entry, decode_decision, decode_reading, encode, select_readings
from hangard.model.decisions import Decision
from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET, Reading, Reject
from hangard.model.text.times import microseconds

__all__ = ["IMPORT", "Entry", "Journal", "OutboxMessage"]

IMPORT = "import"  # the sink whose letters are readings on their way in
REJECTS_KEPT = 10_000
_ROWS = 25  # inserted by one statement, which takes a third less time than one each
_PAGE = 200  # rows in memory at a time; they may be waveforms

_decode_note = corruption.checked(msgspec.json.decode)


class OutboxMessage(NamedTuple):
    """Something in the outbox."""

    seq: int
    address: str
    body: bytes


class Journal:
    def __init__(self, connection: sqlite3.Connection, path: Path | None = None) -> None:
        self.queries = AssetQueries(connection)
        self.retention_store = RetentionStore(connection)
        self._path = path
        self._connection = connection
        self._execute = connection.execute

    @classmethod
    def open(cls, folder: Path, *, create: bool = False) -> Self:
        return cls(database.connect(folder, create=create), folder / database.FILE)

    @classmethod
    def scratch(cls) -> Self:
        """A journal that is gone once it is closed."""
        return cls(database.scratch())

    def copy(self) -> "Journal":
        """A scratch journal that starts as this one is now."""
        twin = Journal.scratch()
        self._connection.backup(twin._connection)
        return twin

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object = None, error: object = None, _trace: object = None) -> None:
        if self._path and corruption.is_damage(error):
            corruption.leave(self._connection, self._path)
            raise corruption.DamagedError(self._path, error) from None
        self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Within another, it is part of that one."""
        if self._connection.in_transaction:
            yield
            return
        self._execute("BEGIN IMMEDIATE")
        try:
            yield
            self._execute("COMMIT")
        finally:
            self._connection.rollback()

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Read it as it is now, whatever the daemon writes meanwhile."""
        self._execute("BEGIN")
        try:
            yield
        finally:
            self._connection.rollback()

    # Readings

    def append(self, readings: Sequence[Reading]) -> list[Entry]:
        """Store the readings that are no repeats, and return them."""
        with self.transaction():
            last, readings = self.last_seq, self.retention_store.unseen(readings)
            stored = sum(self._insert(readings[n : n + _ROWS]) for n in range(0, len(readings), _ROWS))
            if stored < len(readings):
                return list(self.entries(after=last))
        return list(map(Entry._make, enumerate(readings, last + 1)))

    def _insert(self, readings: Sequence[Reading]) -> int:
        cells: list[object] = []
        for r in readings:
            cells += r.key, r.asset, r.kind, r.item or "", microseconds(r.time), int(r.early), encode(r)
        rows = ",".join(["(?,?,?,?,?,?,?)"] * len(readings))
        columns = "key, asset, kind, item, time, early, body"
        return self._execute(f"INSERT OR IGNORE INTO readings ({columns}) VALUES {rows}", cells).rowcount

    @property
    def last_seq(self) -> int:
        return self._value("SELECT max(seq) FROM readings") or 0

    def entries(self, after: int = 0, page: int = _PAGE) -> Iterator[Entry]:
        query = f"SELECT seq, body FROM readings WHERE seq > ? ORDER BY seq LIMIT {page}"
        while rows := self._execute(query, (after,)).fetchall():
            yield from (Entry(seq, decode_reading(body)) for seq, body in rows)
            after = rows[-1][0]

    def by_asset(self) -> Iterator[Reading]:
        """In order of time on each asset, and the fleet stage's last. An answer follows what bears its time."""
        order = "ORDER BY asset = ?, asset, time, kind IN ('maintenance', 'review', 'void'), seq"
        for (seq,) in self._execute(f"SELECT seq FROM readings {order}", (FLEET,)):
            yield decode_reading(self._value("SELECT body FROM readings WHERE seq = ?", seq))

    def find(self, key: str) -> Reading | None:
        return next(self._readings("WHERE key = ?", key), None)

    def logbook(self, asset: str, through: int) -> Iterator[Reading]:
        """All that was reported or done on an asset, without its usage and the bulk that its sensors send."""
        kinds = "kind IN ('fault', 'maintenance', 'review', 'void', 'hearing', 'dispatch')"
        where = f"INDEXED BY logbook WHERE asset = ? AND {database.IN_LOGBOOK} AND {kinds} AND seq <= ?"
        return self._readings(f"{where} ORDER BY seq", asset, through)

    def usage(self, asset: str, after: int, through: int) -> Iterator[Reading]:
        where = f"INDEXED BY logbook WHERE asset = ? AND {database.IN_LOGBOOK} AND kind = 'usage'"
        return self._readings(f"{where} AND seq > ? AND seq <= ?", asset, after, through)

    def sensed(self, asset: str, item: str, start: datetime | None, through: int) -> Iterator[Reading]:
        """An item's measurements and waveforms from `start` on, in order of time."""
        where = (
            "INDEXED BY timeline WHERE asset = ? AND item = ? AND time >= ? AND seq <= ? "
            f"AND NOT {database.IN_LOGBOOK} ORDER BY time, seq"
        )
        return self._readings(where, asset, item, microseconds(start) if start else -(2**63), through)

    def early(self, asset: str, start: datetime, through: int) -> Iterator[Reading]:
        """The readings dated from `start` on that came before their time, in order of time."""
        where = "INDEXED BY held WHERE early AND asset = ? AND time >= ? AND seq <= ? ORDER BY time, seq"
        return self._readings(where, asset, microseconds(start), through)

    def contemporaries(self, entry: Entry) -> Iterator[Reading]:
        """The readings that came before this one, with its asset, item and time."""
        seq, reading = entry
        where = "INDEXED BY timeline WHERE asset = ? AND item = ? AND time = ? AND seq < ?"
        return self._readings(where, reading.asset, reading.item or "", microseconds(reading.time), seq)

    def latest(self, entry: Entry) -> datetime | None:
        """The latest time among the readings of this one's item that came before it."""
        where = "INDEXED BY timeline WHERE asset = ? AND item = ? AND seq < ? ORDER BY time DESC LIMIT 1"
        found = next(self._readings(where, entry.reading.asset, entry.reading.item or "", entry.seq), None)
        return found.time if found else None

    def _readings(self, clause: str, *parameters: object) -> Iterator[Reading]:
        return select_readings(self._connection, clause, *parameters)

    # Rejects

    def reject(self, rejects: Sequence[Reject], time: datetime) -> None:
        if not rejects:
            return
        self._connection.executemany(
            "INSERT INTO rejects (time, place, reason, content) VALUES (?,?,?,?)",
            ((time.isoformat(timespec="seconds"), r.place, r.reason, r.content) for r in rejects),
        )
        self._execute("DELETE FROM rejects WHERE seq <= last_insert_rowid() - ?", (REJECTS_KEPT,))

    def rejects(self) -> list[dict[str, str]]:
        names = ("time", "place", "reason", "content")
        rows = self._execute(f"SELECT {', '.join(names)} FROM rejects ORDER BY seq")
        return [dict(zip(names, row, strict=True)) for row in rows]

    # Decisions

    def record(self, decisions: Iterable[Decision]) -> None:
        self._connection.executemany(
            "INSERT OR REPLACE INTO decisions (id, asset, closed, body) VALUES (?,?,?,?)",
            ((d.id, d.asset, d.state == "closed", msgspec.json.encode(d).decode()) for d in decisions),
        )

    def decisions(self, *, closed_too: bool = False) -> list[Decision]:
        rows = self._execute(f"SELECT body FROM decisions {'' if closed_too else 'WHERE NOT closed'}")
        return [decode_decision(body) for (body,) in rows]

    def decisions_by_id(self, prefix: str) -> list[Decision]:
        rows = self._execute(
            "SELECT body FROM decisions WHERE id >= ?1 AND id < ?1 || 'z' LIMIT 10", (prefix,)
        )
        return [decode_decision(body) for (body,) in rows]

    # What the agent remembers of each asset

    def save_state(self, asset: str, pages: Mapping[str, bytes]) -> None:
        rows = ((asset, page, body) for page, body in pages.items())
        self._connection.executemany("INSERT OR REPLACE INTO memory VALUES (?,?,?)", rows)

    def load_state_page(self, asset: str, page: str) -> bytes | None:
        body: bytes | None = self._value("SELECT body FROM memory WHERE asset = ? AND page = ?", asset, page)
        return body

    def assets(self) -> list[str]:
        return [asset for (asset,) in self._execute("SELECT DISTINCT asset FROM memory")]

    def load_state(self, asset: str) -> dict[str, bytes]:
        return dict(self._execute("SELECT page, body FROM memory WHERE asset = ?", (asset,)))

    def set_meta(self, name: str, value: object) -> None:
        self._execute(
            "INSERT OR REPLACE INTO notes VALUES (?,?)", (name, msgspec.json.encode(value).decode())
        )

    def get_meta(self, name: str, kind: Any) -> Any:
        value = self._value("SELECT value FROM notes WHERE name = ?", name)
        return None if value is None else _decode_note(value, type=kind)

    def fleet(self) -> Fleet:
        """The fleet file as the daemon last had it, or else an empty one."""
        return self.get_meta("fleet", Fleet) or Fleet()

    # The outbox has a queue for each sink: mqtt, influx, import, and the routes of notifications

    def enqueue(self, sink: str, address: str, body: bytes) -> None:
        self._execute("INSERT INTO outbox (sink, address, body) VALUES (?,?,?)", (sink, address, body))

    def pending(self, sink: str, after: int = 0) -> list[OutboxMessage]:
        """The oldest letters for a sink, about a megabyte at a time."""
        query = "SELECT seq, address, body FROM outbox WHERE sink = ? AND seq > ? ORDER BY seq LIMIT 1000"
        messages, size = [], 0
        with closing(self._execute(query, (sink, after))) as rows:
            while size < 2**20 and (row := rows.fetchone()):
                messages.append(OutboxMessage(*row))
                size += len(messages[-1].body)
        return messages

    def delivered(self, sink: str, through: int) -> None:
        self._execute("DELETE FROM outbox WHERE sink = ? AND seq <= ?", (sink, through))

    def retire(self, prefix: str, keep: Sequence[str]) -> None:
        """Drop the letters and the notes of the sinks whose names begin so, but for those to `keep`."""
        for table, name in (("outbox", "sink"), ("notes", "name")):
            gone = f"{name} GLOB ? AND {name} NOT IN ({','.join('?' * len(keep))})"
            self._execute(f"DELETE FROM {table} WHERE {gone}", (f"{prefix}*", *keep))

    def outbox_depth(self) -> int:
        return (
            self._value("SELECT count(*) FROM outbox INDEXED BY queue WHERE sink < ?1 OR sink > ?1", IMPORT)
            or 0
        )

    def _value(self, query: str, *parameters: object) -> Any:
        row = self._execute(query, parameters).fetchone()
        return row[0] if row else None
