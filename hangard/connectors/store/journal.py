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
from hangard.connectors.store.schema import IN_LOGBOOK
from hangard.model.decisions import Decision
from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET, Reading, Reject
from hangard.model.text.times import microseconds

__all__ = ["IMPORT", "Entry", "Journal", "OutboxMessage"]

IMPORT = "import"  # the name of the outbox queue that holds an import's readings until they are stored
REJECTS_KEPT = 10_000
_ROWS_PER_INSERT = 25  # which takes a third less time than one statement for each row
_ROWS_PER_PAGE = 200  # in memory at a time; few, since they may be waveforms

_decode_note = corruption.checked_decoder(msgspec.json.decode)


class OutboxMessage(NamedTuple):
    """A message that waits for a sink. What its address means, such as an MQTT topic, is up to the sink."""

    seq: int
    address: str
    body: bytes


class Journal:
    """An open journal, for use by one thread. `schema.py` describes its tables.

    Use it in a `with` block, which closes it and turns the errors of an unreadable journal into a message for the
    user. Where a method takes `through`, it ignores the entries that arrived after that sequence number.
    """

    def __init__(self, connection: sqlite3.Connection, path: Path | None = None) -> None:
        self.queries = AssetQueries(connection)
        self.retention_store = RetentionStore(connection)
        self._path = path
        self._connection = connection
        self._execute = connection.execute

    @classmethod
    def open(cls, folder: Path, *, create: bool = False) -> Self:
        """The journal of a data folder. One in an older format is migrated first."""
        return cls(database.connect_and_migrate(folder, create=create), folder / database.FILE)

    @classmethod
    def scratch(cls) -> Self:
        """A temporary journal, which is gone once it is closed."""
        return cls(database.scratch())

    def copy(self) -> "Journal":
        """A temporary journal with the present contents of this one."""
        copy = Journal.scratch()
        self._connection.backup(copy._connection)
        return copy

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, _kind: object = None, error: BaseException | None = None, _trace: object = None
    ) -> None:
        if self._path and error and corruption.is_unreadable(error):
            corruption.close_untouched(self._connection, self._path)
            raise corruption.refusal(self._path, error) from None
        self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Store all of the block's writes or none. A transaction inside another is part of the outer one."""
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
    def read_transaction(self) -> Iterator[None]:
        """Let the block read the journal as of one moment, whatever the daemon writes meanwhile."""
        self._execute("BEGIN")
        try:
            yield
        finally:
            self._connection.rollback()

    # Readings

    def append(self, readings: Sequence[Reading]) -> list[Entry]:
        """Store the readings that are not repeats, and return their entries."""
        with self.transaction():
            last, readings = self.last_seq, self.retention_store.without_dropped(readings)
            starts = range(0, len(readings), _ROWS_PER_INSERT)
            stored = sum(self._insert(readings[start : start + _ROWS_PER_INSERT]) for start in starts)
            if stored < len(readings):
                return list(self.entries(after=last))
        return list(map(Entry._make, enumerate(readings, last + 1)))

    def _insert(self, readings: Sequence[Reading]) -> int:
        cells: list[object] = []
        for r in readings:
            cells += (
                r.key,
                r.asset,
                r.kind,
                r.item or "",
                microseconds(r.time),
                int(r.is_future_dated),
                encode(r),
            )
        rows = ",".join(["(?,?,?,?,?,?,?)"] * len(readings))
        columns = "key, asset, kind, item, time, early, body"
        return self._execute(f"INSERT OR IGNORE INTO readings ({columns}) VALUES {rows}", cells).rowcount

    @property
    def last_seq(self) -> int:
        """The sequence number of the latest entry, or 0 if there is none."""
        return self._value("SELECT max(seq) FROM readings") or 0

    def entries(self, after: int = 0, page: int = _ROWS_PER_PAGE) -> Iterator[Entry]:
        """The entries after a sequence number, in order of arrival. They are read `page` rows at a time."""
        query = f"SELECT seq, body FROM readings WHERE seq > ? ORDER BY seq LIMIT {page}"
        while rows := self._execute(query, (after,)).fetchall():
            yield from (Entry(seq, decode_reading(body)) for seq, body in rows)
            after = rows[-1][0]

    def by_asset(self) -> Iterator[Reading]:
        """Every reading, asset by asset and in order of time, with the fleet stage's readings last.

        A maintenance record, review or void comes after the other readings of the same time, which it may concern.
        """
        order = "ORDER BY asset = ?, asset, time, kind IN ('maintenance', 'review', 'void'), seq"
        for (seq,) in self._execute(f"SELECT seq FROM readings {order}", (FLEET,)):
            yield decode_reading(self._value("SELECT body FROM readings WHERE seq = ?", seq))

    def find(self, key: str) -> Reading | None:
        return next(self._readings("WHERE key = ?", key), None)

    def logbook(self, asset: str, through: int) -> Iterator[Reading]:
        """What was reported or done on an asset, in order of arrival: no usage, measurements or waveforms."""
        kinds = "kind IN ('fault', 'maintenance', 'review', 'void', 'hearing', 'dispatch')"
        where = f"INDEXED BY logbook WHERE asset = ? AND {IN_LOGBOOK} AND {kinds} AND seq <= ?"
        return self._readings(f"{where} ORDER BY seq", asset, through)

    def usage(self, asset: str, after: int, through: int) -> Iterator[Reading]:
        """An asset's usage readings that arrived after the sequence number `after`."""
        where = f"INDEXED BY logbook WHERE asset = ? AND {IN_LOGBOOK} AND kind = 'usage'"
        return self._readings(f"{where} AND seq > ? AND seq <= ?", asset, after, through)

    def sensor_readings(
        self, asset: str, item: str, start: datetime | None, through: int
    ) -> Iterator[Reading]:
        """An item's measurements and waveforms from `start` on, in order of time."""
        where = (
            "INDEXED BY timeline WHERE asset = ? AND item = ? AND time >= ? AND seq <= ? "
            f"AND NOT {IN_LOGBOOK} ORDER BY time, seq"
        )
        return self._readings(where, asset, item, microseconds(start) if start else -(2**63), through)

    def dated_ahead(self, asset: str, start: datetime, through: int) -> Iterator[Reading]:
        """An asset's readings from `start` on that were dated ahead of their arrival, in order of time."""
        where = "INDEXED BY held WHERE early AND asset = ? AND time >= ? AND seq <= ? ORDER BY time, seq"
        return self._readings(where, asset, microseconds(start), through)

    def earlier_at_same_time(self, entry: Entry) -> Iterator[Reading]:
        """The readings that arrived before this entry and have the same asset, item and time."""
        seq, reading = entry
        where = "INDEXED BY timeline WHERE asset = ? AND item = ? AND time = ? AND seq < ?"
        return self._readings(where, reading.asset, reading.item or "", microseconds(reading.time), seq)

    def latest_time_before(self, entry: Entry) -> datetime | None:
        """The latest time among the readings that arrived before this entry and have the same asset and item."""
        where = "INDEXED BY timeline WHERE asset = ? AND item = ? AND seq < ? ORDER BY time DESC LIMIT 1"
        found = next(self._readings(where, entry.reading.asset, entry.reading.item or "", entry.seq), None)
        return found.time if found else None

    def _readings(self, clause: str, *parameters: object) -> Iterator[Reading]:
        return select_readings(self._connection, clause, *parameters)

    # Rejects

    def save_rejects(self, rejects: Sequence[Reject], time: datetime) -> None:
        """Record input that was refused. Only the latest `REJECTS_KEPT` records are kept."""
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

    def save_decisions(self, decisions: Iterable[Decision]) -> None:
        """Store decisions, each in place of its earlier state."""
        self._connection.executemany(
            "INSERT OR REPLACE INTO decisions (id, asset, closed, body) VALUES (?,?,?,?)",
            ((d.id, d.asset, d.state == "closed", msgspec.json.encode(d).decode()) for d in decisions),
        )

    def decisions(self, *, closed_too: bool = False) -> list[Decision]:
        """The open decisions of all assets, and with `closed_too` also the closed ones."""
        rows = self._execute(f"SELECT body FROM decisions {'' if closed_too else 'WHERE NOT closed'}")
        return [decode_decision(body) for (body,) in rows]

    def decisions_by_id(self, prefix: str) -> list[Decision]:
        """Up to ten decisions whose ids begin with `prefix`."""
        rows = self._execute(
            "SELECT body FROM decisions WHERE id >= ?1 AND id < ?1 || 'z' LIMIT 10", (prefix,)
        )
        return [decode_decision(body) for (body,) in rows]

    # Each asset's saved state, in named pages

    def save_state(self, asset: str, pages: Mapping[str, bytes]) -> None:
        """Store these pages of an asset's state. Its other pages stay as they are."""
        rows = ((asset, page, body) for page, body in pages.items())
        self._connection.executemany("INSERT OR REPLACE INTO memory VALUES (?,?,?)", rows)

    def load_state_page(self, asset: str, page: str) -> bytes | None:
        body: bytes | None = self._value("SELECT body FROM memory WHERE asset = ? AND page = ?", asset, page)
        return body

    def assets(self) -> list[str]:
        """The names of the assets that have saved state."""
        return [asset for (asset,) in self._execute("SELECT DISTINCT asset FROM memory")]

    def load_state(self, asset: str) -> dict[str, bytes]:
        return dict(self._execute("SELECT page, body FROM memory WHERE asset = ?", (asset,)))

    # Notes: named values that belong to no asset's state

    def set_meta(self, name: str, value: object) -> None:
        """Store a note. If it has this value already, nothing is written to the disk."""
        self._execute(
            "INSERT INTO notes VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET value = ?2 WHERE value != ?2",
            (name, msgspec.json.encode(value).decode()),
        )

    def get_meta(self, name: str, kind: Any) -> Any:
        """A note's value, decoded as the type `kind`, or None if there is no such note."""
        value = self._value("SELECT value FROM notes WHERE name = ?", name)
        return None if value is None else _decode_note(value, type=kind)

    def fleet(self) -> Fleet:
        """The fleet file as the daemon last had it, or else an empty one."""
        return self.get_meta("fleet", Fleet) or Fleet()

    # The outbox has a queue for each sink: mqtt, influx, import, and the routes of notifications

    def enqueue(self, sink: str, address: str, body: bytes) -> None:
        self._execute("INSERT INTO outbox (sink, address, body) VALUES (?,?,?)", (sink, address, body))

    def pending(self, sink: str, after: int = 0) -> list[OutboxMessage]:
        """The oldest outbox messages for a sink after a sequence number: up to 1,000, or about a megabyte."""
        query = "SELECT seq, address, body FROM outbox WHERE sink = ? AND seq > ? ORDER BY seq LIMIT 1000"
        messages, size = [], 0
        with closing(self._execute(query, (sink, after))) as rows:
            while size < 2**20 and (row := rows.fetchone()):
                messages.append(OutboxMessage(*row))
                size += len(messages[-1].body)
        return messages

    def mark_delivered(self, sink: str, through: int) -> None:
        """Delete a sink's outbox messages up to and including a sequence number."""
        self._execute("DELETE FROM outbox WHERE sink = ? AND seq <= ?", (sink, through))

    def delete_sinks(self, prefix: str, keep: Sequence[str]) -> None:
        """Delete the outbox messages and notes of the sinks whose names begin with `prefix`, except `keep`."""
        for table, name in (("outbox", "sink"), ("notes", "name")):
            gone = f"{name} GLOB ? AND {name} NOT IN ({','.join('?' * len(keep))})"
            self._execute(f"DELETE FROM {table} WHERE {gone}", (f"{prefix}*", *keep))

    def outbox_depth(self) -> int:
        """How many outbox messages wait, not counting the readings of an import."""
        return (
            self._value("SELECT count(*) FROM outbox INDEXED BY queue WHERE sink < ?1 OR sink > ?1", IMPORT)
            or 0
        )

    def _value(self, query: str, *parameters: object) -> Any:
        row = self._execute(query, parameters).fetchone()
        return row[0] if row else None
